"""Outages as low-rank updates.

A fault holds a node's voltage at zero and an outage holds a branch's current there. Either takes
``u u'`` off the response, where ``u`` is that port's column over the root of its own entry.
"""

import cmath

from eocs_plugin.compiled import Bools, Phasors, inner, inverse, size
from eocs_plugin.faults.converters import Sites, settle
from eocs_plugin.search.exact.cuts import completes_cut
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.workspace import Workspace, fetch


@inner
def hold(survey: Survey, work: Workspace, source: int, target: int, held: int, count: int) -> None:
    """Make condition `target` from `source` by holding one more port, after `count` updates."""
    local, conditions, counts = work.local, work.conditions, work.local.counts[0]
    outputs, ports, u = counts.outputs, counts.ports, conditions.update[count]
    scale = inverse(cmath.sqrt(conditions.own_pu[source, held]))
    column = work.columns.entries[fetch(survey.factors, work.columns, local.port[held])]
    for port in range(ports):
        u[port] = column[local.port[port]] * scale
    for earlier in range(count):
        _subtract(u, u, conditions.update[earlier, held] * scale, conditions.update[earlier], ports)
    for output in range(outputs):
        u[output] = conditions.transfer_pu[source, output, held] * scale

    drive = conditions.value_pu[source, held] * scale
    _subtract(conditions.value_pu[target], conditions.value_pu[source], drive, u, ports)
    for output in range(outputs):
        before = conditions.transfer_pu[source, output]
        _subtract(conditions.transfer_pu[target, output], before, u[output], u, ports)
    own_before, own_after = conditions.own_pu[source], conditions.own_pu[target]
    for port in range(ports):
        own_after[port] = own_before[port] - u[port] * u[port]


@inner
def _subtract(result: Phasors, start: Phasors, factor: complex, u: Phasors, count: int) -> None:
    for i in range(count):
        result[i] = start[i] - factor * u[i]


@inner
def follow_cuts(survey: Survey, work: Workspace, depth: int, end: int) -> bool:
    """Note what the outages chosen from `depth` to `end` cut off.

    Returns whether the set is allowed and leaves the fault alive. If not, no larger set is or does.
    """
    local, conditions, cuts = work.local, work.conditions, survey.cuts
    outputs, earth = local.counts[0].outputs, len(survey.alive) - 1
    live, beyond, out = conditions.live[end], conditions.beyond, conditions.legs_out[depth]
    for output in range(outputs):
        live[output] = conditions.live[depth, output]
    for candidate in conditions.chosen[depth:end]:
        for port in range(local.first_port[candidate], local.first_port[candidate + 1]):
            branch = local.port[port] - earth
            if completes_cut(survey.split_label[branch], conditions.split_basis, out, beyond, 0):
                return False
            low, high = cuts.below[branch, 0], cuts.below[branch, 1]
            for output in range(outputs):
                beyond[out, output] = low <= local.place[output] < high
            severs = completes_cut(
                cuts.label[branch], conditions.supply_basis, out, beyond, outputs
            )
            for output in range(outputs if severs else 0):
                live[output] &= not beyond[out, output]
            conditions.severs[out] = severs
            out += 1
    conditions.legs_out[end] = out
    return bool(live[0])


@inner
def stays(work: Workspace, out: int, own_pu: complex) -> bool:
    """Whether the leg that goes out as number `out` is better left in.

    The last link to a dead part has no loop, and holding it would divide by zero. Once the sites
    beyond it are off it carries nothing, so leaving it in gives exactly the currents without it.
    """
    return bool(work.conditions.severs[out] and size(own_pu) <= work.local.counts[0].negligible_pu)


@inner
def is_idle(work: Workspace, depth: int, end: int, own_pu: complex) -> bool:
    """Whether the set's last outage, with this response of its own, changes no current.

    Such a set ties with a smaller one, and so does every set that contains it.
    """
    conditions, candidate = work.conditions, work.conditions.chosen[end - 1]
    if work.local.first_port[candidate + 1] - work.local.first_port[candidate] > 1:
        return False
    for output in range(work.local.counts[0].outputs):
        if conditions.live[end, output] != conditions.live[depth, output]:
            return False
    return stays(work, conditions.legs_out[end] - 1, own_pu)


@inner
def matters(survey: Survey, work: Workspace, depth: int, candidate: int) -> bool:
    """Choose a candidate. Returns whether a set that goes on in this way can be the answer."""
    work.conditions.chosen[depth] = candidate
    own_pu = work.conditions.own_pu[depth, work.local.first_port[candidate]]
    return follow_cuts(survey, work, depth, depth + 1) and not is_idle(
        work, depth, depth + 1, own_pu
    )


