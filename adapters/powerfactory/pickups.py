"""Plans the changes to a project's relays, saves the old values, and makes the changes."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from eocs_plugin import Result
from eocs_plugin.files import create_file
from eocs_plugin.grid import ImportReport, Line

from .breakers import location
from .convert import Conversion
from .live import LiveObject, LiveProject
from .relays import (
    LineEnd,
    UnsuitableError,
    ct_ratio,
    instantaneous_stage,
    line_ends,
    looks_into_line,
    own_cts,
)

BACKUP_VERSION = 1

_RAISES = (1.0, 1.005, 1.01, 1.02, 1.05)
"""A relay rounds to its steps, and must not end up below the pickup: these are tried in turn."""
_PRECISION = 1e-6
"""PowerFactory stores single precision."""


@dataclass(frozen=True, kw_only=True)
class Change:
    """A new pickup for one stage."""

    relay: str
    """The study's id of the relay."""
    device: LiveObject
    stage: LiveObject
    ct_ratio: float
    old_secondary_a: float
    old_primary_a: float
    primary_a: float
    lacks_direction: bool
    """Whether the stage trips both ways, though a fault behind it gives more than the pickup."""


@dataclass(frozen=True)
class Plan:
    changes: Sequence[Change]
    skipped: Sequence[str]
    """Each of the project's relays that stays as it is, with the reason."""
    without_device: Sequence[str]
    """The study's relays for which the project has none."""


def plan(project: LiveProject, result: Result) -> Plan:
    """What writing this result would do. Changes nothing."""
    places = line_ends(Conversion(project, ImportReport(), leave_out_incomplete=True))
    changes, skipped, equipped = [], [], set()
    for device in project.objects("ElmRelay"):
        if (folder := device.link("fold_id")) is None or folder.class_name == "ElmRelay":
            continue  # part of a larger relay
        cubicle = location(device) or folder
        found = places.get(cubicle, ())
        equipped |= {place.relay for place in found}
        try:
            changes.append(_change(device, found, result))
        except UnsuitableError as reason:
            where = (
                " and ".join(p.relay for p in found) or (cubicle.link("fold_id") or cubicle).name
            )
            skipped.append(f"{device.name} at {where}: {reason}")
    return Plan(changes, skipped, [r for r in result.settings.index if r not in equipped])


def _change(device: LiveObject, places: Sequence[LineEnd], result: Result) -> Change:
    if len(places) != 1:
        raise UnsuitableError("it lies between two lines" if places else "it is at no line's end")
    if not device.in_service:
        raise UnsuitableError("it is out of service")
    primary_a = _pickup_a(places[0], result)
    is_forward = looks_into_line(own_cts(device, places[0]), places[0])
    stage = instantaneous_stage(device, is_forward)
    needs_direction = result.settings.loc[places[0].relay, "directional"] == "needed"
    return Change(
        relay=places[0].relay,
        device=device,
        stage=stage,
        ct_ratio=ct_ratio(device, stage, places[0]),
        old_secondary_a=stage.needed("Ipsetr"),
        old_primary_a=stage.needed("cpIpset"),
        primary_a=primary_a,
        lacks_direction=needs_direction and not stage.number("idir"),
    )


def _pickup_a(place: LineEnd, result: Result) -> float:
    if place.circuits > 1:
        raise UnsuitableError(f"it measures {place.circuits} circuits at once (nlnum)")
    if place.relay not in result.settings.index:
        raise UnsuitableError("the study did not set it")
    studied = result.grid.element[place.line.id]
    if not isinstance(studied, Line) or studied.z_ohm != place.line.z_ohm:
        raise UnsuitableError("the study merged its line with another")
    row = result.settings.loc[[place.relay]].iloc[0]
    if row["remote_bus"] == row["bus"]:
        raise UnsuitableError("the study set it as an incomer, which looks into its busbar")
    if not row["pickup_ka"] > 0 and "stage I is off" in row.get("off", ""):
        raise UnsuitableError(
            "the study switched its stage I off; take that out of service by hand"
        )
    if row["status"] in ("no_infeed", "weak_infeed") or not row["pickup_ka"] > 0:
        raise UnsuitableError(f"it has no pickup to write ({row['status']})")
    return 1000 * float(row["pickup_ka"])


def save_old_values(changes: Sequence[Change], project: str, folder: Path) -> Path:
    """Write them to a new file, so that no later run can lose them."""
    now = datetime.now(UTC)
    stages = [
        {
            "relay": change.relay,
            "object": change.stage.full_name,
            "Ipset": change.stage.number("Ipset"),
            "Ipsetr": change.old_secondary_a,
            "cpIpset": change.old_primary_a,
        }
        for change in changes
    ]
    content = {
        "format": "eocs-powerfactory-pickups",
        "version": BACKUP_VERSION,
        "created": now.isoformat(timespec="seconds"),
        "project": project,
        "stages": stages,
    }
    path = folder / f"old-pickups-{now:%Y%m%d-%H%M%S-%f}.json"
    create_file(path, json.dumps(content, indent=2, ensure_ascii=False).encode())
    return path


def write(change: Change) -> float:
    """Set a stage and return its primary pickup as read back, or put the old value back."""
    try:
        return _set(change)
    except UnsuitableError as reason:
        state = "it has its old value" if _put_back(change) else "ITS OLD VALUE IS NOT BACK"
        raise UnsuitableError(f"{reason}; {state}") from None


def _set(change: Change) -> float:
    for factor in _RAISES:
        _write_secondary(change.stage, factor * change.primary_a / change.ct_ratio)
        primary_a = change.stage.number("cpIpset") or 0.0
        if primary_a >= change.primary_a * (1 - _PRECISION):
            break
    from_secondary_a = (change.stage.number("Ipsetr") or 0.0) * change.ct_ratio
    fits = 1 - _PRECISION <= primary_a / change.primary_a <= _RAISES[-1] + _PRECISION
    if not fits or not math.isclose(from_secondary_a, primary_a, rel_tol=1e-3):
        raise UnsuitableError(f"given {change.primary_a:.1f} A, it read back {primary_a:.1f} A")
    return primary_a


def _put_back(change: Change) -> bool:
    with suppress(UnsuitableError):  # a stage that takes no value has never lost its own
        _write_secondary(change.stage, change.old_secondary_a)
    primary_a = change.stage.number("cpIpset") or 0.0
    return math.isclose(primary_a, change.old_primary_a, rel_tol=_PRECISION)


def _write_secondary(stage: LiveObject, secondary_a: float) -> None:
    try:
        stage.write("Ipsetr", secondary_a)
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        raise UnsuitableError(f"PowerFactory refused {secondary_a:g} A ({error})") from None
