"""What a watch knows at one moment, and the steps from one moment to the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.grid.relays import possible_relays
from eocs_plugin.online.check import (
    Thresholds,
    judge,
    refuse_amperes,
    require_matching_relays,
)
from eocs_plugin.online.events import BaseCase, Changes, Event
from eocs_plugin.online.findings import RelayCheck
from eocs_plugin.online.in_force import (
    Cells,
    Given,
    Matched,
    Setting,
    match,
    read_settings,
    terminals,
)
from eocs_plugin.online.required import RequiredSettings
from eocs_plugin.settings.notes import is_unbounded
from eocs_plugin.settings.stages import STAGE_TYPES


@dataclass(frozen=True)
class SavedState:
    """All that a restart needs, but for the snapshot."""

    changes: Changes = field(default_factory=Changes)
    filed: tuple[Setting, ...] = ()
    """The user's settings, as they were last read."""
    own: dict[str, Setting] = field(default_factory=dict)
    """What was accepted or learnt since, by terminal or else by relay id. It wins over those."""


@dataclass(frozen=True)
class State:
    """A watch at one moment. It is immutable, so a step that fails leaves nothing half done."""

    base: BaseCase
    memory: SavedState
    required: RequiredSettings
    filed: Matched
    thresholds: Thresholds
    checks: tuple[RelayCheck, ...] = ()

    @classmethod
    def of(cls, base: BaseCase, memory: SavedState, thresholds: Thresholds) -> Self:
        required = RequiredSettings.of(base.scenario, base.changed(memory.changes))
        return cls(base, memory, required, match(memory.filed, base.condition.grid), thresholds)

    @property
    def in_force(self) -> dict[Relay, Setting]:
        own = self.memory.own
        known = {relay: own[key] for relay, key in self._keys().items() if key in own}
        return {**self.filed.settings, **known}

    @property
    def proposals(self) -> dict[str, float]:
        return {v.relay: v.proposed_ka for v in self.checks if v.proposed_ka is not None}

    def findings(self, brief: bool = False) -> list[RelayCheck]:
        matched = replace(self.filed, settings=self.in_force)
        return judge(matched, self.required, self.thresholds, brief)

    def proposed_table(self) -> pd.DataFrame:
        """The settings as they would be with every proposal accepted: a file to check against."""
        in_force, rows = {relay.id: each.further for relay, each in self.in_force.items()}, {}
        for each in self.checks:
            proposed = each.proposed_ka is not None
            if proposed or each.relay in in_force:
                rows[each.relay] = (
                    each.proposed_ka if proposed else each.pickup_ka,
                    each.i_max_ka if proposed else each.earlier_ka,
                    each.pickup_ka,
                    "|".join(finding.code for finding in each.concerns),
                )
        currents = ["pickup_ka", "i_max_ka", "in_force_ka"]
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="relay"), [*currents, "findings"])
        held = {column for further in in_force.values() for column in further}
        for column in (c for kind in STAGE_TYPES for c in kind.columns if c in held):
            table[column] = [in_force.get(relay, {}).get(column, math.nan) for relay in rows]
        return table.astype(dict.fromkeys(currents, float))

    def judged(self) -> Self:
        """The state with its checks. A new pickup's sensitivity is kept, to tell if it is lost."""
        in_force, needed = self.in_force, self.required.sensitivity_rule.sensitivity
        checks, learnt = self.findings(brief=True), {}
        by_id = {checked.relay: checked for checked in checks}
        for relay, setting in in_force.items():
            checked = by_id[relay.id]
            if checked.sensitivity is not None and setting.sensitivity is None:
                low = any(finding.code == "insensitive" for finding in checked.findings)
                sensitivity = checked.sensitivity if low else max(checked.sensitivity, needed)
                learnt[relay] = replace(setting, sensitivity=sensitivity)
        return replace(self._with_own(learnt), checks=tuple(checks))

    def on_snapshot(self, base: BaseCase) -> Self:
        """A snapshot tells the whole state, so the events before it lapse."""
        state = self.of(base, replace(self.memory, changes=Changes()), self.thresholds)
        if self.in_force and not state.in_force:
            raise InputError("it has none of the relays in force, so it is another grid")
        return state

    def on_settings(self, given: Given) -> Self:
        """Entries that are as they were do not undo what has been accepted since."""
        entries, condition = read_settings(given), self.base.condition
        if entries == self.memory.filed:
            return self
        filed = match(entries, condition.grid)
        require_matching_relays(filed, condition, given)
        refuse_amperes(filed, self.required, given)
        before, keys = self.filed.settings, self._keys()
        same = (relay for relay in keys if filed.settings.get(relay) == before.get(relay))
        kept = {keys[relay] for relay in same} if self.memory.filed else set()
        own = {key: setting for key, setting in self.memory.own.items() if key in kept}
        return replace(self, memory=replace(self.memory, filed=entries, own=own), filed=filed)

    def on_event(self, event: Event) -> Self:
        """Acceptances come first, as they answer what was proposed before this event."""
        changes = self.base.after(self.memory.changes, event)
        accepted_ka = self._accepted_ka(event)
        kept = {relay: each.further for relay, each in self.in_force.items()} if accepted_ka else {}
        state = self._with_pickups(accepted_ka, kept)
        if changes == self.memory.changes:
            return state
        required = RequiredSettings.of(self.base.scenario, self.base.changed(changes))
        return replace(state, memory=replace(state.memory, changes=changes), required=required)

    def freshly_set(self) -> Self:
        """The state with the settings of a run on this grid in force."""
        today_ka = {relay: round(ka, 6) for relay, ka in self.required.pickups_ka.items()}
        further = {
            relay: {
                column: value if isinstance(value, str) else round(value, 6)
                for stage in stages
                if stage.type in STAGE_TYPES[1:]
                for column, value in stage.cells().items()
                if column in stage.type.columns and value is not None
            }
            for relay, stages in self.required.run().items()
        }
        return self._with_pickups(dict.fromkeys(self.required.condition.relays) | today_ka, further)

    def _accepted_ka(self, event: Event) -> dict[Relay, float]:
        if not (event.accept or event.pickup_ka):
            return {}
        requests: list[tuple[str, float | None]] = [(name, None) for name in event.accept]
        if [name.lower() for name in event.accept] == ["all"]:
            requests = [(relay, None) for relay in self.proposals]
        names, proposals = RelayNames(self.base.condition.grid), self.proposals
        accepted: dict[Relay, float] = {}
        problems = []
        for name, given_ka in [*requests, *event.pickup_ka.items()]:
            try:
                relays = [r for r in names.find(name) if given_ka or r.id in proposals]
                if not relays:
                    raise InputError(f"nothing is proposed for {name}")
                accepted |= {relay: given_ka or proposals[relay.id] for relay in relays}
            except InputError as error:
                problems.append(Problem(str(error), place="pickup_ka" if given_ka else "accept"))
        if problems:
            raise InputError(*problems)
        return accepted

    def _with_pickups(
        self, pickups_ka: Mapping[Relay, float | None], further: Mapping[Relay, Cells]
    ) -> Self:
        """Today's currents are those that later ones are compared with."""
        known = (each for each in self.required.extremes if not is_unbounded(each))
        i_max_ka = {each.relay: round(each.i_max_ka, 6) for each in known}
        return self._with_own(
            {
                r: Setting(r.id, ka, i_max_ka.get(r), further=further.get(r, {}))
                for r, ka in pickups_ka.items()
            }
        )

    def _with_own(self, settings: Mapping[Relay, Setting]) -> Self:
        keys = self._keys() if settings else {}
        own = self.memory.own | {keys[relay]: setting for relay, setting in settings.items()}
        return replace(self, memory=replace(self.memory, own=own))

    def _keys(self) -> dict[Relay, str]:
        grid = self.base.condition.grid
        return {relay: relay.id for relay in possible_relays(grid)} | terminals(grid)
