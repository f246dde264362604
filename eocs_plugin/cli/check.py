"""``eocs check``."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from eocs_plugin import wording
from eocs_plugin.cli import console
from eocs_plugin.cli.arguments import AllowLongOption, KOption, StudyArgument
from eocs_plugin.errors import InputError

if TYPE_CHECKING:
    from eocs_plugin import Check
    from eocs_plugin.grid.names import Aliases

EXIT_VIOLATION = 1

MovedOption = Annotated[
    float, typer.Option(metavar="PERCENT", help="Find the currents that have moved by this much.")
]
ToleranceOption = Annotated[
    float, typer.Option(metavar="PERCENT", help="A pickup this close to today's keeps its margin.")
]
SheetOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of the settings, in a workbook.")
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=HEADING",
        help="The heading of a column of the settings, such as relay=Relais. May be repeated.",
    ),
]

_NOTES = {
    "as_in_a_run": "a stage falls short, but a run today does no better; see its verdict",
    "insensitive": "not sensitive enough, with no sign that this is new",
    "weak_infeed": "fed only by inverters or an earthed star point",
    "no_infeed": "no source behind, so the pickup is idle",
    "line_out": "on a line that is out of service",
    "not_studied": "not among the scenario's relays",
}


def check(
    study: StudyArgument,
    settings: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The settings in force: settings.csv, cgmes_relays.xml, "
            "or any CSV or xlsx table with relay and pickup_ka.",
        ),
    ],
    sheet: SheetOption = None,
    column: ColumnOption = None,
    k: KOption = None,
    moved: MovedOption = 15.0,
    tolerance: ToleranceOption = 1.0,
    form: Annotated[
        Literal["table", "csv"], typer.Option("--format", help="How to print the findings.")
    ] = "table",
    allow_long: AllowLongOption = False,
) -> None:
    """Check the settings in force against the grid. Exits with 1 if a relay is not selective."""
    from eocs_plugin import Study
    from eocs_plugin.grid.names import Aliases
    from eocs_plugin.tables import CsvFormat

    loaded = Study(study, k=k)
    with console.progress_bar() as progress:
        outcome = loaded.check(
            settings,
            moved_percent=moved,
            tolerance_percent=tolerance,
            sheet=sheet,
            columns=headings(column),
            allow_long=allow_long,
            progress=progress,
        )
    if form == "csv":
        console.complain("fault method", loaded.fault_method)
        console.emit(CsvFormat().text(outcome.findings, line_end="\n"))
    else:
        console.say(f"Fault method: {loaded.fault_method}", "")
        _show(outcome, loaded.name, Aliases(loaded.grid))
    if outcome.violations:
        raise typer.Exit(EXIT_VIOLATION)


def headings(given: list[str] | None) -> dict[str, str]:
    """The values of ``--column``."""
    if wrong := [each for each in given or () if not all(map(str.strip, each.partition("=")))]:
        raise InputError(f"--column needs NAME=HEADING, such as relay=Relais, not '{wrong[0]}'")
    return dict(each.split("=", 1) for each in given or ())


def _show(outcome: Check, name: str, named: Aliases) -> None:
    findings = outcome.findings.rename(index=named)
    notes, grave = findings[findings["level"] == "note"], findings[findings["level"] != "note"]
    if len(grave):
        outages, closed = (grave[c].map(named).map(wording.listed) for c in ("outages", "closed"))
        table = grave.assign(outages=outages, closed=closed, detail=grave["detail"].map(named))
        changes = ["outages", "closed"] if (closed != "").any() else ["outages"]
        columns = ["finding", "pickup_ka", "proposed_ka", *changes, "detail"]
        console.show(table[columns].reset_index())
        console.say("")
    if len(grave) > console.MOST_ROWS:
        console.say(f"This table is cut short; --format csv has all {len(findings):,} findings.")
    for code, group in notes.groupby("finding", sort=False):
        console.say(f"{wording.some(list(group.index.unique()))}: {_NOTES[str(code)]}")
    if outcome.violations:  # a long table has scrolled them out of sight
        codes = set(findings["finding"][findings["level"] == "violation"])
        how = "can overreach" if codes == {"overreach"} else "can trip when they must not"
        console.say(f"{named(wording.some(outcome.violations))}: {how}")
    levels = Counter(findings["level"])
    counts = ", ".join(wording.count(levels[each], each) for each in ("violation", "warning"))
    console.say(f"{name}: {wording.count(outcome.checked, 'relay')} checked, {counts}")
