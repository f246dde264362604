"""Outages as low-rank updates.

A fault holds a voltage at zero and an outage holds a branch's current there. Either takes ``u u'``
off the response, where ``u`` is that port's column over the root of its own entry.
"""

import cmath

from eocs_plugin.compiled import Phasors, at_most, inner, inverse, size
from eocs_plugin.search.exact.cuts import completes_cut
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.workspace import Workspace, fetch

ALLOWED, FORBIDDEN, DEAD = range(3)
"""What an outage set is. A larger one that contains a set that is not allowed is no better."""


@inner
def eliminate(work: Workspace, source: int, target: int, port: int, held: int, rows: int) -> None:
    """Make condition `target` from `source` by holding a port whose column is update `held`."""
    conditions, ports = work.conditions, work.local.counts[0].ports
    u, scale = conditions.update[held], inverse(cmath.sqrt(conditions.own_pu[source, port]))
    own_before, own_after = conditions.own_pu[source], conditions.own_pu[target]
    drive = conditions.value[source, port] * scale
    for i in range(ports):
        u[i] *= scale
        own_after[i] = own_before[i] - u[i] * u[i]
    subtract(conditions.value[target], conditions.value[source], drive, u, ports)
    for row in range(rows):
        subtract(
            conditions.transfer[target, row], conditions.transfer[source, row], u[row], u, ports
        )


@inner
def subtract(result: Phasors, start: Phasors, factor: complex, u: Phasors, count: int) -> None:
    for i in range(count):
        result[i] = start[i] - factor * u[i]


@inner
def take_out(
    survey: Survey, work: Workspace, source: int, target: int, leg: int, held: int
) -> None:
    """Make condition `target` from `source` by taking out a leg, after `held` other ports."""
    conditions, counts = work.conditions, work.local.counts[0]
    if stays(work, held, conditions.own_pu[source, leg], conditions.value[source, leg]):
        conditions.update[held, : counts.ports] = 0
        _pass_on(work, source, target)
    else:
        _column(survey, work, source, leg, held)
        eliminate(work, source, target, leg, held, counts.outputs)


@inner
def _column(survey: Survey, work: Workspace, depth: int, driven: int, held: int) -> None:
    """Put a port's column, in a condition in which `held` ports are held, in the next update."""
    update, counts, network_port = work.conditions.update, work.local.counts[0], work.local.port
    column = work.columns.entries[fetch(survey.factors, work.columns, network_port[driven])]
    u, ports = update[held], counts.ports
    for port in range(ports):
        u[port] = column[network_port[port]]
    for earlier in range(held):
        subtract(u, u, update[earlier, driven], update[earlier], ports)
    for output in range(counts.outputs):
        u[output] = work.conditions.transfer[depth, output, driven]


@inner
def _pass_on(work: Workspace, source: int, target: int) -> None:
    conditions, counts = work.conditions, work.local.counts[0]
    for port in range(counts.ports if source != target else 0):
        conditions.value[target, port] = conditions.value[source, port]
        conditions.own_pu[target, port] = conditions.own_pu[source, port]
        for output in range(counts.outputs):
            conditions.transfer[target, output, port] = conditions.transfer[source, output, port]


@inner
def descend(survey: Survey, work: Workspace, depth: int) -> None:
    """Make the next condition, with the outage that `follow_cuts` has just seen."""
    candidate, held, source = work.conditions.chosen[depth], work.conditions.held[depth], depth
    for i in range(work.local.counts[0].fixed):
        if work.conditions.live[depth, 1 + i] and not work.conditions.live[depth + 1, 1 + i]:
            _pass_on(work, source, depth + 1)
            _switch_off(survey, work, depth + 1, held, i)
            source = depth + 1
    for leg in range(work.local.first_port[candidate], work.local.first_port[candidate + 1]):
        take_out(survey, work, source, depth + 1, leg, held)
        held, source = held + 1, depth + 1


