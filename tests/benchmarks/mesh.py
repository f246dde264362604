"""A grid of any size that looks like a transmission system: sparse, and planar."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

LINES_PER_BUS = 1.4
MACHINES_PER_BUS = 0.15
SPACING_KM = 30
VN_KV = 220
Z_OHM_PER_KM = 0.06 + 0.4j


def mesh(buses, seed=0):
    """As the text of a MATPOWER case."""
    rng = np.random.default_rng(seed)
    places_km = rng.uniform(0, SPACING_KM * buses**0.5, (buses, 2))
    ends, length_km = _lines(places_km, rng)
    z_pu = Z_OHM_PER_KM * np.maximum(length_km, 1) * 100 / VN_KV**2
    sites = np.sort(rng.choice(buses, round(MACHINES_PER_BUS * buses), replace=False)) + 1
    tables = {
        "bus": [
            f"{bus} {3 if bus == sites[0] else 1} 0 0 0 0 1 1 0 {VN_KV} 1 1.1 0.9"
            for bus in range(1, buses + 1)
        ],
        "gen": [
            f"{bus} {0.7 * mw:.0f} 0 {mw / 2} {-mw / 2} 1 100 1 {mw} 0"
            for bus, mw in zip(sites, rng.integers(50, 600, len(sites)), strict=True)
        ],
        "branch": [
            f"{a} {b} {z.real:.6f} {z.imag:.6f} 0 0 0 0 0 0 1 -360 360"
            for (a, b), z in zip(ends + 1, z_pu, strict=True)
        ],
    }
    head = f"function mpc = mesh{buses}\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    return head + "".join(
        f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in tables.items()
    )


def _lines(places_km, rng):
    """The shortest tree through a triangulation, and some of its shorter other edges."""
    buses, triangles = len(places_km), Delaunay(places_km).simplices
    ends = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    length_km = np.linalg.norm(places_km[ends[:, 0]] - places_km[ends[:, 1]], axis=1)
    tree = minimum_spanning_tree(sparse.csr_matrix((length_km, ends.T), (buses, buses)))
    chosen = np.asarray((tree + tree.T)[ends[:, 0], ends[:, 1]]).ravel() > 0
    spare = np.flatnonzero(~chosen & (length_km < np.quantile(length_km, 0.75)))
    chosen[rng.choice(spare, round(LINES_PER_BUS * buses) - chosen.sum(), replace=False)] = True
    return ends[chosen], length_km[chosen]
