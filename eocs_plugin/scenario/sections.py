"""The scenario's own options, and the places where it chooses a plugin's component."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from eocs_plugin.component import Component, Options
from eocs_plugin.executor import Executor
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.faults import FaultMethod, RenewableModel
from eocs_plugin.grid import GridFormat
from eocs_plugin.scenario.device_sections import Device, RelayChoice
from eocs_plugin.scenario.values import Name, Names, as_list
from eocs_plugin.search import Search

VERSION = 2
FIRST_RULE = "stage1"
"""The rule that is always on. Its options stand directly under ``settings``."""
DEFAULT_EXPORT = "csv"

C = TypeVar("C", bound=Component)
S = TypeVar("S", bound=Options)


Kind = Literal["lines", "transformers", "generators"]


class GridOptions(Options):
    """How the grid is taken, whatever its format."""

    merge_parallel_lines: bool = False
    """Whether the lines between two buses become one line, which goes out as a whole."""


class AssumedBus(Options):
    """For a bus without a nominal voltage."""

    vn_kv: float = Field(default=110.0, gt=0, le=2000)
    """Its nominal voltage, where no neighbour or transformer winding tells it."""


class AssumedLine(Options):
    """For a line with gaps in its data."""

    withstand_ka: float | None = Field(default=None, gt=0, le=1000)
    """The current that it can carry for one second. Without one, heating is not checked."""


class AssumedGenerator(Options):
    """For a synchronous machine with gaps in its data."""

    xdss_pu: float = Field(default=0.2, gt=0, le=10)
    """The subtransient reactance, on the machine's rating."""
    power_factor: float = Field(default=0.85, gt=0, le=1)
    """The rated power factor. A missing rating is Pmax divided by this."""
    sn_mva: float = Field(default=100.0, gt=0)
    """The rating of a machine that has no rating, Pmax or Qmax."""


class AssumedMotor(Options):
    """For an asynchronous machine with gaps in its data."""

    locked_rotor_current_pu: float = Field(default=5.0, gt=0, le=100)
    """The starting current over the rated current."""
    r_to_x: float | None = Field(default=None, ge=0)
    """R/X with the rotor locked. By default 0.42 up to 1 kV, and 0.1 above."""


class AssumedFeeder(Options):
    """For an external grid with gaps in its data."""

    r_to_x: float = Field(default=0.1, ge=0)
    """R/X of its impedance."""


class AssumedRenewable(Options):
    """For the grid's own renewable units, where no entry of `renewables` names them."""

    power_factor: float = Field(default=1.0, gt=0, le=1)
    """A missing rating is the output divided by this."""
    sn_mva: float = Field(default=1.0, gt=0)
    """The rating of a unit that has neither rating nor output."""


def _vector_group(example: str, windings: int) -> AfterValidator:
    def checked(group: str) -> str:
        if not re.fullmatch(f"([YZ]N?|D){{{windings}}}", group.upper()):
            raise ValueError(
                f"should be {windings} of Y, YN, D, Z and ZN with no clock number, "
                f"like {example}, not '{group[:20]}'"
            )
        return group

    return AfterValidator(checked)


class ZeroLink(Options):
    """For a line or series impedance without a zero-sequence impedance."""

    r0_to_r: float = Field(ge=0, le=100)
    """R0 over R."""
    x0_to_x: float = Field(gt=0, le=100)
    """X0 over X."""


class ZeroTransformer(Options):
    """For a transformer without a vector group or a zero-sequence impedance."""

    vector_group: Annotated[str, _vector_group("YNyn", 2)] | None = None
    """The vector group of two windings, the higher voltage first."""
    step_up_group: Annotated[str, _vector_group("YNd", 2)] | None = None
    """In place of `vector_group`, for the only branch at a machine's or a converter's bus."""
    three_winding_group: Annotated[str, _vector_group("YNynd", 3)] | None = None
    """The vector group of three windings, from the highest voltage down."""
    z0_to_z: float | None = Field(default=None, gt=0, le=100)
    """Z0 over Z, for each pair of windings."""


class ZeroFeeder(Options):
    """For an external grid without a zero-sequence impedance."""

    x0_to_x: float = Field(gt=0)
    """X0 over X. A million or more means that it has no path to earth."""
    r0_to_x0: float | None = Field(default=None, ge=0)
    """R0 over X0. By default its R/X."""


class ZeroGenerator(Options):
    """For a synchronous machine without an earthing or a zero-sequence reactance."""

    earthed: bool
    """Whether its star point is earthed, or that of a step-up transformer that it stands for."""
    x0_pu: float = Field(default=0.1, gt=0, le=10)
    """The zero-sequence reactance, on the machine's rating."""
    earthing_r_ohm: float = Field(default=0.0, ge=0)
    """The resistance between its star point and earth."""
    earthing_x_ohm: float = Field(default=0.0, ge=0)
    """The reactance between its star point and earth."""


