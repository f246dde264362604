"""Lines, couplers, impedances and transformers."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from eocs_plugin.grid import Element, Impedance, Line, Switch, Terminal, Transformer, Winding
from eocs_plugin.grid.model import Connection

from ..per_unit import UNLIMITED_MVA
from ..windings import with_breakers
from .net import Net, Row

OpenEnds = Mapping[str, set[str]]
"""For a branch's id, the buses at which it is switched off."""

_SWITCHED = {
    "l": ("line", ("from_bus", "to_bus")),
    "t": ("trafo", ("hv_bus", "lv_bus")),
    "t3": ("trafo3w", ("hv_bus", "mv_bus", "lv_bus")),
}
_SWITCH_R_TO_X = 2
_UNLIMITED_KA = 99999
_MAG0_IN_PERCENT_FROM = (3, 4)
_CONNECTIONS: Mapping[str, Connection] = {"YN": "YN", "Y": "Y", "D": "D", "ZN": "ZN", "Z": "Z"}
_WINDING = r"(YN|Y|D|ZN|Z)(\d{0,2})"


def branches(net: Net) -> Iterator[Element]:
    open_ends = _open_ends(net)
    for row in net.rows("line"):
        yield from _circuits(row, _line(row, open_ends))
    for row in net.rows("trafo"):
        yield from _circuits(row, _two_windings(row, open_ends))
    yield from (_three_windings(row, open_ends) for row in net.rows("trafo3w"))
    yield from map(_impedance, net.rows("impedance"))
    yield from (_coupler(row) for row in net.rows("switch") if row.text("et") == "b")


def breakers(net: Net) -> Iterator[Terminal]:
    """The switches of the type CB. Each circuit of a line with `parallel` gets its own."""
    for row in net.rows("switch"):
        if row.text("type").strip().upper() != "CB":
            continue
        bus = row.refer("bus").id
        if (kind := row.text("et")) == "b":
            yield Terminal(row.id, bus)
        elif kind in _SWITCHED:
            table, ends = _SWITCHED[kind]
            branch = row.refer("element", table)
            if branch.index is not None and bus in {branch.refer(end).id for end in ends}:
                yield from (Terminal(id_, bus) for id_ in branch.circuit_ids())
            else:
                net.report.leave_out("circuit breakers that are at no end of their branch", row.id)


def _open_ends(net: Net) -> OpenEnds:
    open_ends: dict[str, set[str]] = {}
    for row in net.rows("switch"):
        kind = row.text("et")
        if kind not in ("b", *_SWITCHED):
            row.refuse(f"et is {kind[:30]!r}, and must be b, l, t or t3")
        elif kind != "b" and not row.state("closed"):
            table, ends = _SWITCHED[kind]
            branch, bus = row.refer("element", table), row.refer("bus")
            if branch.index is not None and bus.id not in {branch.refer(end).id for end in ends}:
                row.refuse(f"bus {bus.id} is no end of {branch.id}")
            open_ends.setdefault(branch.id, set()).add(bus.id)
        elif kind != "b" and row.optional("z_ohm"):
            net.report.leave_out("the impedance of line and transformer switches", row.id)
    return open_ends


def _circuits(row: Row, first: Element) -> Iterator[Element]:
    yield first
    yield from (replace(first, id=circuit) for circuit in row.circuit_ids()[1:])


def _line(row: Row, open_ends: OpenEnds) -> Line:
    if (length_km := row.number("length_km")) < 0:
        row.refuse(f"length_km is {length_km:g}, and must not be negative")
    z0_per_km = row.pair("r0_ohm_per_km", "x0_ohm_per_km")
    c0_nf, f_hz = row.optional("c0_nf_per_km"), row.net.frequency_hz
    b0_per_km = None if c0_nf is None or f_hz is None else 2e-9 * math.pi * f_hz * c0_nf
    limit_ka = row.limit("max_i_ka")
    return Line(
        id=row.id,
        name=row.name,
        in_service=row.in_service and row.id not in open_ends,
        from_bus=row.refer("from_bus").id,
        to_bus=row.refer("to_bus").id,
        z_ohm=complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km")) * length_km,
        z0_ohm=z0_per_km * length_km if z0_per_km else None,
        b0_siemens=None if b0_per_km is None else b0_per_km * length_km,
        length_km=length_km,
        rating_ka=limit_ka * (row.size("df") or 1)
        if limit_ka and 0 < limit_ka < _UNLIMITED_KA
        else None,
        end_temperature_celsius=row.size("endtemp_degree"),
    )


