"""What a search is asked, what it answers, and the interface of search plugins."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from eocs_plugin.component import Component, Progress, no_progress

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network

TIE = 1e-9
"""A later outage set wins only with a current that is higher by more than this, relative."""
NOISE = 1e-12
"""Nor does it win by less than this, in kA or per unit: zero is computed with rounding errors."""

Proof = Literal["proved", "bounded", "predicted", "heuristic"]
Infeed = Literal["ok", "weak_infeed", "no_infeed"]


def beats(later: float, earlier: float) -> bool:
    return later > earlier * (1 + TIE) + NOISE


@dataclass(frozen=True)
class Relay:
    """Sits on `line` at `bus`, and is set for a fault on `remote_bus`."""

    line: str
    bus: str
    remote_bus: str

    @property
    def id(self) -> str:
        return f"{self.line}@{self.bus}"


@dataclass(frozen=True)
class OutageBounds:
    """The outage sets to consider: any `k` or fewer of the candidates."""

    k: int
    candidates: tuple[tuple[str, ...], ...]
    """Each is one element's id, or the ids of a group that goes out together and counts once.

    No element is in two candidates. Their order breaks ties. A relay's own line never goes out,
    but the rest of its group may.
    """
    allow_split: bool = True

    @property
    def size(self) -> int:
        """The number of sets, the empty one included."""
        count = len(self.candidates)
        return sum(math.comb(count, size) for size in range(min(self.k, count) + 1))


@dataclass(frozen=True)
class Extreme:
    """The largest current that a relay sees, and the outages that cause it."""

    relay: Relay
    infeed: Infeed
    i_initial_ka: float
    i_max_ka: float
    outages: tuple[str, ...]
    proof: Proof
    settled: bool = True
    """False where the renewables did not settle in the deciding case: `i_max_ka` is a bound."""
    sets_solved: int = 0


class Search(Component):
    """A way to find extreme operating conditions."""

    @abstractmethod
    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        """One answer for each relay, in their order."""

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        """A rough idea of how long `run` takes, so that a long search can be announced."""
        return 0.0
