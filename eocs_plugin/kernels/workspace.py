"""The memory of one thread. Kernels cannot allocate, so all that they need is laid out here.

A query's *local ports* are its phases, its converters, its sequence connections, and then the
branches that may go out. The phases and the converters are its *outputs*.

Converters whose current is fixed need no iteration, so they are no outputs, and come after the
connections. In their place the fault's own current is an output, since it decides their angles.
"""

from typing import NamedTuple

import numpy as np

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals, subkernel
from eocs_plugin.kernels.constants import GO, MOST_CONNECTIONS, MOST_PHASES
from eocs_plugin.kernels.inputs import NetworkData, Record, Term, records
from eocs_plugin.kernels.iteration import Iteration, new_iteration
from eocs_plugin.kernels.lu import Factors, solve_column
from eocs_plugin.kernels.topology import PathSearch, new_path_search

_CACHE_BYTES = 2**28
_BRANCHES_OF_A_LINE = 5
_MOST_TERMS = 2 * MOST_PHASES * _BRANCHES_OF_A_LINE + 6 * MOST_CONNECTIONS


class ColumnCache(NamedTuple):
    """A cache of the columns of the response. The oldest gives way."""

    entries: Phasors
    slot_of: Ints
    port_in: Ints
    next_slot: Ints
    scratch: Phasors


class LocalPorts(NamedTuple):
    """The ports and candidates that matter to one query, numbered from 0."""

    counts: Record
    """How many there are of each kind, as an array of one record."""
    port: Ints
    """The network's port of each local converter and branch."""
    converter: Ints
    terms: Record
    """Those of the query."""
    place: Ints
    """`Cuts.place` of the faulted node, then of the converters."""
    candidate: Ints
    """The search's number of each local candidate."""
    number: Ints
    """The local number of each of the search's candidates, or -1."""
    first_port: Ints
    simple: Bools
    unfaulted_own_pu: Reals
    """|G_ll| of each branch before the fault. Infinite if its pairs are not listed."""
    converter_flow_pu: Reals
    behind: Bools
    """Whether each node is in the part of the network that can feed the relay."""
    queue: Ints


class Conditions(NamedTuple):
    """The faulted network after 0, 1, 2... of the outages `chosen`. That number is the *depth*."""

    chosen: Ints
    value: Phasors
    """y in (1): each port with the converters off. Phases are in kA, all else in per unit."""
    own_pu: Phasors
    transfer: Phasors
    """The response between each output and each port."""
    live: Bools
    """Whether the fault, and then each converter, is still connected to a source."""
    held: Ints
    """How many ports are held at zero: the connections, and the branches that are out."""
    update: Phasors
    """u in (1), for each port that is held."""
    supply_basis: Ints
    split_basis: Ints
    beyond: Bools
    is_cut: Bools
    """Whether each branch that is held completed a cut."""


class Trial(NamedTuple):
    """One outage set while it is solved: the outputs, and the branches of its last outages."""

    port: Ints
    value: Phasors
    response: Phasors
    from_fixed: Phasors
    """The response of each of these ports to each fixed converter."""
    fixed_pu: Phasors
    iteration: Iteration
    centre: Phasors
    """With `radius`, a disc for each phase that holds its current."""
    radius: Reals


class Coupling(NamedTuple):
    """The square roots of the slopes in (3), the floors r, and the equations that give M in (4)."""

    root_slope: Reals
    floor_pu: Reals
    system: Reals


class ConverterBounds(NamedTuple):
    """A solved condition, and what the converters can add to the effect of further outages."""

    flow: Phasors
    """The value of each port with the converters on: I* for a phase, and Q_l for a branch."""
    relay_gain: Reals
    """t_l in (4), by phase and branch."""
    branch_gain: Reals
    """b_l in (4)."""
    error_ka: Reals
    """e_0 in (4): the converters' effect on each phase that no outage causes."""
    flow_error_pu: Reals
    """b_l b_0 in (5): their effect on each branch that no outage causes."""
    turn_gain: Reals
    """s_l in (10), for fixed converters."""
    turn_ka: Reals
    """kappa in (10), for each phase."""
    loop_pu: Reals
    """|G_ll|: the admittance of the loop through each branch."""
    drive_pu: Phasors
    """x^0 in (6): the series voltage that alone would stop each branch's current."""
    drive_size_pu: Reals


class Workspace(NamedTuple):
    columns: ColumnCache
    local: LocalPorts
    conditions: Conditions
    trial: Trial
    coupling: Coupling
    paths: PathSearch
    before_one: ConverterBounds
    """For the condition that one more outage follows. `before_two` is for two more."""
    before_two: ConverterBounds
    bound: Reals
    """The bound (6) of each candidate."""
    score: Reals
    """The score (8) of each candidate."""
    phi: Reals
    """phi_l in (7): the most that each candidate is coupled to any but its strong partners."""
    tolerated: Reals
    """For each candidate, the coupling |c| up to which its score bounds a strong pair too."""
    weight: Reals
    """lambda in (8), for each phase."""
    spread: Reals
    """For each phase, how far the feedback between a pair of outages can move it."""
    free: Bools
    """The candidates that may still join the set."""
    order: Ints
    positions: Ints
    stop_flag: Ints
    """An array of one, through which another thread can say `RELAX` or `STOP`."""


