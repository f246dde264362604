"""Where each relay sits in a CGMES model."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from eocs_plugin.export.cgmes.rdf import AUTHORITY, VERSIONS, Header, Ref
from eocs_plugin.grid import Relay
from eocs_plugin.grid.source import CgmesModel, CgmesOrigin, cgmes_origin
from eocs_plugin.result import Result

_log = logging.getLogger("eocs")


@dataclass(frozen=True)
class End:
    """One end of a branch."""

    line: Ref
    terminal: Ref
    breakers: tuple[Ref, ...] = ()


@dataclass(frozen=True)
class Model:
    """The model that the settings belong to."""

    header: Header
    equipment: tuple[Ref, ...]
    """Its EQ files."""
    ends: Mapping[str, End]
    """By relay id."""


def source_model(result: Result) -> Model | None:
    """The CGMES model that the grid was read from, if the relays can be placed in it."""
    origin = cgmes_origin(result.grid)
    if origin is None:
        return None
    relays = [extreme.relay for extreme in result.extremes]
    if cause := _mismatch(result, origin, relays):
        _log.warning("%s, so the export refers to a model of its own, not to the source's", cause)
        return None
    version = VERSIONS[origin["version"]]
    models = list(filter(_is_equipment, origin["models"]))
    created = result.record["created"]
    times = (model["scenario_time"] for model in models)
    authorities = {model["authority"] for model in models}
    authority = (authorities.pop() if len(authorities) == 1 else None) or AUTHORITY
    return Model(
        Header(version, authority, created, next(filter(None, times), created)),
        tuple(Ref(id_) for id_ in sorted({model["id"] for model in models})),
        {relay.id: _end(origin, relay) for relay in relays},
    )


def _mismatch(result: Result, origin: CgmesOrigin, relays: list[Relay]) -> str | None:
    ends = origin["ends"]
    merges = result.record["scenario"]["grid"].get("merge_parallel_lines")
    # A merged line's pickup is for the sum of its circuits, and wrong for any one of them.
    if merges and not ends.keys() <= result.grid.element.keys():
        return "parallel lines are merged"
    if lost := [relay.id for relay in relays if relay.bus not in ends.get(relay.line, ())]:
        return f"the CGMES source has no terminal for the relay {lost[0]}"
    return None


def _is_equipment(model: CgmesModel) -> bool:
    profiles = " ".join(model["profiles"])
    return (
        model.get("kind") == "EQ" or "/EquipmentCore/" in profiles or "/CoreEquipment" in profiles
    )


def _end(origin: CgmesOrigin, relay: Relay) -> End:
    def ref(id_: str) -> Ref:
        written = origin["rdf_ids"].get(id_, f"_{id_}")
        return Ref(written if written.startswith(("#", "urn:")) else f"#{written}")

    end = origin["ends"][relay.line][relay.bus]
    return End(ref(end["line"]), ref(end["terminal"]), tuple(map(ref, end["breakers"])))
