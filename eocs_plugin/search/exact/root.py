"""Sets up a question's local ports, and its faulted network before any further outage."""

import numpy as np

from eocs_plugin.compiled import Ints, inner, size
from eocs_plugin.faults.graph import flood
from eocs_plugin.faults.response import solve_driven
from eocs_plugin.search.exact.batch import Batch, Record
from eocs_plugin.search.exact.conditions import eliminate, note_cut, take_out
from eocs_plugin.search.exact.solving import solve
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.workspace import Local, Workspace, fetch

OK, WEAK_INFEED, NO_INFEED = range(3)

_NEGLIGIBLE = 1e-9
"""A path is open if its admittance is below this, in per unit or as a share of the fault's."""


@inner
def find_sites(survey: Survey, local: Local, ask: Record, feeding: Ints) -> int:
    """Find the part of the network that matters, and keep the sites there. Returns the infeed."""
    earth, counts = len(survey.alive) - 1, local.counts[0]
    counts.tops, counts.meters = ask.tops, ask.tops + ask.bottoms
    if ask.ties == 0 or not survey.alive[ask.node]:
        return NO_INFEED
    if ask.home < 0:
        local.behind[:] = True
    else:
        flood(survey.graph, ask.home, ask.node, earth, local.behind, local.queue)
    local.place[0] = survey.cuts.place[ask.node]
    count, first = 0, counts.meters + (ask.ties if survey.aligned else 0)
    for site in feeding:
        node = survey.sites.node[site]
        if local.behind[node] and survey.alive[node]:
            local.site[count], local.port[first + count] = site, node
            count += 1
            local.place[count] = survey.cuts.place[node]
    counts.sites, counts.fixed = (0, count) if survey.aligned else (count, 0)
    counts.outputs = counts.meters + counts.sites
    counts.first_fixed = counts.outputs + ask.ties
    sourced, local.behind[earth] = local.behind[earth], False
    return OK if sourced else WEAK_INFEED if count else NO_INFEED


@inner
def find_candidates(survey: Survey, work: Workspace, ask: Record) -> None:
    """Keep the candidates that reach into the part that matters, less the lines that are spared."""
    local, counts, ends = work.local, work.local.counts[0], survey.ends
    earth, count, port = len(survey.alive) - 1, 0, counts.first_fixed + counts.fixed
    for branch in range(ask.first_opened, ask.end_opened):
        local.port[port] = earth + branch
        slot = fetch(survey.factors, work.columns, earth + branch)
        work.conditions.own_pu[0, port] = work.columns.entries[slot, earth + branch]
        port += 1
    for candidate in range(len(survey.paired)):
        local.first_port[count], matters = port, False
        for leg in range(survey.first_leg[candidate], survey.first_leg[candidate + 1]):
            branch, element = survey.legs[leg], survey.element[leg]
            if element != ask.spared_a and element != ask.spared_b and element != ask.spared_c:
                matters |= local.behind[ends[branch, 0]] | local.behind[ends[branch, 1]]
                local.port[port] = earth + branch
                work.conditions.own_pu[0, port] = survey.own_pu[leg]
                own_pu = size(survey.own_pu[leg]) if survey.paired[candidate] else np.inf
                local.unfaulted_own_pu[port] = own_pu
                port += 1
        if matters:
            local.candidate[count], local.number[candidate] = candidate, count
            local.simple[count] = survey.simple[candidate]
            count += 1
        else:
            local.number[candidate], port = -1, local.first_port[count]
    local.first_port[count], counts.candidates, counts.ports = port, count, port
    counts.across_sequences = survey.pairs.mutual_pu.shape[1] > 1


