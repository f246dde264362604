"""The blocks of candidates. A block is closed while its summary bounds all its candidates."""

from eocs_plugin.kernels.compiler import Ints, subkernel
from eocs_plugin.kernels.inputs import Modes
from eocs_plugin.kernels.workspace import Workspace


@subkernel
def positions(modes: Modes, block: int) -> range:
    return range(modes.first[block], modes.first[block + 1])


@subkernel
def summary_block(modes: Modes) -> int:
    """The block of the summaries. It is also the number of the other blocks."""
    return len(modes.first) - 2


@subkernel
def is_summary(modes: Modes, position: int) -> bool:
    return position >= len(modes.width)


@subkernel
def is_closed(modes: Modes, work: Workspace, depth: int, position: int) -> bool:
    """Whether a candidate's block is closed. Then its summary is free in its place."""
    return bool(work.free[depth, len(modes.width) + position // modes.first[1]])


@subkernel
def open_blocks(work: Workspace, depth: int) -> Ints:
    """The blocks that are open in a condition, in the order in which they were opened."""
    return work.opened[depth, : work.opened_count[depth]]


@subkernel
def note_open(work: Workspace, depth: int, block: int) -> None:
    work.opened[depth, work.opened_count[depth]] = block
    work.opened_count[depth] += 1
