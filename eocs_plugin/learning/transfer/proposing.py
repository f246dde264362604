"""From the candidates' scores to the outage sets that are worth a fault calculation."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from eocs_plugin.compiled import Reals
from eocs_plugin.learning.transfer.estimates import Estimates
from eocs_plugin.learning.transfer.scene import Scene

SHORTLIST = 32
"""The candidates that are combined, and the sets of each size that grow by one more."""

Outages = tuple[int, ...]


def propose(scene: Scene, scores: Reals, count: int, width: int = SHORTLIST) -> list[Outages]:
    """At most `count` allowed sets of the best-scored candidates, the most promising first."""
    ranked = (
        index
        for index in np.argsort(-scores, kind="stable")
        if scene.stage.allows(scene.relay, [scene.candidates[index]])
    )
    shortlist = np.fromiter(islice(ranked, width), np.int64)
    estimates, positions = Estimates(scene, shortlist), scene.candidates[shortlist].tolist()
    currents_pu: dict[Outages, float] = {}
    parents: list[Outages] = [()]
    for _ in range(scene.stage.bounds.k):
        grown = {
            tuple(sorted((*old, new))) for old in parents for new in positions if new not in old
        }
        if not grown:
            break
        sets = sorted(grown)
        layer = dict(zip(sets, estimates.currents_pu(sets).tolist(), strict=True))
        currents_pu |= layer
        # Every single outage grows: the two halves of a strong pair may each do nothing alone.
        parents = sets if parents == [()] else list(islice(_best(scene, layer), width))
    return list(islice(_best(scene, currents_pu), count))


def _best(scene: Scene, currents_pu: Mapping[Outages, float]) -> Iterator[Outages]:
    """The allowed sets by falling current. Of equals, only the one that would win the tie."""
    top_pu = max(currents_pu.values(), default=0) or 1
    level = {outages: round(i_pu / top_pu, 10) for outages, i_pu in currents_pu.items()}
    last = None
    for outages in sorted(level, key=lambda outages: -level[outages]):
        if level[outages] != last and scene.stage.allows(scene.relay, outages):
            last = level[outages]
            yield outages
