"""A relay's calculation sheet, as plain data."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from eocs_plugin.search.queries import Proof
from eocs_plugin.settings.advice import ADVICE, RANKS
from eocs_plugin.settings.pair_margin import PairMargin
from eocs_plugin.settings.stages import Stage
from eocs_plugin.settings.steps import Condition, Quantity, Step, quantity

Figure = Quantity  # Release 0.1 had it here under this name, beside `Step`.


class Severity(IntEnum):
    """How much a finding matters. The column ``severity`` holds a relay's highest."""

    OK = 0
    NOTE = 1
    """Worth knowing; the settings stand."""
    WARNING = 2
    """A stage is not sensitive enough, is slow, or could not be set."""
    UNSELECTIVE = 3
    """The relay can trip for load, or for a fault that is another's to clear."""


@dataclass(frozen=True)
class Finding:
    """Something that whoever signs the settings must know."""

    code: str
    """Its kind, for programs, such as ``insensitive``."""
    severity: Severity
    text: str
    others: tuple[str, ...] = ()
    """The ids of the other relays or elements concerned."""
    outages: tuple[str, ...] = ()
    """In a check of the settings in force: the outages that show it, with their `proof` status."""
    proof: Proof | None = None
    closed: tuple[str, ...] = ()
    """The ties that are closed beside those outages."""
    advice: str = ""
    """What to do about it, where the usual advice for its `code` does not fit."""
    stage: str = ""
    """The name of the stage, for one that is off and in a check of the settings in force."""

    @property
    def action(self) -> str:
        """What to do about it. Empty for a note."""
        return self.advice or (ADVICE.get(self.code, "") if self.severity > Severity.NOTE else "")


@dataclass(frozen=True)
class Section:
    """What one rule made of one relay."""

    rule: str
    title: str
    steps: tuple[Step, ...]
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Sheet:
    """All that one relay's settings rest on. ``str(sheet)`` is what ``eocs explain`` prints."""

    relay: str
    title: str
    sections: tuple[Section, ...]
    stages: tuple[Stage, ...] = ()
    """The stages that the rules have set."""
    scope: tuple[str, ...] = ()
    """Sentences that name the fault method, and the checks that the verdict does not include."""
    margins: tuple[PairMargin, ...] = ()
    """Of the inverse-time pairs in which the relay is the backup or the primary."""

    @property
    def findings(self) -> list[Finding]:
        """The findings of all rules, the gravest first."""
        return gravest_first(found for section in self.sections for found in section.findings)

    @property
    def severity(self) -> Severity:
        return max((finding.severity for finding in self.findings), default=Severity.OK)

    @property
    def verdict(self) -> str:
        return verdict(self.findings)

    @property
    def values(self) -> dict[str, Step]:
        """The step behind each number in the relay's row of the settings table, by column."""
        return {s.column: s for section in self.sections for s in section.steps if s.column}

    def __str__(self) -> str:
        lines = [self.title]
        shown: set[tuple[float, Condition]] = set()
        for section in self.sections:
            lines += ["", section.title, "-" * len(section.title)]
            lines += [line for step in section.steps for line in _step_lines(step, shown)]
            lines += map(_finding_line, section.findings)
        lines += ["", f"Verdict: {self.severity.name.lower()}"]
        for found in self.findings:
            lines += [
                _finding_line(found),
                *[f"    What to do: {found.action}"] * bool(found.action),
            ]
        return "\n".join([*lines, *self.scope])


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    def rank(finding: Finding) -> tuple[int, int, bool]:
        return -finding.severity, RANKS.get(finding.code, len(RANKS)), not finding.advice

    return sorted(dict.fromkeys(findings), key=rank)


def verdict(findings: Iterable[Finding]) -> str:
    """The one finding that matters most, and what to do about it."""
    if not (ranked := [each for each in gravest_first(findings) if each.severity]):
        return "ok"
    more = f" (+{len(ranked) - 1} more)" if ranked[1:] else ""
    return "; ".join(filter(None, [ranked[0].text, ranked[0].action])) + more


def _step_lines(step: Step, shown: set[tuple[float, Condition]]) -> list[str]:
    """`shown` holds the settings shown so far, whose conditions are not repeated."""
    result = quantity(step.value, step.unit)
    sums = " = ".join(dict.fromkeys(filter(None, [step.formula, step.numbers, result])))
    lines = [f"{step.title}: {sums}"]
    for symbol, figure in step.figures.items():
        proof = f" ({figure.proof})" if figure.proof else ""
        lines.append(f"    {symbol} = {figure}: {figure.meaning}{proof}")
        if (condition := figure.condition) and (figure.value, condition) not in shown:
            lines.append(f"        {condition}")
            if condition.sourceless:
                lines.append(f"        no current with {', '.join(condition.sourceless)} out")
    if step.condition and step.column:
        shown.add((step.value, step.condition))
    return lines


def _finding_line(finding: Finding) -> str:
    return f"[{finding.severity.name.lower()}] {finding.text}"
