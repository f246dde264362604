"""``eocs init``, ``eocs plugins`` and ``eocs schema``: help with writing a scenario."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from eocs_plugin.cli import console


def init(
    grid: Annotated[
        str, typer.Argument(metavar="GRID", help="A grid file or folder, or a built-in grid.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write.  [default: <grid>.yaml]")
    ] = None,
) -> None:
    """Write a commented starter scenario for a grid."""
    from eocs_plugin import write_starter

    path = write_starter(grid, out)
    console.say(f"Written to {path}. Edit it, then: eocs run {shlex.quote(str(path))}")


def plugins() -> None:
    """List the formats, methods and rules to choose from."""
    from eocs_plugin import installed_components

    console.show(installed_components())


def schema() -> None:
    """Print the scenario's JSON Schema, for editors."""
    from eocs_plugin import scenario_schema

    console.emit(json.dumps(scenario_schema(), indent=2) + "\n")
