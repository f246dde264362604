"""The currents of the grid as it is now."""

from collections.abc import Iterable
from copy import deepcopy
from functools import cached_property

import pandas as pd

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.grid import ImportReport
from eocs_plugin.scenario import Scenario, Setup
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.inquiry import Inquiry
from eocs_plugin.search.problem import Extreme, Relay, largest_current
from eocs_plugin.settings.gauge import Gauge
from eocs_plugin.settings.sheet import Figure
from eocs_plugin.settings.stage1_checks import Stage1Checks
from eocs_plugin.settings.table import set_relays


class Present:
    """Every current is proved or a safe bound, whichever search the scenario sets relays with."""

    def __init__(self, scenario: Scenario, setup: Setup, progress: Progress = no_progress) -> None:
        self.setup = setup
        self._rules = scenario.rules
        declared = (rule for rule in scenario.rules if isinstance(rule, Stage1Checks))
        self._checks = next(declared, Stage1Checks.model_validate({}))
        self._inquiry = Inquiry(
            setup.grid,
            scenario.solver,
            proving(scenario),
            setup.bounds,
            deepcopy(setup.report),
            progress,
            scenario.executor,
        )
        answers = self._inquiry.ask([largest_current(relay) for relay in setup.relays])
        self.extremes = list(map(Extreme.of, setup.relays, answers))
        stage1, _ = set_relays(self._inquiry, self.extremes, self._rules[:1])
        self.pickups_ka: dict[Relay, float] = {
            relay: pickup_ka
            for relay, pickup_ka in zip(setup.relays, stage1["pickup_ka"], strict=True)
            if not pd.isna(pickup_ka)
        }

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The table of a run on this grid."""
        return set_relays(self._inquiry, self.extremes, self._rules)[0]

    @property
    def report(self) -> ImportReport:
        return self._inquiry.report

    @property
    def least_sensitivity(self) -> float:
        return self._checks.sensitivity

    def smallest(self, relays: Iterable[Relay]) -> dict[Relay, Figure]:
        """The currents that sensitivity is judged by."""
        checks = self._checks
        gauge = Gauge(self._inquiry, "phase", checks.fault_types, checks.fault_resistance_ohm)
        none = Figure("no current in the minimum case", 0.0, "kA")
        wanted = dict.fromkeys(relays, none)
        return wanted | gauge.smallest_near(wanted)


def proving(scenario: Scenario) -> Exact:
    return scenario.search if isinstance(scenario.search, Exact) else Exact()
