"""The options by which a rule chooses its faults."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.search import FaultStudy
from eocs_plugin.settings import SettingRule
from eocs_plugin.settings.currents import RelayCurrents

ONE_OR_MORE = BeforeValidator(
    lambda value: [value] if isinstance(value, str | int | float) else value
)
PhaseTypes = Annotated[tuple[FaultType, ...], Field(min_length=1), ONE_OR_MORE]
EarthTypes = Annotated[tuple[Literal["1ph", "2ph-e"], ...], Field(min_length=1), ONE_OR_MORE]


class SearchingRule(SettingRule):
    """A rule that may search other contingencies than stage I does."""

    k: int | None = Field(None, ge=0)
    """The most outages at a time for this rule. By default `search.k`."""

    @property
    def own_k(self) -> int | None:
        """Under this name, since a plugin's rule may have a coefficient ``k``."""
        return self.k


class PhaseRule(SearchingRule):
    """A rule for elements that measure the largest phase current."""

    fault_types: PhaseTypes | None = None
    """The faults to be selective and sensitive for.

    By default 3ph and 2ph, and for selectivity also all that stage I rests on.
    """
    fault_resistance_ohm: float = Field(0.0, ge=0, le=10_000)
    """The resistance of the faults for which sensitivity is checked."""

    def currents(self, faults: FaultStudy) -> RelayCurrents:
        types, more = (
            self.fault_types or ("3ph", "2ph"),
            () if self.fault_types else faults.fault_types,
        )
        return RelayCurrents(faults.with_k(self.k), "phase", types, self.fault_resistance_ohm, more)


class EarthRule(SearchingRule):
    """A rule for elements that measure 3I0."""

    fault_types: EarthTypes = ("1ph", "2ph-e")
    """The faults to be selective and sensitive for."""
    fault_resistance_ohm: float = Field(0.0, ge=0, le=10_000)
    """The resistance of the faults for which sensitivity is checked."""

    def currents(self, faults: FaultStudy) -> RelayCurrents:
        return RelayCurrents(
            faults.with_k(self.k), "earth", self.fault_types, self.fault_resistance_ohm
        )
