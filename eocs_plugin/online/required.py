"""What a run would set today, and what the stages in force lack beside that."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self, cast

import pandas as pd

from eocs_plugin.grid import Relay
from eocs_plugin.online.findings import finding
from eocs_plugin.online.further_stages import RULES, Shortfall, shortfalls
from eocs_plugin.scenario import OperatingCondition, Scenario
from eocs_plugin.search import FaultStudy
from eocs_plugin.settings import InverseTimeStage, Quantity, SettingRule, Stage, StageType
from eocs_plugin.settings.notes import warn_of_currents
from eocs_plugin.settings.rule import with_needed
from eocs_plugin.settings.rules.inverse_time import InverseTimeRule
from eocs_plugin.settings.rules.load import Load
from eocs_plugin.settings.rules.stage1_checks import Stage1Checks
from eocs_plugin.settings.sheet import Finding
from eocs_plugin.settings.stages import STAGE_1
from eocs_plugin.settings.table import apply_rules, rule_context, set_relays

Stages = Mapping[Relay, Sequence[Stage]]


class RequiredSettings:
    """What a run would set in one condition. `faults` must have a search that proves."""

    def __init__(
        self, scenario: Scenario, condition: OperatingCondition, faults: FaultStudy
    ) -> None:
        self.condition, self.faults, self._rules = condition, faults, scenario.rules
        declared = (rule for rule in scenario.rules if isinstance(rule, Stage1Checks))
        self.sensitivity_rule = next(declared, Stage1Checks.model_validate({}))
        self.extremes = faults.worst_cases(condition.relays)
        warn_of_currents(self.extremes, faults.grid, faults.report)
        context = rule_context(faults, self.extremes, scenario.rules)
        scenario.first_rule.apply(context)
        worksheets, self.first_rule = context.worksheets, scenario.first_rule
        self._runs: dict[frozenset[str], Stages] = {}
        self.stages = {r: each for r in condition.relays if (each := worksheets.stage(r, STAGE_1))}
        self.pickups_ka = {relay: stage.setting.value for relay, stage in self.stages.items()}

    @classmethod
    def of(cls, scenario: Scenario, condition: OperatingCondition) -> Self:
        return cls(scenario, condition, condition.fault_study(scenario, scenario.default_search))

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The table of a run on this grid."""
        return set_relays(self.faults, self.extremes, self._rules)[0]

    def smallest(self, relays: Iterable[Relay]) -> dict[Relay, Quantity]:
        """The currents that sensitivity is judged by."""
        wanted = dict.fromkeys(relays, Quantity("no current in the minimum case", 0.0, "kA"))
        return wanted | self.sensitivity_rule.currents(self.faults).smallest_near(wanted)

    def run(self, kinds: Collection[StageType] = ()) -> Stages:
        """The stages of a run. The rules for these `kinds` run too, if need be by default."""
        rules = self._rules_for(kinds)
        if (key := frozenset(rule.name for rule in rules)) not in self._runs:
            worksheets, _ = apply_rules(self.faults, self.extremes, rules)
            every = self.faults.zones.relays if rules[1:] else self.condition.relays
            self._runs[key] = {relay: worksheets.stages(relay) for relay in every}
        return self._runs[key]

    def further_findings(
        self, in_force: Stages, tolerance: float
    ) -> tuple[Mapping[Relay, list[Finding]], Stages]:
        """What the stages lack, beyond the check of stage I. If anything, also a run's stages."""
        kinds = {stage.type for stages in in_force.values() for stage in stages}
        if not (lacking := self._shortfalls(in_force, kinds, tolerance)):
            return {}, {}
        today, found = self.run(kinds), defaultdict(list)
        anyway = {_key(each): each.score for each in self._shortfalls(today, kinds, tolerance)}
        for each in lacking:
            score = anyway.get(_key(each))
            is_usual = score is not None and each.score >= score - abs(score) * tolerance - 1e-4
            found[each.relay].append(_as_finding(each, is_usual and each.code != "not_checked"))
        return found, today

    def _shortfalls(
        self, stages: Stages, kinds: Collection[StageType], tolerance: float
    ) -> list[Shortfall]:
        context = rule_context(self.faults, self.extremes, self._rules_for(kinds))
        rule, unknown = cast(InverseTimeRule, context.rules.get(InverseTimeRule.name)), []
        for relay, own in stages.items():
            for stage in (each for each in own if each.type in kinds):
                if not isinstance(stage, InverseTimeStage):
                    context.worksheets.set_stage(relay, stage)
                elif shape := rule.shape(stage.curve_name):
                    context.worksheets.set_stage(relay, replace(stage, shape=shape))
                else:
                    text = f"cannot be checked, as {rule.no_such_curves([stage.curve_name])}"
                    unknown.append(Shortfall(relay, stage.type, "not_checked", text, "", 0))
        return unknown + shortfalls(context, tolerance)

    def _rules_for(self, kinds: Collection[StageType]) -> list[SettingRule]:
        first, *others = self._rules
        given = {rule.name: rule for rule in others}
        known: dict[str, type[SettingRule]] = {Load.name: Load}
        known |= {kind.name: kind for kind in RULES.values()}
        known |= {name: type(rule) for name, rule in given.items()}
        wanted = [*given, *(rule.name for kind, rule in RULES.items() if kind in kinds)]
        names = with_needed(list(dict.fromkeys(wanted)), [], known)
        return [first, *(given.get(name) or known[name].model_validate({}) for name in names)]


def _key(shortfall: Shortfall) -> tuple[Relay, StageType, str, str]:
    return shortfall.relay, shortfall.stage, shortfall.code, shortfall.subject


def _as_finding(shortfall: Shortfall, is_usual: bool) -> Finding:
    """What a run today cannot do better is in that run's verdict, and only a note here."""
    basis, text = shortfall.basis, f"{shortfall.stage.name}: {shortfall.text}"
    condition = basis and basis.condition
    outages, closed = (condition.outages, condition.closed) if condition else ((), ())
    code = "as_in_a_run" if is_usual else shortfall.code
    found = finding(code, text, outages, basis.proof if basis else None, closed)
    return replace(found, stage=shortfall.stage.name)
