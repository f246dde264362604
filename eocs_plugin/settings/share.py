"""How far along its line an instantaneous stage is sure to reach."""

from collections.abc import Mapping
from dataclasses import dataclass

from eocs_plugin.search.problem import Relay
from eocs_plugin.settings.gauge import Gauge, Wish, along
from eocs_plugin.settings.sheet import Figure

_ROUNDS = 16
_CLOSE = 1e-4
"""In the position, or in the current relative to the pickup."""
_AIM = 1e-7
"""Aims this far inside the reach, so that an exact guess is one that picks up."""


@dataclass
class _Bracket:
    """The Illinois method on pickup / current, which is nearly linear in the position."""

    pickup_ka: float
    reached: Figure
    near: float = 0.0
    far: float = 1.0
    near_gap: float = 0.0
    far_gap: float | None = None
    moved: str = ""

    def __post_init__(self) -> None:
        self.near_gap = self._gap(self.reached)

    @property
    def done(self) -> bool:
        return self.far - self.near < _CLOSE or self.reached.value < self.pickup_ka * (1 + _CLOSE)

    @property
    def guess(self) -> float:
        if self.far_gap is None:
            return self.far
        share = self.near_gap / (self.near_gap - self.far_gap)
        return self.near + (self.far - self.near) * share

    def take(self, least: Figure | None) -> None:
        position = self.guess
        if least and least.value >= self.pickup_ka:
            if self.moved == "near" and self.far_gap:
                self.far_gap /= 2
            self.near, self.near_gap, self.moved = position, self._gap(least), "near"
            self.reached = least
        else:
            if self.moved == "far":
                self.near_gap /= 2
            self.far, self.far_gap, self.moved = position, self._gap(least), "far"

    def _gap(self, least: Figure | None) -> float:
        # Capped, since a current near zero would hold every guess at the near end.
        least_ka = max(least.value if least else 0.0, self.pickup_ka / 100)
        return self.pickup_ka * (1 + _AIM) / least_ka - 1


def sure_reach(
    gauge: Gauge, pickups_ka: Mapping[Relay, float], near: Mapping[Relay, Figure]
) -> dict[Relay, tuple[float, Figure]]:
    """The farthest position at which a search found the smallest current to pick up, and that.

    `near` has the smallest currents at position 0. A relay that fails even there gets 0.
    """
    brackets = {relay: _Bracket(pickups_ka[relay], least) for relay, least in near.items()}
    for _ in range(_ROUNDS):
        wishes = {
            relay: Wish("smallest current for a fault there", relay, [along(relay, each.guess)])
            for relay, each in brackets.items()
            if not each.done
        }
        found = gauge.smallest(wishes)
        for relay in wishes:
            brackets[relay].take(found.get(relay))
    return {relay: (each.near, each.reached) for relay, each in brackets.items()}
