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
    query, counts, earth = work.local.query[0], work.local.counts[0], len(network.alive) - 1
    first_row = query.n_numerator if in_denominator else 0
    end_row = counts.phases if in_denominator else query.n_numerator
    line_end = query.denominator_end if in_denominator else query.numerator_end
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
    paths.is_out[:], paths.is_injected[:] = False, False
    for held in range(local.query[0].connections, work.conditions.held[end]):
        paths.is_out[work.conditions.branch[held]] = True
    for i in range(counts.converters):
        node = network.converters.node[local.converter[i]]
        paths.is_injected[node] = work.conditions.live[end, 1 + i]
    for term in local.terms[: counts.terms]:
        if with_fault and term.row >= counts.phases and term.port < len(network.alive) - 1:
            paths.is_injected[term.port] = True
