"""What is said of a relay whose largest current is not a plain, proved one."""

import math
from collections.abc import Sequence

from eocs_plugin.grid import ImportReport
from eocs_plugin.search import WorstCase

INFEED_NOTES = {
    "no_infeed": "no source behind the relay, so it has no pickup",
    "weak_infeed": "only inverters feed it, so overcurrent cannot tell a fault from load",
}
NOT_CONVERGED_NOTE = "the converters' currents did not converge, so i_max_ka is a safe upper bound"
UNBOUNDED_NOTE = (
    "the search ran out of time with no upper bound, so it has no pickup; "
    "raise search.time_limit_s or lower k"
)
_TIME_LIMIT_NOTE = (
    "the search ran out of time, so i_max_ka is a safe upper bound and the pickup rests on it; "
    "the outages give i_found_ka"
)


def note(worst: WorstCase) -> str:
    """The column ``note``."""
    notes = [INFEED_NOTES.get(worst.infeed), None if worst.settled else NOT_CONVERGED_NOTE]
    if worst.i_found_ka is not None:
        notes.append(UNBOUNDED_NOTE if is_unbounded(worst) else _TIME_LIMIT_NOTE)
    return "; ".join(filter(None, notes))


def is_unbounded(worst: WorstCase) -> bool:
    return worst.i_max_ka == math.inf


def warn_of_bounds(extremes: Sequence[WorstCase], report: ImportReport) -> None:
    on_a_bound = "these relays are set on a safe upper bound"
    for worst in extremes:
        if is_unbounded(worst):
            text = "the search ran out of time with no upper bound, so these relays have no pickup"
            report.warn(text, worst.relay.id)
        elif worst.i_found_ka is not None:
            report.warn(f"the search ran out of time, so {on_a_bound}", worst.relay.id)
        elif not worst.settled:
            report.warn(
                f"the converters' currents did not converge, so {on_a_bound}", worst.relay.id
            )
