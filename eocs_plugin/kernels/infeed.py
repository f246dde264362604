"""Tells a small current from a rounding error, by the topology of an outage set.

Outages of branches with next to no impedance lose digits, so the size of a current cannot tell.
"""

from eocs_plugin.kernels.compiler import cabs, subkernel
from eocs_plugin.kernels.constants import ROUNDING_PU
from eocs_plugin.kernels.inputs import NetworkData
from eocs_plugin.kernels.topology import can_carry_current
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def is_rounding_error(
    network: NetworkData, work: Workspace, end: int, in_denominator: bool, current_ka: float
) -> bool:
    """Whether no current can flow at a query's terminal, with the outages chosen up to `end`."""
    counts, earth = work.local.counts[0], len(network.alive) - 1
    first_row = counts.n_numerator if in_denominator else 0
    end_row = counts.phases if in_denominator else counts.n_numerator
    line_end = counts.denominator_end if in_denominator else counts.numerator_end
    terms, base_ka = work.local.terms[: counts.terms], 0.0
    for term in terms:
        base_ka = max(base_ka, cabs(term.weight) if first_row <= term.row < end_row else 0.0)
    if not current_ka < ROUNDING_PU * base_ka:
        return False
    # The faulted line's end feeds the fault itself, so it needs only a path to a source.
    _describe(network, work, end, line_end < 0)
    for term in terms:
        branch = term.port - earth
        if first_row <= term.row < end_row and (line_end >= 0 or not work.paths.is_out[branch]):
            one, other = network.ends[branch, 0], network.ends[branch, 1]
            if line_end >= 0 and other != earth:
                one, other = network.ends[branch, line_end], earth
            if can_carry_current(network.graph, work.paths, branch, one, other):
                return False
    return True


@subkernel
def _describe(network: NetworkData, work: Workspace, end: int, with_fault: bool) -> None:
    """Mark the branches that are out, and the nodes of the converters and of the fault."""
    local, counts, paths = work.local, work.local.counts[0], work.paths
    earth = len(network.alive) - 1
    paths.is_out[:], paths.is_injected[:] = False, False
    for opened in range(counts.first_fixed + counts.fixed, local.first_port[0]):
        paths.is_out[local.port[opened] - earth] = True
    for candidate in work.conditions.chosen[:end]:
        for branch in range(local.first_port[candidate], local.first_port[candidate + 1]):
            paths.is_out[local.port[branch] - earth] = True
    for i in range(counts.converters + counts.fixed):
        node = network.converters.node[local.converter[i]]
        paths.is_injected[node] = work.conditions.live[end, 1 + i]
    for term in local.terms[: counts.terms]:
        if with_fault and term.row >= counts.phases:
            paths.is_injected[term.port] = True
