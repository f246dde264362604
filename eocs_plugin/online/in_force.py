"""The settings in force, from a table, our CIM file or Python, and the relays that they are for."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.export.cgmes.relays import PROFILE
from eocs_plugin.files import decode, read_bytes
from eocs_plugin.grid import Grid, Relay
from eocs_plugin.grid.names import RelayNames
from eocs_plugin.grid.relays import possible_relays
from eocs_plugin.grid.source import cgmes_origin
from eocs_plugin.online.findings import RelayCheck, finding
from eocs_plugin.settings import relay_table
from eocs_plugin.settings.relay_table import CT_COLUMNS, PICKUP_COLUMNS, STAGE_COLUMNS
from eocs_plugin.settings.sheet import Finding
from eocs_plugin.settings.stages import STAGE_1, STAGE_TYPES, Stage, StageType
from eocs_plugin.tables import Layout, Row, Table

Given = str | PathLike[str] | pd.DataFrame | Mapping[str, float]
"""A file, a settings table, or each relay's pickup in kA."""

MAX_BYTES = 2**28

Cells = dict[str, float | str]

_SENSITIVITY = "stage1_sensitivity"
_FURTHER = STAGE_TYPES[1:]
_COLUMNS = (
    PICKUP_COLUMNS
    | STAGE_COLUMNS
    | {key: [key] for key in ("i_max_ka", "i_max_a", _SENSITIVITY)}
    | CT_COLUMNS
)
_SETTINGS = [
    *PICKUP_COLUMNS,
    *(k for k in STAGE_COLUMNS if not k.endswith(("_s", "_tms", "_curve"))),
]
"""A table needs one of these."""
_RESOURCE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"

_log = logging.getLogger("eocs")


@dataclass(frozen=True)
class Setting:
    """One relay's stages, and what is known of the time when its stage I was set."""

    relay: str
    """As it was written: an id or a name."""
    pickup_ka: float | None
    i_max_ka: float | None = None
    sensitivity: float | None = None
    terminal: str | None = None
    """Its CGMES terminal, which stays the same where a bus's id changes with the switching."""
    line: int | None = field(default=None, compare=False)
    further: Cells = field(default_factory=dict)
    """The values of its other stages, by the columns of the settings table."""

    @property
    def stages(self) -> list[Stage]:
        cells = {STAGE_1.column: self.pickup_ka, **self.further}
        return [
            stage for kind in STAGE_TYPES if (stage := kind.read(cells)) and stage.setting.value
        ]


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
    table = relay_table.read_relay_table(path, _COLUMNS, _SETTINGS, layout)
    settings = _from_table(table)
    if table.sheet:
        _log.info("%s: the settings are those of the sheet '%s'", path, table.sheet)
    for text in table.warnings:
        _log.warning("%s: %s", path, text)
    return settings


def _as_table(frame: pd.DataFrame) -> Table:
    if "relay" not in frame:
        frame = frame.assign(relay=frame.index)
    if not any(key in frame for key in ("pickup_ka", "pickup_a", *STAGE_COLUMNS)):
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
            sensitivity, further = (
                relay_table.number(table, row, _SENSITIVITY),
                _further(table, row),
            )
        except InputError as error:
            problems += error.problems
        else:
            settings.append(
                Setting(name, pickup_ka, i_max_ka, sensitivity, None, row.line, further)
            )
    if problems:
        raise InputError(*problems)
    return tuple(settings)


def _further(table: Table, row: Row) -> Cells:
    found: Cells = {}
    for kind in _FURTHER:
        if kind.function == "distance":
            value = relay_table.number(table, row, kind.column)
        else:
            value = _primary_pickup_ka(table, row, kind.column.removesuffix("_ka"))
        if value:
            found[kind.column] = value
        if value and kind.is_inverse:
            tms, curve = kind.columns[1:]
            found[tms] = relay_table.number(table, row, tms) or 0.0
            found[curve] = table.text(row, curve)
            for column, what in (tms, "time multiplier"), (curve, "curve"):
                if not found[column]:
                    cause = f"the {kind.name} needs its {what}, in a column {column}"
                    raise InputError(table.problem(row, column, cause))
        if value and kind.delay_column:
            if (delay_s := relay_table.time_s(table, row, kind.delay_column)) is None:
                cause = f"{kind.name} needs its delay in seconds, in a column {kind.delay_column}"
                raise InputError(table.problem(row, kind.delay_column, cause))
            found[kind.delay_column] = delay_s
    return found


def _primary_pickup_ka(table: Table, row: Row, stem: str = "pickup") -> float | None:
    """A column with its unit in the heading comes first, and a secondary one last."""
    for keys in (f"{stem}_ka", f"{stem}_a"), (stem,):
        if table.headings.keys() & keys:
            return _agreed_ka(table, row, *keys)
    if not (secondary_ka := relay_table.current_ka(table, row, f"{stem}_secondary_a")):
        return None
    if not (row.text("ratio") or row.text("primary")):
        cause = "a secondary pickup needs its CT ratio, in a column ct_ratio"
        raise InputError(table.problem(row, f"{stem}_secondary_a", cause))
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
    settings, further = [], defaultdict[str, Cells](dict)
    problems: list[Problem] = []
    for relay in (*root.iterfind("{*}CurrentRelay"), *root.iterfind("{*}ProtectionEquipment")):
        try:
            function = relay.findtext("{*}Relay.function", STAGE_1.function).strip()
            setting = _cim_setting(relay)
            settings += [setting] if function == STAGE_1.function else []
            further[setting.relay] |= _cim_further(relay, setting.relay, function)
        except InputError as error:
            problems += error.in_file(path).problems
    if problems:
        raise InputError(*problems)
    return tuple(replace(each, further=further[each.relay]) for each in settings)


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


def _cim_further(relay: Element, id_: str, function: str) -> Cells:
    found: Cells = {}
    for kind in (each for each in _FURTHER if each.function == function):
        if kind.is_inverse:
            return _cim_inverse(relay, id_, kind)
        if function == "distance":
            value = _cim_number(relay, id_, f"Distance.reach{kind.number}", "a reach in ohms")
        else:
            value = _cim_ka(relay, id_, f"CurrentRelay.currentLimit{kind.number}")
        owner = "Distance" if function == "distance" else "CurrentRelay"
        delay_s = _cim_number(relay, id_, f"{owner}.timeDelay{kind.number}", "a time in seconds")
        found |= dict(zip(kind.columns, (value, delay_s or 0.0), strict=False)) if value else {}
    return found


def _cim_inverse(relay: Element, id_: str, kind: StageType) -> Cells:
    if not (pickup_ka := _cim_ka(relay, id_, "Inverse.pickup")):
        return {}
    tms = _cim_number(relay, id_, "Inverse.timeMultiplier", "a number")
    if not (tms and (curve := relay.findtext("{*}Inverse.curve", "").strip())):
        raise InputError(Problem("Inverse.timeMultiplier or Inverse.curve is missing", place=id_))
    return dict(zip(kind.columns, (pickup_ka, tms, curve), strict=True))


def _cim_ka(relay: Element, id_: str, name: str) -> float | None:
    amperes = _cim_number(relay, id_, name, "a current in amperes")
    return amperes and round(amperes / 1000, 9)


def _cim_number(relay: Element, id_: str, name: str, wanted: str) -> float | None:
    if (text := relay.findtext("{*}" + name)) is None:
        return None
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise InputError(Problem(f"{name} is '{text}', not {wanted}", place=id_))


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
        for relay in possible_relays(grid)
        if (end := ends.get(relay.line, {}).get(relay.bus))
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
