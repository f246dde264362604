"""Plain tables out of a JSON file or a live net. The modules that a file names are ignored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from eocs_plugin.errors import InputError, Problem

Cells = dict[str, object]
Table = dict[int, Cells]
"""Rows by index, in rising order."""

_NOT_EQUIPMENT = (
    *("_", "res_", "std_types", "user_pf_options", "dtypes", "parameters", "line_geodata"),
    *("controller", "characteristic", "group", "measurement", "poly", "pwl_cost", "piecewise"),
)


@dataclass(frozen=True)
class Stored:
    """A net's content. A table is decoded only when it is asked for."""

    entries: Mapping[str, Any]

    def scalar(self, name: str) -> object:
        value = self.entries.get(name)
        # numpy's scalars are saved inside a wrapper.
        return value.get("_object") if isinstance(value, dict) else value

    def table_names(self) -> list[str]:
        return [
            name
            for name, entry in self.entries.items()
            if not name.startswith(_NOT_EQUIPMENT) and (_is_frame(entry) or _is_saved_frame(entry))
        ]

    def table(self, name: str) -> Table:
        if (entry := self.entries.get(name)) is None:
            return {}
        try:
            rows = [(_index(index), cells) for index, cells in _rows(entry, name)]
        except (AttributeError, KeyError, TypeError, ValueError):
            cause = "this is not a table of rows with whole-number indices"
            raise InputError(Problem(cause, place=f"table {name}")) from None
        table = dict(sorted(rows, key=lambda row: row[0]))
        if len(table) < len(rows):
            raise InputError(Problem("an index is used twice", place=f"table {name}"))
        return table


def is_live(net: object) -> bool:
    return isinstance(net, Mapping) and _is_frame(net.get("bus")) and _is_frame(net.get("line"))


def from_live(net: Any) -> Stored:
    return Stored(dict(net))


def from_json(text: str) -> Stored:
    content = _parse(text, None)
    if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
        content = content.get("_object")
        # Up to version 2.0 the whole net is one string.
        content = _parse(content, "the net") if isinstance(content, str) else content
    if not isinstance(content, dict) or "bus" not in content:
        raise InputError("this JSON holds no pandapower net: it has no bus table")
    return Stored(content)


def _parse(text: str, place: str | None) -> object:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the JSON ends too early; is it cut short?" if cut else f"bad JSON: {error.msg}"
        raise InputError(
            Problem(cause, line=None if place else error.lineno, place=place)
        ) from None
    except (RecursionError, ValueError):
        cause = "the JSON is nested too deeply, or holds an overlong number"
        raise InputError(Problem(cause, place=place)) from None


def _is_frame(entry: object) -> bool:
    return hasattr(entry, "columns") and hasattr(entry, "to_dict")


def _is_saved_frame(entry: object) -> bool:
    if not isinstance(entry, dict) or not entry:
        return False
    return "_object" in entry or all(isinstance(column, dict) for column in entry.values())


def _rows(entry: Any, name: str) -> list[tuple[object, Cells]]:
    frame = entry.to_dict("split") if _is_frame(entry) else entry.get("_object", entry)
    if isinstance(frame, str):
        frame = _parse(frame, f"table {name}")
    if "columns" in frame or "data" in frame:
        return [
            (index, dict(zip(map(str, frame["columns"]), row, strict=True)))
            for index, row in zip(frame["index"], frame["data"], strict=True)
        ]
    by_index: dict[object, Cells] = {}
    for column, values in frame.items():
        for index, value in values.items():
            by_index.setdefault(index, {})[column] = value
    return list(by_index.items())


def _index(index: Any) -> int:
    if isinstance(index, float) and not index.is_integer():
        raise ValueError(index)
    return int(index)