@inner
def apply_fault(survey: Survey, work: Workspace, batch: Batch, ask: Record, answer: Record) -> None:
    """Fill in condition 0, and solve it if the fault is alive in it."""
    conditions, counts = work.conditions, work.local.counts[0]
    transfer, outputs = conditions.transfer[0], counts.outputs
    opened = counts.first_fixed + counts.fixed - ask.ties
    conditions.live[0] = True
    conditions.held[0] = ask.ties + ask.end_opened - ask.first_opened
    # Neither the fault nor a breaker that opens on it counts as splitting the grid.
    conditions.supply_basis[:], conditions.split_basis[:] = 0, 0
    for held in range(ask.ties, conditions.held[0]):
        note_cut(survey, work, opened + held, held, 0)
    _fill_unfaulted(survey, work, batch, ask)
    if counts.fixed:
        _inject_fixed(survey, work, batch, ask)
    counts.negligible_pu = _NEGLIGIBLE * max(1 / size(transfer[outputs, outputs]), 1.0)
    for held in range(ask.ties):
        tie, u = outputs + held, conditions.update[held]
        conditions.own_pu[0, tie] = transfer[tie, tie]
        for port in range(counts.ports):
            u[port] = transfer[tie, port]
        eliminate(work, 0, 0, tie, held, outputs + ask.ties)
    for held in range(ask.ties, conditions.held[0]):
        take_out(survey, work, 0, 0, opened + held, held)
    if conditions.live[0, 0]:
        answer.initial, answer.settled = solve(survey, work, 0, 0)
        answer.solved = 1


@inner
def _fill_unfaulted(survey: Survey, work: Workspace, batch: Batch, ask: Record) -> None:
    """The values of all local ports, and the rows of the response for the outputs and ties."""
    local, counts = work.local, work.local.counts[0]
    value, transfer = work.conditions.value[0], work.conditions.transfer[0]
    meters, outputs, rows = counts.meters, counts.outputs, counts.outputs + ask.ties
    terms = batch.terms[ask.first_term : ask.end_term]
    value[:meters], value[outputs:rows] = 0, -ask.held_pu
    for port in range(meters, counts.ports):
        if not outputs <= port < rows:
            value[port] = survey.unfaulted_pu[local.port[port]]
    for row in range(rows):
        transfer[row, : counts.ports] = 0
    for i in range(len(terms) + counts.sites):
        if i < len(terms):
            row, driven, weight = _row(counts, terms[i].row), terms[i].port, terms[i].weight
            value[row] += weight * survey.unfaulted_pu[driven]
        else:
            row = meters + i - len(terms)
            driven, weight = local.port[row], 1 + 0j
        column = work.columns.entries[fetch(survey.factors, work.columns, driven)]
        entries, ports = transfer[row], local.port
        for term in terms:
            entries[_row(counts, term.row)] += weight * term.weight * column[term.port]
        for port in range(meters, outputs):
            entries[port] += weight * column[ports[port]]
        for port in range(rows, counts.ports):
            entries[port] += weight * column[ports[port]]
    for extra in batch.extras[ask.first_extra : ask.end_extra]:
        transfer[_row(counts, extra.row), outputs + extra.port] += extra.weight
        if extra.row < meters:
            transfer[outputs + extra.port, extra.row] += extra.weight


@inner
def _row(counts: Record, row: int) -> int:
    """The local port of a row of a batch, which knows no sites."""
    return row if row < counts.meters else int(row + counts.sites)


@inner
def _inject_fixed(survey: Survey, work: Workspace, batch: Batch, ask: Record) -> None:
    local, counts, value = work.local, work.local.counts[0], work.conditions.value[0]
    room, response = work.columns.room[0], work.columns.room[1]
    room[:] = 0
    for i in range(counts.fixed):
        port = counts.first_fixed + i
        to_fault = work.conditions.transfer[0, counts.outputs, port]
        turn = to_fault.conjugate() * (1 / size(to_fault)) if to_fault != 0 else 1 + 0j
        local.fixed_pu[i] = turn * survey.sites.largest_pu[local.site[i]]
        if work.conditions.live[0, 1 + i]:
            room[survey.factors.row_of[local.port[port]]] = local.fixed_pu[i]
    solve_driven(survey.factors, response, room)
    for term in batch.terms[ask.first_term : ask.end_term]:
        value[term.row] += term.weight * response[term.port]
    for port in range(counts.first_fixed, counts.ports):
        value[port] += response[local.port[port]]
