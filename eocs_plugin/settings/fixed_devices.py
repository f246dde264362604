"""Grades relays with the fuses and relays that are not ours to set."""

import math
from collections.abc import Iterable, Sequence

from eocs_plugin.grid import Relay
from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings.currents import RelayCurrents
from eocs_plugin.settings.grading import above_next, delay_after
from eocs_plugin.settings.selectivity import FUSE_FIRST_S, PairCurrents
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import OvercurrentStage
from eocs_plugin.settings.steps import Quantity, Step
from eocs_plugin.settings.worksheet import Worksheet


def curve_of(currents: RelayCurrents, device: Relay) -> TimeCurrent:
    """A fixed device's curve for the kind of current that is measured."""
    fixed = currents.zones.fixed[device]
    return fixed.earth if currents.measure == "earth" else fixed.phase


def margin_of(currents: RelayCurrents, device: Relay, time_step_s: float) -> float:
    """The time that must lie between a device and its backup or its primary."""
    fixed = currents.zones.fixed.get(device)
    return time_step_s if fixed is None or fixed.margin_s is None else fixed.margin_s


def name_of(currents: RelayCurrents, device: Relay) -> str:
    fixed = currents.zones.fixed.get(device)
    return f"the {fixed.kind} {device.id}" if fixed else device.id


class FixedPrimaries:
    """What the next fixed devices demand of one stage.

    Args:
        pairs: Each relay with each device.
        factor: The margin over the current that a device clears in time.
    """

    def __init__(
        self,
        currents: RelayCurrents,
        pairs: Iterable[tuple[Relay, Relay]],
        factor: float,
        time_step_s: float = 0.0,
    ) -> None:
        self._currents, self._pairs = currents, PairCurrents(currents, pairs)
        self._factor, self._time_step_s = factor, time_step_s
        self._devices: dict[Relay, list[Relay]] = {}
        for relay, device in self._pairs.kb:
            self._devices.setdefault(relay, []).append(device)

    def of(self, relay: Relay) -> Sequence[Relay]:
        return self._devices.get(relay, ())

    def above(self, relay: Relay, device: Relay, within_s: float) -> Step:
        """The least pickup above which the device clears every fault within this time."""
        within_s, pair = max(within_s, FUSE_FIRST_S), (relay, device)
        current_ka = curve_of(self._currents, device).current_ka(within_s)
        meaning = f"what {name_of(self._currents, device)} clears in {within_s:.3g} s"
        clears = Quantity(meaning, current_ka, "kA") if current_ka < math.inf else None
        kb, most = self._pairs.kb[pair], self._pairs.through[pair]
        return above_next(device, self._factor, clears, kb, most)

    def demands(
        self, relay: Relay, delay_s: float, most_ka: float, most_s: float, at_any_cost: bool
    ) -> tuple[list[Step], list[Step]]:
        """The pickups and the delays that keep a stage selective.

        It keeps `delay_s` if a pickup up to `most_ka` allows that. Otherwise it waits as little as
        it can, up to `most_s`. Failing that, only a stage that is selective `at_any_cost` yields.
        """
        pickups, delays = [], []
        for device in self.of(relay):
            margin_s = margin_of(self._currents, device, self._time_step_s)
            pickup = self.above(relay, device, delay_s - margin_s)
            if exceeds(pickup.value, most_ka):
                seen_ka = most_ka * self._pairs.kb[relay, device].value / self._factor
                clear_s = float(curve_of(self._currents, device).time_s(seen_ka))
                if not exceeds(clear_s + margin_s, most_s):
                    delays += delay_after({device: Quantity("", clear_s, "s")}, margin_s)
                    pickup = self.above(relay, device, clear_s)
                elif not at_any_cost:
                    continue
            pickups.append(pickup)
        return pickups, delays

    def check(self, worksheet: Worksheet, relay: Relay, stage: OvercurrentStage) -> None:
        """Name each device that the stage, as it is set, does not leave its margin."""
        for device in self.of(relay):
            curves = TimeCurrent((stage.curve,)), curve_of(self._currents, device)
            margin = self._pairs.margin((relay, device), *curves)
            if margin and margin.is_below(margin_of(self._currents, device, self._time_step_s)):
                text = margin.text(stage.type.name, name_of(self._currents, device))
                worksheet.flag(
                    "conflict", Severity.UNSELECTIVE, f"not selective: {text}", [device.id]
                )
