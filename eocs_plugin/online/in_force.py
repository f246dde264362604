"""The settings in force, from a table, our CIM file or Python, and the relays that they are for."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.export.cgmes.relays import PROFILE
from eocs_plugin.files import decode, read_bytes
from eocs_plugin.grid import Grid, Line, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.grid.relays import both_ends
from eocs_plugin.grid.source import cgmes_origin
from eocs_plugin.online.findings import RelayCheck, finding
from eocs_plugin.settings import relay_table
from eocs_plugin.settings.relay_table import CT_COLUMNS, PICKUP_COLUMNS
from eocs_plugin.settings.sheet import Finding
from eocs_plugin.tables import Layout, Row, Table

Given = str | PathLike[str] | pd.DataFrame | Mapping[str, float]
"""A file, a settings table, or each relay's pickup in kA."""

MAX_BYTES = 2**28

_SENSITIVITY = "stage1_sensitivity"
_COLUMNS = (
    PICKUP_COLUMNS | {key: [key] for key in ("i_max_ka", "i_max_a", _SENSITIVITY)} | CT_COLUMNS
)
_RESOURCE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"

_log = logging.getLogger("eocs")


@dataclass(frozen=True)
class Setting:
    """One relay's stage I, and what is known of the time when it was set."""

    relay: str
    """As it was written: an id or a name."""
    pickup_ka: float | None
    i_max_ka: float | None = None
    sensitivity: float | None = None
    terminal: str | None = None
    """Its CGMES terminal, which stays the same where a bus's id changes with the switching."""
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class SettingsFile:
    """A file of settings, with what the user has said of its layout. It serves as its path."""

    path: Path
    layout: Layout

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return str(self.path)


def with_layout(given: Given, sheet: str | None, columns: Mapping[str, str] | None) -> Given:
    """Settings to be read from this sheet and under these headings."""
    if isinstance(given, str | PathLike):
        layout = Layout(sheet, columns or {}, "--sheet NAME", "--column NAME=HEADING")
        return SettingsFile(Path(given), layout)
    if sheet or columns:
        raise InputError("a sheet and columns can be named only for a file")
    return given


def read_settings(given: Given) -> tuple[Setting, ...]:
    """Every entry in its order, or an `InputError` with all that is wrong."""
    if isinstance(given, Mapping):
        given = pd.DataFrame({"relay": list(given), "pickup_ka": list(given.values())})
    if isinstance(given, pd.DataFrame):
        return _from_table(_as_table(given))
    path = Path(given)
    content = read_bytes(path, MAX_BYTES)
    if re.match(r"\s*<(\?xml|!|rdf:)", decode(content[:1000])):
        return _from_cim(path, decode(content))
    layout = given.layout if isinstance(given, SettingsFile) else Layout()
    table = relay_table.read_relay_table(path, _COLUMNS, PICKUP_COLUMNS, layout)
    settings = _from_table(table)
    if table.sheet:
        _log.info("%s: the settings are those of the sheet '%s'", path, table.sheet)
    for text in table.warnings:
        _log.warning("%s: %s", path, text)
    return settings


def _as_table(frame: pd.DataFrame) -> Table:
    if "relay" not in frame:
        frame = frame.assign(relay=frame.index)
    if "pickup_ka" not in frame and "pickup_a" not in frame:
        raise InputError("the settings have no column pickup_ka or pickup_a")
    keys = [key for key in ("relay", "bus", *_COLUMNS) if key in frame]
    rows = [
        Row(number, {str(key): _cell(v) for key, v in cells.items() if not pd.isna(v)})
        for number, cells in enumerate(frame[keys].to_dict("records"), 1)
    ]
    return Table(Path("settings"), {key: key for key in keys}, rows)


def _cell(value: Any) -> str | float:
    return value if isinstance(value, float) else str(value)


def _from_table(table: Table) -> tuple[Setting, ...]:
    settings = []
    problems: list[Problem] = []
    for row in table.rows:
        try:
            name, pickup_ka = relay_table.relay_name(table, row), _primary_pickup_ka(table, row)
            i_max_ka = _agreed_ka(table, row, "i_max_ka", "i_max_a")
            sensitivity = relay_table.number(table, row, _SENSITIVITY)
        except InputError as error:
            problems += error.problems
        else:
            settings.append(Setting(name, pickup_ka, i_max_ka, sensitivity, None, row.line))
    if problems:
        raise InputError(*problems)
    return tuple(settings)


def _primary_pickup_ka(table: Table, row: Row) -> float | None:
    """A column with its unit in the heading comes first, and a secondary one last."""
    for keys in ("pickup_ka", "pickup_a"), ("pickup",):
        if table.headings.keys() & keys:
            return _agreed_ka(table, row, *keys)
    if not (secondary_ka := relay_table.current_ka(table, row, "pickup_secondary_a")):
        return None
    if not (row.text("ratio") or row.text("primary")):
        cause = "a secondary pickup needs its CT ratio, in a column ct_ratio"
        raise InputError(table.problem(row, "pickup_secondary_a", cause))
    with suppress(InputError):  # settings.csv has the ratio as one number
        if ratio := table.number(row, "ratio"):
            return secondary_ka * ratio
    primary_a, secondary_a = relay_table.ct_ratio(table, row)
    return secondary_ka * primary_a / secondary_a


