"""Makes a relay's worst case from the results for each type of fault on its remote bus."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from eocs_plugin.errors import InputError
from eocs_plugin.faults import Network
from eocs_plugin.faults.builder import MissingZeroSequenceError
from eocs_plugin.faults.kinds import SEQUENCES, ZERO, FaultType
from eocs_plugin.grid import ImportReport, Relay
from eocs_plugin.search.queries import QueryResult, WorstCase, exceeds, most_extreme

NO_CURRENT = QueryResult(0.0, 0.0, infeed="no_infeed")


def warn_of_earth_faults(error: InputError, report: ImportReport) -> None:
    """Tell why the zero-sequence network cannot be built, and what follows from that."""
    text = "earth faults are not covered, and can give more current than a pickup allows for"
    if isinstance(error, MissingZeroSequenceError):
        cure = "give zero-sequence data for these elements, or declare assume.zero_sequence"
        report.warn(f"{text}; {cure}", *error.ids)
    else:
        report.warn(f"{text}; {error.problems[0].cause}")


def is_guess(result: QueryResult | WorstCase) -> bool:
    return result.proof not in ("proved", "bounded")


def can_feed(balanced: QueryResult, fault_type: FaultType) -> bool:
    """An earthed star point feeds an earth fault even where no source is."""
    return balanced.infeed != "no_infeed" or SEQUENCES[fault_type] > ZERO


def best_ka(by_type: Mapping[FaultType, QueryResult]) -> float | None:
    """The largest real current among these results, if there is any."""
    return max(each.found or each.value or 0.0 for each in by_type.values()) or None


def worst_of(
    relay: Relay,
    balanced: QueryResult,
    by_type: Mapping[FaultType, QueryResult],
    earthed_network: Callable[[Sequence[str]], Network],
) -> WorstCase:
    """`balanced` tells the infeed. `earthed_network` gives all sequences with some ties closed."""
    types, results = list(by_type), list(by_type.values())
    number, result = most_extreme(results)
    initials_ka, first = [each.initial or 0.0 for each in results], 0
    for later, initial_ka in enumerate(initials_ka):
        first = later if exceeds(initial_ka, initials_ka[first]) else first
    earth_only = bool(
        balanced.infeed == "no_infeed"
        and SEQUENCES[types[number]] > ZERO
        and result.value
        and earthed_network(result.closed).is_earthed_behind(relay)
    )
    return replace(
        WorstCase.of(relay, result, types[number]),
        infeed="weak_infeed" if earth_only else balanced.infeed,
        i_initial_ka=initials_ka[first],
        initial_fault_type=types[first],
        earth_only=earth_only,
    )
