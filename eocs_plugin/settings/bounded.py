"""What is said of a relay whose largest current is only bounded."""

import math
from collections.abc import Sequence

from eocs_plugin.grid import ImportReport
from eocs_plugin.search.problem import Extreme

_LATE_NOTE = (
    "the search ran out of time, so i_max_ka is a safe upper bound and the pickup rests on it; "
    "the outages give i_found_ka"
)
_UNBOUNDED_NOTE = (
    "the search ran out of time with no upper bound, so it has no pickup; "
    "raise search.time_limit_s or lower k"
)


def is_unbounded(extreme: Extreme) -> bool:
    return extreme.i_max_ka == math.inf


def late_note(extreme: Extreme) -> str | None:
    """For a relay whose search ran out of time."""
    if extreme.i_found_ka is None:
        return None
    return _UNBOUNDED_NOTE if is_unbounded(extreme) else _LATE_NOTE


def warn_of_bounds(extremes: Sequence[Extreme], report: ImportReport) -> None:
    on_a_bound = "these relays are set on a safe upper bound"
    for extreme in extremes:
        if is_unbounded(extreme):
            text = "the search ran out of time with no upper bound, so these relays have no pickup"
            report.warn(text, extreme.relay.id)
        elif extreme.i_found_ka is not None:
            report.warn(f"the search ran out of time, so {on_a_bound}", extreme.relay.id)
        elif not extreme.settled:
            report.warn(f"the renewables did not settle, so {on_a_bound}", extreme.relay.id)