@inner
def descend(survey: Survey, work: Workspace, depth: int) -> None:
    """Make the next condition, with the outage that `matters` has just accepted."""
    conditions, counts = work.conditions, work.local.counts[0]
    candidate, out, source = conditions.chosen[depth], conditions.legs_out[depth], depth
    for port in range(work.local.first_port[candidate], work.local.first_port[candidate + 1]):
        if stays(work, out, conditions.own_pu[source, port]):
            _pass_on(work, source, depth + 1)
            conditions.update[out + 1, : counts.ports] = 0
        else:
            hold(survey, work, source, depth + 1, port, out + 1)
        out, source = out + 1, depth + 1


@inner
def _pass_on(work: Workspace, source: int, target: int) -> None:
    conditions, counts = work.conditions, work.local.counts[0]
    for port in range(counts.ports):
        conditions.value_pu[target, port] = conditions.value_pu[source, port]
        conditions.own_pu[target, port] = conditions.own_pu[source, port]
        for output in range(counts.outputs):
            conditions.transfer_pu[target, output, port] = conditions.transfer_pu[
                source, output, port
            ]


@inner
def updated(work: Workspace, depth: int, one: int, other: int, unfaulted_pu: complex) -> complex:
    """The response between two legs in a condition, from that in the unfaulted network."""
    update = work.conditions.update
    for earlier in range(work.conditions.legs_out[depth] + 1):
        unfaulted_pu -= update[earlier, one] * update[earlier, other]
    return unfaulted_pu


@inner
def solve(survey: Survey, work: Workspace, depth: int, end: int) -> tuple[float, bool]:
    """The relay's current with the outages up to `end`, and whether the converters settled.

    Only the outputs and the last legs take part. `follow_cuts` must have seen these outages.
    """
    outputs, count = work.local.counts[0].outputs, _gather(survey, work, depth, end)
    value_pu, response_pu = work.trial.value_pu, work.trial.response_pu
    # The legs were gathered in reverse, so that each step works on a smaller corner.
    for held in range(count - 1, outputs - 1, -1):
        if stays(work, work.conditions.legs_out[depth] + count - 1 - held, response_pu[held, held]):
            continue
        for row in range(held):
            factor = response_pu[held, row] * inverse(response_pu[held, held])
            value_pu[row] -= factor * value_pu[held]
            _subtract(response_pu[row], response_pu[row], factor, response_pu[held], held)
    return _reading(survey.sites, work, work.conditions.live[end], value_pu, response_pu)


@inner
def _gather(survey: Survey, work: Workspace, depth: int, end: int) -> int:
    local, conditions, trial = work.local, work.conditions, work.trial
    outputs = local.counts[0].outputs
    count = last = outputs + conditions.legs_out[end] - conditions.legs_out[depth]
    for output in range(outputs):
        trial.port[output] = output
    for candidate in conditions.chosen[depth:end]:
        for port in range(local.first_port[candidate], local.first_port[candidate + 1]):
            last -= 1
            trial.port[last] = port
    for row in range(count):
        port = trial.port[row]
        trial.value_pu[row] = conditions.value_pu[depth, port]
        for column in range(row + 1):
            other = trial.port[column]
            if column < outputs:
                entry = conditions.transfer_pu[depth, other, port]
            elif column == row:
                entry = conditions.own_pu[depth, port]
            else:
                slot = fetch(survey.factors, work.columns, local.port[port])
                entry = updated(
                    work, depth, port, other, work.columns.entries[slot, local.port[other]]
                )
            trial.response_pu[row, column] = trial.response_pu[column, row] = entry
    return int(count)


@inner
def _reading(
    sites: Sites, work: Workspace, live: Bools, value_pu: Phasors, response_pu: Phasors
) -> tuple[float, bool]:
    count, room = work.local.counts[0].outputs - 1, work.trial.iteration
    chosen = work.local.site[:count]
    settled = settle(sites, chosen, live[1:], value_pu[1:], response_pu[1:, 1:], room)
    current_pu, most_pu = value_pu[0], size(value_pu[0])
    for i in range(count):
        if live[1 + i]:
            current_pu += response_pu[0, 1 + i] * room.current_pu[i]
            most_pu += size(response_pu[0, 1 + i]) * sites.largest_pu[chosen[i]]
    return size(current_pu) if settled else most_pu, settled
