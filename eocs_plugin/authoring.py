"""Help with writing a scenario: a starter, the schema, and what there is to choose from."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eocs_plugin.files import create_file
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import json_schema, starter

if TYPE_CHECKING:
    import pandas as pd


def write_starter(
    grid: str | PathLike[str],
    file: str | PathLike[str] | None = None,
    *,
    plugins: Iterable[object] = (),
) -> Path:
    """Write a commented scenario for a grid, by default named after it. Never overwrites."""
    path = Path(f"{Path(grid).resolve().stem}.yaml" if file is None else file)
    text = starter(str(grid), Plugins(*plugins), path.parent)
    create_file(path, text.encode())
    return path


def scenario_schema(*, plugins: Iterable[object] = ()) -> dict[str, Any]:
    """The JSON Schema of a scenario, with every plugin's options."""
    return json_schema(Plugins(*plugins))


def installed_components(*, plugins: Iterable[object] = ()) -> pd.DataFrame:
    """The `kind`, `name`, `plugin` and `summary` of all that a scenario can choose."""
    import pandas as pd

    rows = [
        (offer.kind, offer.component.name, offer.plugin, _summary(offer.component))
        for offer in Plugins(*plugins).offers
    ]
    return pd.DataFrame(rows, columns=["kind", "name", "plugin", "summary"])


def _summary(component: type) -> str:
    return inspect.cleandoc(component.__doc__ or "").partition("\n")[0]