def _coupler(row: Row) -> Element:
    start, end, closed = row.refer("bus").id, row.refer("element").id, row.state("closed")
    if not (magnitude_ohm := row.size("z_ohm")):
        return Switch(id=row.id, name=row.name, in_service=closed, from_bus=start, to_bus=end)
    row.net.report.assume(f"a coupler's z_ohm has R/X = {_SWITCH_R_TO_X}, as in pandapower", row.id)
    z_ohm = _at_angle(magnitude_ohm, _SWITCH_R_TO_X)
    return Impedance(
        id=row.id,
        name=row.name,
        in_service=closed,
        from_bus=start,
        to_bus=end,
        z_ohm=z_ohm,
        z0_ohm=z_ohm,
    )


def _impedance(row: Row) -> Impedance:
    start = row.refer("from_bus")
    base_ohm = start.positive("vn_kv") ** 2 / row.positive("sn_mva")
    z_pu, z0_pu = (
        complex(row.number("rft_pu"), row.number("xft_pu")),
        row.pair("rft0_pu", "xft0_pu"),
    )
    if row.pair("rtf_pu", "xtf_pu") not in (None, z_pu):
        row.net.report.warn("an asymmetric impedance has its from-to value both ways", row.id)
    return Impedance(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        from_bus=start.id,
        to_bus=row.refer("to_bus").id,
        z_ohm=z_pu * base_ohm,
        z0_ohm=z0_pu * base_ohm if z0_pu else None,
    )


def _two_windings(row: Row, open_ends: OpenEnds) -> Transformer:
    sn_mva = row.positive("sn_mva")
    windings = _windings(row, {"hv": sn_mva, "lv": sn_mva})
    base_ohm = row.positive("vn_hv_kv") ** 2 / sn_mva
    z0_ohm = _zero_sequence(row, "", base_ohm)
    oltc, share = row.flag("oltc"), row.optional("si0_hv_partial")
    transformer = Transformer(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        windings=windings,
        z_ohm=(_short_circuit(row, "", base_ohm),),
        z0_ohm=(z0_ohm,) if z0_ohm else None,
        z0_magnetising_ohm=_magnetising(row, windings, z0_ohm),
        z0_first_share=0.5 if share is None else share,
        on_load_tap_changer=oltc,
        off_load_tap_percent=0.0 if oltc else row.optional("pt_percent") or 0.0,
    )
    return with_breakers(transformer, [w.bus not in open_ends.get(row.id, ()) for w in windings])


def _three_windings(row: Row, open_ends: OpenEnds) -> Transformer:
    sn_mva = {side: row.positive(f"sn_{side}_mva") for side in ("hv", "mv", "lv")}
    live = {bus.id for side in sn_mva if (bus := row.refer(f"{side}_bus")).in_service}
    live -= open_ends.get(row.id, set())
    windings = _windings(row, sn_mva)
    # vk_hv is of the pair hv-mv, vk_mv of mv-lv and vk_lv of lv-hv, each on the smaller rating.
    bases_ohm = {
        f"_{side}": row.positive("vn_hv_kv") ** 2 / min(sn_mva[side], sn_mva[other])
        for side, other in (("hv", "mv"), ("mv", "lv"), ("lv", "hv"))
    }
    z0_ohm = tuple(z for pair in bases_ohm.items() if (z := _zero_sequence(row, *pair)))
    transformer = Transformer(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        windings=windings,
        z_ohm=tuple(_short_circuit(row, *pair) for pair in bases_ohm.items()),
        z0_ohm=z0_ohm if len(z0_ohm) == 3 else None,
    )
    return with_breakers(transformer, [winding.bus in live for winding in windings])


