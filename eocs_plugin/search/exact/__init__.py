"""The default search. ``docs/proof.md`` gives the argument that these modules carry out.

`survey` prepares what all relays share. For one relay, `root` sets up the faulted network on the
few ports that matter, and `walk` goes through the outage sets: `bounds` rules most of them out,
`conditions` solves the rest by low-rank updates, and `cuts` tells which parts they leave dead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pydantic import Field, PositiveInt

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.search.problem import TIE, Extreme, OutageBounds, Relay, Search

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network


class Exact(Search):
    """Proves its answer: every outage set is either solved or bounded below the best."""

    name = "exact"

    prune: bool = True
    """False solves every set that can differ from a smaller one, to check the bounds."""
    tolerance: float = Field(TIE, ge=TIE, le=0.1)
    """No set beats the answer by more than this, relative."""
    threads: PositiveInt | None = None
    """By default, one for each core."""

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: OutageBounds,
        progress: Progress = no_progress,
    ) -> list[Extreme]:
        from eocs_plugin.search.exact.threads import search

        tolerance = self.tolerance if self.prune else math.nan
        return search(network, relays, bounds, tolerance, self.threads, progress)

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: OutageBounds) -> float:
        count = len(bounds.candidates)
        # Bounds take care of the last two outages of a set; the others are enumerated.
        depth, each = (bounds.k - 2, 3e-7 * count) if self.prune else (bounds.k, 2e-6)
        sets = sum(math.comb(count, size) for size in range(min(max(depth, 0), count) + 1))
        return len(relays) * min(sets, 10**100) * each