class AssumedZeroSequence(Options):
    """For earth faults. Nothing is assumed for a kind of element that is left out."""

    line: ZeroLink | None = None
    impedance: ZeroLink | None = None
    transformer: ZeroTransformer | None = None
    feeder: ZeroFeeder | None = None
    generator: ZeroGenerator | None = None


class Assumptions(Options):
    """Values used only where the grid is silent."""

    bus: AssumedBus = AssumedBus()
    line: AssumedLine = AssumedLine()
    generator: AssumedGenerator = AssumedGenerator()
    motor: AssumedMotor = AssumedMotor()
    feeder: AssumedFeeder = AssumedFeeder()
    zero_sequence: AssumedZeroSequence = AssumedZeroSequence()


class GeneratorData(Options):
    """Data of one synchronous machine. They win over the grid's."""

    sn_mva: float | None = Field(default=None, gt=0)
    """The rating."""
    vn_kv: float | None = Field(default=None, gt=0, le=2000)
    """The rated voltage."""
    xdss_pu: float | None = Field(default=None, gt=0, le=10)
    """The subtransient reactance, on the machine's rating."""
    r_pu: float | None = Field(default=None, ge=0, le=10)
    """The stator's resistance, on the machine's rating."""
    power_factor: float | None = Field(default=None, gt=0, le=1)
    """The rated power factor."""
    p_mw: float | None = None
    """The output before the fault."""
    x2_pu: float | None = Field(default=None, gt=0, le=10)
    """The negative-sequence reactance."""
    r2_pu: float | None = Field(default=None, ge=0, le=10)
    """The negative-sequence resistance."""
    x0_pu: float | None = Field(default=None, gt=0, le=10)
    """The zero-sequence reactance."""
    r0_pu: float | None = Field(default=None, ge=0, le=10)
    """The zero-sequence resistance."""
    earthed: bool | None = None
    """Whether its star point is earthed."""
    earthing_r_ohm: float | None = Field(default=None, ge=0)
    """The resistance between its star point and earth."""
    earthing_x_ohm: float | None = Field(default=None, ge=0)
    """The reactance between its star point and earth."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {"r2_pu": "x2_pu", "r0_pu": "x0_pu"}
        needs |= dict.fromkeys(("earthing_r_ohm", "earthing_x_ohm"), "earthed")
        for key, needed in needs.items():
            if getattr(self, key) is not None and not getattr(self, needed):
                raise ValueError(f"{key} needs {needed}{': true' * (needed == 'earthed')}")
        return self


class ExternalGridData(Options):
    """The fault level of one external grid. A machine that stands for one becomes one."""

    sk_max_mva: float = Field(gt=0, le=1e12)
    """The largest three-phase fault level."""
    sk_min_mva: float | None = Field(default=None, gt=0, le=1e12)
    """The smallest one, which sensitivity rests on."""
    r_to_x: float | None = Field(default=None, ge=0, le=100)
    """R/X of its impedance."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.sk_min_mva and self.sk_min_mva > self.sk_max_mva:
            raise ValueError("sk_min_mva must not be above sk_max_mva")
        return self


class LineData(Options):
    """Data of one line."""

    rating_ka: float | None = Field(default=None, gt=0, le=50)
    """The current that it can carry for ever."""
    withstand_ka: float | None = Field(default=None, gt=0, le=1000)
    """The current that it can carry for one second."""


class Placement(Options):
    """The units that get a renewable model."""

    buses: Names = ()
    """Every machine and renewable unit on these buses."""
    generators: Names = ()
    """These machines or renewable units."""
    share: float | None = Field(default=None, ge=0, le=1)
    """This share of the number of machines in service, drawn by `seed`."""
    seed: int = 0
    """The same seed draws the same machines from the same grid."""
    sn_mva: float | None = Field(default=None, gt=0)
    """The rating of each unit. By default it keeps its own."""
    p_mw: float | None = Field(default=None, ge=0)
    """The output of each unit before the fault. By default it keeps its own."""
    output_pu: float | None = Field(default=None, ge=0, le=1)
    """The output as a share of the rating, in place of `p_mw`."""

    @model_validator(mode="after")
    def _one_way_each(self) -> Self:
        if bool(self.buses) + bool(self.generators) + (self.share is not None) != 1:
            raise ValueError("choose the units by exactly one of buses, generators and share")
        if self.p_mw is not None and self.output_pu is not None:
            raise ValueError("give p_mw or output_pu, not both")
        return self


Share = Annotated[float, Field(ge=0, le=1)]


