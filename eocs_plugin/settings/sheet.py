"""A relay's calculation sheet, as plain data."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.faults.method import Case
from eocs_plugin.search.problem import Proof

_FAULTS = {
    "3ph": "three-phase",
    "2ph": "two-phase",
    "1ph": "phase-to-earth",
    "2ph-e": "two-phase-to-earth",
}
_STRONGEST_FIRST: tuple[Proof, ...] = ("proved", "bounded", "predicted", "heuristic")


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


@dataclass(frozen=True)
class Condition:
    """The fault and the outages that decide a value."""

    fault: ShortCircuit
    case: Case
    outages: tuple[str, ...]
    sourceless: tuple[str, ...] | None = None
    """For a smallest current: outages that leave the relay with none, and were passed over."""

    @property
    def fault_text(self) -> str:
        fault = self.fault
        place = f"on bus {fault.bus}"
        if fault.line is not None:
            place = f"on {fault.line} at {100 * fault.position:.3g} % from bus {fault.bus}"
        through = f" through {fault.resistance_ohm:g} ohm" if fault.resistance_ohm else ""
        opened = ", far end open" if fault.far_end_open else ""
        return f"{_FAULTS[fault.type]} fault {place}{through}{opened}"

    def __str__(self) -> str:
        outages = f"{', '.join(self.outages)} out" if self.outages else "no outage"
        return f"{self.fault_text}; {outages}; {self.case}imum case"


@dataclass(frozen=True)
class Figure:
    """A number that goes into a formula."""

    meaning: str
    value: float
    unit: str = ""
    condition: Condition | None = None
    proof: Proof | None = None
    """`None` for a coefficient or a datum of the grid."""

    def __str__(self) -> str:
        return quantity(self.value, self.unit)


@dataclass(frozen=True)
class Step:
    """One value, and how it comes about."""

    title: str
    formula: str
    """In symbols, such as ``K * Imax``."""
    numbers: str
    """The same with the numbers put in, such as ``1.2 * 4.015 kA``."""
    value: float
    unit: str
    figures: dict[str, Figure]
    """What each symbol stands for."""
    condition: Condition | None = None
    """That of the figure that decides it."""
    proof: Proof | None = None
    """The weakest among its figures."""
    column: str | None = None
    """The column of the settings table that holds it."""

    def figure(self, meaning: str = "") -> Figure:
        """Its result, for use in a later step."""
        meaning = meaning or self.title[0].lower() + self.title[1:]
        return Figure(meaning, self.value, self.unit, self.condition, self.proof)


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

    @property
    def findings(self) -> list[Finding]:
        """The gravest first."""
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
        told: set[tuple[float, Condition]] = set()
        for section in self.sections:
            lines += ["", section.title, "-" * len(section.title)]
            lines += [line for step in section.steps for line in _step_lines(step, told)]
            lines += map(_finding_line, section.findings)
        lines += ["", f"Verdict: {self.severity.name.lower()}", *map(_finding_line, self.findings)]
        return "\n".join(lines)


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(dict.fromkeys(findings), key=lambda finding: -finding.severity)


def verdict(findings: Iterable[Finding]) -> str:
    return "; ".join(finding.text for finding in gravest_first(findings)) or "ok"


def weakest(proofs: Iterable[Proof | None]) -> Proof | None:
    return max(filter(None, proofs), key=_STRONGEST_FIRST.index, default=None)


def quantity(value: float, unit: str = "") -> str:
    """A number to four figures, or in whole units if it has more, with its unit."""
    return f"{value:{'.0f' if abs(value) >= 1000 else '.4g'}} {unit}".rstrip()


def _step_lines(step: Step, told: set[tuple[float, Condition]]) -> list[str]:
    """`told` has the settings so far, whose conditions are not repeated where they are used."""
    result = quantity(step.value, step.unit)
    sums = " = ".join(dict.fromkeys(filter(None, [step.formula, step.numbers, result])))
    lines = [f"{step.title}: {sums}"]
    for symbol, figure in step.figures.items():
        proof = f" ({figure.proof})" if figure.proof else ""
        lines.append(f"    {symbol} = {figure}: {figure.meaning}{proof}")
        if (condition := figure.condition) and (figure.value, condition) not in told:
            lines.append(f"        {condition}")
            if condition.sourceless:
                lines.append(f"        no current with {', '.join(condition.sourceless)} out")
    if step.condition and step.column:
        told.add((step.value, step.condition))
    return lines


def _finding_line(finding: Finding) -> str:
    return f"[{finding.severity.name.lower()}] {finding.text}"
