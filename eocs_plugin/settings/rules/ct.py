"""Secondary values, from the ratios of the instrument transformers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import Field, ValidationInfo, field_validator

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.grid import Grid, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import (
    OvercurrentStage,
    Quantity,
    RuleContext,
    SettingRule,
    Stage,
    StageType,
    formula_step,
)
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_TYPES
from eocs_plugin.settings.worksheet import Worksheet
from eocs_plugin.tables import Row, Table, read_table

_HEADINGS = {
    "relay": ["relay", "relay id"],
    "line": ["line", "line id"],
    "bus": ["bus", "bus id"],
    "ratio": ["ct_ratio", "ratio", "ct", "ctr", "ct ratio a"],
    "primary": ["primary_a", "primary", "ct primary", "ct primary a"],
    "secondary": ["secondary_a", "secondary", "ct secondary", "ct secondary a"],
}
# No CT has a primary of 1.2 A, so 1.200 is thousands. A spreadsheet saves 600:5 as 600:05:00.
_RATIO = re.compile(r"([1-9]\d{0,2}[.,']\d{3}|\d+([.,]\d\d?)?)a?[/:](\d+([.,]\d+)?)(a|:00)?")


class Ratio(NamedTuple):
    primary_a: float
    secondary_a: float


def parse_ratio(text: str) -> Ratio:
    """Read a ratio such as ``600/1`` or ``1,200:5 A``. A `ValueError` says what is wrong."""
    plain = wording.fold(text).replace(" ", "")
    if not (match := _RATIO.fullmatch(plain)):
        raise ValueError(f"should be the primary and secondary amperes, like 600/1, not '{text}'")
    primary = match[1].replace(",", ".") if match[2] else re.sub(r"\D", "", match[1])
    return _plausible(Ratio(float(primary), float(match[3].replace(",", "."))))


def _plausible(ratio: Ratio) -> Ratio:
    if not (0 < ratio.secondary_a <= 10 and ratio.secondary_a <= ratio.primary_a <= 1e6):
        shown = f"{ratio.primary_a:g}/{ratio.secondary_a:g}"
        raise ValueError(f"{shown} is no CT ratio: the secondary comes last, and is at most 10 A")
    return ratio


class Ct(SettingRule):
    """Secondary values of the pickups and zones."""

    name = "ct"
    title = "Secondary values"
    follows = ("stage1_checks", "stage2", "stage3", "earth1", "earth2", "distance")

    ratio: str | None = Field(None, coerce_numbers_to_str=True)
    """Like 600/1 or 600:5, for the relays that have none of their own."""
    table: Path | None = None
    """A CSV or xlsx file of ratios, relative to the scenario."""
    relays: dict[str, str] = Field(default_factory=dict)
    """The ratio of a `LINE` or a `LINE@BUS`. These win over the table's."""
    vt_secondary_v: float | None = Field(None, ge=1, le=1000)
    """The VTs' secondary voltage, between phases, at a bus's nominal one. Zones need it."""
    accuracy_limit_factor: float = Field(20.0, ge=1, le=1000)
    """A pickup above this multiple of the CT's rated current is flagged."""

    @field_validator("ratio", "relays")
    @classmethod
    def _readable(cls, given: str | dict[str, str] | None) -> str | dict[str, str] | None:
        for text in given.values() if isinstance(given, dict) else filter(None, [given]):
            parse_ratio(text)
        return given

    @field_validator("table")
    @classmethod
    def _absolute(cls, table: Path | None, info: ValidationInfo) -> Path | None:
        start: Path = info.context["folder"]("table") if info.context else Path()
        return table and (start / table).absolute()

    def inputs(self) -> Sequence[Path]:
        return [self.table] if self.table else []

    def check(self, grid: Grid) -> None:
        if not (self.ratio or self.table or self.relays):
            raise InputError(Problem("give a ratio, a table or relays", place="settings.ct"))
        self.ratios(grid)

    def ratios(self, grid: Grid) -> dict[Relay, Ratio]:
        """The ratios of the relays that the table and the scenario name."""
        names, where = RelayNames(grid), Problem("", place="settings.ct.relays")
        listed = [(text, parse_ratio(ratio), where) for text, ratio in self.relays.items()]
        return (_read(self.table, names) if self.table else {}) | names.assign(listed)

    def apply(self, context: RuleContext) -> Columns:
        own, types = self.ratios(context.grid), dict.fromkeys(STAGE_TYPES)
        for relay in context.relays:
            sheet = context.worksheets.of(self.name, relay)
            stages = [each for each in context.worksheets.stages(relay) if each.setting.value]
            types |= dict.fromkeys(stage.type for stage in stages)
            stages.sort(key=lambda stage: list(types).index(stage.type))
            if ratio := own.get(relay) or (parse_ratio(self.ratio) if self.ratio else None):
                self._convert(sheet, stages, ratio, nominal_kv(context.grid, relay.bus))
            elif stages:
                sheet.flag("no_ct", Severity.NOTE, "no CT ratio is given, so no secondary values")
        shown = [each for each in types if self.vt_secondary_v or each.function != "distance"]
        columns = (_secondary_column(each) for each in shown if each.column in context.columns)
        return context.written(["ct_ratio", *columns])

    def _convert(self, sheet: Worksheet, stages: list[Stage], ratio: Ratio, vn_kv: float) -> None:
        rated = {
            "Ip": Quantity("primary", ratio[0], "A"),
            "Is": Quantity("secondary", ratio[1], "A"),
        }
        step = formula_step("CT ratio", "Ip / Is", ratio[0] / ratio[1], "", **rated)
        n = sheet.add(step, "ct_ratio").figure("CT ratio")
        for stage in stages:
            name, primary = stage.type.name, stage.setting.named("primary value")
            title, column = name[0].upper() + name[1:], _secondary_column(stage.type)
            if isinstance(stage, OvercurrentStage):
                amperes = 1e3 * stage.pickup_ka / n.value
                sheet.add(formula_step(title, "I / n", amperes, "A", I=primary, n=n), column)
                if exceeds(times := amperes / ratio.secondary_a, self.accuracy_limit_factor):
                    text = f"is {times:.3g} times the CT's rating, where the CT may saturate"
                    sheet.flag("ct_limit", Severity.WARNING, f"{stage.type} {text}")
            elif self.vt_secondary_v:
                vt = Quantity("VT ratio", 1e3 * vn_kv / self.vt_secondary_v)
                ohms, figures = primary.value * n.value / vt.value, {"Z": primary, "n": n, "nV": vt}
                sheet.add(formula_step(title, "Z * n / nV", ohms, "ohm", **figures), column)


