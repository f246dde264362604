"""The time-current diagrams of inverse-time relays, as data for time_current.js."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eocs_plugin.grid.time_current import TimeCurrent
from eocs_plugin.settings import InverseTimeStage
from eocs_plugin.settings.pair_margin import Device, PairMargin
from eocs_plugin.settings.sheet import Sheet
from eocs_plugin.settings.stages import time_current

_FAR_KA = 1000.0
_MULTIPLES = 1 + np.geomspace(0.002, 19, 36)
_JUST = 1e-6


def diagrams(sheet: Sheet, pooled: Callable[[object], int]) -> list[dict[str, Any]]:
    """One for each of a relay's inverse-time stages: its curve, and those of its backups.

    Args:
        pooled: Gives the number under which the page holds a value.
    """
    found = []
    for stage in (each for each in sheet.stages if isinstance(each, InverseTimeStage)):
        function = stage.type.measure
        pairs = [p for p in sheet.margins if p.function == function and p.primary.id == sheet.relay]
        own = pairs[0].primary.curve if pairs else time_current(sheet.stages, function)
        backups = [_backup(pair, pooled) for pair in sorted(pairs, key=lambda p: p.margin_s)]
        found.append({"function": function, "curve": pooled(_points(own)), "backups": backups})
    return found


def _backup(pair: PairMargin, pooled: Callable[[object], int]) -> dict[str, Any]:
    found = {"id": pair.backup.id, "curve": pooled(_points(pair.backup.curve))}
    if pair.condition is None:
        return found
    margin_s = round(pair.margin_s, 3) if math.isfinite(pair.margin_s) else None
    marks = {"backupAt": _mark(pair.backup), "primaryAt": _mark(pair.primary)}
    return found | marks | {"margin": margin_s, "held": pair.is_held}


def _mark(device: Device) -> tuple[float, float | None]:
    return _short(device.current_ka), _short(device.time_s) if device.time_s < math.inf else None


def _points(curve: TimeCurrent) -> tuple[float, ...]:
    """Each current in kA, and then its time."""
    corners_ka = np.array(curve.corners_ka)
    along_ka = [stage.corners_ka[0] * _MULTIPLES for stage in curve.stages if stage.corners_ka[1:]]
    at_ka = np.sort(np.concatenate([corners_ka * (1 - _JUST), corners_ka, *along_ka, [_FAR_KA]]))
    points = np.column_stack([at_ka, curve.time_s(at_ka)])
    return tuple(map(_short, points[np.isfinite(points[:, 1])].ravel().tolist()))


def _short(value: float) -> float:
    return float(f"{value:.4g}")
