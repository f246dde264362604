"""The paper's measures of accuracy."""

from collections.abc import Sequence
from typing import NamedTuple

_SAME = 1e-8
"""Currents this close are equal but for rounding and the renewables' iteration."""
_ZERO_KA = 1e-9


class Verdict(NamedTuple):
    """One answer beside its label."""

    same_outages: bool
    i_ka: float
    i_max_ka: float

    def within(self, share: float) -> bool:
        return abs(self.i_ka - self.i_max_ka) <= share * self.i_max_ka + _ZERO_KA

    def selective(self, reliability_factor: float) -> bool:
        """A relay that never sees a current cannot overreach."""
        return reliability_factor * self.i_ka > self.i_max_ka or self.i_max_ka <= _ZERO_KA


def accuracies(verdicts: Sequence[Verdict], reliability_factor: float) -> dict[str, float]:
    """The number of samples, and the fraction of them that passes each measure."""
    passed = {
        "oc_acc": sum(verdict.same_outages for verdict in verdicts),
        "scc_acc": sum(verdict.within(_SAME) for verdict in verdicts),
        "scc_acc_1pct": sum(verdict.within(0.01) for verdict in verdicts),
        "scc_acc_5pct": sum(verdict.within(0.05) for verdict in verdicts),
        "ps_acc": sum(verdict.selective(reliability_factor) for verdict in verdicts),
    }
    return {"samples": len(verdicts)} | {name: n / len(verdicts) for name, n in passed.items()}
