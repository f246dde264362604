"""``eocs explain``."""

from pathlib import Path
from typing import Annotated

import typer

from eocs_plugin.cli import console
from eocs_plugin.cli.arguments import StudyArgument


def explain(
    study: StudyArgument,
    relay: Annotated[
        str, typer.Argument(metavar="RELAY", show_default=False, help="LINE@BUS, by ids or names.")
    ],
    k: Annotated[
        int | None, typer.Option("--k", "-k", metavar="N", help="The most outages at once.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where a scenario that learns keeps its network.  [default: results/<study>]",
        ),
    ] = None,
    allow_long: Annotated[
        bool, typer.Option("--allow-long", help="Start a search that would take over a day.")
    ] = False,
) -> None:
    """Print a relay's calculation sheet: formulas, numbers, deciding conditions and verdict."""
    from eocs_plugin import Study

    loaded = Study(study, k=k)
    folder = out or Path("results", loaded.name)
    with console.progress_bar() as progress:
        sheet = loaded.explain(relay, folder, allow_long=allow_long, progress=progress)
    console.say(*str(sheet).split("\n"))
