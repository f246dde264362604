"""The ways in which coupled circuits that are out can be earthed."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from eocs_plugin.faults import Network
from eocs_plugin.faults.coupling import earthable, earthing_id, element_of
from eocs_plugin.search.queries import ContingencySet, QueryResult

MOST_COMBINED = 6
"""Of so many circuits that are out together, every combination is earthed in turn."""
TOO_MANY = (
    f"more than {MOST_COMBINED} coupled circuits are out together, and are earthed only one by one "
    "and all at once, so earth faults are not proved; under couplings, give z0m_to_z0: 0 to those "
    "that are never earthed"
)


def choices(lines: Sequence[str]) -> list[tuple[str, ...]]:
    """Which of these lines to earth. The first choice is none."""
    sizes = range(len(lines) + 1) if len(lines) <= MOST_COMBINED else (0, 1, len(lines))
    return [chosen for size in sizes for chosen in combinations(lines, size)]


def out_from_start(network: Network) -> list[str]:
    """The coupled circuits that are out in the initial condition."""
    return [line for line in earthable(network) if line not in network.branches]


def left_unproved(network: Network, contingencies: ContingencySet) -> list[str]:
    """The circuits of which not every combination is earthed."""
    lines = set(earthable(network))
    grouped = ([id_ for id_ in ids if id_ in lines] for ids in contingencies.candidates)
    together = out_from_start(network), *grouped
    return [id_ for ids in together if len(ids) > MOST_COMBINED for id_ in ids]


def with_earthed_outages(network: Network, contingencies: ContingencySet) -> ContingencySet:
    """Each candidate once for each way to earth its coupled circuits."""
    if not (contingencies.earthed_circuits and (lines := set(earthable(network)))):
        return contingencies
    candidates = (
        (*ids, *map(earthing_id, earthed))
        for ids in contingencies.candidates
        for earthed in choices([id_ for id_ in ids if id_ in lines])
    )
    return replace(contingencies, candidates=tuple(candidates))


def with_earthed_named(result: QueryResult, from_start: Sequence[str]) -> QueryResult:
    """A search's result, with elements alone as its outages and the earthed ones named apart."""
    earthed = (element_of(id_) for id_ in result.outages if id_ != element_of(id_))
    return replace(
        result,
        outages=_elements(result.outages),
        sourceless=result.sourceless and _elements(result.sourceless),
        earthed=(*from_start, *earthed),
    )


def _elements(ids: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(element_of, ids)))
