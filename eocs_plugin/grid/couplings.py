"""Groups of coupled lines, and what becomes of couplings when lines are joined or merged."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.grid.model import Coupling, Grid, Line, Part


class Place(NamedTuple):
    """Where a line lies within the line that takes its place."""

    line: str
    start: float
    """Where its `from_bus` is, as a share of the new line's length."""
    end: float
    share: complex = 1
    """How much of the new line's zero-sequence current it carries."""


def coupled_lines(couplings: Iterable[Coupling]) -> list[str]:
    """The id of each line that a coupling names, once, in the order of the couplings."""
    return list(dict.fromkeys(id_ for each in couplings for id_ in each.lines))


def moved(couplings: Iterable[Coupling], places: Mapping[str, Place]) -> Iterator[Coupling]:
    """The couplings on the new lines. Both lines of one may then be the same."""
    for coupling in couplings:
        first, second = (places.get(id_) or Place(id_, 0, 1) for id_ in coupling.lines)
        sign = np.sign((first.end - first.start) * (second.end - second.start))
        yield Coupling(
            lines=(first.line, second.line),
            z0m_ohm=complex(coupling.z0m_ohm * sign * first.share * second.share),
            parts=(_within(first, coupling.parts[0]), _within(second, coupling.parts[1])),
        )


def _within(place: Place, part: Part) -> Part:
    start, end = sorted(place.start + x * (place.end - place.start) for x in part)
    return max(start, 0.0), min(end, 1.0)


def run_opposite(lines: Sequence[Line], node: Mapping[str, int]) -> bool | None:
    """Two lines that share a node leave it side by side. `None` if they share none."""
    (start, end), (other_start, other_end) = ([node.get(b, b) for b in e.buses] for e in lines)
    if start == other_start or end == other_end:
        return False
    return True if start == other_end or end == other_start else None


def groups(couplings: Iterable[Coupling]) -> list[list[str]]:
    """The lines that are coupled to each other, directly or through others."""
    group_of: dict[str, list[str]] = {}
    for coupling in (each for each in couplings if each.z0m_ohm):
        first, second = (group_of.setdefault(id_, [id_]) for id_ in coupling.lines)
        if first is not second:
            first += second
            group_of |= dict.fromkeys(second, first)
    return list({id(group): group for group in group_of.values()}.values())


def z0_matrix(lines: Sequence[Line], couplings: Iterable[Coupling]) -> NDArray[np.complex128]:
    """The zero-sequence self and mutual impedances of these lines, in ohms."""
    number = {line.id: i for i, line in enumerate(lines)}
    matrix = np.diag(np.array([line.z0_ohm or 0j for line in lines], complex))
    for coupling in couplings:
        if all(id_ in number for id_ in coupling.lines):
            first, second = (number[id_] for id_ in coupling.lines)
            matrix[first, second] += coupling.z0m_ohm
            matrix[second, first] += coupling.z0m_ohm
    return matrix


TOO_STRONG = "the mutual reactance is as large as the lines' own X0, which no real circuits have"


def too_strong(grid: Grid) -> Iterator[list[str]]:
    """The groups that would store negative energy. A series capacitor in a line hides its X0."""
    for group in groups(grid.couplings):
        found = (grid.element[id_] for id_ in group)
        lines = [e for e in found if isinstance(e, Line) and e.z0_ohm and e.z0_ohm.imag > 0]
        if lines and np.linalg.eigvalsh(z0_matrix(lines, grid.couplings).imag)[0] <= 0:
            yield group


def without_data(grid: Grid, node: Mapping[str, int]) -> set[str]:
    """The circuits that share both their nodes with one to which no coupling is stated."""
    corridors, stated = defaultdict(list), {frozenset(each.lines) for each in grid.couplings}
    for line in grid.working(Line):
        corridors[frozenset(node[bus] for bus in line.buses)].append(line.id)
    pairs = (pair for ids in corridors.values() for pair in combinations(ids, 2))
    return {id_ for pair in pairs if frozenset(pair) not in stated for id_ in pair}


def with_joined_lines(grid: Grid, places: Mapping[str, Place]) -> Grid:
    """The couplings on lines that were joined in series. One within a line adds to its Z0."""
    couplings, added_ohm = [], defaultdict[str, complex](complex)
    for coupling in moved(grid.couplings, places):
        if coupling.lines[0] == coupling.lines[1]:
            added_ohm[coupling.lines[0]] += 2 * coupling.z0m_ohm
        else:
            couplings.append(coupling)
    elements = (
        replace(each, z0_ohm=each.z0_ohm + added_ohm[each.id])
        if each.id in added_ohm and isinstance(each, Line) and each.z0_ohm
        else each
        for each in grid.elements
    )
    return replace(grid, elements=tuple(elements), couplings=tuple(couplings))
