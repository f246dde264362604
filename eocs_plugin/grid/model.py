"""The common model: immutable, in physical units, under the source's own ids.

`None` means that the source is silent. An adapter never guesses such a value: the scenario's
assumptions fill it in, and say so. Buses have one set of ids and all other elements share another.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeVar

from eocs_plugin.grid.characteristic import Characteristic
from eocs_plugin.grid.fingerprint import data_digest, digest

Connection = Literal["Y", "YN", "D", "Z", "ZN"]
E = TypeVar("E", bound="Element")

UNEARTHED = 1e6
"""An external grid's X0/X or a machine's earthing in ohms this high means no path to earth."""


@dataclass(frozen=True, kw_only=True)
class Element:
    """Anything in a grid that has an id."""

    id: str
    name: str = ""
    in_service: bool = True

    @property
    def buses(self) -> tuple[str, ...]:
        """The ids of the buses that it is connected to."""
        return ()

    @property
    def kind(self) -> str:
        """The name of its class in lower case, as tables show it."""
        return type(self).__name__.lower()


@dataclass(frozen=True, kw_only=True)
class Bus(Element):
    vn_kv: float | None
    position: tuple[float, float] | None = None
    """For diagrams: x grows to the east and y to the north, in any one unit."""


@dataclass(frozen=True, kw_only=True)
class Link(Element):
    """An element between two buses."""

    from_bus: str
    to_bus: str

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus


@dataclass(frozen=True, kw_only=True)
class Switch(Link):
    """A coupler without impedance. It is closed when it is in service."""


@dataclass(frozen=True, kw_only=True)
class Line(Link):
    """One circuit. A line that is open at either end is not in service."""

    z_ohm: complex
    """The positive-sequence impedance, with the resistance at 20 degrees Celsius."""
    z0_ohm: complex | None = None
    b0_siemens: float | None = None
    length_km: float | None = None
    rating_ka: float | None = None
    end_temperature_celsius: float | None = None
    """The conductor's temperature at the end of a fault, for minimum currents."""
    withstand_ka: float | None = None
    """The current that the conductor can carry for one second."""


@dataclass(frozen=True, kw_only=True)
class Impedance(Link):
    """A reactor, series capacitor or equivalent. It has no relay.

    Between two voltage levels it has their nominal ratio, and its ohms are those at `from_bus`.
    """

    z_ohm: complex
    z0_ohm: complex | None = None


@dataclass(frozen=True, kw_only=True)
class Coupler(Impedance):
    """A switch that has a relay. It is a branch without impedance, so that it has a current."""


@dataclass(frozen=True, kw_only=True)
class Winding:
    bus: str
    vn_kv: float | None = None
    """The rated voltage; the bus's nominal voltage where not given."""
    sn_mva: float | None = None
    connection: Connection | None = None
    clock: int = 0
    """How far it lags the first winding, in steps of 30 degrees."""
    earthing_ohm: complex = 0j
    """Between an earthed star point and earth."""
    connected: bool = True
    """False for a winding whose breaker is open. A transformer on one alone may still earth it."""


@dataclass(frozen=True, kw_only=True)
class Transformer(Element):
    """A transformer with two or three windings, at its rated ratio."""

    windings: tuple[Winding, ...]
    z_ohm: tuple[complex, ...]
    """Short-circuit impedances referred to the first winding: of the pair 1-2, then 2-3 and 3-1."""
    z0_ohm: tuple[complex, ...] | None = None
    z0_magnetising_ohm: complex | None = None
    z0_first_share: float = 0.5
    """For two windings: the share of `z0_ohm` on the first one's side of the magnetising branch."""
    on_load_tap_changer: bool = False
    """Decides the correction factor of a power station unit, as does `off_load_tap_percent`."""
    off_load_tap_percent: float = 0.0

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(winding.bus for winding in self.windings if winding.connected)

    def pair(self, number: int) -> tuple[Winding, Winding]:
        """The windings between which ``z_ohm[number]`` lies."""
        return self.windings[number], self.windings[(number + 1) % len(self.windings)]


def noun(element: Element) -> str:
    """What a message calls it. To many engineers an external grid is an outgoing line."""
    return "external grid" if element.kind == "feeder" else element.kind


def all_buses(element: Element) -> tuple[str, ...]:
    """Its buses, those of open windings included."""
    if isinstance(element, Transformer):
        return tuple(winding.bus for winding in element.windings)
    return element.buses


def only_earths(element: Element) -> bool:
    """Whether it carries nothing but zero-sequence current."""
    is_half_open = isinstance(element, Transformer) and len(element.buses) < 2
    return is_half_open or isinstance(element, Earthing)


def switched(element: E, in_service: bool) -> E:
    """An element in or out of service. A transformer that was open on one side is closed."""
    if in_service and isinstance(element, Transformer) and only_earths(element):
        windings = tuple(replace(winding, connected=True) for winding in element.windings)
        return replace(element, in_service=True, windings=windings)
    return element if element.in_service == in_service else replace(element, in_service=in_service)


@dataclass(frozen=True, kw_only=True)
class Unit(Element):
    """An element on one bus that can feed a fault."""

    bus: str

    @property
    def buses(self) -> tuple[str, ...]:
        return (self.bus,)


