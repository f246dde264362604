"""Secondary values, from the ratios of the instrument transformers."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pydantic import Field, ValidationInfo, field_validator

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.grid import Grid, ImportReport, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.search.queries import exceeds
from eocs_plugin.settings import (
    OvercurrentStage,
    Quantity,
    RuleContext,
    SettingRule,
    Stage,
    formula_step,
)
from eocs_plugin.settings.relay_table import (
    CT_COLUMNS,
    Ratio,
    ct_ratio,
    parse_ratio,
    read_relay_table,
    relay_name,
)
from eocs_plugin.settings.rule import Columns
from eocs_plugin.settings.sheet import Severity
from eocs_plugin.settings.stages import STAGE_TYPES, secondary_column
from eocs_plugin.settings.worksheet import Worksheet
from eocs_plugin.tables import Layout


class Ct(SettingRule):
    """Secondary values of the pickups and zones."""

    name = "ct"
    title = "Secondary values"
    follows = ("stage1_checks", "stage2", "stage3", "earth1", "earth2", "distance", "inverse_time")

    ratio: str | None = Field(None, coerce_numbers_to_str=True)
    """Like 600/1 or 600:5, for the relays that have none of their own."""
    table: Path | None = None
    """A CSV or xlsx file of ratios, relative to the scenario."""
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    """The table's sheet, in a workbook with several that fit."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The table's headings where they are not ours, like {relay: Relais, ct_ratio: Wandler}."""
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

    def ratios(self, grid: Grid, report: ImportReport | None = None) -> dict[Relay, Ratio]:
        """The ratios of the relays that the table and the scenario name."""
        names, where = RelayNames(grid, either_way=True), Problem("", place="settings.ct.relays")
        listed = [(text, parse_ratio(ratio), where) for text, ratio in self.relays.items()]
        layout = Layout(self.sheet, self.columns, "settings.ct.sheet", "settings.ct.columns")
        filed = _read(self.table, layout, names, report or ImportReport()) if self.table else {}
        return filed | names.assign(listed)

    def ratio_of(self, relay: Relay, named: Mapping[Relay, Ratio]) -> Ratio | None:
        """`named` is what `ratios` gives."""
        return named.get(relay) or (parse_ratio(self.ratio) if self.ratio else None)

    def apply(self, context: RuleContext) -> Columns:
        own, types = self.ratios(context.grid, context.faults.report), dict.fromkeys(STAGE_TYPES)
        for relay in context.relays:
            sheet = context.worksheets.of(self.name, relay)
            stages = [each for each in context.worksheets.stages(relay) if each.setting.value]
            types |= dict.fromkeys(stage.type for stage in stages)
            stages.sort(key=lambda stage: list(types).index(stage.type))
            if ratio := self.ratio_of(relay, own):
                self._convert(sheet, stages, ratio, nominal_kv(context.grid, relay.bus))
            elif stages:
                sheet.flag("no_ct", Severity.NOTE, "no CT ratio is given, so no secondary values")
        shown = [each for each in types if self.vt_secondary_v or each.function != "distance"]
        columns = (secondary_column(each) for each in shown if each.column in context.columns)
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
            title, column = name[0].upper() + name[1:], secondary_column(stage.type)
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


def _read(
    path: Path, layout: Layout, names: RelayNames, report: ImportReport
) -> dict[Relay, Ratio]:
    table = read_relay_table(path, CT_COLUMNS, ("ratio", "primary"), layout)
    entries, problems = [], list[Problem]()
    for row in table.rows:
        try:
            entries.append(
                (relay_name(table, row), ct_ratio(table, row), table.problem(row, "", ""))
            )
        except InputError as error:
            problems += error.problems
    try:
        ratios = names.assign(entries)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*sorted(problems, key=lambda problem: problem.line or 0))
    if table.sheet:
        report.assume(f"the CT ratios are those of the sheet '{table.sheet}' of {path.name}")
    for text in table.warnings:
        report.warn(f"{path.name}: {text}")
    return ratios
