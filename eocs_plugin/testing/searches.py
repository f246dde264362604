"""The conformance check for searches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.kinds import SEQUENCES
from eocs_plugin.grid import Line, Relay
from eocs_plugin.grid.relays import both_ends
from eocs_plugin.kernels.constants import NO_CURRENT_KA
from eocs_plugin.search import CurrentQuery, FaultStudy, QueryResult, QuerySearch, Search
from eocs_plugin.search.exhaustive import Exhaustive
from eocs_plugin.search.queries import largest_current
from eocs_plugin.study.study import Study

_CASE_14 = {
    "version": 1,
    "grid": "case14",
    "renewables": [{"buses": [3, 8]}],
    "assume": {
        "zero_sequence": {
            "line": {"r0_to_r": 3, "x0_to_x": 3},
            "transformer": {"vector_group": "YNyn", "z0_to_z": 1},
            "generator": {"earthed": True},
        }
    },
}
_LIMITS = {"k": 1, "kinds": ["lines", "transformers"], "groups": [["L1-2", "L1-5"]]}
_STUDIES = _CASE_14, _CASE_14 | {"solver": "iec60909", "search": _LIMITS | {"allow_split": False}}


def check_search(search: Search, *studies: object, tolerance: float = 1e-6) -> None:
    """Raise an `AssertionError` that lists each query on which a search is wrong.

    Every result must be a real current under allowed outages, or a safe bound. One that is marked
    ``proved`` must equal that of the search ``exhaustive``.

    Args:
        studies: Small scenarios, in any form that `Study` takes. By default two on IEEE 14. A
            `QuerySearch` is asked for earth faults too, so they need zero-sequence data.
        tolerance: The relative difference that is allowed.
    """
    defects = []
    for study in map(Study, studies or _STUDIES):
        faults = study.fault_study()
        relays = [relay for line in study.grid.working(Line) for relay in both_ends(line)]
        queries = [largest_current(relay) for relay in relays]
        if isinstance(search, QuerySearch):
            queries += _further_queries(relays)
        found = replace(faults, search=search).extremes(queries)
        true = replace(faults, search=Exhaustive()).extremes(queries)
        for query, result, expected in zip(queries, found, true, strict=True):
            if "proof" in search.abilities and result.proof not in ("proved", "bounded"):
                defects.append(f"{query}: it declares a proof, but gives {result.proof}")
            defects += (
                f"{query}: {d}" for d in _defects(faults, query, result, expected, tolerance)
            )
    if defects:
        raise AssertionError("\n- ".join([f"{type(search).__name__} does not conform:", *defects]))


def _further_queries(relays: Sequence[Relay]) -> Iterator[CurrentQuery]:
    for relay, fault_type in zip(relays[::2], cycle(SEQUENCES)):
        fault = ShortCircuit(relay.bus, fault_type, relay.line, 0.8)
        yield CurrentQuery(relay, fault, "min", "earth" if fault_type == "1ph" else "phase")
        for backup in [r for r in relays if r.remote_bus == relay.bus and r.line != relay.line][:1]:
            yield CurrentQuery(backup, fault, over=relay)


def _defects(
    faults: FaultStudy, query: CurrentQuery, found: QueryResult, true: QueryResult, tolerance: float
) -> Iterator[str]:
    def differ(one: float | None, other: float | None) -> bool:
        return not math.isclose(one or 0, other or 0, rel_tol=tolerance, abs_tol=NO_CURRENT_KA)

    if differ(found.initial, true.initial) or found.infeed != true.infeed:
        yield f"it starts from {found.initial} ({found.infeed}), not {true.initial} ({true.infeed})"
    allowed, out = faults.contingencies, set(found.outages)
    used = [number for number, ids in enumerate(allowed.candidates) if out.intersection(ids)]
    splits = not allowed.allow_split and faults.network().is_split_by(out)
    if splits or len(used) > allowed.k or out != set(allowed.ids(used, query.protected)):
        yield f"the outages {found.outages} are not allowed"
    elif found.proof == "bounded":
        is_short = ((found.value or 0) < (true.value or 0)) == (query.goal == "max")
        if is_short and differ(found.value, true.value):
            yield f"its bound {found.value} does not cover {true.value}"
    elif differ(found.value, real := np.nan_to_num(faults.currents([query], [out]).item())):
        yield f"it gives {found.value}, but the outages {found.outages} give {real}"
    elif found.proof == "proved" and differ(found.value, true.value):
        yield f"it calls {found.value} proved, but the outages {true.outages} give {true.value}"
