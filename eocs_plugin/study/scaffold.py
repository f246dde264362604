"""Help with writing a scenario: a starter, the schema, and what there is to choose from."""

import inspect
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from eocs_plugin.files import create_file
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import json_schema, starter


def write_starter(
    grid: str | PathLike[str],
    file: str | PathLike[str] | None = None,
    *,
    plugins: Iterable[object] = (),
) -> Path:
    """Write a commented scenario for a grid. It never overwrites a file.

    Args:
        grid: A grid file or folder, or the name of a built-in grid.
        file: The file to write. By default it is named after the grid.

    Returns:
        The path of the file.
    """
    path = Path(f"{Path(grid).resolve().stem}.yaml" if file is None else file)
    text = starter(str(grid), Plugins(*plugins), path.parent)
    create_file(path, text.encode())
    return path


def scenario_schema(*, plugins: Iterable[object] = ()) -> dict[str, Any]:
    """The JSON Schema of a scenario, with every plugin's options."""
    from eocs_plugin.learning.section import section_schema

    return json_schema(Plugins(*plugins), section_schema)


def installed_components(*, plugins: Iterable[object] = ()) -> pd.DataFrame:
    """The `kind`, `name`, `plugin` and `summary` of all that a scenario can choose."""
    rows = [
        (offer.kind, offer.component.name, offer.plugin, _summary(offer.component))
        for offer in Plugins(*plugins).offers
    ]
    return pd.DataFrame(rows, columns=["kind", "name", "plugin", "summary"])


def _summary(component: type) -> str:
    return inspect.cleandoc(component.__doc__ or "").partition("\n")[0]
