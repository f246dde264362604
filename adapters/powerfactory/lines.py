"""Lines, couplers, regulators, series reactors, series capacitors and common impedances."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from eocs_plugin.grid import Impedance, Line, Switch

from .objects import IncompleteError, Object, Project
from .wiring import Placed

Towers = Mapping[Object, tuple[Object, int]]
"""For each coupled line, its ``ElmTow`` and its circuit's number there."""

_PLACEHOLDER = 99_999.0
_MICRO = 1e-6


@dataclass(frozen=True)
class _Stretch:
    """One circuit of a whole line or of a section."""

    length_km: float | None
    z_ohm: complex
    z0_ohm: complex | None = None
    b0_siemens: float | None = None
    rating_ka: float | None = None
    end_celsius: float | None = None
    withstand_ka: float | None = None


def towers(project: Project) -> Towers:
    return {
        coupled: (tower, number)
        for tower in project.objects("ElmTow")
        if tower.in_service
        for number, coupled in enumerate(tower.links("plines"))
        if coupled
    }


def tower_type(tower: Object) -> Object | None:
    """The type that holds the matrices of all its circuits, if it has just one."""
    kinds = tower.links("pGeo")
    return kinds[0] if len(kinds) == 1 else None


def per_km(kind: Object, matrix: str, row: int, column: int) -> float | None:
    value = kind.matrix(matrix).get((row, column))
    return None if value is None else kind.as_number(matrix, value)


def line(placed: Placed, coupled: Towers) -> Line:
    parts = _stretches(placed, coupled)
    z_ohm = sum(part.z_ohm for part in parts)
    if not z_ohm:
        placed.warn("the line has an impedance of 0, and is taken as such")
    # What some sections lack is unknown for the whole line.
    known_z0 = all(part.z0_ohm for part in parts)
    return Line(
        id=placed.id,
        from_bus=placed.buses[0].id,
        to_bus=placed.buses[1].id,
        z_ohm=z_ohm,
        z0_ohm=sum(part.z0_ohm or 0j for part in parts) if known_z0 else None,
        b0_siemens=sum(part.b0_siemens or 0.0 for part in parts) or None,
        length_km=sum(part.length_km or 0.0 for part in parts) or None,
        rating_ka=min(part.rating_ka or 0.0 for part in parts) or None,
        end_temperature_celsius=max(part.end_celsius or 0.0 for part in parts) or None,
        withstand_ka=min(filter(None, (part.withstand_ka for part in parts)), default=None),
    )


def has_three_phases(element: Object) -> bool:
    """False for a line, transformer or machine whose type has fewer."""
    kind = element.link("typ_id")
    return kind is None or kind.number("nlnph", "nt2ph", "nphase") not in (1, 2)


def _stretches(placed: Placed, coupled: Towers) -> list[_Stretch]:
    whole = placed.object
    if whole in coupled:
        tower, circuit = coupled[whole]
        kind = tower_type(tower)
        if found := (kind and _on_tower(whole, kind, circuit)) or _resulting(whole, placed):
            return [found]
        raise IncompleteError(f"its {tower} has no type with R_c1 and X_c1, and it no R1 and X1")
    if not (sections := whole.children("ElmLnesec")):
        return [_stretch(whole, placed)]
    parts = [_stretch(section, placed) for section in sections]
    stated_km, summed_km = whole.number("dline"), sum(part.length_km or 0.0 for part in parts)
    if stated_km and not math.isclose(stated_km, summed_km, rel_tol=0.01):
        placed.warn("the line's sections do not add up to its length; the sections count")
    return parts


def _stretch(part: Object, placed: Placed) -> _Stretch:
    try:
        kind = part.needed_type("TypLne", "TypTow")
        if kind.class_name == "TypLne":
            return _of_type(part, kind, placed)
        if len(kind.matrix("X_c1")) == 1 and (found := _on_tower(part, kind, 0)):
            return found
        raise IncompleteError(f"{kind} has no R_c1 and X_c1 for a single circuit")
    except IncompleteError as lack:
        if found := _resulting(part, placed):
            return found
        where = "" if part is placed.object else f"in its section '{part.name}', "
        raise IncompleteError(f"{where}{lack}, and it has no R1 and X1") from None


def _of_type(part: Object, kind: Object, placed: Placed) -> _Stretch:
    if (z_ohm_per_km := kind.pair("rline", "xline")) is None:
        raise IncompleteError(f"{kind} lacks rline or xline")
    length_km = _length_km(part)
    in_air = placed.object.number("inAir") and kind.number("cohl_") == 0
    rating_ka = (in_air and kind.positive("InomAir")) or kind.positive("sline") or _PLACEHOLDER
    derating = part.positive("fline") or 1.0
    return _Stretch(
        length_km,
        z_ohm_per_km * length_km,
        _zero_sequence(kind.pair("rline0", "xline0"), length_km, placed),
        _b0_siemens_per_km(part, kind) * length_km,
        rating_ka * derating if rating_ka < _PLACEHOLDER else None,
        kind.positive("rtemp"),
        kind.positive("Ithr"),
    )


def _on_tower(part: Object, kind: Object, circuit: int) -> _Stretch | None:
    """Read the sequence matrices that PowerFactory has worked out of a tower's geometry."""
    matrices = "R_c1", "X_c1", "R_c0", "X_c0", "B_c0"
    r, x, r0, x0, b0 = (per_km(kind, matrix, circuit, circuit) for matrix in matrices)
    if r is None or not x:
        return None
    length_km = _length_km(part)
    z0_ohm = complex(r0, x0) * length_km if r0 is not None and x0 else None
    return _Stretch(length_km, complex(r, x) * length_km, z0_ohm, (b0 or 0) * _MICRO * length_km)


