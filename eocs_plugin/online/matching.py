"""Finds the relay that each entry of the settings in force is for."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from eocs_plugin.errors import InputError
from eocs_plugin.grid import Grid, Line
from eocs_plugin.online.findings import Finding, Verdict
from eocs_plugin.online.in_force import Setting
from eocs_plugin.search.problem import Relay, both_ends
from eocs_plugin.settings.names import RelayNames


@dataclass(frozen=True)
class Matched:
    """It stays right when elements of the grid are switched."""

    settings: Mapping[Relay, Setting]
    twice: Mapping[Relay, Finding]
    unknown: Sequence[Verdict]


def match(entries: Sequence[Setting], grid: Grid) -> Matched:
    """An entry for one end wins over one for the line. Of two alike, the lower pickup counts."""
    names, by_terminal = RelayNames(grid), {id_: relay for relay, id_ in terminals(grid).items()}
    listed: dict[tuple[Relay, ...], list[Setting]] = defaultdict(list)
    unknown = {}
    for entry in entries:
        relay = by_terminal.get(_bare(entry.terminal or ""))
        try:
            listed[(relay,) if relay else names.find(entry.relay)].append(entry)
        except InputError as error:
            finding = Finding("unknown", f"{error}{_lines([entry])}")
            unknown[entry.relay] = Verdict(entry.relay, (finding,), entry.pickup_ka)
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
    ends = cast("Mapping[str, Any]", grid.origin.get("cgmes", {})).get("ends", {})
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
    return Finding("listed_twice", f"listed {len(alike)} times{_lines(alike)}{outcome}")


def _lines(entries: Sequence[Setting]) -> str:
    numbers = [str(entry.line) for entry in entries[:8] if entry.line]
    return f" (line{'s' if len(numbers) > 1 else ''} {', '.join(numbers)})" if numbers else ""
