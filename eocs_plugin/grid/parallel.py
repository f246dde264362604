"""Merges the circuits between two buses into one line."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eocs_plugin.grid.couplings import Place, coupled_lines, moved, z0_matrix
from eocs_plugin.grid.model import Coupling, Grid, Line
from eocs_plugin.grid.report import ImportReport


def merge_parallel_lines(grid: Grid, report: ImportReport) -> tuple[Grid, dict[str, str]]:
    """The merged grid, and for each circuit that is gone, the id of the line that holds it.

    A merged line has the id, direction and place of its first circuit. Lines out of service stay.
    """
    corridors = defaultdict(list)
    for line in grid.working(Line):
        corridors[frozenset(line.buses)].append(line)
    merged: dict[str, Line] = {}
    gone: dict[str, str] = {}
    places: dict[str, Place] = {}
    coupled = set(coupled_lines(grid.couplings))
    for first, *others in corridors.values():
        if not others:
            continue
        if (whole := _merged([first, *others])) is None:
            report.warn("parallel lines whose admittances cancel are not merged", first.id)
            continue
        if any(line.id in coupled for line in (first, *others)):
            whole = _with_couplings(whole, [first, *others], grid.couplings, places)
            text = "coupled circuits are merged, so one of them out and earthed is not searched"
            report.warn(f"{text} (grid.merge_parallel_lines)", first.id)
        merged[first.id] = whole
        gone |= {other.id: first.id for other in others}
        report.assume("the line holds its parallel circuits, and they go out as one", first.id)
        report.leave_out("merged into a parallel line", *(other.id for other in others))
    elements = tuple(merged.get(e.id, e) for e in grid.elements if e.id not in gone)
    couplings = (each for each in moved(grid.couplings, places) if len(set(each.lines)) == 2)
    return replace(grid, elements=elements, couplings=tuple(couplings)), gone


def _with_couplings(
    whole: Line, circuits: Sequence[Line], couplings: Sequence[Coupling], places: dict[str, Place]
) -> Line:
    """The merged line with the Z0 of coupled circuits. Their `places` are filled in."""
    signs = np.array([1 if line.from_bus == whole.from_bus else -1 for line in circuits])
    currents = np.linalg.pinv(z0_matrix(circuits, couplings)) @ signs * signs
    total = complex(currents.sum())
    for line, sign, current in zip(circuits, signs, currents, strict=True):
        share = current / total if total else 1 / len(circuits)
        places[line.id] = Place(whole.id, float(sign < 0), float(sign > 0), share)
    return replace(whole, z0_ohm=1 / total) if whole.z0_ohm and total else whole


def _merged(circuits: Sequence[Line]) -> Line | None:
    z_ohm = _parallel_ohm([line.z_ohm for line in circuits])
    if z_ohm is None:
        return None
    z0_ohm = [line.z0_ohm for line in circuits if line.z0_ohm is not None]
    b0_siemens = [line.b0_siemens for line in circuits if line.b0_siemens is not None]
    temperatures = (line.end_temperature_celsius for line in circuits)
    return replace(
        circuits[0],
        z_ohm=z_ohm,
        z0_ohm=_parallel_ohm(z0_ohm) if len(z0_ohm) == len(circuits) else None,
        b0_siemens=sum(b0_siemens) if len(b0_siemens) == len(circuits) else None,
        rating_ka=_rating_ka(circuits, z_ohm),
        # A fault on one circuit can draw all the current through it.
        withstand_ka=min(filter(None, (line.withstand_ka for line in circuits)), default=None),
        end_temperature_celsius=max((t for t in temperatures if t is not None), default=None),
    )


def _parallel_ohm(impedances: Sequence[complex]) -> complex | None:
    if 0 in impedances:
        return 0j
    admittance = sum(1 / z_ohm for z_ohm in impedances)
    return 1 / admittance if admittance else None


def _rating_ka(circuits: Sequence[Line], z_ohm: complex) -> float | None:
    """The total current at which the first circuit reaches its own rating."""
    if not z_ohm or not all(line.rating_ka for line in circuits):
        return None
    return min((line.rating_ka or 0) * abs(line.z_ohm / z_ohm) for line in circuits)
