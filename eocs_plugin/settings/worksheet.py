"""Where rules record their work: the steps and findings of each rule, and each relay's stages."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Relay
from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.settings.advice import ADVICE
from eocs_plugin.settings.pair_margin import PairMargin
from eocs_plugin.settings.sheet import Finding, Severity
from eocs_plugin.settings.stages import Stage, StageType, time_current
from eocs_plugin.settings.steps import Quantity, Step


@dataclass
class Worksheet:
    """What one rule has worked out for one relay."""

    findings: list[Finding] = field(default_factory=list)
    _steps: list[Step] = field(default_factory=list)
    _deferred: list[Callable[["Worksheet"], object]] = field(default_factory=list)

    @property
    def steps(self) -> list[Step]:
        """In the order in which they were recorded."""
        deferred, self._deferred = self._deferred, []
        for write in deferred:
            write(self)
        return self._steps

    @steps.setter
    def steps(self, steps: list[Step]) -> None:
        self._steps, self._deferred = steps, []

    def defer(self, write: Callable[["Worksheet"], object]) -> None:
        """Record steps only once they are read. Most of a large grid's never are."""
        self._deferred.append(write)

    def add(self, new: Step, column: str | None = None) -> Step:
        """Record a step, and return it. With `column`, it explains that cell of the table."""
        self.steps.append(replace(new, column=column) if column else new)
        return self.steps[-1]

    def flag(
        self, code: str, severity: Severity, text: str, others: Iterable[str] = (), advice: str = ""
    ) -> None:
        """Record a `Finding`."""
        self.findings.append(Finding(code, severity, text, tuple(others), advice=advice))

    def switch_off(
        self, stage: StageType | str, why: str, severity: Severity = Severity.OK, cause: str = "off"
    ) -> None:
        """Record that a stage could do no good. The column ``off`` shows this.

        Args:
            cause: The code of the finding whose advice applies.
        """
        name = stage if isinstance(stage, str) else stage.name
        advice = ADVICE[cause] if severity else ""
        text = f"{name} is off: {why}"
        self.findings.append(Finding("off", severity, text, advice=advice, stage=name))


class Worksheets:
    """The work of all rules, also on relays that are not listed but that others are graded with."""

    def __init__(self) -> None:
        self._sheets: dict[Relay, dict[str, Worksheet]] = defaultdict(dict)
        self._stages: dict[Relay, dict[tuple[str, int], Stage]] = defaultdict(dict)
        self._margins: dict[Relay, list[PairMargin]] = defaultdict(list)

    def of(self, rule: str, relay: Relay) -> Worksheet:
        """The worksheet of the rule of this name."""
        sheets = self._sheets[relay]
        return sheets.get(rule) or sheets.setdefault(rule, Worksheet())

    page = of  # The name of release 0.1.

    def set_stage(self, relay: Relay, stage: Stage) -> None:
        """Give a relay a stage. It then reaches the settings table and every export."""
        stages, key = self._stages[relay], (stage.type.function, stage.type.number)
        if stages.setdefault(key, stage).type != stage.type:
            raise InputError(f"{stage.type} would take the place of {stages[key].type}")
        stages[key] = stage

    def stages(self, relay: Relay) -> list[Stage]:
        """All that the relay has been given so far."""
        return list(self._stages[relay].values())

    def stage(self, relay: Relay, kind: StageType) -> Stage | None:
        """The relay's stage of this type, if it has been given one."""
        found = self._stages[relay].get((kind.function, kind.number))
        return found if found and found.type == kind else None

    def pickups(self, relays: Iterable[Relay], kind: StageType) -> dict[Relay, Quantity]:
        """The pickup or reach of each of these relays that has the stage."""
        return {relay: each.setting for relay in relays if (each := self.stage(relay, kind))}

    def delays(self, relays: Iterable[Relay], kind: StageType) -> dict[Relay, Quantity]:
        """The delay of each of these relays that has the stage."""
        return {relay: each.delay for relay in relays if (each := self.stage(relay, kind))}

    def time_current(self, relay: Relay, function: str) -> TimeCurrent:
        """When the relay's overcurrent stages of one function trip."""
        return time_current(self.stages(relay), function)

    def add_margin(self, backup: Relay, primary: Relay, margin: PairMargin) -> None:
        self._margins[backup].append(margin)
        self._margins[primary].append(margin)

    def margins(self, relay: Relay) -> list[PairMargin]:
        """Of the pairs in which it is the backup or the primary."""
        return self._margins[relay]

    def value(self, relay: Relay, column: str) -> Step | None:
        """The step that explains this column of a relay, if there is one."""
        steps = (each for sheet in self._sheets[relay].values() for each in sheet.steps)
        return next((each for each in steps if each.column == column), None)

    def findings(self, relay: Relay) -> list[Finding]:
        """What all rules have found of the relay."""
        return [each for sheet in self._sheets[relay].values() for each in sheet.findings]
