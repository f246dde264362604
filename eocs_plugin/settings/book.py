"""Where rules write down their working: one page for each rule and relay."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from eocs_plugin.search.problem import Relay
from eocs_plugin.settings.sheet import Figure, Finding, Severity, Step, weakest


def step(title: str, formula: str, value: float, unit: str, **figures: Figure) -> Step:
    """A step whose figures are given under their symbols in `formula`."""
    numbers = re.sub(r"\w+", lambda word: str(figures.get(word[0], word[0])), formula)
    condition = next((f.condition for f in figures.values() if f.condition), None)
    proof = weakest(figure.proof for figure in figures.values())
    return Step(title, formula, numbers, value, unit, figures, condition, proof)


def taken(title: str, symbol: str, figure: Figure) -> Step:
    """A step that takes a figure as it is."""
    return step(title, symbol, figure.value, figure.unit, **{symbol: figure})


def chosen(title: str, steps: Sequence[Step], largest: bool = True) -> Step:
    """The largest or smallest of earlier steps. Of equals, the first decides."""
    best = (max if largest else min)(steps, key=lambda each: each.value)
    name = best.title[0].lower() + best.title[1:]
    which = f"the {'largest' if largest else 'smallest'} of these, " if len(steps) > 1 else ""
    proof = weakest(each.proof for each in steps)
    return Step(title, f"{which}'{name}'", "", best.value, best.unit, {}, best.condition, proof)


@dataclass
class Page:
    steps: list[Step] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def add(self, new: Step, column: str | None = None) -> Step:
        """Write down a step, and with `column` make it a value of the settings table."""
        self.steps.append(replace(new, column=column) if column else new)
        return self.steps[-1]

    def flag(self, code: str, severity: Severity, text: str, others: Iterable[str] = ()) -> None:
        self.findings.append(Finding(code, severity, text, tuple(others)))


@dataclass
class Book:
    """Also holds the relays that the scenario does not list, but that its own are graded with."""

    pages: dict[Relay, dict[str, Page]] = field(default_factory=dict)

    def page(self, rule: str, relay: Relay) -> Page:
        return self.pages.setdefault(relay, {}).setdefault(rule, Page())

    def value(self, relay: Relay, column: str) -> Step | None:
        """The step that set this column of a relay, if any did."""
        steps = (each for page in self.pages.get(relay, {}).values() for each in page.steps)
        return next((each for each in steps if each.column == column), None)

    def findings(self, relay: Relay) -> list[Finding]:
        return [each for page in self.pages.get(relay, {}).values() for each in page.findings]
