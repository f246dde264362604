"""A transformer's zero sequence, from its connection code and impedances in a sequence file.

Only codes that public readers agree on are taken. Any other is named, and earth faults are then
refused for want of that transformer's data.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from eocs_plugin.grid import Transformer
from eocs_plugin.grid.model import Connection

from ..windings import pair_impedances
from .records import PAIRS, Record

_TWO: Mapping[int, Sequence[Connection]] = {
    1: ("YN", "YN"),
    2: ("YN", "D"),
    3: ("D", "YN"),
    4: ("Y", "Y"),
}
_THREE: Mapping[int, Sequence[Connection]] = {
    2: ("YN", "YN", "D"),
    3: ("D", "YN", "D"),
    4: ("D", "D", "D"),
}
_DIGITS: Mapping[str, Connection] = {"1": "YN", "3": "D", "4": "Y"}
"""A code of three digits has one for each winding: that of two windings, seen from its bus."""
_STEPS_DIGITS: Mapping[str, Connection] = {"1": "Y", "2": "D", "3": "YN"}
_ON_SYSTEM_BASE, _IN_OHMS = 1, 3
"""Values of CZ0 and CZG."""


class UnconfirmedError(Exception):
    """The record has something whose meaning is not certain. The text says what."""


def with_zero_sequence(
    transformer: Transformer,
    record: Record,
    in_case: Record,
    bus_kv: Sequence[float],
    base_mva: float,
    is_from_steps: bool,
) -> Transformer:
    """`record` is the sequence file's, and `in_case` that of the RAW file."""
    count, windings = len(transformer.windings), transformer.windings
    connections = _connections(int(record["cc"]), count, is_from_steps)
    rated_kv = [winding.vn_kv or kv for winding, kv in zip(windings, bus_kv, strict=True)]
    own_mva = [in_case[f"sbase{pair}"] or base_mva for pair in PAIRS]
    z0: Sequence[complex] = [record.complex_of(f"r0{n}", f"x0{n}") for n in "123"]
    earthing = [record.complex_of(f"rg{n}", f"xg{n}") for n in "123"]
    if record.complex_of("rnutrl", "xnutrl") or (count == 2 and z0[1]):
        raise UnconfirmedError("a common neutral impedance, or a Z02 with two windings")
    if record.buses != in_case.buses and (count == 3 or len({*connections}) > 1 or any(earthing)):
        raise UnconfirmedError("buses in another order than the RAW file")
    if record["cc"] == 3 and count == 2 and not earthing[1]:
        earthing[1] = earthing[0]  # Older files have one impedance, for whichever side is earthed.
    if count == 3 and record["cc"] < 10 and any(earthing) and not is_from_steps:
        raise UnconfirmedError("an earthing impedance under a one-digit code with three windings")
    if count == 3 and record["cz0"] == _ON_SYSTEM_BASE:
        z0 = pair_impedances(z0)
    z0_mva = [base_mva] * 3 if record["cz0"] == _ON_SYSTEM_BASE else own_mva
    z0_ohm = [z * rated_kv[0] ** 2 / mva for z, mva in zip(z0, z0_mva, strict=True)]
    changed = []
    for number, (winding, connection) in enumerate(zip(windings, connections, strict=True)):
        base_ohm = {_ON_SYSTEM_BASE: bus_kv[number] ** 2 / base_mva, _IN_OHMS: 1.0}.get(
            int(record["czg"]), rated_kv[number] ** 2 / own_mva[number if count == 3 else 0]
        )
        earthing_ohm = earthing[number] * base_ohm if connection == "YN" else 0j
        changed.append(replace(winding, connection=connection, earthing_ohm=earthing_ohm))
    return replace(
        transformer, windings=tuple(changed), z0_ohm=tuple(z0_ohm[: len(transformer.z_ohm)])
    )


def _connections(code: int, count: int, is_from_steps: bool) -> Sequence[Connection]:
    digits = _STEPS_DIGITS if is_from_steps else _DIGITS if count == 3 else {}
    if len(str(code)) == count and digits.keys() >= {*str(code)}:
        return [digits[digit] for digit in str(code)]
    known = {} if is_from_steps else _THREE if count == 3 else _TWO
    if found := known.get(code - 10 if count == 2 and code > 10 else code):
        return found
    raise UnconfirmedError(f"the connection code CC = {code} with {count} windings")
