"""The scores (7) of the free candidates. The higher of two scores bounds their pair, if weak.

The names are those of `screen`.
"""

import math

from eocs_plugin.kernels.blocks import open_blocks, positions
from eocs_plugin.kernels.compiler import subkernel
from eocs_plugin.kernels.constants import STRONG_PAIR
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.screen import fill_bounds, open_screened
from eocs_plugin.kernels.workspace import FEEDBACK, INFLUENCE, OFFSET, REACH, Workspace

CLOSE = 0.12
"""A candidate whose kappa is above this is too close to the fault or an outage to be scored."""
_MOST_CROSS = 1.0
"""The chi in (7) up to which a score takes the converters' feedback in place of their reach."""


@subkernel
def score(network: NetworkData, work: Workspace, depth: int, threshold: float) -> None:
    """Fill `screen.bound` with the scores of the open blocks, and fill `screen.tolerated`."""
    scoring, sums, free = work.screen.scoring[0], work.screen.converters[depth], work.free[depth]
    q, kappa, cut = work.screen.flow[depth], work.flows.coupling[depth], network.modes.cut
    most_kappa = most_b = most_q = 0.0
    for block in open_blocks(work, depth):
        for c in positions(network.modes, block):
            if free[c]:
                most_kappa, most_b = max(most_kappa, kappa[c]), max(most_b, sums[FEEDBACK, c])
                most_q = max(most_q, q[c] + sums[REACH, c] + cut[c])
    scoring.threshold, scoring.kappa = threshold, most_kappa
    scoring.chi = cross_factor(1 / (1 - STRONG_PAIR), 2 * most_kappa)
    scoring.feedback = 2 * (1 + _MOST_CROSS) * most_b * most_q
    for block in open_blocks(work, depth):
        _fill_own_radii(network, work, depth, block)
    scoring.weight = _best_weight(network, work, depth)
    for block in open_blocks(work, depth):
        _fill_scores(network, work, depth, block)


@subkernel
def open_scored(network: NetworkData, work: Workspace, depth: int, summary: int) -> None:
    """Open a block, and score it like the others. Its summary has stood for it in `scoring`."""
    block = open_screened(network, work, depth, summary)
    _fill_own_radii(network, work, depth, block)
    _fill_scores(network, work, depth, block)


@subkernel
def _fill_own_radii(network: NetworkData, work: Workspace, depth: int, block: int) -> None:
    """Fill the scratch with the radius that is allowed, epsilon, and the radius without chi."""
    screen, figures = work.screen, work.enclosures.figures[depth]
    sums = work.screen.converters[depth]
    p, q = screen.transfer[depth], screen.flow[depth]
    most, least = screen.most[depth], screen.least[depth]
    t, offset, reach, b = sums[INFLUENCE], sums[OFFSET], sums[REACH], sums[FEEDBACK]
    slack, error, radius = screen.scratch[0], screen.scratch[1], screen.scratch[2]
    threshold, feedback = screen.scoring[0].threshold, screen.scoring[0].feedback
    stretch = max(threshold / figures.level, 1.0) if figures.level else 1.0
    own, e_0, exchange = positions(network.modes, block), figures.error, figures.exchange
    for c in own:
        error[c] = min(reach[c], offset[c] + b[c] * feedback)
    for c in own:
        slack[c] = (threshold * least[c] - most[c]) / stretch - e_0
    for c in own:
        radius[c] = 2 * own_radius(p[c], q[c], t[c], error[c], network.modes.cut[c], exchange)


@subkernel
def _fill_scores(network: NetworkData, work: Workspace, depth: int, block: int) -> None:
    screen, scoring, sums = work.screen, work.screen.scoring[0], work.screen.converters[depth]
    p, q, t, reach = screen.transfer[depth], screen.flow[depth], sums[INFLUENCE], sums[REACH]
    slack, error, radius = screen.scratch[0], screen.scratch[1], screen.scratch[2]
    chi, weight, kappa = scoring.chi, scoring.weight, scoring.kappa
    cut, most_cut, own = network.modes.cut, network.pairs.most_cut, positions(network.modes, block)
    tolerated, exchange = screen.tolerated, work.enclosures.figures[depth].exchange
    for c in own:
        crossed = _crossed(p[c], q[c], t[c], error[c], exchange, weight)
        with_feedback = min((slack[c] - radius[c]) / crossed, _MOST_CROSS)
        radius[c] += chi * crossed
        widest = 2 * own_radius(p[c], q[c], t[c], reach[c], cut[c] + most_cut[c], exchange)
        with_reach = (slack[c] - widest) / _crossed(p[c], q[c], t[c], reach[c], exchange, weight)
        tolerated[c] = 1 / (1 / (1 + max(max(with_reach, with_feedback), 0.0)) + 2 * kappa)
    for c in own:
        tolerated[c] = 0 if work.is_on_path[c] or not tolerated[c] > 0 else tolerated[c]
    fill_bounds(work, depth, own, radius)


@subkernel
def _best_weight(network: NetworkData, work: Workspace, depth: int) -> float:
    """A lambda for (7) that leaves few candidates above the threshold."""
    screen, free, t = work.screen, work.free[depth], work.screen.converters[depth, INFLUENCE]
    p, q = screen.transfer[depth], screen.flow[depth]
    exchange = work.enclosures.figures[depth].exchange
    slack, error, radius = screen.scratch[0], screen.scratch[1], screen.scratch[2]
    gains = flows = 1e-100
    for block in open_blocks(work, depth):
        for c in positions(network.modes, block):
            if free[c]:
                near, far = near_and_far(p[c], q[c], t[c], error[c], exchange)
                gains, flows = gains + near * near, flows + far * far
    weight = best = math.sqrt(flows / gains)
    fewest, chi = len(p) + 1, screen.scoring[0].chi
    while fewest:
        above = 0
        for block in open_blocks(work, depth):
            for c in positions(network.modes, block):
                crossed = _crossed(p[c], q[c], t[c], error[c], exchange, weight)
                above += free[c] & (radius[c] + chi * crossed > slack[c])
        if above >= fewest:
            break
        best, fewest, weight = weight, above, 4 * weight
    return best


@subkernel
def cross_factor(amplification: float, coupling: float) -> float:
    """Chi in (7), for a pair with this A and the sum of these kappas."""
    return amplification / max(1 - amplification * coupling, 0.0) - 1


@subkernel
def own_radius(p: float, q: float, t: float, error: float, cut: float, exchange: float) -> float:
    """What the converters can add to an outage's effect. `exchange` is 0 unless they are fixed."""
    return p * error + t * ((q if exchange else q + error) + cut)


@subkernel
def near_and_far(
    p: float, q: float, t: float, error: float, exchange: float
) -> tuple[float, float]:
    """The two norms whose product a pair's coupling scales. The first fades with distance."""
    return p + (exchange * q if exchange else t), q + error + (t / exchange if exchange else 0.0)


@subkernel
def _crossed(p: float, q: float, t: float, error: float, exchange: float, weight: float) -> float:
    near, far = near_and_far(p, q, t, error, exchange)
    return weight * near * near + far * far * (1 / weight) + 1e-300