def _resulting(part: Object, placed: Placed) -> _Stretch | None:
    """Read the totals that PowerFactory shows, which exist for every kind of type."""
    if not (z_ohm := part.pair("R1", "X1")):
        return None
    circuits = placed.object.positive("nlnum") or 1
    if circuits > 1:
        placed.warn("R1 and X1 are taken as those of all the line's circuits in parallel")
    z0_ohm = _zero_sequence(part.pair("R0", "X0"), circuits, placed)
    rating_ka = (part.positive("Inom") or 0.0) / circuits
    return _Stretch(part.positive("dline"), z_ohm * circuits, z0_ohm, rating_ka=rating_ka)


def _length_km(part: Object) -> float:
    if part.value("dline") is None:
        raise IncompleteError("it has no length (dline)")
    return part.positive("dline") or 0.0


def _zero_sequence(given: complex | None, factor: float, placed: Placed) -> complex | None:
    if given is None:
        return None
    if 0 < abs(given) < _PLACEHOLDER:
        return given * factor
    placed.report.leave_out("zero-sequence impedances that are placeholders", placed.id)
    return None


def _b0_siemens_per_km(part: Object, kind: Object) -> float:
    if b0 := kind.number("bline0"):
        return b0 * _MICRO
    frequencies_hz = (each.positive("frnom") for each in (kind, *part.ancestors()))
    frequency_hz = next(filter(None, frequencies_hz), 0.0)
    return 2 * math.pi * frequency_hz * (kind.number("cline0") or 0.0) * _MICRO


def switch(placed: Placed) -> Switch:
    return Switch(id=placed.id, from_bus=placed.buses[0].id, to_bus=placed.buses[1].id)


def voltage_regulator(placed: Placed) -> Switch:
    """Its series winding is out of the circuit in the neutral position."""
    placed.assume("a step-voltage regulator is at its neutral tap, where it has no impedance")
    return switch(placed)


def reactor(placed: Placed) -> Impedance:
    coil = placed.object
    if not (z_ohm := coil.pair("rrea", "xrea")):
        sn_mva = coil.needed("Sn")
        ur_percent = coil.number("ukr") or percent_of(coil.number("Pcu") or 0.0, sn_mva)
        z_pu = short_circuit_pu(coil, "uk", ur_percent)
        z_ohm = z_pu * coil.needed("ucn") ** 2 / sn_mva
    r0_to_r, x0_to_x = coil.positive("R0toR1") or 1.0, coil.positive("X0toX1") or 1.0
    return _impedance(placed, z_ohm, complex(z_ohm.real * r0_to_r, z_ohm.imag * x0_to_x))


def capacitor(placed: Placed) -> Impedance:
    bank = placed.object
    if b_siemens := bank.number("bcap"):
        z_ohm = 1 / complex(bank.number("gcap") or 0.0, b_siemens)
    else:
        z_ohm = complex(0, -bank.needed("xcap"))
    placed.assume("a series capacitor stays in circuit during a fault")
    return _impedance(placed, z_ohm, z_ohm)


def common_impedance(placed: Placed) -> Impedance:
    link = placed.object
    # Its short-circuit page has impedances of its own, unless iZshc says "as for load flow".
    s = "s" if link.number("iZshc") == 0 else ""
    if (z_pu := link.pair(f"r{s}_pu", f"x{s}_pu")) is None:
        raise IncompleteError(f"it lacks r{s}_pu or x{s}_pu")
    backwards_pu = link.pair(f"r{s}_pu_ji", f"x{s}_pu_ji")
    if backwards_pu and backwards_pu != z_pu and not link.number("iequalz"):
        placed.warn("the impedance is not the same both ways; that from i to j is used for both")
    if link.number("uratio") not in (None, 0, 1):
        placed.warn("the common impedance's tap ratio is left out")
    base_ohm = placed.nominal_kv() ** 2 / link.needed("Sn")
    z0_pu = link.pair(f"r0{s}_pu", f"x0{s}_pu")
    return _impedance(placed, z_pu * base_ohm, z0_pu * base_ohm if z0_pu else None)


def percent_of(losses_kw: float, sn_mva: float) -> float:
    return losses_kw / (10 * sn_mva)


def short_circuit_pu(holder: Object, uk: str, ur_percent: float) -> complex:
    """The impedance from the short-circuit voltage in the attribute `uk`, and its real part."""
    if not (uk_percent := holder.number(uk)):
        raise IncompleteError(f"{holder} has no {uk}")
    if abs(ur_percent) > abs(uk_percent):
        cause = f"{holder} has a resistance of {ur_percent:g} %, above its {uk} of {uk_percent:g} %"
        raise IncompleteError(cause)
    ux_percent = math.copysign(math.sqrt(uk_percent**2 - ur_percent**2), uk_percent)
    return complex(ur_percent, ux_percent) / 100


def _impedance(placed: Placed, z_ohm: complex, z0_ohm: complex | None) -> Impedance:
    from_bus, to_bus = (bus.id for bus in placed.buses)
    return Impedance(id=placed.id, from_bus=from_bus, to_bus=to_bus, z_ohm=z_ohm, z0_ohm=z0_ohm)
