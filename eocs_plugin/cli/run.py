"""``eocs run``."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eocs_plugin import wording
from eocs_plugin.cli import console, training
from eocs_plugin.cli.arguments import AllowLongOption, KOption, StudyArgument

if TYPE_CHECKING:
    import pandas as pd

    from eocs_plugin import Result
    from eocs_plugin.grid.names import Aliases


_MOST_NUMBERS = 6
"""With more columns of numbers than this, the table shows the settings alone."""


def run(
    study: StudyArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write to.  [default: results/<study>]"),
    ] = None,
    k: KOption = None,
    export: Annotated[
        str | None, typer.Option(metavar="F,...", help="The formats to write beside csv.")
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1024, help="Run on this machine, in N threads."),
    ] = None,
    allow_long: AllowLongOption = False,
) -> None:
    """Set every relay, and write settings.csv and the exports."""
    from eocs_plugin import Study
    from eocs_plugin.grid.names import Aliases

    formats = None if export is None else export.replace(",", " ").split()
    overrides = {"executor": {"method": "local", "threads": threads}} if threads else None
    loaded = Study(study, k=k, export=formats, overrides=overrides)
    folder = out or Path("results", loaded.name)
    with console.progress_bar() as progress:
        result = loaded.run(folder, allow_long=allow_long, progress=progress)
    named = Aliases(loaded.grid)
    console.show(_overview(result, named))
    if metrics := result.record.get("learning"):
        console.say("")
        training.show_metrics(metrics)
    console.say("", *map(named, _summary(result)), f"Written to {folder}")


def _summary(result: Result) -> list[str]:
    from eocs_plugin.settings.notes import not_checked_note
    from eocs_plugin.settings.sheet import Severity

    settings = result.settings
    lines = []
    if len(settings) > console.MOST_ROWS:
        lines.append(f"This table is cut short; settings.csv has all {len(settings):,} rows.")
    proofs = ", ".join(f"{n:,} {proof}" for proof, n in Counter(settings["proof"]).items())
    k, types = (result.record["search"][key] for key in ("k", "fault_types"))
    lines.append(f"{result.name}: {wording.count(len(settings), 'relay')} at N-{k}, {proofs}")
    lines.append(f"Faults: {', '.join(types)}. Fault method: {result.record['fault_method']}")
    for note, group in settings[settings["note"] != ""].groupby("note"):
        lines.append(f"{wording.some(list(group.index), 4)}: {note}")
    unexplained = settings[(settings["note"] == "") & (settings["severity"] == Severity.WARNING)]
    for verdict, group in unexplained.groupby("verdict") if _is_plain(result) else ():
        lines.append(f"{wording.some(list(group.index), 4)}: {verdict}")
    if any(kind.is_inverse for kind in result.stage_types):
        pairs = result.coordination
        held = f"{(pairs['finding'] == '').sum():,} of {wording.count(len(pairs), 'pair')}"
        lines.append(f"Inverse time: {held} keep their margin; coordination.csv has each")
    lines += [*_findings(result), not_checked_note(result.record["not_checked"])]
    topics: Counter[str] = Counter(note.topic for note in result.notes)
    nouns = {"assumed": "assumption", "left out": "omission"}
    if counts := [wording.count(topics[each], nouns[each]) for each in nouns if topics[each]]:
        lines.append(f"The currents rest on {' and '.join(counts)}: see eocs inspect or run.json")
    return lines


def _overview(result: Result, named: Aliases) -> pd.DataFrame:
    """The columns worth a glance. If not all rows fit, those that need a look come first."""
    import pandas as pd

    from eocs_plugin.settings.sheet import Severity

    settings, headings = result.settings, dict[str, str]()
    for stage in result.stage_types:
        units = "ohm" if stage.function == "distance" else "kA", "TMS" if stage.is_inverse else "s"
        headings |= {
            c: f"{stage.abbreviation} {u}" for c, u in zip(stage.columns, units, strict=False)
        }
    rows = settings.assign(outages=settings["outage_names"].map(wording.listed))
    rows = rows.assign(line=rows["line"].map(named)).rename(index=named)
    if len(rows) > console.MOST_ROWS:
        # A large grid has hundreds of relays with no infeed, and their rows say nothing.
        ranked = rows.assign(alive=rows["status"] != "no_infeed")
        rows = ranked.sort_values(["alive", "severity"], ascending=False, kind="stable")
    names = ["name"] if ((rows["name"] != "") & (rows["name"] != rows["line"])).any() else []
    numbers = list(rows.select_dtypes("float"))
    if len(numbers) <= _MOST_NUMBERS and len(headings) == 1:
        states = [name for name in ("closed", "earthed") if name in rows and any(rows[name])]
        rows = rows.assign(**{name: rows[name].map(named).map(wording.listed) for name in states})
        place = ["fault_bus"] if "fault_bus" in rows else []
        words = *place, "fault_type", "outages", *states, "directional", "status", "proof"
        return rows[[*names, *numbers, *words]].reset_index()
    brief = rows[[*names, *headings]]
    for stage in result.stage_types if "off" in rows else ():
        name = "distance" if stage.function == "distance" else stage.name
        is_off = rows["off"].str.contains(
            f"(?:^|; )(?:{re.escape(stage.name)}|{re.escape(name)}) is off"
        )
        if is_off.any():
            cells = rows[stage.column].map(lambda value: "" if pd.isna(value) else f"{value:.3f}")
            brief = brief.assign(**{stage.column: cells.mask(is_off, "off")})
    verdicts = [Severity(each).name.lower() for each in rows["severity"]]
    return brief.rename(columns=headings).assign(verdict=verdicts).reset_index()


def _is_plain(result: Result) -> bool:
    """Whether it has stage I alone, at the ends of lines."""
    return len(result.rules) == 1 and "zone" not in result.settings


def _findings(result: Result) -> list[str]:
    """How many relays have each kind of finding that is more than a note."""
    from eocs_plugin.settings.sheet import Severity

    if _is_plain(result):  # The table tells all, and a large grid's sheets take their time.
        is_flagged = result.settings["severity"] == Severity.UNSELECTIVE
        ids = list(result.settings.index[is_flagged])
        text = "can trip for a fault behind them unless stage I is directional"
        counted = f"{wording.count(len(ids), 'relay')} ({wording.some(ids, 2)})"
        return [f"unselective: {counted} {text}; if it is, set settings.directional"] if ids else []
    relays: dict[tuple[int, str, str], dict[str, None]] = defaultdict(dict)
    notes = result.settings["note"].to_dict()
    for sheet in result.sheets.values():
        for section in sheet.sections:
            for found in section.findings:
                is_noted = found.text in notes[sheet.relay]
                if found.severity > Severity.NOTE and not is_noted:
                    relays[found.severity, section.rule, found.code][sheet.relay] = None
    lines = [
        f"{Severity(severity).name.lower()}: {rule}, {code.replace('_', ' ')}: "
        f"{wording.count(len(ids), 'relay')} ({wording.some(list(ids), 2)})"
        for (severity, rule, code), ids in sorted(relays.items(), key=lambda item: -item[0][0])
    ]
    return [*lines, "For a relay's calculation sheet and its verdict in words: eocs explain"]
