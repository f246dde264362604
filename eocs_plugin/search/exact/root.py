"""Sets up a relay's local ports, and its faulted network before any further outage."""

import numpy as np

from eocs_plugin.compiled import Ints, inner, size
from eocs_plugin.faults.graph import flood
from eocs_plugin.search.exact.conditions import hold
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.workspace import Local, Workspace, fetch

OK, WEAK_INFEED, NO_INFEED = range(3)

_NEGLIGIBLE = 1e-9
"""A path is open if its admittance is below this share of the fault's."""


@inner
def find_sites(survey: Survey, local: Local, home: int, fault: int, feeding: Ints) -> int:
    """Find what lies behind the relay, and keep the sites there. Returns the kind of infeed.

    A bolted fault shields the relay from all the rest.
    """
    earth = len(survey.alive) - 1
    if not survey.alive[fault]:
        return NO_INFEED
    flood(survey.graph, home, fault, earth, local.behind, local.queue)
    local.place[0] = survey.cuts.place[fault]
    outputs = 1
    for site in feeding:
        node = survey.sites.node[site]
        if local.behind[node]:
            local.site[outputs - 1], local.port[outputs] = site, node
            local.place[outputs] = survey.cuts.place[node]
            outputs += 1
    local.counts[0].outputs, local.port[outputs] = outputs, fault
    sourced, local.behind[earth] = local.behind[earth], False
    return OK if sourced else WEAK_INFEED if outputs > 1 else NO_INFEED


@inner
def find_candidates(survey: Survey, work: Workspace, line: int) -> None:
    """Keep the candidates that reach behind the relay, less its own line."""
    local, counts = work.local, work.local.counts[0]
    earth = len(survey.alive) - 1
    local.port[0] = earth + line
    count, port = 0, counts.outputs + 1
    for candidate in range(len(survey.paired)):
        local.first_port[count], matters = port, False
        for leg in range(survey.first_leg[candidate], survey.first_leg[candidate + 1]):
            branch = survey.legs[leg]
            if branch != line:
                matters |= (
                    local.behind[survey.ends[branch, 0]] | local.behind[survey.ends[branch, 1]]
                )
                local.port[port] = earth + branch
                work.conditions.own_pu[0, port] = survey.own_pu[leg]
                own_pu = size(survey.own_pu[leg]) if survey.paired[candidate] else np.inf
                local.unfaulted_own_pu[port] = own_pu
                port += 1
        if matters:
            local.candidate[count], local.number[candidate] = candidate, count
            count += 1
        else:
            local.number[candidate], port = -1, local.first_port[count]
    local.first_port[count], counts.candidates, counts.ports = port, count, port


@inner
def apply_fault(survey: Survey, work: Workspace) -> None:
    """Fill in condition 0."""
    local, conditions, counts = work.local, work.conditions, work.local.counts[0]
    transfer_pu, fault = conditions.transfer_pu[0], counts.outputs
    for port in range(counts.ports):
        conditions.value_pu[0, port] = survey.unfaulted_pu[local.port[port]]
    conditions.value_pu[0, fault] -= survey.held_pu[local.port[fault]]
    for output in range(counts.outputs):
        column = work.columns.entries[fetch(survey.factors, work.columns, local.port[output])]
        for port in range(counts.ports):
            transfer_pu[output, port] = column[local.port[port]]
        conditions.live[0, output] = True
        if survey.aligned and output > 0 and transfer_pu[output, fault] != 0:
            turn = transfer_pu[output, fault].conjugate() / size(transfer_pu[output, fault])
            work.trial.value_pu[output] = turn
        else:
            work.trial.value_pu[output] = 1
    if survey.aligned:
        _turn_outputs(work)
    slot = fetch(survey.factors, work.columns, local.port[fault])
    conditions.own_pu[0, fault] = work.columns.entries[slot, local.port[fault]]
    counts.negligible_pu = _NEGLIGIBLE / size(conditions.own_pu[0, fault])
    conditions.legs_out[0] = 0
    hold(survey, work, 0, 0, fault, 0)


@inner
def _turn_outputs(work: Workspace) -> None:
    # Turning a site's voltage along with its current keeps the response symmetric.
    turn, counts = work.trial.value_pu, work.local.counts[0]
    for output in range(counts.outputs):
        work.conditions.value_pu[0, output] *= turn[output]
        for port in range(counts.ports):
            both = turn[output] * turn[port] if port < counts.outputs else turn[output]
            work.conditions.transfer_pu[0, output, port] *= both
