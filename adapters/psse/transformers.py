"""Transformer records, in any of their units, at rated ratio."""

import math
from collections.abc import Mapping
from dataclasses import replace

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Bus, ImportReport, Transformer, Winding

from .records import Record

_PAIRS = ("1_2", "2_3", "3_1")
_OPEN_WINDING = {4: 1, 2: 2, 3: 3}
"""By a three-winding transformer's status."""
_WIDEST_TAP = 1.25
_IN_KV, _OF_RATED = 2, 3
"""Values of CW."""
_ON_SYSTEM_BASE, _AS_LOSS = 1, 3
"""Values of CZ."""


class Transformers:
    """Makes transformers for a case's buses, of which those in `assumed` have no base voltage."""

    def __init__(
        self, buses: Mapping[str, Bus], assumed: set[int], base_mva: float, report: ImportReport
    ) -> None:
        self._buses, self._assumed = buses, assumed
        self._base_mva, self._report = base_mva, report

    def make(self, record: Record, transformer_id: str) -> Transformer:
        buses = [self._buses[str(number)] for number in record.buses]
        pairs = _PAIRS[: math.comb(len(buses), 2)]
        windings = [
            Winding(
                bus=bus.id,
                vn_kv=self._rated_kv(record, number, bus, transformer_id),
                sn_mva=self._rating_mva(record, number, pairs),
            )
            for number, bus in enumerate(buses, 1)
        ]
        if len(windings) == 3:
            opened = _OPEN_WINDING.get(int(record["stat"]))
            windings = [
                replace(winding, connected=number != opened and bus.in_service)
                for number, (winding, bus) in enumerate(zip(windings, buses, strict=True), 1)
            ]
        elif record["stat"] > 1:
            raise InputError(record.problem("STAT must be 0 or 1 with two windings"))
        first_kv = windings[0].vn_kv or buses[0].vn_kv or 0.0
        return Transformer(
            id=transformer_id,
            in_service=bool(record["stat"]) and sum(w.connected for w in windings) > 1,
            windings=tuple(windings),
            z_ohm=tuple(self._per_mva(record, pair) * first_kv**2 for pair in pairs),
        )

    def _rated_kv(self, record: Record, number: int, bus: Bus, transformer_id: str) -> float | None:
        if int(bus.id) in self._assumed or not bus.vn_kv:
            return None  # against an assumed base voltage it would be a false ratio
        rated_kv = record[f"nomv{number}"] or bus.vn_kv
        unit_kv = {_IN_KV: 1.0, _OF_RATED: rated_kv}.get(int(record["cw"]), bus.vn_kv)
        default_kv = rated_kv if record["cw"] == _OF_RATED else bus.vn_kv
        tapped_kv = record[f"windv{number}"] * unit_kv or default_kv
        if 1 / _WIDEST_TAP <= tapped_kv / rated_kv <= _WIDEST_TAP:
            return record[f"nomv{number}"] or None
        text = (
            "WINDV is too far from the rated voltage for a tap, and is taken as the rated voltage"
        )
        self._report.warn(text, transformer_id)
        return tapped_kv

    def _rating_mva(self, record: Record, number: int, pairs: tuple[str, ...]) -> float | None:
        bases = {pair: record[f"sbase{pair}"] or self._base_mva for pair in pairs}
        if set(bases.values()) == {self._base_mva}:
            return None
        # A pair is rated as its smaller winding.
        return max(base for pair, base in bases.items() if str(number) in pair)

    def _per_mva(self, record: Record, pair: str) -> complex:
        """A pair's impedance in per unit of 1 MVA and the rated voltages."""
        r, x = record[f"r{pair}"], record[f"x{pair}"]
        if record["cz"] == _ON_SYSTEM_BASE:
            base_mva = self._base_mva
        else:
            base_mva = record[f"sbase{pair}"] or self._base_mva
        if record["cz"] == _AS_LOSS:
            r /= 1e6 * base_mva
            if abs(r) > abs(x):
                cause = f"the load loss R{pair} is more than the impedance X{pair} allows"
                raise InputError(record.problem(cause))
            x = math.copysign(math.sqrt(x**2 - r**2), x)
        if not x and not r and pair != _PAIRS[0]:
            raise InputError(record.problem(f"X{pair} is missing"))
        return complex(r, x) / base_mva
