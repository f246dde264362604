"""Calculates the outage sets that a search has only guessed, for every type of fault."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from pydantic import SkipValidation

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.faults import FaultMethod, Network
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.grid import Grid, ImportReport, Relay
from eocs_plugin.kernels.compiler import Reals
from eocs_plugin.search import earthed as earthing
from eocs_plugin.search.evaluator import OutageEvaluator, Positions, in_order
from eocs_plugin.search.interface import Search
from eocs_plugin.search.queries import (
    ContingencySet,
    CurrentQuery,
    Proof,
    QueryResult,
    WorstCase,
    exceeds,
    largest_current,
)


class Calculations(Protocol):
    """What this module needs of a `FaultStudy`, which itself builds on it."""

    grid: Grid
    method: FaultMethod
    contingencies: ContingencySet
    report: ImportReport

    @property
    def fault_types(self) -> tuple[FaultType, ...]: ...

    def network(self) -> Network: ...

    def coupled_out(self, outages: Collection[str]) -> list[str]: ...

    def currents(
        self,
        queries: Sequence[CurrentQuery],
        outage_sets: Sequence[Collection[str]],
        *,
        earthed: Collection[str],
    ) -> Reals: ...


class ProposingSearch(Search):
    """A search that names a few outage sets. Each is calculated, and the largest current wins."""

    @abstractmethod
    def propose(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        fault_types: Sequence[FaultType],
        progress: Progress,
    ) -> list[Sequence[Positions]]:
        """For each relay, the sets that are worth calculating for these types of fault."""

    def check_study(self, faults: Calculations) -> None:
        """Warn in the study's report of whatever makes its proposals worse than usual there."""

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        progress: Progress = no_progress,
    ) -> list[WorstCase]:
        proposed = self.propose(network, relays, bounds, ("3ph",), progress)
        return Proposals(sets=dict(zip(relays, proposed, strict=True))).run(network, relays, bounds)


class Proposals(Search):
    """What a `ProposingSearch` has named for one network and its contingencies."""

    name = "proposals"

    sets: SkipValidation[Mapping[Relay, Sequence[Positions]]]

    def run(
        self,
        network: Network,
        relays: Sequence[Relay],
        bounds: ContingencySet,
        progress: Progress = no_progress,
    ) -> list[WorstCase]:
        evaluator = OutageEvaluator(network, bounds)
        return [evaluator.worst_case(relay, self.sets[relay], "predicted") for relay in relays]

    def outage_sets(self, relay: Relay, bounds: ContingencySet) -> list[tuple[str, ...]]:
        """By their ids, in the order that breaks ties."""
        return [bounds.ids(each, [relay.line]) for each in in_order(self.sets[relay])]


def allowed(faults: Calculations, sets: Iterable[Collection[str]]) -> list[Collection[str]]:
    """Those of the sets that the study's contingencies do not forbid."""
    if faults.contingencies.allow_split:
        return list(sets)
    return [ids for ids in sets if not faults.network().is_split_by(ids)]


def under_guess(
    faults: Calculations, relay: Relay, guess: QueryResult, search: Search | None
) -> dict[FaultType, QueryResult]:
    """For each fault type, the best of the guess for three phases and the search's proposals."""
    sets = search.outage_sets(relay, faults.contingencies) if isinstance(search, Proposals) else []
    changes = [(), *allowed(faults, sets), (*guess.outages, *guess.closed)]
    by_type = largest_by_type(faults, relay, changes, guess.proof)
    if guess.value and "3ph" in by_type:
        by_type["3ph"] = guess
    return by_type


def largest_by_type(
    faults: Calculations, relay: Relay, sets: Sequence[Collection[str]], proof: Proof
) -> dict[FaultType, QueryResult]:
    """For each of the study's fault types, the best of these sets. Of equals, the first wins.

    Args:
        sets: The ids of outages and closed ties. The first set gives the initial current.
    """
    queries = [largest_current(relay, kind) for kind in faults.fault_types]
    by_earthing, ties = defaultdict(list), faults.contingencies.may_close
    for ids in sets:
        out = faults.coupled_out(ids) if faults.contingencies.earthed_circuits else []
        for lines in earthing.choices(out):
            by_earthing[lines].append(ids)
    best: dict[FaultType, QueryResult] = {}
    for lines, own in by_earthing.items():
        columns_ka = faults.currents(queries, own, earthed=lines).T.tolist()
        for kind, column_ka in zip(faults.fault_types, columns_ka, strict=True):
            found = best.get(kind, QueryResult(column_ka[0], None, proof=proof))
            for ids, i_ka in zip(own, column_ka, strict=True):
                if found.value is None or exceeds(i_ka, found.value):
                    outages = tuple(id_ for id_ in ids if id_ not in ties)
                    closed = tuple(id_ for id_ in ids if id_ in ties)
                    found = replace(
                        found, value=i_ka, outages=outages, closed=closed, earthed=lines
                    )
            best[kind] = found
    return best
