"""Transformers with two and three windings, at their rated ratio."""

import math
from dataclasses import replace

from eocs_plugin.grid import Transformer, Winding
from eocs_plugin.grid.model import Connection

from .lines import percent_of, short_circuit_pu
from .objects import Object
from .wiring import Placed

_CONNECTIONS: dict[str, Connection] = {"Y": "Y", "YN": "YN", "D": "D", "Z": "Z", "ZN": "ZN"}
_UNEARTHED: dict[Connection | None, Connection] = {"YN": "Y", "ZN": "Z"}
_UNTOUCHED = (3.0, 0.0)
"""The uk0 and its real part that a new type starts with, whatever its uk."""
_ZERO_SEQUENCE_PAIRS = ("hm", "ml", "hl")


def two_windings(placed: Placed) -> Transformer:
    kind = placed.object.needed_type("TypTr2")
    sn_mva = kind.needed("strn")
    windings = []
    for side, s in enumerate("hl"):
        winding = _winding(placed, side, kind.needed(f"utrn_{s}"), sn_mva)
        windings.append(_earthed(placed, winding, kind.text(f"tr2cn_{s}"), s, f"e0tr_{s}"))
    base_ohm = kind.needed("utrn_h") ** 2 / sn_mva
    ur_percent = kind.number("uktrr") or _resistance_percent(placed, kind, "pcutr", sn_mva)
    z0_pu = _zero_sequence_pu(placed, kind, "uk0tr", "ur0tr", "uktr")
    share = kind.number("zx0hl_h")
    _note_simplifications(placed, "i_auto")
    return Transformer(
        id=placed.id,
        windings=(windings[0], replace(windings[1], clock=_clock(kind.number("nt2ag")))),
        z_ohm=(short_circuit_pu(kind, "uktr", ur_percent) * base_ohm,),
        z0_ohm=(z0_pu * base_ohm,) if z0_pu else None,
        z0_magnetising_ohm=_magnetising_ohm(kind, abs(z0_pu or 0) * base_ohm),
        z0_first_share=0.5 if share is None else share,
        on_load_tap_changer=bool(kind.number("oltc")),
    )


def three_windings(placed: Placed) -> Transformer:
    kind = placed.object.needed_type("TypTr3")
    ratings_mva = [kind.needed(f"strn3_{s}") for s in "hml"]
    windings, z_ohm, z0_ohm = [], [], []
    for side, (s, pair) in enumerate(zip("hml", _ZERO_SEQUENCE_PAIRS, strict=True)):
        winding = _winding(placed, side, kind.needed(f"utrn3_{s}"), ratings_mva[side])
        winding = _earthed(placed, winding, kind.text(f"tr3cn_{s}"), s, f"e0{s}")
        lag = (kind.number(f"nt3ag_{s}") or 0.0) - (kind.number("nt3ag_h") or 0.0)
        windings.append(replace(winding, clock=_clock(lag), connected=placed.closed[side]))
        # Here h, m and l stand for the pairs HV-MV, MV-LV and LV-HV, each on its smaller rating.
        sn_mva = min(ratings_mva[side], ratings_mva[(side + 1) % 3])
        base_ohm = kind.needed("utrn3_h") ** 2 / sn_mva
        ur_percent = _resistance_percent(placed, kind, f"pcut3_{s}", sn_mva)
        z_ohm.append(short_circuit_pu(kind, f"uktr3_{s}", ur_percent) * base_ohm)
        z0_pu = _zero_sequence_pu(placed, kind, f"uk0{pair}", f"ur0{pair}", f"uktr3_{s}")
        z0_ohm.append((z0_pu or 0) * base_ohm)
    _note_simplifications(placed, "i_auto_hl")
    return Transformer(
        id=placed.id,
        windings=tuple(windings),
        z_ohm=tuple(z_ohm),
        z0_ohm=tuple(z0_ohm) if all(z0_ohm) else None,
    )


def _winding(placed: Placed, side: int, rated_kv: float, sn_mva: float) -> Winding:
    return Winding(bus=placed.buses[side].id, vn_kv=rated_kv, sn_mva=sn_mva)


def _earthed(placed: Placed, winding: Winding, group: str, s: str, stem: str) -> Winding:
    """The type says whether a star point is brought out, the element whether it is earthed."""
    connection = _CONNECTIONS.get(group.upper())
    if connection not in _UNEARTHED:
        return replace(winding, connection=connection)
    if placed.object.number(f"cgnd_{s}"):
        return replace(winding, connection=_UNEARTHED[connection])
    earthing_ohm = placed.earthing_ohm(f"r{stem}", f"x{stem}")
    return replace(winding, connection=connection, earthing_ohm=earthing_ohm)


def _resistance_percent(placed: Placed, kind: Object, losses: str, sn_mva: float) -> float:
    if (losses_kw := kind.number(losses)) is None:
        placed.assume(f"no copper losses ({losses}): no resistance")
    return percent_of(losses_kw or 0.0, sn_mva)


def _zero_sequence_pu(placed: Placed, kind: Object, uk0: str, ur0: str, uk: str) -> complex | None:
    uk0_percent, ur0_percent = kind.number(uk0) or 0.0, kind.number(ur0) or 0.0
    untouched = (uk0_percent, ur0_percent) == _UNTOUCHED and kind.number(uk) != uk0_percent
    if uk0_percent and not untouched and abs(ur0_percent) <= abs(uk0_percent):
        return short_circuit_pu(kind, uk0, ur0_percent)
    if kind.value(uk0) is not None:
        placed.report.leave_out("zero-sequence impedances that are placeholders", placed.id)
    return None


def _magnetising_ohm(kind: Object, z0_ohm: float) -> complex | None:
    r_to_x = kind.number("rtox0_n") or 0.0
    size_ohm = (kind.positive("zx0hl_n") or 0.0) * z0_ohm
    return size_ohm * complex(r_to_x, 1) / math.hypot(r_to_x, 1) or None


def _clock(lag: float | None) -> int:
    return round(lag or 0) % 12


def _note_simplifications(placed: Placed, auto: str) -> None:
    placed.report.leave_out("tap positions", placed.id)
    if placed.object.number(auto):
        placed.warn("an autotransformer is taken to have separate star points for earth faults")
