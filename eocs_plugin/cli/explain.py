"""``eocs explain``."""

from pathlib import Path
from typing import Annotated

import typer

from eocs_plugin.cli import console
from eocs_plugin.cli.arguments import AllowLongOption, KOption, StudyArgument


def explain(
    study: StudyArgument,
    relay: Annotated[
        str, typer.Argument(metavar="RELAY", show_default=False, help="LINE@BUS, by ids or names.")
    ],
    k: KOption = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where a scenario that learns keeps its network.  [default: results/<study>]",
        ),
    ] = None,
    allow_long: AllowLongOption = False,
) -> None:
    """Print a relay's calculation sheet.

    It has each formula with its numbers, the deciding faults and outages, and the verdict.
    """
    from eocs_plugin import Study
    from eocs_plugin.grid.names import Aliases

    loaded = Study(study, k=k)
    folder = out or Path("results", loaded.name)
    with console.progress_bar() as progress:
        sheet = loaded.explain(relay, folder, allow_long=allow_long, progress=progress)
    console.say(*Aliases(loaded.grid)(str(sheet)).split("\n"))
