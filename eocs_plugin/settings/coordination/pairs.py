"""Which devices back each other up, for which faults, and the margins that their stages leave."""

from collections.abc import Collection, Iterator, Mapping

from eocs_plugin import wording
from eocs_plugin.faults import ShortCircuit
from eocs_plugin.grid import Line, Relay
from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.settings import RuleContext, StageType, places
from eocs_plugin.settings.coordination.margins import Curves, PairMargins
from eocs_plugin.settings.coordination.options import InverseOptions
from eocs_plugin.settings.currents import Pair, RelayCurrents
from eocs_plugin.settings.fixed_devices import curve_of, margin_of, name_of
from eocs_plugin.settings.pair_margin import Device, PairMargin
from eocs_plugin.settings.stages import time_current


class Pairs:
    """Those whose backup or primary is one of `relays`, which have an inverse-time stage.

    Args:
        unknown: Relays whose stages are not known, and that are no one's primary.
    """

    def __init__(
        self,
        context: RuleContext,
        currents: RelayCurrents,
        kind: StageType,
        options: InverseOptions,
        relays: Collection[Relay],
        unknown: Collection[Relay] = (),
    ) -> None:
        self._context, self._currents, self._kind, self._options = context, currents, kind, options
        self._zones, self._relays = currents.zones, set(relays)
        pairs = list(self._pairs(relays))
        self.unchecked = [primary for _, primary in pairs if primary in unknown]
        self.required_s = {
            (backup, primary): margin_of(
                currents, backup if backup in self._zones.fixed else primary, options.margin_s
            )
            for backup, primary in pairs
            if primary not in unknown
        }
        faults = {primary: self._faults(primary) for _, primary in self.required_s}
        self.margins = PairMargins(currents, self.required_s, faults)
        self._warn(relays)

    def definite(self, device: Relay) -> TimeCurrent:
        """What trips it beside its inverse-time stage."""
        if device in self._zones.fixed:
            return curve_of(self._currents, device)
        stages = self._context.worksheets.stages(device)
        counts = self._options.with_stage1 or device not in self._relays
        others = (stage for stage in stages if counts and stage.type != self._kind)
        return time_current(others, self._kind.measure)

    def curves(self, whole_backups: bool) -> Curves:
        """Of the stages on the worksheets.

        Args:
            whole_backups: Whether a backup's other stages count, which no multiplier can delay.
        """
        own, whole = dict[Relay, TimeCurrent](), dict[Relay, TimeCurrent]()
        for device in {device for pair in self.required_s for device in pair}:
            stage = self._context.worksheets.stage(device, self._kind)
            inverse = time_current(filter(None, [stage]), self._kind.measure)
            whole[device] = TimeCurrent((*inverse.stages, *self.definite(device).stages))
            own[device] = inverse if stage else whole[device]
        # A fuse melts before an instantaneous stage trips, so that stage needs no margin.
        return {
            (b, p): ((whole if whole_backups and not self._zones.is_fuse(p) else own)[b], whole[p])
            for b, p in self.required_s
        }

    def proved(self) -> Mapping[Pair, PairMargin]:
        """The least margin of each pair, with the stages on the worksheets."""
        curves, found = self.curves(whole_backups=True), {}
        self.margins.search(curves, self.required_s)
        for pair, required_s in self.required_s.items():
            least = self.margins.points[pair].least(*curves[pair])
            backup = self._device(pair[0], curves[pair][0], least.backup_ka)
            primary = self._device(pair[1], curves[pair][1], least.primary_ka)
            where, proof = (
                least.origin.condition if least.origin else None,
                self.margins.proof(pair, least),
            )
            times_s = required_s, self.margins.initial[pair].least(*curves[pair]).margin_s
            found[pair] = PairMargin(self._kind.measure, primary, backup, *times_s, where, proof)
        return found

    def _device(self, device: Relay, curve: TimeCurrent, current_ka: float) -> Device:
        return Device(device.id, name_of(self._currents, device), curve, current_ka)

    def _pairs(self, relays: Collection[Relay]) -> Iterator[Pair]:
        zones = self._zones
        following = zones.onward if zones.at_breakers else zones.next
        for relay in relays:
            for other in (*following(relay), *zones.next_fixed(relay, zones.at_breakers)):
                yield relay, other
        for device in (each for each in zones.fixed if curve_of(self._currents, each).stages):
            yield from ((device, relay) for relay in zones.onward(device) if relay in relays)

    def _faults(self, primary: Relay) -> list[ShortCircuit]:
        zones, options = self._zones, self._options
        if zones.is_line_relay(primary):
            states = (False, True) if options.far_end_open else (False,)
            return [places.line_fault(primary, x, s) for s in states for x in options.positions]
        zone = zones.zone(primary)
        faults = places.in_zone(zones, primary, also_opened=True)
        for section in zone.sections:
            is_line = isinstance(zones.grid.element[section.element], Line)
            if is_line and section.element not in zone.fused:
                faults += (places.line_fault(section, x) for x in options.positions if x < 1)
        return [f for f in dict.fromkeys(faults) if options.far_end_open or not f.far_end_open]

    def _warn(self, relays: Collection[Relay]) -> None:
        report, zones, name = self._context.faults.report, self._zones, self._kind.name
        if self.required_s:
            listed = wording.some([f"{100 * x:g}" for x in self._options.positions], 11)
            report.warn(
                f"the margins of the {name} are proved for faults at {listed} % of each line. "
                "Between these positions a margin can be smaller, above all where stage I ends"
            )
        if ids := [relay.id for relay in relays if zones.transformer_paths(relay)]:
            text = "is not graded with the protection of the transformers beyond these relays"
            report.warn(f"the {name} {text}; state it under relays or devices", *ids)