def _windings(row: Row, sn_mva: Mapping[str, float]) -> tuple[Winding, ...]:
    if row.optional("tap_pos") not in (None, row.optional("tap_neutral") or 0):
        row.net.report.leave_out("tap positions: transformers are at their rated ratio", row.id)
    if placeholder := all(rating in UNLIMITED_MVA for rating in sn_mva.values()):
        row.net.report.leave_out("transformer ratings that stand for 'no limit'", row.id)
    earthing_ohm = complex(row.optional("rn_ohm") or 0, row.optional("xn_ohm") or 0)
    windings = []
    for side, (connection, clock) in zip(sn_mva, _vector_group(row, len(sn_mva)), strict=True):
        shift_degree = row.optional(f"shift_{side}_degree" if len(sn_mva) == 3 else "shift_degree")
        earthed = connection in ("YN", "ZN")
        winding = Winding(
            bus=row.refer(f"{side}_bus").id,
            vn_kv=row.positive(f"vn_{side}_kv"),
            sn_mva=None if placeholder else sn_mva[side],
            connection=connection,
            clock=0 if side == "hv" else int(clock or round((shift_degree or 0) / 30)) % 12,
            earthing_ohm=earthing_ohm if earthed else 0j,
        )
        windings.append(winding)
        # The one earthing impedance belongs to the first earthed star point.
        earthing_ohm -= winding.earthing_ohm
    return tuple(windings)


def _vector_group(row: Row, count: int) -> list[tuple[Connection | None, str]]:
    """Each winding's connection, and its clock number where one is written."""
    group = row.text("vector_group").strip()
    if re.fullmatch(_WINDING * count, group.upper()):
        return [(_CONNECTIONS[c], clock) for c, clock in re.findall(_WINDING, group.upper())]
    if group.lower() not in ("", "nan", "none"):
        row.net.report.leave_out(f"the vector group {group[:30]!r}, which is not known", row.id)
    return [(None, "")] * count


def _short_circuit(row: Row, infix: str, base_ohm: float) -> complex:
    """The impedance from ``vk{infix}_percent`` and ``vkr{infix}_percent``."""
    vk, vkr = row.number(f"vk{infix}_percent"), row.number(f"vkr{infix}_percent")
    if abs(vkr) > abs(vk):
        return row.refuse(f"vkr{infix}_percent is {vkr:g}, above vk{infix}_percent of {vk:g}")
    return complex(vkr, math.copysign(math.sqrt(vk**2 - vkr**2), vk)) / 100 * base_ohm


def _zero_sequence(row: Row, pair: str, base_ohm: float) -> complex | None:
    given = row.optional(f"vk0{pair}_percent") and row.has(f"vkr0{pair}_percent")
    return _short_circuit(row, f"0{pair}", base_ohm) if given else None


def _magnetising(row: Row, windings: tuple[Winding, ...], z0_ohm: complex | None) -> complex | None:
    # With a delta winding, vk0 is all that pandapower's fault calculation sees.
    if not z0_ohm or any(winding.connection == "D" for winding in windings):
        return None
    if not (mag0 := row.size("mag0_percent")):
        return None
    # Despite its name, the column holds a plain ratio in nets of earlier versions.
    version = tuple(map(int, re.findall(r"\d{1,4}", str(row.net.stored.scalar("version")))))
    ratio = mag0 if version and version < _MAG0_IN_PERCENT_FROM else mag0 / 100
    return _at_angle(abs(z0_ohm) * ratio, row.optional("mag0_rx") or 0)


def _at_angle(magnitude: float, r_to_x: float) -> complex:
    return magnitude * complex(r_to_x, 1) / math.hypot(r_to_x, 1)
