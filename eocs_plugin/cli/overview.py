"""The settings of a run, cut down to what a terminal can show."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from eocs_plugin import wording
from eocs_plugin.cli import console

if TYPE_CHECKING:
    import pandas as pd

    from eocs_plugin import Result
    from eocs_plugin.scenario.aliases import Aliases

_SETTINGS = {
    "pickup_ka": "I kA",
    "stage2_ka": "II kA",
    "stage2_s": "II s",
    "stage3_ka": "III kA",
    "stage3_s": "III s",
    "earth1_ka": "E1 kA",
    "earth2_ka": "E2 kA",
    "earth2_s": "E2 s",
    "zone1_ohm": "Z1 ohm",
    "zone2_ohm": "Z2 ohm",
    "zone2_s": "Z2 s",
    "zone3_ohm": "Z3 ohm",
    "zone3_s": "Z3 s",
}
_MOST_NUMBERS = 6
"""With more columns of numbers than this, the table shows the settings alone."""


def table(settings: pd.DataFrame, named: Aliases) -> pd.DataFrame:
    """The columns worth a glance. If not all rows fit, those that need a look come first."""
    from eocs_plugin.settings.sheet import Severity

    rows = settings.assign(outages=settings["outage_names"].str.replace("|", ", "))
    rows = rows.assign(line=rows["line"].map(named)).rename(index=named)
    if len(rows) > console.MOST_ROWS:
        # A large grid has hundreds of relays with no infeed, and their rows say nothing.
        ranked = rows.assign(alive=rows["status"] != "no_infeed")
        rows = ranked.sort_values(["alive", "severity"], ascending=False, kind="stable")
    names = ["name"] if ((rows["name"] != "") & (rows["name"] != rows["line"])).any() else []
    numbers = list(rows.select_dtypes("float"))
    if len(numbers) <= _MOST_NUMBERS and set(numbers) & set(_SETTINGS) == {"pickup_ka"}:
        return rows[[*names, *numbers, "outages", "status", "proof"]].reset_index()
    brief = rows[[*names, *(column for column in _SETTINGS if column in rows)]]
    verdicts = [Severity(each).name.lower() for each in rows["severity"]]
    return brief.rename(columns=_SETTINGS).assign(verdict=verdicts).reset_index()


def findings(result: Result) -> list[str]:
    """How many relays have each kind of finding that is more than a note."""
    from eocs_plugin.settings.sheet import Severity

    if len(result.rules) < 2:
        return []
    relays: dict[tuple[int, str, str], dict[str, None]] = defaultdict(dict)
    for sheet in result.sheets.values():
        for section in sheet.sections:
            for found in section.findings:
                if found.severity > Severity.NOTE and section.rule != result.rules[0]:
                    relays[found.severity, section.rule, found.code][sheet.relay] = None
    lines = [
        f"{Severity(severity).name.lower()}: {rule}, {code.replace('_', ' ')}: "
        f"{wording.count(len(ids), 'relay')} ({wording.some(list(ids), 2)})"
        for (severity, rule, code), ids in sorted(relays.items(), key=lambda item: -item[0][0])
    ]
    return [*lines, "For a relay's calculation sheet and its verdict in words: eocs explain"]
