"""``eocs run``."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eocs_plugin import wording
from eocs_plugin.cli import console, learning, overview
from eocs_plugin.cli.arguments import StudyArgument

if TYPE_CHECKING:
    from eocs_plugin import Result


def run(
    study: StudyArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write to.  [default: results/<study>]"),
    ] = None,
    k: Annotated[
        int | None, typer.Option("--k", "-k", metavar="N", help="The most outages at once.")
    ] = None,
    export: Annotated[
        str | None, typer.Option(metavar="F,...", help="The formats to write beside csv.")
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1024, help="Run on this machine, in N threads."),
    ] = None,
    allow_long: Annotated[
        bool, typer.Option("--allow-long", help="Start a search that would take over a day.")
    ] = False,
) -> None:
    """Set every relay, and write settings.csv and run.json."""
    from eocs_plugin import Study

    formats = None if export is None else export.replace(",", " ").split()
    overrides = {"executor": {"method": "local", "threads": threads}} if threads else None
    loaded = Study(study, k=k, export=formats, overrides=overrides)
    folder = out or Path("results", loaded.name)
    with console.progress_bar() as progress:
        result = loaded.run(folder, allow_long=allow_long, progress=progress)
    console.show(overview.table(result.settings))
    if metrics := result.record.get("learning"):
        console.say("")
        learning.show_metrics(metrics)
    console.say("", *_summary(result), f"Written to {folder}")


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
    topics = Counter(note.topic for note in result.notes)
    if topics["assumed"] or topics["left out"]:
        assumed = wording.count(topics["assumed"], "assumption")
        omitted = wording.count(topics["left out"], "omission")
        lines.append(f"The currents rest on {assumed} and {omitted}: see eocs inspect or run.json")
    return lines
