"""Solves the columns of the response when they are needed, and keeps the latest."""

from eocs_plugin.kernels.compiler import Phasors, Reals, subkernel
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
        read_modes(network.modes, columns.entries[slot], columns.modes[slot])
    used_at[len(used_at) - 1] += 1
    used_at[slot] = used_at[len(used_at) - 1]
    return int(slot)


@subkernel
def read_modes(modes: Modes, column: Phasors, parts: Reals) -> None:
    """Fill `parts` with the modes' values, from a column."""
    mode, place = modes.term_mode, modes.term_place
    weight, real, imag = modes.term_weight, parts[0], parts[1]
    parts[:] = 0
    for term in range(len(mode)):
        value = weight[term] * column[place[term]]
        real[mode[term]] += value.real
        imag[mode[term]] += value.imag
