"""Where the relays are, and the devices whose settings are not ours to choose."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from eocs_plugin.grid.model import Element, Grid, Line, Terminal, all_buses
from eocs_plugin.grid.time_current import TimeCurrent


@dataclass(frozen=True)
class Relay:
    """A relay on `line` at `bus`, looking towards `remote_bus`. It serves as a `Terminal` too.

    At a breaker, `line` may be any branch. An incomer has its own bus as `remote_bus`.
    """

    line: str
    bus: str
    remote_bus: str = field(compare=False)

    @property
    def id(self) -> str:
        """``LINE@BUS``."""
        return f"{self.line}@{self.bus}"

    @property
    def element(self) -> str:
        """The id of its line."""
        return self.line

    @property
    def opposite(self) -> "Relay":
        """The relay at the line's other end."""
        return Relay(self.line, self.remote_bus, self.bus)

    @property
    def terminal(self) -> Terminal:
        return Terminal(self.line, self.bus)

    @property
    def is_incomer(self) -> bool:
        """Whether it looks out of its element, into its bus."""
        return self.remote_bus == self.bus


def both_ends(line: Line) -> tuple[Relay, Relay]:
    """A line's relays, that of its from-end first."""
    return Relay(line.id, line.from_bus, line.to_bus), Relay(line.id, line.to_bus, line.from_bus)


def line_relays(grid: Grid) -> list[Relay]:
    """Both relays of every line that is in service between two buses."""
    lines = (line for line in grid.working(Line) if line.from_bus != line.to_bus)
    return [relay for line in lines for relay in both_ends(line)]


def relays_on(element: Element) -> tuple[Relay, ...]:
    """A relay at each terminal that looks into the element, towards the first other bus."""
    buses = all_buses(element)
    return tuple(
        Relay(element.id, bus, next((other for other in buses if other != bus), bus))
        for bus in buses
    )


def possible_relays(grid: Grid) -> list[Relay]:
    """Those that a grid may have in any switching state: at each line end and at each breaker."""
    marked = {breaker.element for breaker in grid.breakers}
    elements = (each for each in grid.elements if isinstance(each, Line) or each.id in marked)
    return [relay for element in elements for relay in relays_on(element)]


@dataclass(frozen=True)
class FixedDevice:
    """A fuse, or a relay whose settings someone else has chosen."""

    kind: Literal["fuse", "relay"]
    phase: TimeCurrent
    earth: TimeCurrent = field(default_factory=TimeCurrent)
    margin_s: float | None = None
    """The time that its backup must leave it, if that is not the rule's own time step."""


@dataclass(frozen=True)
class Protection:
    """The protective devices of a grid. By default, a relay at both ends of every line."""

    breakers: frozenset[Terminal] | None = None
    """Where zones end. `None` stands for both ends of every line."""
    relays: tuple[Relay, ...] = ()
    """The relays at those breakers that are ours to set."""
    fixed: Mapping[Relay, FixedDevice] = field(default_factory=dict)

    @property
    def at_breakers(self) -> bool:
        return self.breakers is not None
