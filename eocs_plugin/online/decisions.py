"""What a watch tells: the differences between what it has told and what it finds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from eocs_plugin.online.findings import Verdict

FORMAT = "eocs-decision"
FORMAT_VERSION = 1

Decision = dict[str, Any]
"""One line of the log."""


@dataclass(frozen=True)
class Standing:
    """What the log has said of one relay."""

    pickup_ka: float | None = None
    proposed_ka: float | None = None
    findings: tuple[str, ...] = ()


def standings(verdicts: Sequence[Verdict]) -> dict[str, Standing]:
    return {
        each.relay: Standing(each.pickup_ka, each.proposed_ka, tuple(f.code for f in each.concerns))
        for each in verdicts
    }


def decide(told: Mapping[str, Standing], verdicts: Sequence[Verdict]) -> list[Decision]:
    """The decisions that bring the log up to date, and last a summing up."""
    now, by_relay = standings(verdicts), {verdict.relay: verdict for verdict in verdicts}
    decisions = [
        decision
        for relay in now | dict(told)
        for decision in _of_relay(
            told.get(relay, Standing()),
            now.get(relay, Standing()),
            by_relay.get(relay, Verdict(relay, ())),
        )
    ]
    summary = {
        "decision": "checked",
        "violations": sum("overreach" in each.findings for each in now.values()),
        "proposals": sum(each.proposed_ka is not None for each in now.values()),
    }
    return [*decisions, summary]


def _of_relay(old: Standing, new: Standing, verdict: Verdict) -> Iterator[Decision]:
    if new.pickup_ka != old.pickup_ka:
        yield _head("in_force", verdict, old.pickup_ka, new.pickup_ka)
    if (new.proposed_ka, new.findings) == (old.proposed_ka, old.findings):
        return
    kind = "propose" if new.proposed_ka is not None else "flag" if new.findings else "clear"
    gravest = next(iter(verdict.concerns), None)
    yield _head(kind, verdict, new.pickup_ka, new.proposed_ka) | {
        "findings": list(new.findings),
        "i_max_ka": verdict.i_max_ka and round(verdict.i_max_ka, 6),
        "outages": list(gravest.outages) if gravest else [],
        "proof": (gravest and gravest.proof) or None,
        "detail": "; ".join(each.detail for each in verdict.concerns or verdict.findings),
    }


def _head(kind: str, verdict: Verdict, old_ka: float | None, new_ka: float | None) -> Decision:
    return {"decision": kind, "relay": verdict.relay, "old_ka": old_ka, "new_ka": new_ka}