def _agreed_ka(table: Table, row: Row, *keys: str) -> float | None:
    """The current that these columns give, which must all be the same."""
    found = {k: ka for k in keys if (ka := relay_table.current_ka(table, row, k)) is not None}
    first_ka = next(iter(found.values()), None)
    for key, other_ka in found.items():
        if first_ka is not None and abs(other_ka - first_ka) > 0.001:
            cause = f"{1000 * other_ka:g} A is not the {first_ka:g} kA of the same row"
            raise InputError(table.problem(row, key, f"{cause}; keep one of the two"))
    return first_ka


def _from_cim(path: Path, text: str) -> tuple[Setting, ...]:
    root = _parsed(path, text)
    profiles = [each.text or "" for each in root.iterfind("{*}FullModel/{*}Model.profile")]
    if PROFILE not in profiles:
        newer = any(each.startswith(PROFILE.rpartition(":")[0]) for each in profiles)
        cause = "install a newer eocs" if newer else "give the export's cgmes_relays.xml"
        raise InputError(Problem(f"this XML lacks the profile {PROFILE}; {cause}", path))
    settings = []
    problems: list[Problem] = []
    for relay in root.iterfind("{*}CurrentRelay"):
        try:
            if relay.findtext("{*}Relay.function", "phase").strip() == "phase":
                settings.append(_cim_setting(relay))
        except InputError as error:
            problems += error.in_file(path).problems
    if problems:
        raise InputError(*problems)
    return tuple(settings)


def _parsed(path: Path, text: str) -> Element:
    try:
        return ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        cause = "XML with a DOCTYPE or entities is refused; no settings file needs them"
        raise InputError(Problem(cause, path)) from None
    except ParseError as error:
        raise InputError(Problem(f"this is not well-formed XML: {error}", path)) from None


def _cim_setting(relay: Element) -> Setting:
    written = relay.findtext("{*}Relay.id", "").strip()
    id_ = re.sub(r"_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), written)
    if not id_:
        name = relay.findtext("{*}IdentifiedObject.name")
        raise InputError(Problem("a CurrentRelay has no eocs:Relay.id", place=name))
    terminal = relay.find("{*}Relay.Terminal")
    return Setting(
        id_,
        _cim_ka(relay, id_, "CurrentRelay.currentLimit1"),
        _cim_ka(relay, id_, "Relay.maxCurrent"),
        terminal=None if terminal is None else terminal.get(_RESOURCE),
    )


def _cim_ka(relay: Element, id_: str, name: str) -> float | None:
    if (text := relay.findtext("{*}" + name)) is None:
        return None
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return round(float(text) / 1000, 9)
    raise InputError(Problem(f"{name} is '{text}', not a current in amperes", place=id_))


@dataclass(frozen=True)
class Matched:
    """The entries by their relays. This stays right when elements of the grid are switched."""

    settings: Mapping[Relay, Setting]
    twice: Mapping[Relay, Finding]
    unknown: Sequence[RelayCheck]


def match(entries: Sequence[Setting], grid: Grid) -> Matched:
    """An entry for one end wins over one for the line. Of two alike, the lower pickup counts."""
    names = RelayNames(grid, either_way=True)
    by_terminal = {id_: relay for relay, id_ in terminals(grid).items()}
    listed: dict[tuple[Relay, ...], list[Setting]] = defaultdict(list)
    unknown = {}
    for entry in entries:
        relay = by_terminal.get(_bare(entry.terminal or ""))
        try:
            listed[(relay,) if relay else names.find(entry.relay)].append(entry)
        except InputError as error:
            found = finding("unknown", f"{error}{_lines([entry])}")
            unknown[entry.relay] = RelayCheck(entry.relay, (found,), entry.pickup_ka)
    chosen = {
        relay: listed[relays]
        for relays in sorted(listed, key=len, reverse=True)
        for relay in relays
    }
    return Matched(
        {relay: min(alike, key=_pickup_ka) for relay, alike in chosen.items()},
        {relay: _twice(alike) for relay, alike in chosen.items() if len(alike) > 1},
        list(unknown.values()),
    )


def terminals(grid: Grid) -> dict[Relay, str]:
    """Each relay's terminal, in a grid from CGMES."""
    ends = origin["ends"] if (origin := cgmes_origin(grid)) else {}
    return {
        relay: _bare(end["terminal"])
        for line in grid.every(Line)
        for relay in both_ends(line)
        if (end := ends.get(line.id, {}).get(relay.bus))
    }


def _bare(uri: str) -> str:
    return re.sub("^#?(urn:uuid:)?_?", "", uri)


def _pickup_ka(entry: Setting) -> float:
    return math.inf if entry.pickup_ka is None else entry.pickup_ka


def _twice(alike: Sequence[Setting]) -> Finding:
    differ = len(set(map(_pickup_ka, alike))) > 1
    outcome = "; the lowest pickup is checked" if differ else ", with the same pickup"
    return finding("listed_twice", f"listed {len(alike)} times{_lines(alike)}{outcome}")


def _lines(entries: Sequence[Setting]) -> str:
    numbers = [str(entry.line) for entry in entries[:8] if entry.line]
    return f" (line{'s' if len(numbers) > 1 else ''} {', '.join(numbers)})" if numbers else ""
