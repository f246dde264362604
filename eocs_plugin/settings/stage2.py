"""Time-limited overcurrent protection."""

from pydantic import Field

from eocs_plugin.settings.faulted import PhaseRule
from eocs_plugin.settings.load import above_load
from eocs_plugin.settings.rule import Basis, Columns
from eocs_plugin.settings.second_stage import Grading, SecondStage
from eocs_plugin.settings.stage1 import stage1_pickups


class Stage2(PhaseRule, SecondStage):
    """Directional overcurrent for the whole line, graded with the next relays."""

    name = "stage2"
    title = "Stage II, directional"
    needs = ("load",)

    load_factor: float = Field(1.2, ge=1, le=10)
    """The least pickup as a multiple of the load current."""

    def apply(self, basis: Basis) -> Columns:
        gauge = self.gauge(basis)
        relays = gauge.neighbours.downstream(basis.relays)
        floors = above_load(basis, relays, "Above load", self.load_factor)
        first = stage1_pickups(basis, relays)
        return Grading(self, basis, gauge, "", relays, first, floors).columns()
