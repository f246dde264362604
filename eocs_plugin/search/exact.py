"""The default search. ``docs/proof.md`` gives its argument, which the kernels carry out."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field, PrivateAttr

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.faults import Network
from eocs_plugin.grid import Relay
from eocs_plugin.kernels.constants import TIE_TOLERANCE
from eocs_plugin.search.engine import Engine
from eocs_plugin.search.interface import QuerySearch, QuerySolver
from eocs_plugin.search.precompute import precompute
from eocs_plugin.search.queries import ContingencySet

PROVED_WITHIN = 1e-3
_EFFORT, _LEAST_EFFORT = 10**10, 200
"""On a large grid, a few relays would take most of the time to prove within 0.1 %, not 2 %.

A query may enclose this many conditions over the square of the candidates, before it is bounded.
"""


class Exact(QuerySearch):
    """Proves its answer: every outage set is either solved or bounded below the best."""

    name = "exact"
    abilities = frozenset({"any_query", "proof"})
    version_1_defaults: ClassVar = {"tolerance": TIE_TOLERANCE}

    prune: bool = True
    """False solves every set that can differ from a smaller one, to check the bounds."""
    tolerance: float = Field(default=PROVED_WITHIN, ge=TIE_TOLERANCE, le=0.1)
    """No set beats the answer by more than this, relative. Above 0.001, rows may be bounded."""
    time_limit_s: float | None = Field(default=None, gt=0, le=1e6)
    """For each relay's stage I and each fault type. A relay that runs out gets an upper bound."""

    _proved_within: float = PrivateAttr(PROVED_WITHIN)

    def model_post_init(self, context: Mapping[str, Any] | None) -> None:
        if context and context["version"] == 1:
            self._proved_within = self.tolerance

    @property
    def may_skip_unproved(self) -> bool:
        """Whether a set within `tolerance` of the best may be skipped, leaving its row bounded."""
        return self.tolerance > self._proved_within

    def query_solver(
        self, network: Network, contingencies: ContingencySet, progress: Progress = no_progress
    ) -> QuerySolver:
        data = precompute(network, contingencies, progress=progress)
        tolerance = min(self.tolerance, self._proved_within) if self.prune else math.nan
        skip_ratio = 1 + self.tolerance if self.prune and self.may_skip_unproved else math.nan
        most_effort = sys.maxsize
        if tolerance == PROVED_WITHIN and contingencies.k <= 2:
            most_effort = max(_EFFORT // (1 + len(contingencies.candidates)) ** 2, _LEAST_EFFORT)
        limits = tolerance, self.time_limit_s, skip_ratio, most_effort
        return Engine(network, contingencies, data, *limits)

    def seconds(self, network: Network, relays: Sequence[Relay], bounds: ContingencySet) -> float:
        count = len(bounds.candidates)
        # Bounds take care of the last two outages of a set; the others are enumerated.
        depth, each = (bounds.k - 2, 1e-7 * count) if self.prune else (bounds.k, 2e-6)
        if network.nearby is None:
            each *= 1 + len(network.converters.node) / 100
        sets = sum(math.comb(count, size) for size in range(min(max(depth, 0), count) + 1))
        return len(relays) * min(min(sets, 10**100) * each, self.time_limit_s or math.inf)
