"""What a relay's setting card shows, and the zones and fixed devices of the diagram."""

import math
from collections.abc import Sequence
from typing import Any

from eocs_plugin.grid import Relay
from eocs_plugin.grid.zones import Zones
from eocs_plugin.result import Result
from eocs_plugin.settings import InverseTimeStage, OvercurrentStage, Stage, StageType
from eocs_plugin.settings.sheet import Sheet
from eocs_plugin.settings.stages import Row, secondary_column
from eocs_plugin.settings.steps import quantity

_DIRECTIONS = {True: "forward", False: "none", None: ""}
_LINE_VALUES = {"line_angle_deg": ("Line angle", "°"), "k0": ("Earth factor k0", "")}
_LINE_VALUES |= {"k0_angle_deg": ("Angle of k0", "°"), "load_ka": ("Largest load", "kA")}


class Cards:
    """sheet.js and card.js read the tuples in the same order."""

    def __init__(self, result: Result) -> None:
        self._types, self._stages = result.stage_types, result.stages
        self._rows = result.settings.to_dict("index")
        protection = result.protection
        has_zones = protection.at_breakers or protection.fixed
        self._zones = Zones(result.grid, protection) if has_zones else None

    def of(self, relay: Relay, sheet: Sheet) -> dict[str, Any]:
        row, zones = self._rows[relay.id], self._zones
        own = {stage.type: stage for stage in self._stages[relay.id]}
        values = {
            name: quantity(row[c], unit)
            for c, (name, unit) in _LINE_VALUES.items()
            if _is_number(row.get(c))
        }
        if ratio := sheet.values.get("ct_ratio"):
            values["CT"] = "/".join(f"{each.value:g}" for each in ratio.figures.values()) + " A"
        card = {"stages": [_stage(kind, own.get(kind), row, sheet) for kind in self._types]}
        if zones is None:
            return card | {"values": values}
        others = (*zones.onward(relay), *zones.next_fixed(relay))
        next_ = [(other.line, other.bus) for other in others]
        return card | {"values": values, "zone": zones.zone(relay).elements, "next": next_}

    def devices(self) -> list[dict[str, str]]:
        fixed = self._zones.fixed if self._zones else {}
        return [{"line": at.line, "bus": at.bus, "kind": each.kind} for at, each in fixed.items()]


def _stage(kind: StageType, stage: Stage | None, row: Row, sheet: Sheet) -> Sequence[str]:
    """Its name, code, primary and secondary value, delay and direction, and a remark."""
    if stage is None:
        offs = (each for each in sheet.findings if each.code == "off")
        why = next((each.text for each in offs if each.stage in (kind.name, kind.function)), "")
        return kind.name, kind.code, "off" if why else "not set", "", "", "", why.partition(": ")[2]
    secondary = row.get(secondary_column(kind))
    if isinstance(stage, OvercurrentStage):
        primary, unit, direction = 1000 * stage.pickup_ka, "A", _DIRECTIONS[stage.directional]
    else:
        primary, unit, direction = stage.setting.value, "Ω", _DIRECTIONS[True]
    values = (_value(each, unit) for each in (primary, secondary))
    if isinstance(stage, InverseTimeStage):
        return kind.name, kind.code, *values, f"TMS {stage.tms:.5g}", direction, stage.curve_name
    return kind.name, kind.code, *values, _value(stage.delay_s, "s"), direction, ""


def _value(value: Any, unit: str) -> str:
    """With all the digits of a relay's step."""
    return f"{value:.5g} {unit}" if _is_number(value) else ""


def _is_number(cell: object) -> bool:
    return isinstance(cell, float | int) and not math.isnan(cell)
