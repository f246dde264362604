"""Tables with a row for each relay: its name, its currents and its CT ratio.

The settings in force and the CT table are both read here, so that one file can serve as both.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

from eocs_plugin import wording
from eocs_plugin.errors import InputError
from eocs_plugin.settings.stages import STAGE_TYPES, StageType
from eocs_plugin.tables import Layout, Row, Table, read_table

_AMPERES = ("a", "amps", "amperes", "in a")
_IN_KA = ("ka", "in ka")
_PICKUP = [
    " ".join(words)
    for words in product(
        ("", "stage 1", "stage i", "instantaneous", "50", "50p"),
        ("pickup", "pickup current", "pickup setting", "pickup value"),
    )
]


def _spellings(own: str, stems: Sequence[str], side: str, units: Sequence[str]) -> list[str]:
    """Our own heading, then such as "Pickup current [A]" and "Primary pickup (kA)"."""
    orders = ["{side} {stem} {unit}", "{stem} {side} {unit}", "{stem} {unit} {side}"]
    orders += ["{stem} {unit}"] if side == "primary" else []
    sides = side, side[:3], side[:4]
    every = product(orders, stems, sides, units)
    return [own, *(order.format(stem=s, side=d, unit=u) for order, s, d, u in every)]


def _named(own: str) -> list[str]:
    return [own, *(f"{own} {word}" for word in ("id", "name", "no", "number"))]


_RELAY = {"relay": _named("relay"), "line": _named("line"), "bus": _named("bus")}
CT_COLUMNS = {
    "ratio": ["ct_ratio", "ratio", "ct", "ctr", "ct ratio a"],
    "primary": ["primary_a", "primary", "ct primary", "ct primary a"],
    "secondary": ["secondary_a", "secondary", "ct secondary", "ct secondary a"],
}
PICKUP_COLUMNS = {
    "pickup_ka": _spellings("pickup_ka", _PICKUP, "primary", _IN_KA),
    "pickup_a": _spellings("pickup_a", _PICKUP, "primary", _AMPERES),
    "pickup_secondary_a": _spellings("pickup_secondary_a", _PICKUP, "secondary", [*_AMPERES, ""]),
    "pickup": _spellings("pickup", _PICKUP, "primary", [""]),
}
"""The last has no unit, so each of its cells needs one."""

_INVERSE_WORDS = ("tms", "time multiplier", "time dial"), ("curve", "characteristic")


def _stage_columns(kind: StageType) -> dict[str, list[str]]:
    own = {column: [column] for column in kind.columns}
    if kind.function == "distance":
        return own
    stem = kind.column.removesuffix("_ka")
    stems = [stem, kind.name.lower(), f"{stem} pickup", f"{kind.name.lower()} pickup"]
    delays = [f"{name} {word}" for name in stems[:2] for word in ("s", "delay", "delay s")]
    others = {kind.delay_column: [kind.delay_column, *delays]} if kind.delay_column else {}
    if kind.is_inverse:
        # A bare "TMS" or "Curve" may belong to any stage.
        names = stem.removesuffix("_pickup"), kind.name
        others = {
            column: [column, *(f"{name} {word}" for name in names for word in words)]
            for column, words in zip(kind.columns[1:], _INVERSE_WORDS, strict=True)
        }
    return others | {
        kind.column: _spellings(kind.column, stems, "primary", _IN_KA),
        f"{stem}_a": _spellings(f"{stem}_a", stems, "primary", _AMPERES),
        f"{stem}_secondary_a": _spellings(f"{stem}_secondary_a", stems, "secondary", _AMPERES),
    }


STAGE_COLUMNS = {k: v for kind in STAGE_TYPES[1:] for k, v in _stage_columns(kind).items()}
"""Those of the stages beyond stage I."""

_NO_VALUE = {"-", "\u2013", "\u2014", "n/a", "none", "off"}
_UNIT = re.compile(r"(?i)(?<=[\d.,]) ?(ka|a|amps?|amperes?)$")
_TIME_UNIT = re.compile(r"(?i)(?<=[\d.,]) ?(ms|s|sec)$")
# No CT has a primary of 1.2 A, so 1.200 is thousands. A spreadsheet saves 600:5 as 600:05:00.
_RATIO = re.compile(r"([1-9]\d{0,2}[.,']\d{3}|\d+([.,]\d\d?)?)a?[/:](\d+([.,]\d+)?)(a|:00)?")


class Ratio(NamedTuple):
    primary_a: float
    secondary_a: float


def parse_ratio(text: str) -> Ratio:
    """Read a ratio such as ``600/1`` or ``1,200:5 A``. A `ValueError` says what is wrong."""
    plain = wording.fold(text).replace(" ", "")
    if not (match := _RATIO.fullmatch(plain)):
        raise ValueError(f"should be the primary and secondary amperes, like 600/1, not '{text}'")
    primary = match[1].replace(",", ".") if match[2] else re.sub(r"\D", "", match[1])
    ratio = Ratio(float(primary), float(match[3].replace(",", ".")))
    if not (0 < ratio.secondary_a <= 10 and ratio.secondary_a <= ratio.primary_a <= 1e6):
        shown = f"{ratio.primary_a:g}/{ratio.secondary_a:g}"
        raise ValueError(f"{shown} is no CT ratio: the secondary comes last, and is at most 10 A")
    return ratio


def read_relay_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Collection[str], layout: Layout
) -> Table:
    """A table that names relays, and has one of the `required` keys of `columns`."""
    return read_table(path, {**_RELAY, **columns}, [("relay", "line"), required], layout)


def relay_name(table: Table, row: Row) -> str:
    """``LINE@BUS`` or ``LINE``, from one column or from two."""
    relay = table.text(row, "relay")
    if "@" in relay:
        return relay
    line, bus = table.text(row, "line"), table.text(row, "bus")
    if not (relay or line):
        raise InputError(table.problem(row, "relay", "the row names no relay"))
    return f"{line or relay}@{bus}" if bus else relay or line


def number(table: Table, row: Row, key: str) -> float | None:
    """A number of 0 or more that has no unit. `None` where the cell says that there is none."""
    return _size(table, row, key, table.text(row, key), is_large=False)


def time_s(table: Table, row: Row, key: str) -> float | None:
    """A time in seconds, or in the cell's own ``ms``."""
    text = table.text(row, key)
    unit = _TIME_UNIT.search(text)
    value = _size(table, row, key, _TIME_UNIT.sub("", text), is_large=False)
    return value / 1000 if value and unit and unit[1].lower() == "ms" else value


