"""The file of CurrentRelay objects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from eocs_plugin.export.cgmes.links import End, Model
from eocs_plugin.export.cgmes.rdf import Document, Properties, Value, amperes, mrid
from eocs_plugin.export.cgmes.stages import STAGE_1, STAGES, Stage, digits, distance_settings

if TYPE_CHECKING:
    from eocs_plugin.export.result import Result

PROFILE = "urn:eocs:profile:RelaySettings:1"

_Row = Mapping[Any, Any]


def document(result: Result, model: Model) -> bytes:
    """One relay for each row of the settings and each function that has columns there."""
    description = f"Relay settings of the study {result.name}. A CIM extension to CGMES."
    file = Document(model.header, description, PROFILE, extended=True)
    file.depends_on += model.equipment
    functions: dict[str, list[Stage]] = {}
    for stage in STAGES:
        if stage.pickup_column in result.settings:
            functions.setdefault(stage.function, []).append(stage)
    for relay, row in result.settings.to_dict("index").items():
        end = model.ends[str(relay)]
        name = f"{row['name'] or row['line']} at {row['bus_name'] or row['bus']}"
        relays = [("CurrentRelay", key, _settings(row, each)) for key, each in functions.items()]
        if "zone1_ohm" in row:
            relays.append(("ProtectionEquipment", "distance", distance_settings(row)))
        for kind, function, settings in relays:
            properties = {
                **settings,
                **_place(end),
                "eocs:Relay.id": str(relay),
                "eocs:Relay.function": function,
                "eocs:Relay.ctRatio": digits(row.get("ct_ratio")),
                "eocs:Relay.severity": int(row["severity"]),
                "eocs:Relay.verdict": row["verdict"],
                **(_findings(row) if function == STAGE_1.function else {}),
            }
            # By terminal, since a bus's id may change with the switching state.
            file.define(kind, mrid("relay", end.terminal.uri, function), name, properties)
    return file.content()


def _settings(row: _Row, stages: Iterable[Stage]) -> Properties:
    settings: dict[str, Value] = {"CurrentRelay.inverseTimeFlag": False}
    for stage in stages:
        if (pickup_ka := stage.pickup_ka(row)) is not None:
            settings[f"CurrentRelay.currentLimit{stage.number}"] = amperes(pickup_ka)
            settings[f"CurrentRelay.timeDelay{stage.number}"] = stage.delay_s(row)
            settings[f"eocs:Relay.directional{stage.number}"] = stage.is_directional(row)
    return settings


def _place(end: End) -> Properties:
    return {
        "ProtectionEquipment.ConductingEquipments": end.line,
        "ProtectionEquipment.ProtectedSwitches": list(end.breakers),
        "eocs:Relay.Terminal": end.terminal,
    }


def _findings(row: _Row) -> Properties:
    return {
        "eocs:Relay.status": row["status"],
        "eocs:Relay.proof": row["proof"],
        "eocs:Relay.initialCurrent": amperes(row["i_initial_ka"]),
        "eocs:Relay.maxCurrent": amperes(row["i_max_ka"]) if row["i_max_ka"] >= 0 else None,
        "eocs:Relay.outages": row["outages"] or None,
        "eocs:Relay.note": row["note"] or None,
    }
