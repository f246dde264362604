"""Tells fault currents that are far more likely an error in the data than a fact."""

IMPLAUSIBLE = "no switchgear of that voltage is built for such a current, so check the grid's data"


def is_implausible(current_ka: float, vn_kv: float | None) -> bool:
    """Generator circuit breakers reach 300 kA. Above their voltages, none goes beyond 100 kA."""
    return current_ka > (300.0 if vn_kv is None or vn_kv <= 38 else 100.0)
