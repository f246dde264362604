"""The exporter ``cgmes``, and its file of CurrentRelay objects."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from eocs_plugin.export.cgmes import equipment, limits, links
from eocs_plugin.export.cgmes.links import End, Model
from eocs_plugin.export.cgmes.rdf import Document, Properties, Value, amperes, mrid
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.result import Result
from eocs_plugin.settings import DistanceZone, InverseTimeStage, OvercurrentStage, Stage
from eocs_plugin.settings.stages import STAGE_1, ZONE_1, Row

RELAYS_FILE = "cgmes_relays.xml"
MODEL_FILE = "cgmes_model.zip"

_LIMITS_WARNING = (
    "some importers take a tripping-current limit for the line's thermal rating; "
    "check the ratings after importing these limits"
)

_log = logging.getLogger("eocs")
PROFILE = "urn:eocs:profile:RelaySettings:1"

_LINE_PROPERTIES = "angle", "earthFactor", "earthFactorAngle"
_MULTIPLES = 2, 5, 20
"""Of the pickup, for the points of an inverse-time curve."""


class Cgmes(Exporter):
    """CIM CurrentRelay objects, as an extension beside the grid's CGMES model."""

    name = "cgmes"

    tripping_limits: bool = False
    """Also give stage I as tripping-current limits, which some importers take for ratings."""

    def files(self, result: Result) -> Mapping[str, bytes]:
        files = {}
        if (model := links.source_model(result)) is None:
            model, files[MODEL_FILE] = equipment.own_model(result, self.tripping_limits)
        elif self.tripping_limits:
            files |= limits.files(result, model)
        if self.tripping_limits:
            _log.warning(_LIMITS_WARNING)
        return {RELAYS_FILE: document(result, model), **files}


def document(result: Result, model: Model) -> bytes:
    """One object for each relay and each protection function that the study sets."""
    description = f"Relay settings of the study {result.name}. A CIM extension to CGMES."
    file = Document(model.header, description, PROFILE, extended=True)
    file.depends_on += model.equipment
    functions, stages = dict.fromkeys(each.function for each in result.stage_types), result.stages
    for relay, row in result.settings.to_dict("index").items():
        end = model.ends[str(relay)]
        name = f"{row['name'] or row['line']} at {row['bus_name'] or row['bus']}"
        for function in functions:
            own = [stage for stage in stages[str(relay)] if stage.type.function == function]
            is_distance = function == ZONE_1.function
            properties = {
                **(_zones(own) if is_distance else _overcurrent(own)),
                **_place(end),
                "eocs:Relay.id": str(relay),
                "eocs:Relay.function": function,
                "eocs:Relay.looksIntoBus": row["remote_bus"] == row["bus"] or None,
                "eocs:Relay.ctRatio": _digits(row.get("ct_ratio")),
                "eocs:Relay.severity": int(row["severity"]),
                "eocs:Relay.verdict": row["verdict"],
                **(_findings(row) if function == STAGE_1.function else {}),
            }
            kind = "ProtectionEquipment" if is_distance else "CurrentRelay"
            # By terminal, since a bus's id may change with the switching state.
            file.define(kind, mrid("relay", end.terminal.uri, function), name, properties)
    return file.content()


def _overcurrent(stages: Iterable[Stage]) -> Properties:
    settings: dict[str, Value] = {"CurrentRelay.inverseTimeFlag": False}
    for stage in stages:
        if isinstance(stage, InverseTimeStage):
            settings |= _inverse(stage)
        elif isinstance(stage, OvercurrentStage):
            settings[f"CurrentRelay.currentLimit{stage.type.number}"] = amperes(stage.pickup_ka)
            settings[f"CurrentRelay.timeDelay{stage.type.number}"] = stage.delay_s
            settings[f"eocs:Relay.directional{stage.type.number}"] = stage.directional
    return settings


def _inverse(stage: InverseTimeStage) -> dict[str, Value]:
    """CIM gives a curve as three points. What is dialled in needs properties of our own."""
    settings: dict[str, Value] = {"CurrentRelay.inverseTimeFlag": True}
    for number, multiple in enumerate(_MULTIPLES, 1) if stage.shape else ():
        if (time_s := float(stage.curve.time_s(multiple * stage.pickup_ka))) < math.inf:
            settings[f"CurrentRelay.currentLimit{number}"] = amperes(multiple * stage.pickup_ka)
            settings[f"CurrentRelay.timeDelay{number}"] = _digits(time_s)
    return settings | {
        "eocs:Inverse.curve": stage.curve_name,
        "eocs:Inverse.pickup": amperes(stage.pickup_ka),
        "eocs:Inverse.timeMultiplier": _digits(stage.tms),
        "eocs:Relay.directional1": stage.directional,
    }


def _zones(stages: Iterable[Stage]) -> Properties:
    """CIM has no class for distance relays, so these properties are our own."""
    values: dict[str, float | None] = {}
    line: Sequence[float | None] = ()
    for zone in stages:
        if isinstance(zone, DistanceZone):
            values[f"reach{zone.type.number}"] = zone.reach_ohm
            values[f"timeDelay{zone.type.number}"] = (
                zone.delay_s if zone.type.delay_column else None
            )
            line = zone.line_angle_deg, zone.k0, zone.k0_angle_deg
    values |= zip(_LINE_PROPERTIES, line, strict=False)
    return {f"eocs:Distance.{name}": _digits(value) for name, value in values.items()}


def _digits(value: float | None) -> Decimal | None:
    """A number with the six decimals of settings.csv."""
    return None if value is None or math.isnan(value) else Decimal(f"{value:.6f}")


def _place(end: End) -> Properties:
    return {
        "ProtectionEquipment.ConductingEquipments": end.line,
        "ProtectionEquipment.ProtectedSwitches": list(end.breakers),
        "eocs:Relay.Terminal": end.terminal,
    }


def _findings(row: Row) -> Properties:
    return {
        "eocs:Relay.status": row["status"],
        "eocs:Relay.proof": row["proof"],
        "eocs:Relay.initialCurrent": amperes(row["i_initial_ka"]),
        "eocs:Relay.maxCurrent": amperes(row["i_max_ka"]) if row["i_max_ka"] >= 0 else None,
        "eocs:Relay.outages": row["outages"] or None,
        "eocs:Relay.closed": row.get("closed") or None,
        "eocs:Relay.earthed": row.get("earthed") or None,
        "eocs:Relay.faultType": row.get("fault_type") or None,
        "eocs:Relay.faultMethod": row.get("fault_method"),
        "eocs:Relay.notChecked": row.get("not_checked"),
        "eocs:Relay.faultBus": row.get("fault_bus") or None,
        "eocs:Relay.zone": row.get("zone") or None,
        "eocs:Relay.off": row.get("off") or None,
        "eocs:Relay.note": row["note"] or None,
    }