@inner
def _switch_off(survey: Survey, work: Workspace, depth: int, held: int, fixed: int) -> None:
    """Take a fixed site's current out of a condition in which `held` ports are held."""
    conditions, counts = work.conditions, work.local.counts[0]
    site, current_pu = counts.first_fixed + fixed, work.local.fixed_pu[fixed]
    _column(survey, work, depth, site, held)
    subtract(
        conditions.value[depth],
        conditions.value[depth],
        current_pu,
        conditions.update[held],
        counts.ports,
    )


@inner
def follow_cuts(survey: Survey, work: Workspace, depth: int, end: int) -> int:
    """Note what the outages chosen from `depth` to `end` cut off, and tell what the set is."""
    local, conditions, earth = work.local, work.conditions, len(survey.alive) - 1
    held = conditions.held[depth]
    for watched in range(_watched(work)):
        conditions.live[end, watched] = conditions.live[depth, watched]
    for candidate in conditions.chosen[depth:end]:
        for leg in range(local.first_port[candidate], local.first_port[candidate + 1]):
            label = survey.split_label[local.port[leg] - earth]
            if completes_cut(label, conditions.split_basis, held, conditions.beyond, 0):
                return FORBIDDEN
            note_cut(survey, work, leg, held, end)
            held += 1
    conditions.held[end] = held
    return ALLOWED if conditions.live[end, 0] else DEAD


@inner
def _watched(work: Workspace) -> int:
    return int(1 + work.local.counts[0].sites + work.local.counts[0].fixed)


@inner
def note_cut(survey: Survey, work: Workspace, leg: int, held: int, depth: int) -> None:
    """Switch off in a condition what a leg cuts off, as the next after `held` others."""
    local, conditions, cuts, beyond = (
        work.local,
        work.conditions,
        survey.cuts,
        work.conditions.beyond,
    )
    branch, count = local.port[leg] - len(survey.alive) + 1, _watched(work)
    for watched in range(count):
        beyond[held, watched] = (
            cuts.below[branch, 0] <= local.place[watched] < cuts.below[branch, 1]
        )
    severs = completes_cut(cuts.label[branch], conditions.supply_basis, held, beyond, count)
    for watched in range(count if severs else 0):
        conditions.live[depth, watched] &= not beyond[held, watched]
    conditions.severs[held] = severs


@inner
def stays(work: Workspace, held: int, own_pu: complex, flow_pu: complex) -> bool:
    """Whether the leg that is held as number `held` is better left in.

    The last link to a dead part has no loop, and holding it would divide by zero. Once the sites
    beyond it are off it carries nothing, so leaving it in gives exactly the currents without it.
    The same goes for the last of a dead part's transformers whose ratios do not match.
    """
    negligible_pu = work.local.counts[0].negligible_pu
    is_dead = work.conditions.severs[held] or size(flow_pu) <= negligible_pu
    return bool(is_dead and size(own_pu) <= negligible_pu)


@inner
def has_no_loop(work: Workspace, depth: int, candidate: int) -> bool:
    local = work.local
    for leg in range(local.first_port[candidate], local.first_port[candidate + 1]):
        if not at_most(work.conditions.own_pu[depth, leg]) <= local.counts[0].negligible_pu:
            return False
    return bool(local.simple[candidate])


@inner
def is_idle(work: Workspace, depth: int, end: int) -> bool:
    """Whether the set's last outage, which has no loop, changes no current.

    Such a set ties with a smaller one, and so does every set that contains it.
    """
    conditions, candidate = work.conditions, work.conditions.chosen[end - 1]
    legs = work.local.first_port[candidate + 1] - work.local.first_port[candidate]
    for held in range(conditions.held[end] - legs, conditions.held[end]):
        if not conditions.severs[held]:
            return False
    for watched in range(_watched(work)):
        if conditions.live[end, watched] != conditions.live[depth, watched]:
            return False
    return True


@inner
def updated(work: Workspace, depth: int, one: int, other: int, unfaulted_pu: complex) -> complex:
    """The response between two legs in a condition, from that in the unfaulted network."""
    update = work.conditions.update
    for held in range(work.conditions.held[depth]):
        unfaulted_pu -= update[held, one] * update[held, other]
    return unfaulted_pu
