"""Secondary values, from the ratios of the instrument transformers."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import Field, ValidationInfo, field_validator

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.faults.impedances import nominal_kv
from eocs_plugin.grid import Grid
from eocs_plugin.search.problem import Relay, beats
from eocs_plugin.settings.book import Page, step
from eocs_plugin.settings.names import RelayNames
from eocs_plugin.settings.rule import Basis, Columns, SettingRule
from eocs_plugin.settings.sheet import Figure, Severity, Step
from eocs_plugin.settings.stage1 import stage1_pickups
from eocs_plugin.tables import Row, Table, read_table

_CURRENTS = {
    "pickup": "stage I",
    "stage2": "stage II",
    "stage3": "stage III",
    "earth1": "earth stage I",
    "earth2": "earth stage II",
}
_ZONES = {"zone1": "zone 1", "zone2": "zone 2", "zone3": "zone 3"}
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
    """Such as ``600/1`` or ``1,200:5 A``. Raises a `ValueError` that says what is wrong."""
    plain = "".join(unicodedata.normalize("NFKC", text).casefold().split())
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
        """Of the relays that the table and the scenario name."""
        names, where = RelayNames(grid), Problem("", place="settings.ct.relays")
        listed = [(text, parse_ratio(ratio), where) for text, ratio in self.relays.items()]
        return (_read(self.table, names) if self.table else {}) | names.assign(listed)

    def apply(self, basis: Basis) -> Columns:
        own, first = self.ratios(basis.grid), stage1_pickups(basis, basis.relays)
        currents = [stem for stem in _CURRENTS if f"{stem}_ka" in basis.columns]
        zones = [stem for stem in _ZONES if f"{stem}_ohm" in basis.columns]
        for relay in basis.relays:
            page = basis.book.page(self.name, relay)
            values = {s: basis.book.value(relay, f"{s}_ka") for s in currents}
            values |= {s: basis.book.value(relay, f"{s}_ohm") for s in zones}
            steps = {s: each for s, each in (values | {"pickup": first.get(relay)}).items() if each}
            if ratio := own.get(relay) or (parse_ratio(self.ratio) if self.ratio else None):
                self._convert(page, steps, ratio, nominal_kv(basis.grid, relay.bus))
            elif steps:
                page.flag("no_ct", Severity.NOTE, "no CT ratio is given, so no secondary values")
        columns = ["ct_ratio", *(f"{stem}_secondary_a" for stem in currents)]
        columns += [f"{stem}_secondary_ohm" for stem in zones if self.vt_secondary_v]
        return basis.written(columns)

    def _convert(self, page: Page, steps: dict[str, Step], ratio: Ratio, vn_kv: float) -> None:
        rated = {"Ip": Figure("primary", ratio[0], "A"), "Is": Figure("secondary", ratio[1], "A")}
        n = page.add(step("CT ratio", "Ip / Is", ratio[0] / ratio[1], "", **rated), "ct_ratio")
        ct = n.figure("CT ratio")
        for stem, each in steps.items():
            name, primary = (_CURRENTS | _ZONES)[stem], each.figure("primary value")
            title = name[0].upper() + name[1:]
            if stem in _CURRENTS:
                amperes = step(title, "I / n", 1e3 * each.value / n.value, "A", I=primary, n=ct)
                page.add(amperes, f"{stem}_secondary_a")
                if beats(times := amperes.value / ratio.secondary_a, self.accuracy_limit_factor):
                    text = f"{name} is {times:.3g} times the CT's rating, where it may saturate"
                    page.flag("ct_limit", Severity.WARNING, text)
            elif self.vt_secondary_v:
                vt = Figure("VT ratio", 1e3 * vn_kv / self.vt_secondary_v)
                value = each.value * n.value / vt.value
                ohms = step(title, "Z * n / nV", value, "ohm", Z=primary, n=ct, nV=vt)
                page.add(ohms, f"{stem}_secondary_ohm")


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
