"""How a converter's fault current depends on its terminal voltage."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple


class Knot(NamedTuple):
    """A corner of a `Characteristic`, in per unit of the unit's rating."""

    u_pu: float
    id_pu: float = 0.0
    iq_pu: float = 0.0
    taken_pu: float = 0.0
    """How much of the current limit is taken before active power is served."""


@dataclass(frozen=True)
class Characteristic:
    """A curve given as data, so that compiled code can run and bound any plugin's model.

    The columns of `knots` are linear between knots and constant beyond them, and at voltage U::

        Iq = iq(U)
        Id = id(U) + min(power_pu / U, sqrt(limit_pu**2 - taken(U)**2))

    A plain table needs only `id_pu` and `iq_pu`. The second term is a converter that holds its
    active power with whatever current its limit leaves.
    """

    knots: tuple[Knot, ...]
    power_pu: float = 0.0
    limit_pu: float = 0.0

    def __post_init__(self) -> None:
        numbers = [self.power_pu, self.limit_pu, *(x for knot in self.knots for x in knot)]
        if not self.knots or not all(map(math.isfinite, numbers)):
            raise ValueError("a characteristic needs at least one knot, and finite numbers")
        if any(a.u_pu >= b.u_pu for a, b in pairwise(self.knots)):
            raise ValueError("the voltages of a characteristic must rise from knot to knot")
        if min(self.power_pu, self.limit_pu, *(knot.taken_pu for knot in self.knots)) < 0:
            raise ValueError("power_pu, limit_pu and taken_pu must not be negative")

    def current_pu(self, u_pu: float) -> complex:
        """``Id - j*Iq`` at a terminal voltage of this magnitude."""
        _, id_pu, iq_pu, taken_pu = self._at(u_pu)
        headroom_pu = math.sqrt(max(self.limit_pu**2 - taken_pu**2, 0.0))
        if self.power_pu > 0:
            id_pu += headroom_pu if self.power_pu >= u_pu * headroom_pu else self.power_pu / u_pu
        return complex(id_pu, -iq_pu)

    @property
    def largest_pu(self) -> float:
        """A current that the curve exceeds at no voltage."""
        active_pu = self.limit_pu if self.power_pu > 0 else 0.0
        if all(k.id_pu == 0 and abs(k.iq_pu) <= k.taken_pu for k in self.knots):
            return max(active_pu, *(abs(k.iq_pu) for k in self.knots))
        return max(math.hypot(abs(k.id_pu) + active_pu, k.iq_pu) for k in self.knots)

    @property
    def is_passive(self) -> bool:
        """Whether it needs a voltage to give a current and absorbs reactive power, as a crowbar."""
        first, *others = self.knots
        return first == Knot(0.0) and not self.power_pu and all(k.iq_pu < 0 for k in others)

    @property
    def peaks_pu(self) -> list[float]:
        """The voltages at which a rise of the current ends. A unit can hold itself up there."""
        peaks = []
        for column in [k.iq_pu for k in self.knots], [k.id_pu for k in self.knots]:
            rises = [False, *(low < high for low, high in pairwise(column)), False]
            ends = (before and not after for before, after in pairwise(rises))
            peaks += [knot.u_pu for knot, is_end in zip(self.knots, ends, strict=True) if is_end]
        return peaks

    def _at(self, u_pu: float) -> Knot:
        after = bisect_right(self.knots, u_pu, key=lambda knot: knot.u_pu)
        if after in (0, len(self.knots)):
            return self.knots[max(after - 1, 0)]
        low, high = self.knots[after - 1], self.knots[after]
        share = (u_pu - low.u_pu) / (high.u_pu - low.u_pu)
        return Knot(*(a + share * (b - a) for a, b in zip(low, high, strict=True)))
