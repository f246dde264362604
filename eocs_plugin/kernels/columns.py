"""Solves the columns of the response when they are needed, and keeps the latest."""

import math

from eocs_plugin.kernels.blocks import summary_block
from eocs_plugin.kernels.compiler import Phasors, Reals, cabs2, subkernel
from eocs_plugin.kernels.inputs import Modes, NetworkData
from eocs_plugin.kernels.lu import solve_column
from eocs_plugin.kernels.workspace import ColumnCache


@subkernel
def fetch(network: NetworkData, columns: ColumnCache, port: int) -> int:
    """The slot of the cache that holds a port's column, until the next call."""
    slot, used_at = columns.slot_of[port], columns.used_at
    if slot < 0:
        slot = 0
        for other in range(len(columns.port_in)):
            slot = other if used_at[other] < used_at[slot] else slot
        if columns.port_in[slot] >= 0:
            columns.slot_of[columns.port_in[slot]] = -1
        columns.slot_of[port], columns.port_in[slot] = slot, port
        solve_column(network.factors, port, columns.entries[slot])
        columns.is_read[slot] = False
    used_at[len(used_at) - 1] += 1
    used_at[slot] = used_at[len(used_at) - 1]
    return int(slot)


@subkernel
def fetch_modes(network: NetworkData, columns: ColumnCache, port: int, block: int) -> Reals:
    """The modes' values in a port's column. Only those of this block are sure to be filled in."""
    slot = fetch(network, columns, port)
    parts: Reals = columns.modes[slot]
    if not columns.is_read[slot, block]:
        columns.is_read[slot, block] = True
        read_modes(network.modes, columns.entries[slot], block, parts)
    return parts


@subkernel
def read_modes(modes: Modes, column: Phasors, block: int, parts: Reals) -> None:
    """Fill in a block's values in `parts`, from a column."""
    layer, first = modes.layer, modes.layer[block, 0]
    if block < summary_block(modes):
        for mode in range(first, layer[block + 1, 0]):
            value = _value(modes, column, mode)
            parts[0, mode], parts[1, mode] = value.real, value.imag
        return
    for other in range(block):
        squares = 0.0
        for m in range(len(layer[other]) - 1):
            largest = 0.0
            for mode in range(layer[other, m], layer[other, m + 1]):
                largest = max(largest, cabs2(_value(modes, column, mode)))
            squares += largest
        parts[0, first + other], parts[1, first + other] = math.sqrt(squares), 0


@subkernel
def _value(modes: Modes, column: Phasors, mode: int) -> complex:
    first = modes.first_term[mode]
    value: complex = modes.term_weight[first] * column[modes.term_place[first]]
    for term in range(first + 1, modes.first_term[mode + 1]):
        value += modes.term_weight[term] * column[modes.term_place[term]]
    return value
