"""The built-in converter controls. All currents are in per unit of the unit's rating."""

import cmath
import math
from typing import Self

from pydantic import Field, model_validator

from eocs_plugin.component import Options
from eocs_plugin.faults.method import RenewableModel
from eocs_plugin.grid import Characteristic, Knot

_DIP_PU = 0.9
_DEEP_DIP_PU = 0.2
_HIGHEST_PU = 2.0
"""Curves that grow with the voltage are held constant above this."""


class FullPowerInverter(RenewableModel):
    """Full-power inverter power supply (PV, PMSG): reactive current first, then active."""

    name = "fips"

    i_limit_pu: float = Field(1.2, gt=0, le=10)
    """The converter's current limit."""
    reactive_gain: float = Field(1.5, ge=0, le=100)
    """Reactive current for each pu that the voltage lies below 0.9."""

    def characteristic(self, output_pu: float) -> Characteristic:
        iq_pu = min(self.reactive_gain * (_DIP_PU - _DEEP_DIP_PU), self.i_limit_pu)
        knots = [Knot(_DIP_PU)]
        if iq_pu > 0:
            knots.insert(0, Knot(_DIP_PU - iq_pu / self.reactive_gain, iq_pu=iq_pu, taken_pu=iq_pu))
        return Characteristic(tuple(knots), _share(output_pu), self.i_limit_pu)


class DoublyFed(RenewableModel):
    """Partial-power inverter power supply (DFIG), under control or with its crowbar closed."""

    name = "pips"

    crowbar: bool = False
    """Whether the rotor is short-circuited. A phasor calculation cannot tell when that happens."""
    rotor_limit_pu: float = Field(1.2, gt=0, le=10)
    """The rotor converter's current limit."""
    reactive_gain: float = Field(1.5, ge=0, le=100)
    """Reactive current for each pu that the voltage lies below 0.9."""
    xm_pu: float = Field(2.9, gt=0)
    """The magnetising reactance."""
    xls_pu: float = Field(0.18, gt=0)
    """The stator's leakage reactance."""
    xlr_pu: float = Field(0.16, gt=0)
    """The rotor's leakage reactance. With the crowbar only, as are the next four."""
    rs_pu: float = Field(0.023, ge=0)
    """The stator's resistance."""
    rr_pu: float = Field(0.016, gt=0)
    """The rotor's resistance."""
    crowbar_pu: float = Field(0.1, ge=0)
    """The crowbar's resistance."""
    slip: float = Field(-0.2, gt=-1, lt=1)
    """Negative above synchronous speed."""

    def characteristic(self, output_pu: float) -> Characteristic:
        return self._crowbarred() if self.crowbar else self._controlled(_share(output_pu))

    def _controlled(self, power_pu: float) -> Characteristic:
        # Rotor currents are referred to the stator by Xm/Xs, which makes the limit a circle there.
        xs_pu = self.xls_pu + self.xm_pu
        limit_pu = self.rotor_limit_pu * self.xm_pu / xs_pu

        def wanted_pu(u_pu: float) -> float:
            return self.reactive_gain * max(_DIP_PU - u_pu, 0) + u_pu / xs_pu

        corners = {0.0, _DIP_PU, _HIGHEST_PU}
        for low, high in (0.0, _DIP_PU), (_DIP_PU, _HIGHEST_PU):
            below, above = wanted_pu(low) - limit_pu, wanted_pu(high) - limit_pu
            if below * above < 0:
                corners.add(low + (high - low) * below / (below - above))
        taken = {u_pu: min(wanted_pu(u_pu), limit_pu) for u_pu in sorted(corners)}
        knots = (Knot(u, iq_pu=given - u / xs_pu, taken_pu=given) for u, given in taken.items())
        return Characteristic(tuple(knots), power_pu, limit_pu)

    def _crowbarred(self) -> Characteristic:
        rotor_pu = self.slip / complex(self.rr_pu + self.crowbar_pu, self.slip * self.xlr_pu)
        z_pu = complex(self.rs_pu, self.xls_pu) + 1 / (rotor_pu + 1 / complex(0, self.xm_pu))
        current_pu = -_HIGHEST_PU / z_pu
        return Characteristic((Knot(0.0), Knot(_HIGHEST_PU, current_pu.real, -current_pu.imag)))


class Point(Options):
    """A row of a maker's table: `id_pu` and `iq_pu`, or `i_pu` and `angle_deg`."""

    u_pu: float = Field(ge=0, le=10)
    """The terminal voltage."""
    id_pu: float | None = Field(None, ge=-20, le=20)
    """The active current."""
    iq_pu: float | None = Field(None, ge=-20, le=20)
    """The reactive current; positive supports the voltage."""
    i_pu: float | None = Field(None, ge=0, le=20)
    """The current's magnitude."""
    angle_deg: float | None = Field(None, ge=-360, le=360)
    """The current's angle to the voltage; negative supports the voltage."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [x is not None for x in (self.id_pu, self.iq_pu, self.i_pu, self.angle_deg)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give id_pu and iq_pu, or else i_pu and angle_deg")
        return self

    @property
    def knot(self) -> Knot:
        if self.i_pu is None or self.angle_deg is None:
            return Knot(self.u_pu, self.id_pu or 0.0, self.iq_pu or 0.0)
        current_pu = cmath.rect(self.i_pu, math.radians(self.angle_deg))
        return Knot(self.u_pu, current_pu.real, -current_pu.imag)


class MakersTable(RenewableModel):
    """A maker's voltage-current table: Id and Iq are linear between rows and constant beyond."""

    name = "table"

    points: tuple[Point, ...] = Field(min_length=1, max_length=1000)
    """The rows, in any order."""

    @model_validator(mode="after")
    def _distinct_voltages(self) -> Self:
        if len({point.u_pu for point in self.points}) < len(self.points):
            raise ValueError("two points have the same u_pu; write a step as a steep slope")
        return self

    def characteristic(self, output_pu: float) -> Characteristic:
        return Characteristic(tuple(sorted(point.knot for point in self.points)))


def _share(output_pu: float) -> float:
    return min(max(output_pu, 0.0), 1.0)
