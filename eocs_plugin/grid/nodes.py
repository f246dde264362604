"""The buses that count as one."""

import numpy as np

from eocs_plugin.grid.model import Grid, Link


def merge_buses(grid: Grid, kind: type[Link]) -> dict[str, int]:
    """A number for each bus in service. Buses that links of this kind join get the same one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    number = {bus.id: i for i, bus in enumerate(bus for bus in grid.buses if bus.in_service)}
    joined = [(number[link.from_bus], number[link.to_bus]) for link in grid.working(kind)]
    starts, ends = np.array(joined, np.int32).reshape(-1, 2).T
    links = csr_array((np.ones(len(joined), bool), (starts, ends)), shape=(len(number),) * 2)
    return dict(zip(number, connected_components(links, directed=False)[1].tolist(), strict=True))