@dataclass(frozen=True, kw_only=True)
class Machine(Unit):
    """A synchronous machine, or a slack without a fault level. Per unit is on its own rating."""

    sn_mva: float | None = None
    vn_kv: float | None = None
    xdss_pu: float | None = None
    r_pu: float | None = None
    power_factor: float | None = None
    p_mw: float = 0.0
    p_max_mw: float | None = None
    q_max_mvar: float | None = None
    z2_pu: complex | None = None
    z0_pu: complex | None = None
    earthing_ohm: complex | None = None
    """Between its star point and earth: 0 if solid, and `UNEARTHED` if it is known to be open."""
    unit_transformer: str | None = None
    """The id of the transformer with which it forms a power station unit."""
    voltage_range_percent: float = 0.0
    """How far above its rated voltage it is run permanently."""


@dataclass(frozen=True, kw_only=True)
class Motor(Unit):
    """An asynchronous machine. It feeds a fault, but keeps no island alive."""

    sn_mva: float
    """The rated apparent power at its terminals."""
    vn_kv: float | None = None
    locked_rotor_current_pu: float | None = None
    r_to_x: float | None = None


@dataclass(frozen=True, kw_only=True)
class FaultLevel:
    """What an external grid gives to a three-phase fault on its bus."""

    sk_mva: float
    r_to_x: float | None = None
    x0_to_x: float | None = None
    """`UNEARTHED` for a grid that has no path to earth."""
    r0_to_x0: float | None = None
    z2_to_z: float = 1.0
    voltage_factor: float | None = None
    """The factor c at which `sk_mva` was stated; the fault method's own where not given."""


@dataclass(frozen=True, kw_only=True)
class Feeder(Unit):
    """An external grid."""

    maximum: FaultLevel
    minimum: FaultLevel | None = None


@dataclass(frozen=True, kw_only=True)
class Renewable(Unit):
    """A converter-based unit: a current source, in per unit of its rating."""

    sn_mva: float | None = None
    p_mw: float = 0.0
    i_limit_pu: float | None = None
    """Its largest fault current."""
    characteristic: Characteristic | None = None
    """Set by the scenario's renewable model."""


@dataclass(frozen=True, kw_only=True)
class Earthing(Element):
    """A path to earth in the zero sequence alone, such as an earthing transformer or a shunt."""

    bus: str
    z0_ohm: complex
    """Of one phase, so it holds three times the impedance between star point and earth."""

    @property
    def buses(self) -> tuple[str, ...]:
        return (self.bus,)


Part = tuple[float, float]
"""Where a stretch of a line starts and ends, as shares of its length from `from_bus`."""


@dataclass(frozen=True, kw_only=True)
class Coupling:
    """The zero-sequence mutual impedance of two lines, or of a part of each."""

    lines: tuple[str, str]
    z0m_ohm: complex
    """For currents that flow from each `from_bus`: negative if the lines run opposite ways."""
    parts: tuple[Part, Part] = ((0.0, 1.0), (0.0, 1.0))


@dataclass(frozen=True)
class Terminal:
    """Where an element meets one of its buses. Its current flows from the bus into the element."""

    element: str
    bus: str

    @property
    def id(self) -> str:
        """``ELEMENT@BUS``."""
        return f"{self.element}@{self.bus}"


@dataclass(frozen=True, kw_only=True)
class Grid:
    """A whole grid. The order of its elements breaks ties in a search."""

    name: str = ""
    buses: tuple[Bus, ...] = ()
    elements: tuple[Element, ...] = ()
    """Everything but the buses."""
    origin: Mapping[str, object] = field(default_factory=dict, compare=False)
    """Plain data about the source that an exporter may need, under the format's name."""
    couplings: tuple[Coupling, ...] = ()
    breakers: tuple[Terminal, ...] = ()
    """The terminals that have a circuit breaker. A `Switch` that is one is named by either end."""

    @cached_property
    def bus(self) -> Mapping[str, Bus]:
        """The buses by id."""
        return {bus.id: bus for bus in self.buses}

    @cached_property
    def element(self) -> Mapping[str, Element]:
        """The other elements by id."""
        return {element.id: element for element in self.elements}

    @cached_property
    def digests(self) -> Mapping[str, str]:
        """A hash of each element that three-phase faults depend on, and of the buses under ""."""
        buses = digest([data_digest(bus) for bus in self.buses if bus.in_service])[:16]
        elements = (each for each in self.working(Element) if not only_earths(each))
        return {"": buses} | {each.id: data_digest(each) for each in elements}

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256 of the electrical data of all that is in service."""
        coupled = (self.element[id_] for each in self.couplings for id_ in each.lines)
        earth = [*filter(only_earths, self.working(Element)), *self.couplings, *coupled]
        return digest([self.digests, *map(data_digest, earth)] if earth else self.digests)

    def every(self, kind: type[E]) -> Iterator[E]:
        """The elements of one kind, in order."""
        return (element for element in self.elements if isinstance(element, kind))

    def working(self, kind: type[E]) -> Iterator[E]:
        """The elements of one kind that are in service, on buses that are too."""
        return (
            element
            for element in self.every(kind)
            if element.in_service and all(self.bus[bus].in_service for bus in element.buses)
        )

    def closing(self, ids: Collection[str]) -> "Grid":
        """The same grid with these elements in service."""
        elements = (switched(e, True) if e.id in ids else e for e in self.elements)
        return replace(self, elements=tuple(elements))

    def without(self, ids: Collection[str]) -> "Grid":
        """The same grid with these elements out of service."""
        elements = (replace(e, in_service=False) if e.id in ids else e for e in self.elements)
        return replace(self, elements=tuple(elements))