def new_workspace(network: NetworkData, k: int, converters: int) -> Workspace:
    """For sets of up to `k` candidates, and faults that up to `converters` converters feed."""
    count, depths = len(network.paired), max(k, 1)
    widths = sorted(np.diff(network.first_branch).tolist(), reverse=True)
    iterated = 0 if network.fixed_converters else converters
    rows, held = (
        MOST_PHASES + max(iterated, 1) + MOST_CONNECTIONS,
        MOST_CONNECTIONS + _BRANCHES_OF_A_LINE + sum(widths[:k]),
    )
    ports, tried = rows + converters + _BRANCHES_OF_A_LINE + len(network.branches), rows + held
    return Workspace(
        columns=_new_columns(len(network.unfaulted_pu)),
        local=_new_local(ports, converters, count, len(network.alive)),
        conditions=Conditions(
            chosen=np.zeros(depths, np.int64),
            value=np.zeros((depths, ports), complex),
            own_pu=np.zeros((depths, ports), complex),
            transfer=np.zeros((depths, rows, ports), complex),
            live=np.zeros((depths + 1, 1 + converters), bool),
            held=np.zeros(depths + 1, np.int64),
            update=np.zeros((held, ports), complex),
            supply_basis=np.zeros(held, np.int64),
            split_basis=np.zeros(held, np.int64),
            beyond=np.zeros((held, 1 + converters), bool),
            is_cut=np.zeros(held, bool),
        ),
        trial=Trial(
            port=np.zeros(tried, np.int64),
            value=np.zeros(tried, complex),
            response=np.zeros((tried, tried), complex),
            from_fixed=np.zeros((tried, converters - iterated), complex),
            fixed_pu=np.zeros(converters - iterated, complex),
            iteration=new_iteration(network.converters, iterated),
            centre=np.zeros(MOST_PHASES, complex),
            radius=np.zeros(MOST_PHASES),
        ),
        coupling=Coupling(np.zeros(iterated), np.zeros(iterated), np.zeros((iterated, rows))),
        paths=new_path_search(len(network.alive), len(network.ends)),
        before_one=_new_bounds(ports),
        before_two=_new_bounds(ports),
        bound=np.zeros(ports),
        score=np.zeros(count),
        phi=np.zeros(count),
        spread=np.zeros(MOST_PHASES),
        tolerated=np.zeros(count),
        weight=np.zeros(MOST_PHASES),
        free=np.zeros(count, bool),
        order=np.zeros(count, np.int64),
        positions=np.zeros(depths, np.int64),
        stop_flag=np.full(1, GO),
    )


def _new_local(ports: int, converters: int, candidates: int, nodes: int) -> LocalPorts:
    sizes = (
        "n_numerator",
        "phases",
        "converters",
        "fixed",
        "outputs",
        "ports",
        "candidates",
        "terms",
    )
    places = "first_fixed", "numerator_end", "denominator_end"
    return LocalPorts(
        counts=records(1, **dict.fromkeys([*sizes, *places], int), across_sequences=bool),
        port=np.zeros(ports, np.int64),
        converter=np.zeros(converters, np.int64),
        terms=records(_MOST_TERMS, **Term.__annotations__),
        place=np.zeros(1 + converters, np.int64),
        candidate=np.zeros(candidates, np.int64),
        number=np.zeros(candidates, np.int64),
        first_port=np.zeros(candidates + 1, np.int64),
        simple=np.zeros(candidates, bool),
        unfaulted_own_pu=np.zeros(ports),
        converter_flow_pu=np.zeros(ports),
        behind=np.zeros(nodes, bool),
        queue=np.zeros(nodes, np.int64),
    )


def _new_bounds(ports: int) -> ConverterBounds:
    return ConverterBounds(
        flow=np.zeros(ports, complex),
        relay_gain=np.zeros((MOST_PHASES, ports)),
        branch_gain=np.zeros(ports),
        error_ka=np.zeros(MOST_PHASES),
        flow_error_pu=np.zeros(ports),
        turn_gain=np.zeros(ports),
        turn_ka=np.zeros(MOST_PHASES),
        loop_pu=np.zeros(ports),
        drive_pu=np.zeros(ports, complex),
        drive_size_pu=np.zeros(ports),
    )


def _new_columns(ports: int) -> ColumnCache:
    slots = max(min(ports, _CACHE_BYTES // (16 * ports)), 1)
    return ColumnCache(
        entries=np.empty((slots, ports), complex),
        slot_of=np.full(ports, -1),
        port_in=np.full(slots, -1),
        next_slot=np.zeros(1, np.int64),
        scratch=np.empty((2, ports), complex),
    )


@subkernel
def fetch(factors: Factors, columns: ColumnCache, port: int) -> int:
    """The row of `columns.entries` that holds a port's column, until the next call."""
    if columns.slot_of[port] < 0:
        slot = columns.next_slot[0]
        columns.next_slot[0] = (slot + 1) % len(columns.port_in)
        if columns.port_in[slot] >= 0:
            columns.slot_of[columns.port_in[slot]] = -1
        columns.slot_of[port], columns.port_in[slot] = slot, port
        solve_column(factors, port, columns.entries[slot], columns.scratch[0])
    return int(columns.slot_of[port])
