"""Solves one outage set exactly. Only the outputs and the legs of its last outages take part."""

import numpy as np

from eocs_plugin.compiled import inner, inverse, size
from eocs_plugin.faults.converters import Sites, settle
from eocs_plugin.search.exact.conditions import stays, subtract, updated
from eocs_plugin.search.exact.survey import Survey
from eocs_plugin.search.exact.workspace import Workspace, fetch
from eocs_plugin.search.problem import NO_CURRENT_KA, NO_VALUE


@inner
def solve(survey: Survey, work: Workspace, depth: int, end: int) -> tuple[float, bool]:
    """The fraction with the outages up to `end`, and whether the converters settled.

    `follow_cuts` must have seen these outages.
    """
    outputs, count = work.local.counts[0].outputs, _gather(survey, work, depth, end)
    value, response = work.trial.value, work.trial.response
    for i in range(work.local.counts[0].fixed):
        if work.conditions.live[depth, 1 + i] and not work.conditions.live[end, 1 + i]:
            _switch_off(survey, work, depth, count, i)
    # The legs were gathered in reverse, so that each step works on a smaller corner.
    for leg in range(count - 1, outputs - 1, -1):
        held = work.conditions.held[depth] + count - 1 - leg
        if stays(work, held, response[leg, leg], value[leg]):
            continue
        for row in range(leg):
            factor = response[leg, row] * inverse(response[leg, leg])
            value[row] -= factor * value[leg]
            subtract(response[row], response[row], factor, response[leg], leg)
    settled = _read_meters(survey.sites, work, end)
    most, least, seen = _parts(work)
    if seen < NO_CURRENT_KA:
        return NO_VALUE, True
    merit = 0.0 if most < NO_CURRENT_KA else most / max(least, NO_CURRENT_KA)
    return merit if merit < np.inf else np.inf, settled


@inner
def ceiling(work: Workspace) -> float:
    """The most that the fraction can be while each meter stays in its disc."""
    most, least, _ = _parts(work)
    if not least > NO_CURRENT_KA:
        return np.inf
    return 0.0 if most < NO_CURRENT_KA else most / least


@inner
def _parts(work: Workspace) -> tuple[float, float, float]:
    """The most that the fraction's top can be, and the least and the most of its bottom."""
    centre, radius, counts = work.trial.centre, work.trial.radius, work.local.counts[0]
    most = 0.0 if counts.tops else 1.0
    least = seen = 0.0 if counts.meters > counts.tops else 1.0
    for meter in range(counts.meters):
        middle = size(centre[meter])
        if not middle + radius[meter] < np.inf:
            return np.inf, 0.0, np.inf
        if meter < counts.tops:
            most = max(most, middle + radius[meter])
        else:
            least, seen = max(least, middle - radius[meter]), max(seen, middle + radius[meter])
    return most, least, seen


@inner
def _gather(survey: Survey, work: Workspace, depth: int, end: int) -> int:
    local, conditions, trial = work.local, work.conditions, work.trial
    outputs = local.counts[0].outputs
    count = last = outputs + conditions.held[end] - conditions.held[depth]
    for output in range(outputs):
        trial.port[output] = output
    for candidate in conditions.chosen[depth:end]:
        for leg in range(local.first_port[candidate], local.first_port[candidate + 1]):
            last -= 1
            trial.port[last] = leg
    for row in range(count):
        port = trial.port[row]
        trial.value[row] = conditions.value[depth, port]
        for column in range(row + 1):
            other = trial.port[column]
            if column < outputs:
                entry = conditions.transfer[depth, other, port]
            elif column == row:
                entry = conditions.own_pu[depth, port]
            else:
                entry = updated(work, depth, port, other, _unfaulted(survey, work, port, other))
            trial.response[row, column] = trial.response[column, row] = entry
    return int(count)


@inner
def _unfaulted(survey: Survey, work: Workspace, one: int, other: int) -> complex:
    """The response between two legs. Those of different sequences need no column solved."""
    first, second, earth = work.local.port[one], work.local.port[other], len(survey.alive) - 1
    if survey.sequence[first - earth] != survey.sequence[second - earth]:
        return 0j
    return complex(work.columns.entries[fetch(survey.factors, work.columns, first), second])


@inner
def _switch_off(survey: Survey, work: Workspace, depth: int, count: int, fixed: int) -> None:
    """Take a fixed site's current out of the gathered values. A leg without a loop needs none."""
    local, trial, counts = work.local, work.trial, work.local.counts[0]
    site = counts.first_fixed + fixed
    for row in range(count):
        port = trial.port[row]
        if row < counts.outputs:
            trial.value[row] -= work.conditions.transfer[depth, row, site] * local.fixed_pu[fixed]
        elif count > counts.outputs + 1 or size(trial.response[row, row]) > counts.negligible_pu:
            slot = fetch(survey.factors, work.columns, local.port[site])
            unfaulted_pu = work.columns.entries[slot, local.port[port]]
            trial.value[row] -= (
                updated(work, depth, site, port, unfaulted_pu) * local.fixed_pu[fixed]
            )


@inner
def _read_meters(sites: Sites, work: Workspace, depth: int) -> bool:
    """Settle the sites, and give each meter a point. If they do not settle, it gets a disc."""
    trial, counts, live = work.trial, work.local.counts[0], work.conditions.live[depth, 1:]
    chosen, first = work.local.site[: counts.sites], counts.meters
    among = trial.response[first:, first:]
    settled = settle(sites, chosen, live, trial.value[first:], among, trial.iteration)
    for meter in range(counts.meters):
        trial.centre[meter], trial.radius[meter] = trial.value[meter], 0
        for i in range(counts.sites):
            gain = trial.response[meter, first + i]
            if live[i] and settled:
                trial.centre[meter] += gain * trial.iteration.current_pu[i]
            elif live[i]:
                trial.radius[meter] += size(gain) * sites.largest_pu[chosen[i]]
    return settled
