"""The worst case of a relay whose zone is more than one line: a fault at any of its exits."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.kinds import FaultType
from eocs_plugin.grid import Motor, Relay, Renewable
from eocs_plugin.grid.breakers import Supply
from eocs_plugin.grid.zones import Zones
from eocs_plugin.search.queries import CurrentQuery, Infeed, QueryResult, WorstCase, most_extreme


def worst_at_exits(
    relays: Sequence[Relay],
    zones: Zones,
    types: Sequence[FaultType],
    phase_shift: bool,
    extremes: Callable[[Sequence[CurrentQuery]], list[QueryResult]],
) -> list[WorstCase]:
    """`zones` must have every tie closed that may close, so that no exit is missed."""
    queries = {
        relay: [
            CurrentQuery(relay.terminal, ShortCircuit(bus, kind), phase_shift=phase_shift)
            for bus in zones.zone(relay).exits
            for kind in types
        ]
        for relay in relays
    }
    every = [query for asked in queries.values() for query in asked]
    results = dict(zip(every, extremes(every), strict=True))
    supplies = Supply(zones.grid), Supply(zones.grid, (Renewable, Motor))
    return [
        _worst(relay, _infeed(relay, *supplies), asked, [results[query] for query in asked])
        for relay, asked in queries.items()
    ]


def _worst(
    relay: Relay, infeed: Infeed, queries: Sequence[CurrentQuery], results: Sequence[QueryResult]
) -> WorstCase:
    if not any(each.value for each in results):
        return WorstCase(relay, infeed, 0.0, 0.0, (), "proved", exit_bus="")
    number, result = most_extreme(results)
    first = max(range(len(results)), key=lambda at: results[at].initial or 0.0)
    return replace(
        WorstCase.of(relay, result, queries[number].fault.type),
        infeed=infeed,
        i_initial_ka=results[first].initial or 0.0,
        initial_fault_type=queries[first].fault.type,
        exit_bus=queries[number].fault.bus,
    )


def _infeed(relay: Relay, sources: Supply, others: Supply) -> Infeed:
    return "ok" if sources.feeds(relay) else "weak_infeed" if others.feeds(relay) else "no_infeed"
