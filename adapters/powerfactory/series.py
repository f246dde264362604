"""Couplers, series reactors, series capacitors and common impedances."""

import math

from eocs_plugin.grid import Impedance, Switch

from .objects import IncompleteError, Object
from .placement import Placed


def switch(placed: Placed) -> Switch:
    return Switch(id=placed.id, from_bus=placed.buses[0].id, to_bus=placed.buses[1].id)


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