class CouplingData(Options):
    """The zero-sequence mutual impedance of two lines. It wins over the grid's for that pair."""

    lines: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)]
    """The two lines."""
    z0m_to_z0: float | None = Field(default=None, ge=0, lt=1)
    """Z0m over the Z0 of the coupled parts. 0 says that the lines are not coupled."""
    r0m_ohm: float | None = Field(default=None, ge=0)
    """The mutual resistance, with `x0m_ohm`."""
    x0m_ohm: float | None = Field(default=None, ge=0)
    """The mutual reactance, in place of `z0m_to_z0`."""
    parts: tuple[tuple[Share, Share], tuple[Share, Share]] = ((0, 1), (0, 1))
    """Where it starts and ends on each line, as shares of the length from the line's first bus."""
    opposite: bool | None = None
    """Whether the lines' first buses are at opposite ends. By default a shared bus tells."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.z0m_to_z0 is None) == (self.x0m_ohm is None):
            raise ValueError("give either z0m_to_z0 or x0m_ohm")
        if self.r0m_ohm is not None and self.x0m_ohm is None:
            raise ValueError("r0m_ohm needs x0m_ohm")
        if any(start >= end for start, end in self.parts):
            raise ValueError("each of the parts must start before it ends")
        return self


class Limits(Options):
    """The outage sets that a search considers."""

    version_1_defaults: ClassVar = {"earthed_circuits": False}

    k: int = Field(default=2, ge=0)
    """The most outages at a time, beyond the initial ones."""
    kinds: Annotated[tuple[Kind, ...], BeforeValidator(as_list)] = ("lines",)
    """What may go out. Generators are synchronous machines."""
    never: Names = ()
    """Elements that never go out."""
    groups: tuple[Annotated[tuple[Name, ...], Field(min_length=2)], ...] = ()
    """Elements that go out together and count as one outage, whatever `kinds` says."""
    allow_split: bool = True
    """Whether outages may split the grid."""
    may_close: Names | None = None
    """Open ties that may be closed, or `all` open lines and couplers. Each counts as an outage."""
    earthed_circuits: bool = True
    """Whether a coupled circuit that is out is also searched as earthed at both ends."""


class Basics(Options):
    """The top-level keys that involve no plugin."""

    version: Literal[1, 2] = 2
    """Version 2 gives safe settings. Version 1 is the paper's model, which can understate."""
    generators: dict[Name, GeneratorData] = Field(default_factory=dict)
    """Data of single machines, by id or name. They win over the grid's."""
    external_grids: dict[Name, ExternalGridData] = Field(default_factory=dict)
    """The fault levels of external grids and slacks, by id or name. They win over the grid's."""
    lines: dict[Name, LineData] = Field(default_factory=dict)
    """Data of single lines, by id or name. They win over the grid's."""
    couplings: Annotated[tuple[CouplingData, ...], BeforeValidator(as_list)] = ()
    """Mutual couplings of lines, beside those that the grid's file gives."""
    initial_outages: Names = ()
    """Elements that are out before the search begins."""
    relays: RelayChoice | None = None
    """`{at: breakers}`, or a list of `LINE` and `LINE@BUS`. By default both ends of every line."""
    devices: Annotated[tuple[Device, ...], BeforeValidator(as_list)] = ()
    """Fuses and relays that are not ours to set. Our relays are graded with them."""


@dataclass(frozen=True)
class Choice(Generic[C, S]):
    """A mapping in which `selector` names a component, whose options stand beside `common`'s."""

    selector: str
    kind: type[C]
    noun: str
    default: str | None
    common: type[S]

    def dump(self, component: C, common: S | None = None) -> dict[str, Any]:
        """The mapping that makes this choice, with every option spelt out."""
        return {self.selector: component.name} | dump(common or Options()) | dump(component)


def dump(options: Options) -> dict[str, Any]:
    """Options as they would stand in a scenario."""
    return options.model_dump(mode="json", by_alias=True)


GRID = Choice("format", GridFormat, "grid format", None, GridOptions)
UNNAMED_RENEWABLES = Choice("model", RenewableModel, "renewable model", "fips", AssumedRenewable)
RENEWABLES = Choice("model", RenewableModel, "renewable model", "fips", Placement)
SOLVER = Choice("method", FaultMethod, "fault method", "superposition", Options)
SEARCH = Choice("method", Search, "search", "exact", Limits)
EXECUTOR = Choice("method", Executor, "executor", "local", Options)
EXPORT = Choice("format", Exporter, "export format", None, Options)

PLUGGED_KEYS = (
    "grid",
    "assume",
    "renewables",
    "solver",
    "search",
    "learning",
    "settings",
    "executor",
    "export",
)
"""The top-level keys beside those of `Basics`."""