def _secondary_column(stage: StageType) -> str:
    unit = "ohm" if stage.function == "distance" else "a"
    return f"{re.sub('_(ka|ohm)$', '', stage.column)}_secondary_{unit}"


def _read(path: Path, names: RelayNames) -> dict[Relay, Ratio]:
    table = read_table(path, _HEADINGS, [("relay", "line"), ("ratio", "primary")])
    entries, problems = [], []
    for row in table.rows:
        text = row.text("relay") or row.text("line")
        if row.text("bus") and "@" not in row.text("relay"):
            text = f"{row.text('line') or text}@{row.text('bus')}"
        try:
            entries.append((text, _ratio_in(table, row), Problem("", path, row.line)))
        except ValueError as error:
            key = "ratio" if "ratio" in table.headings else "primary"
            problems.append(table.problem(row, key, str(error)))
    try:
        ratios = names.assign(entries)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*sorted(problems, key=lambda problem: problem.line or 0))
    return ratios


def _ratio_in(table: Table, row: Row) -> Ratio:
    if not row.text("primary"):
        return parse_ratio(row.text("ratio"))
    secondary = row.text("secondary")
    with suppress(InputError):  # it may still be 5 A
        secondary = f"{table.number(row, 'secondary') or 0:g}"
    return parse_ratio(f"{row.text('primary')}/{secondary}")
