"""The pickups that an inverse-time stage may have: above load, and sensitive."""

from collections.abc import Mapping, Sequence

import numpy as np

from eocs_plugin.grid import Relay
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import Quantity, RuleContext, StageType, Step, checks, places
from eocs_plugin.settings.coordination.options import InverseOptions
from eocs_plugin.settings.currents import RelayCurrents
from eocs_plugin.settings.grading import by_sensitivity
from eocs_plugin.settings.rules.load import NO_LOAD, above_load
from eocs_plugin.settings.rules.ranges import Scale, Scales
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.steps import input_step, quantity
from eocs_plugin.settings.worksheet import Worksheet

_CHOICES = 4
_STEP_KA = 0.001
"""A pickup that is chosen is in whole amperes, unless the relay has steps of its own."""


def floors(
    context: RuleContext, kind: StageType, options: InverseOptions, relays: Sequence[Relay]
) -> dict[Relay, Step]:
    title = "Above load" if kind.measure == "phase" else "Above the load's unbalance"
    return above_load(context, relays, title, options.load_factor)


class Pickups:
    """Of those of the relays that carry a current for a fault in their zone.

    Args:
        given_ka: The pickups that the scenario states.
    """

    def __init__(
        self,
        context: RuleContext,
        currents: RelayCurrents,
        kind: StageType,
        options: InverseOptions,
        relays: Sequence[Relay],
        given_ka: Mapping[Relay, float],
    ) -> None:
        self._kind, self._options, self._given_ka = kind, options, given_ka
        self._zones, self._scales = currents.zones, Scales(context)
        self.most = currents.largest_near(relays)
        self.least = currents.smallest_at_end(list(self.most))
        self._floors = floors(context, kind, options, list(self.most))
        wanted = self.most if options.backup_sensitivity else ()
        self._remote = currents.smallest_backed_up(wanted)

    def on_offer(self, worksheet: Worksheet, relay: Relay) -> list[float]:
        """In rising order. If there is none, the worksheet says why."""
        kind, scale, floor = self._kind, self._scale(relay), self._floors.get(relay)
        least_ka = self._given_ka.get(relay) or (floor and floor.value)
        if not least_ka:
            text = f"{kind} is not set, as it has no pickup_ka and {NO_LOAD}"
            worksheet.flag("not_set", Severity.WARNING, text)
            return []
        needs = f"it needs {quantity(least_ka, 'kA')}"
        if (low_ka := scale.up(least_ka)) is None:
            why = f"{needs}, above its range of {quantity(scale.most, 'kA')}"
            worksheet.switch_off(kind, why, Severity.WARNING, "range")
            return []
        if not exceeds(self.most[relay].value, low_ka):
            why = f"{needs}, and no fault in its zone gives more than {self.most[relay]}"
            worksheet.switch_off(kind, why, Severity.WARNING, "insensitive")
            return []
        if relay in self._given_ka or not (ceilings := self._ceilings(relay)):
            return [low_ka]
        high_ka = max(min(each.value for each in ceilings), low_ka)
        spread = np.geomspace(low_ka, high_ka, _CHOICES).tolist()
        return sorted({max(scale.down(ka) or 0.0, low_ka) for ka in spread})

    def write(self, worksheet: Worksheet, relay: Relay, pickup_ka: float) -> Quantity:
        """Record how the pickup comes about, and check it."""
        kind, options, floor = self._kind, self._options, self._floors.get(relay)
        limits = [*filter(None, [floor])]
        if relay in self._given_ka:
            meaning = "from pickup_ka" + ", rounded up" * (pickup_ka != self._given_ka[relay])
        else:
            limits += self._ceilings(relay)
            meaning = "chosen within these limits, together with those of the other relays"
        for limit in limits:
            worksheet.add(limit)
        step = input_step(f"Pickup of the {kind.name}", "Iset", Quantity(meaning, pickup_ka, "kA"))
        pickup = worksheet.add(step, kind.column).figure("pickup")
        if floor and exceeds(floor.value, pickup_ka):
            load = floor.figures["Iload"]
            is_below = kind.measure == "phase" and exceeds(load.value, pickup_ka)
            text = f"{kind} picks up at {pickup}, but a load of {load} needs {floor.figure()}"
            worksheet.flag("load", Severity.UNSELECTIVE if is_below else Severity.WARNING, text)
        own, remote = sensitivity_columns(kind)
        check = self.least.get(relay), pickup, options.sensitivity, own
        checks.check_sensitivity(
            worksheet, kind, places.end_name(self._zones, relay), *check, floor
        )
        if relay in self._remote:
            check = self._remote[relay], pickup, options.backup_sensitivity, remote
            checks.check_sensitivity(worksheet, kind, "as a remote backup", *check)
        return pickup

    def _ceilings(self, relay: Relay) -> list[Step]:
        """The highest pickups that are sensitive. A backup's counts only if it can be kept."""
        options = self._options
        own = by_sensitivity("Sensitive to its zone", self.least.get(relay), options.sensitivity)
        least = self._remote.get(relay)
        remote = by_sensitivity("Sensitive as a backup", least, options.backup_sensitivity)
        if remote and remote.value < self._floors[relay].value:
            remote = None
        return [own, *filter(None, [remote])] if own else []

    def _scale(self, relay: Relay) -> Scale:
        scale = self._scales.setting(relay, self._kind.measure)
        is_free = not scale.step and relay not in self._given_ka
        return scale._replace(step=_STEP_KA) if is_free else scale


def sensitivity_columns(kind: StageType) -> tuple[str, str]:
    stem = kind.column.removesuffix("_pickup_ka")
    return f"{stem}_sensitivity", f"{stem}_backup_sensitivity"
