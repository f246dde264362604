"""Where each bus stands in the diagram. A position is a complex number, x + jy.

Buses without coordinates are placed so that their distances on the page follow those in the grid:
multidimensional scaling from a few pivot buses, refined by stress majorisation.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from eocs_plugin.grid import Grid, Switch, Transformer

Points = NDArray[np.complex128]
Numbers = NDArray[np.int64]
Reals = NDArray[np.float64]
Terms = tuple[Numbers, Numbers, Reals, Reals]
"""Each term's bus, the other bus, the distance wanted between them, and its weight."""

_LENGTHS = {Switch: 0.4, Transformer: 0.7}
"""Beside a line's, so that a substation's buses stay together."""
_ALL_PAIRS_UP_TO = 200
_PIVOTS = 50
_NEAR = 3.6
_STEPS = 100
_ROOM = 0.55
_GAP = 1.5
_SAME = 0.02
_ALONE = np.zeros(1, complex)


def positions(grid: Grid) -> tuple[Points, int]:
    """Each bus's position in units of a typical branch, and how many the grid itself gives."""
    links, given = _links(grid), _given(grid)
    known = np.isfinite(given)
    points = _apart(given / _typical_length(links, given))
    _, island = connected_components(links, directed=False)
    anchored = np.isin(island, island[known])
    if (anchored & ~known).any():
        points[anchored] = _filled_in(links[anchored][:, anchored], points[anchored])
    free = [np.flatnonzero(island == number) for number in np.unique(island[~anchored])]
    free.sort(key=len, reverse=True)
    shapes = [points[anchored]] if anchored.any() else []
    shapes += [_drawn(links[buses][:, buses]) if len(buses) > 1 else _ALONE for buses in free]
    if shapes:
        points[np.concatenate([np.flatnonzero(anchored), *free])] = np.hstack([*_shelved(shapes)])
    return points, int(known.sum())


def _given(grid: Grid) -> Points:
    points = np.array([complex(*bus.position or (math.nan, 0)) for bus in grid.buses], complex)
    known = np.isfinite(points)
    # A few stray points, or the same one for all, say nothing of the grid's shape.
    useful = 2 * known.sum() >= len(points) and len(np.unique(points[known])) > 1
    return np.where(known & useful, points, math.nan)


def _apart(points: Points) -> Points:
    """The buses of one substation often share a position, so that their lines would too."""
    points, known = points.copy(), np.flatnonzero(np.isfinite(points))
    _, spot, counts = np.unique(
        np.round(points[known] / _SAME), return_inverse=True, return_counts=True
    )
    for crowded in np.flatnonzero(counts > 1):
        buses = known[spot == crowded]
        turns = np.arange(len(buses))
        points[buses] += _ROOM / 3 * np.sqrt(turns) * np.exp(2.4j * turns)
    return points


def _links(grid: Grid) -> sparse.csr_array:
    """The wanted length of each link. Those between crowded buses are longer, to make room."""
    number = {bus.id: i for i, bus in enumerate(grid.buses)}
    lengths = {
        pair: _LENGTHS.get(type(element), 1.0)
        for element in grid.elements
        for pair in combinations(sorted({number[bus] for bus in element.buses}), 2)
    }
    ends = np.array(list(lengths), np.int32).reshape(-1, 2).T
    crowd = np.bincount(ends.ravel())[ends].min(axis=0)
    wanted = np.array(list(lengths.values())) * (crowd / 2) ** 0.35
    links = sparse.csr_array((wanted, tuple(ends)), shape=(len(number), len(number)))
    return links + links.T


def _typical_length(links: sparse.csr_array, points: Points) -> float:
    start, end = links.nonzero()
    lengths = np.abs(points[start] - points[end])
    if not (lengths > 0).any():
        lengths = np.abs(np.diff(points[np.isfinite(points)]))
    return float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0


def _filled_in(links: sparse.csr_array, points: Points) -> Points:
    """The points, with each missing one put near its neighbours."""
    known = np.isfinite(points)
    nearest = dijkstra(
        links, indices=np.flatnonzero(known), min_only=True, return_predecessors=True
    )
    start = np.where(known, points, points[nearest[2]] + _jitter(len(points)))
    bus, other, distance, weight = _near_terms(links)
    free = ~known[bus]
    return _relaxed(start, (bus[free], other[free], distance[free], weight[free] / distance[free]))


