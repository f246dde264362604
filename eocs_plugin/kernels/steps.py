"""The steps from one condition to the next: entering it, and solving it unless it is ruled out."""

import numpy as np

from eocs_plugin.kernels.bounds import bound_set
from eocs_plugin.kernels.compiler import subkernel
from eocs_plugin.kernels.constants import NO_VALUE, ONE_SOLUTION
from eocs_plugin.kernels.converter_bounds import enclose
from eocs_plugin.kernels.flows import close_blocks, start_flows
from eocs_plugin.kernels.incumbent import Incumbent, is_ruled_out, offer, skipped_up_to
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.low_rank import ALLOWED, DEAD, descend, follow_cuts, has_cut_off
from eocs_plugin.kernels.outage_set import solve
from eocs_plugin.kernels.screen import start_screen
from eocs_plugin.kernels.vectors import copy
from eocs_plugin.kernels.workspace import Workspace

_QUICKLY_SOLVED = 4
"""A set with no more converters than this is solved without being enclosed first."""
_LEAST_SHORTCUT = 1e-6
"""With a tighter tolerance than this, every set is iterated from all its starts."""


@subkernel
def solve_unless_below(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int
) -> tuple[float, int]:
    """As `solve`, but NaN if the converters' enclosure rules a condition out first."""
    figures, tolerance, is_unique = work.enclosures.figures[depth], incumbent.tolerance, False
    is_slow = work.local.counts[0].converters > _QUICKLY_SOLVED and not network.fixed_converters
    if is_slow and tolerance > 0:
        threshold = skipped_up_to(work, incumbent) if depth else np.nan
        incumbent.result.effort += 1
        bound = enclose(network, work, depth, threshold, max(tolerance, _LEAST_SHORTCUT), True)
        if depth and is_ruled_out(work, incumbent, bound):
            return np.nan, ONE_SOLUTION
        is_sharp = bound <= figures.objective * (1 + tolerance / 4)
        is_unique = is_sharp and tolerance >= _LEAST_SHORTCUT
    incumbent.result.solved += 1
    return solve(network, work, depth, is_unique)


@subkernel
def prepare(
    network: NetworkData,
    work: Workspace,
    incumbent: Incumbent,
    depth: int,
    gain: float,
    outages: float,
) -> None:
    """Enclose a condition's converters, and screen the candidates for so many more outages."""
    incumbent.result.effort += 1
    enclose(network, work, depth, skipped_up_to(work, incumbent), gain, False)
    start_screen(network, work, depth, outages)


@subkernel
def enter(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, position: int
) -> bool:
    """Make the next condition with its modes, if a set that goes on so can be the answer."""
    if not (_admit(network, work, incumbent, depth, position) and descend(network, work, depth)):
        return False
    copy(work.free[depth + 1], work.free[depth])
    start_flows(network, work, depth + 1)
    close_blocks(network, work, depth + 1)
    return True


@subkernel
def _admit(
    network: NetworkData, work: Workspace, incumbent: Incumbent, depth: int, position: int
) -> bool:
    """Choose the next outage. Returns whether it is allowed, and leaves the fault alive."""
    watched = 1 + work.local.counts[0].converters
    outcome = follow_cuts(network, work, depth, network.modes.candidate[position], watched)
    if outcome == DEAD:
        offer(work, incumbent, depth + 1, NO_VALUE, ONE_SOLUTION)
    return outcome == ALLOWED


@subkernel
def has_left_path(network: NetworkData, work: Workspace, depth: int) -> bool:
    """Whether an outage so far lies on the fault's path, so that any other may leave it dead."""
    found = False
    for candidate in work.conditions.chosen[:depth]:
        found |= work.is_on_path[network.modes.position[candidate]]
    return found


@subkernel
def consider(
    network: NetworkData,
    work: Workspace,
    incumbent: Incumbent,
    depth: int,
    one: int,
    other: int,
    pair: int,
) -> None:
    """Solve a condition with one or two more outages, unless their own bound rules them out."""
    bound, may_be_cut = bound_set(
        network, work, depth, one, other, pair, skipped_up_to(work, incumbent)
    )
    ruled_out, end = is_ruled_out(work, incumbent, bound), depth + 1 + (other >= 0)
    if ruled_out and not may_be_cut:
        return
    for step in range(depth, end):
        if not _admit(network, work, incumbent, step, one if step == depth else other):
            return
    # A mode that has lost its loop though nothing is cut is in resonance.
    is_cut = False
    for held in range(work.conditions.held[depth], work.conditions.held[end]):
        is_cut |= work.conditions.is_cut[held]
    if ruled_out and is_cut and not has_cut_off(work, depth, end):
        return
    for step in range(depth, end):
        if not descend(network, work, step):
            return
    # A candidate that no bound rules out here will fail with later partners too, so it goes next.
    if other < 0 < depth and work.screen.bound[depth - 1, one] > skipped_up_to(work, incumbent):
        work.screen.bound[depth - 1, one] = np.inf
    objective, solutions = solve_unless_below(network, work, incumbent, end)
    if not np.isnan(objective):
        offer(work, incumbent, end, objective, solutions)