def current_ka(table: Table, row: Row, key: str) -> float | None:
    """A current in the cell's own unit, or else in that of the key: ``_ka`` or ``_a``."""
    text = table.text(row, key)
    own = _UNIT.search(text)
    unit = own[1].lower() if own else key.rpartition("_")[2]
    is_large = unit != "ka" and "secondary" not in key
    if (value := _size(table, row, key, _UNIT.sub("", text), is_large)) is None:
        return None
    if not own and unit not in ("a", "ka"):
        cause = f"{text} has no unit; write A or kA in the heading or in each cell"
        raise InputError(table.problem(row, key, cause))
    return value if unit == "ka" else value / 1000


def _size(table: Table, row: Row, key: str, text: str, is_large: bool) -> float | None:
    if text.casefold() in _NO_VALUE:
        return None
    if not is_large and re.fullmatch(r"\d+[.,]\d{3}", text):
        text += "0"  # only primary amperes run into thousands
    value = table.number(row, key, None if text == row.text(key) else text, is_large=is_large)
    if value is not None and not 0 <= value < math.inf:
        raise InputError(table.problem(row, key, f"{row.text(key)} is not a number of 0 or more"))
    return value


def ct_ratio(table: Table, row: Row) -> Ratio:
    """From one column, or from the two rated currents."""
    key = "primary" if table.text(row, "primary") or "ratio" not in table.headings else "ratio"
    text = table.text(row, key)
    if key == "primary":
        secondary = table.text(row, "secondary")
        with suppress(InputError):  # it may still be 5 A
            secondary = f"{table.number(row, 'secondary') or 0:g}"
        text += f"/{secondary}"
    try:
        return parse_ratio(text)
    except ValueError as error:
        raise InputError(table.problem(row, key, str(error))) from None