def _drawn(links: sparse.csr_array) -> Points:
    """One island, lying on its long side."""
    count = links.shape[0]
    pivots, distances = _pivots(links, count if count <= _ALL_PAIRS_UP_TO else _PIVOTS)
    row, bus = np.nonzero(distances > (0 if len(pivots) == count else _NEAR))
    # A pivot pulls for all the buses that are nearer to it than to any other.
    share = np.bincount(distances.argmin(axis=0))[row]
    terms: Terms = bus, pivots[row], distances[row, bus], share / distances[row, bus] ** 2
    if len(pivots) < count:
        terms = _joined([terms, _near_terms(links)])
    points = _spread(_relaxed(_scaled(pivots, distances) + _jitter(count), terms))
    points -= points.mean()
    return np.asarray(points * np.exp(-0.5j * np.angle((points**2).sum())))


def _pivots(links: sparse.csr_array, count: int) -> tuple[Numbers, Reals]:
    """Buses that lie far apart, and their distances to all buses."""
    if count == links.shape[0]:
        return np.arange(count), dijkstra(links)
    pivots, distances, nearest = [], [], np.full(links.shape[0], math.inf)
    for _ in range(count):
        pivots.append(nearest.argmax())
        distances.append(dijkstra(links, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1])
    return np.array(pivots), np.array(distances)


def _scaled(pivots: Numbers, distances: Reals) -> Points:
    squares = distances**2 - (distances**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, sizes, axes = linalg.svd(squares, full_matrices=False)
    points = np.sqrt(sizes[0]) * axes[0] + 1j * np.sqrt(sizes[1]) * axes[1]
    return np.asarray(points * distances.sum() / np.abs(points[pivots, None] - points).sum())


def _near_terms(links: sparse.csr_array) -> Terms:
    """Between linked buses, and all that are close. In blocks, since scipy's rows are dense."""
    parts: list[Terms] = []
    for block in np.array_split(np.arange(links.shape[0]), links.shape[0] // 256 + 1):
        distances = dijkstra(links, indices=block, limit=_NEAR)
        distances[links[block].nonzero()] = links[block].data
        row, other = np.nonzero(np.isfinite(distances) & (distances > 0))
        parts.append((block[row], other, distances[row, other], distances[row, other] ** -2))
    return _joined(parts)


def _joined(parts: list[Terms]) -> Terms:
    bus, other, distance, weight = map(np.concatenate, zip(*parts, strict=True))
    return bus, other, distance, weight


def _relaxed(points: Points, terms: Terms) -> Points:
    """Moves each bus, step by step, to the weighted mean of the places that its terms want."""
    bus, other, distance, weight = terms
    share = weight / np.bincount(bus, weight)[bus]
    mean = sparse.csr_array((share, (bus, np.arange(len(bus)))), shape=(len(points), len(bus)))
    last = np.zeros_like(points)
    for _ in range(_STEPS):
        apart = points[bus] - points[other]
        # Without momentum, long chains of buses take many more steps to straighten.
        last = 0.85 * last + 0.8 * (mean @ (apart * (distance / (np.abs(apart) + 1e-9) - 1)))
        points = points + last
    return points


def _spread(points: Points) -> Points:
    """Pushes apart the buses that would cover each other."""
    points = points.copy()
    for _ in range(_STEPS // 3):
        tree = KDTree(np.column_stack([points.real, points.imag]))
        bus, other = tree.query_pairs(_ROOM, output_type="ndarray").T
        apart = points[bus] - points[other]
        push = 0.3 * apart * (_ROOM / (np.abs(apart) + 1e-9) - 1)
        np.add.at(points, bus, push)
        np.add.at(points, other, -push)
    return points


def _jitter(count: int) -> Points:
    """Parts buses that would start on one spot, the same way in every run."""
    return np.asarray(0.1 * np.exp(2.4j * np.arange(count)))


def _shelved(shapes: list[Points]) -> Iterator[Points]:
    """The islands in columns, from the top left."""
    sizes = [(np.ptp(shape.real) + _GAP, np.ptp(shape.imag) + _GAP) for shape in shapes]
    depth = max(sizes[0][1], math.sqrt(sum(width * height for width, height in sizes) / 2))
    left = right = filled = 0.0
    for shape, (width, height) in zip(shapes, sizes, strict=True):
        if filled + height > depth:
            left, filled = right, 0.0
        yield shape + complex(left - shape.real.min(), -filled - shape.imag.max())
        right, filled = max(right, left + width), filled + height
