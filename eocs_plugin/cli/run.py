"""``eocs run``."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eocs_plugin import wording
from eocs_plugin.cli import console, learning, overview
from eocs_plugin.cli.arguments import AllowLongOption, KOption, StudyArgument

if TYPE_CHECKING:
    from eocs_plugin import Result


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
    from eocs_plugin.scenario.aliases import Aliases

    formats = None if export is None else export.replace(",", " ").split()
    overrides = {"executor": {"method": "local", "threads": threads}} if threads else None
    loaded = Study(study, k=k, export=formats, overrides=overrides)
    folder = out or Path("results", loaded.name)
    with console.progress_bar() as progress:
        result = loaded.run(folder, allow_long=allow_long, progress=progress)
    named = Aliases(loaded.grid)
    console.show(overview.table(result.settings, named))
    if metrics := result.record.get("learning"):
        console.say("")
        learning.show_metrics(metrics)
    console.say("", *map(named, _summary(result)), f"Written to {folder}")


def _summary(result: Result) -> list[str]:
    settings = result.settings
    lines = []
    if len(settings) > console.MOST_ROWS:
        lines.append(f"This table is cut short; settings.csv has all {len(settings):,} rows.")
    proofs = ", ".join(f"{n:,} {proof}" for proof, n in Counter(settings["proof"]).items())
    k = result.record["search"]["k"]
    lines.append(f"{result.name}: {wording.count(len(settings), 'relay')} at N-{k}, {proofs}")
    for note, group in settings[settings["note"] != ""].groupby("note"):
        lines.append(f"{wording.some(list(group.index), 4)}: {note}")
    lines += overview.findings(result)
    topics: Counter[str] = Counter(note.topic for note in result.notes)
    nouns = {"assumed": "assumption", "left out": "omission"}
    if counts := [wording.count(topics[each], nouns[each]) for each in nouns if topics[each]]:
        lines.append(f"The currents rest on {' and '.join(counts)}: see eocs inspect or run.json")
    return lines
