"""A grid as JSON and back. A watch keeps its last good snapshot in this form."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from eocs_plugin.grid import model
from eocs_plugin.grid.characteristic import Characteristic, Knot
from eocs_plugin.grid.model import Grid

_KINDS = {
    kind.__name__: kind
    for kind in (
        *(model.Grid, model.Bus, model.Switch, model.Line, model.Impedance, model.Transformer),
        *(model.Winding, model.Machine, model.Motor, model.Feeder, model.FaultLevel),
        *(model.Renewable, model.Earthing, model.Coupling, model.Terminal, Characteristic),
    )
}
"""All that a stored grid can make."""


def grid_to_json(grid: Grid) -> str:
    return json.dumps(_plain(grid), separators=(",", ":"))


def grid_from_json(text: str) -> Grid:
    grid = _restored(json.loads(text))
    if not isinstance(grid, Grid):
        raise ValueError("not a grid")
    return grid


def _plain(value: Any) -> object:
    """All but a scalar becomes a pair of its kind and its content."""
    value = value.item() if hasattr(value, "item") else value  # numpy's scalars
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, complex):
        return ["complex", [value.real, value.imag]]
    if isinstance(value, tuple | list):
        return ["Knot" if isinstance(value, Knot) else "tuple", [_plain(each) for each in value]]
    if isinstance(value, Mapping):
        return ["dict", {str(key): _plain(each) for key, each in value.items()}]
    for name, kind in _KINDS.items():
        if isinstance(value, kind):
            return [name, {each.name: _plain(getattr(value, each.name)) for each in fields(kind)}]
    raise TypeError(f"a grid holds plain data, not a {type(value).__name__}")


def _restored(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    name, content = value
    if name == "complex":
        return complex(*content)
    if name in ("tuple", "Knot"):
        return Knot(*content) if name == "Knot" else tuple(map(_restored, content))
    members = {key: _restored(each) for key, each in content.items()}
    return members if name == "dict" else _KINDS[name](**members)
