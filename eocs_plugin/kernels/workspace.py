"""The memory of one thread. Kernels cannot allocate, so all that they need is laid out here.

A query's *local ports* are its converters, and then its *rows*: the phases, the fault's sequence
connections, and the fault's own current. A *condition* is the faulted network after some of the
outages `chosen`, and their number is its *depth*. Arrays over all modes or candidates keep real and
imaginary parts in rows of their own, so that their loops can be vectorised.
"""

from typing import NamedTuple

import numpy as np

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.constants import (
    FEW_CONVERTERS,
    GO,
    MOST_CONNECTIONS,
    MOST_MODES,
    MOST_PHASES,
)
from eocs_plugin.kernels.inputs import NetworkData, PackedQuery, Record, Term, records
from eocs_plugin.kernels.iteration import Iteration, new_iteration
from eocs_plugin.kernels.topology import PathSearch, new_path_search

INFLUENCE, OFFSET, REACH, FEEDBACK = range(4)
"""The weights of the converters in (5): gamma, the offset, the reach and D."""
_CACHE_BYTES = 2**28
_BRANCHES_OF_A_LINE, _NODES_OF_A_FAULT = 5, 6
_MOST_ROWS = MOST_PHASES + MOST_CONNECTIONS + 1
_MOST_TERMS = 2 * MOST_PHASES * _BRANCHES_OF_A_LINE + _NODES_OF_A_FAULT * MOST_CONNECTIONS


class ColumnCache(NamedTuple):
    """A cache of the columns of the response. The one that was used longest ago gives way."""

    entries: Phasors
    modes: Reals
    is_read: Bools
    """By slot and block, whether `modes` has been filled in."""
    slot_of: Ints
    port_in: Ints
    used_at: Ints
    """The last entry is the clock."""


class LocalPorts(NamedTuple):
    """What holds for one query in all its conditions."""

    query: Record
    """An array of one record, as is `counts`."""
    counts: Record
    terms: Record
    protected: Ints
    """The query's part of `Batch.protected`."""
    converter: Ints
    place: Ints
    """`Cuts.place` of the faulted node, then of the converters."""
    z_pu: Phasors
    """Between the converters, in condition 0."""
    mutual_pu: Reals
    """The magnitudes of `z_pu`, with a diagonal of zeros."""
    largest_pu: Reals
    scale_pu: Reals
    mutual_sum: Reals
    """``mutual_pu @ scale_pu``."""
    base_current_pu: Phasors
    """The converters' currents that the modes' flows include."""
    behind: Bools
    """By its place in the `BusTree`, whether a node can feed a relay that its fault shields."""


class Conditions(NamedTuple):
    """The local ports in each condition. A port that is held at zero has a row in `update`."""

    chosen: Ints
    value: Phasors
    """y in (1), with the converters off. Phases are in kA, all else in per unit."""
    transfer: Phasors
    """The response between each row and each local port."""
    current_pu: Phasors
    induced_pu: Phasors
    """``z_pu @ current_pu``."""
    live: Bools
    """Whether the fault, and then each converter, is still connected to a source."""
    held: Ints
    """How many ports are held: the connections, and the branches that are out."""
    branch: Ints
    update: Phasors
    """u in (1)."""
    among_held: Phasors
    """Each update's entries at the ports that are held later: a triangular factor."""
    scale: Phasors
    """One over the root of a held port's own response, or 0 if it has no loop."""
    drive: Phasors
    supply_basis: Ints
    split_basis: Ints
    beyond: Bools
    is_cut: Bools


class Enclosures(NamedTuple):
    """For each condition, how far further outages can move the converters: step 4 of the proof."""

    figures: Record
    centre: Phasors
    """I*: each phase's current."""
    weight: Reals
    """By depth, `INFLUENCE` or its like, and converter."""
    voltage_pu: Phasors
    turning: Reals
    """In (9), the most that each converter can move its own voltage."""
    slope: Reals
    """Lambda in (3). This and the rest are scratch."""
    floor_pu: Reals
    to_relay: Reals
    left: Reals
    update_size: Reals
    update_sum: Reals


class Flows(NamedTuple):
    """The modes in each condition."""

    rows: Reals
    """By depth: P for each phase, and then Q."""
    update: Reals
    coupling: Reals
    """kappa in (6), by depth and position."""
    drive: Phasors
    """`Conditions.drive`, with the converters at `base_current_pu`."""
    of_converters: Phasors
    """The column of the response to those currents before the fault, if there are many."""
    is_filled: Bools
    """By depth and block."""


class Screen(NamedTuple):
    """For each condition and position, the norms in (6) and the bounds that follow from them."""

    outages: Reals
    """By depth, how many further outages the centres are for."""
    splits: Record
    """By depth and weight, how `converters` is made up."""
    alone: Record
    """The converters whose weights exceed their share of the common one."""
    scoring: Record
    """An array of one: what all scores have in common."""
    shift: Reals
    """Scratch: what an outage takes off one phase's current, to the first order."""
    most: Reals
    """The numerator at the centre of a candidate's discs. `least` is the denominator."""
    least: Reals
    transfer: Reals
    flow: Reals
    converters: Reals
    """What each of the converters' weights adds up to."""
    bound: Reals
    tolerated: Reals
    """The amplification up to which a score bounds a strong pair too."""
    scratch: Reals
    is_refined: Bools
    refined_flow: Phasors
    """By mode, with the converters' currents of the condition."""
    refined: Reals
    """As `converters`, but by mode and from the exact gains."""


class Trial(NamedTuple):
    """Scratch for one outage set."""

    iteration: Iteration
    centre: Phasors
    """With `radius`, a disc for each phase that holds its current."""
    radius: Reals
    extremes: Reals
    """Of all solutions: the most of the numerator, and the least of the denominator itself."""
    gain: Phasors
    mode: Ints
    response: Phasors
    drive: Phasors
    error: Reals


class Workspace(NamedTuple):
    columns: ColumnCache
    local: LocalPorts
    conditions: Conditions
    enclosures: Enclosures
    flows: Flows
    screen: Screen
    trial: Trial
    paths: PathSearch
    free: Bools
    """By depth, the positions that may still join the set. A summary is free until it is opened."""
    allowed: Bools
    """The positions that matter to the query. The next two are by position too."""
    is_unbounded: Bools
    is_on_path: Bools
    """Whether a candidate lies on one chosen path from the fault to a source, or to earth."""
    opened: Ints
    """By depth, the blocks that are open."""
    opened_count: Ints
    order: Ints
    places: Ints
    """By depth, the place in `order` that the enumeration has reached."""
    stop_flag: Ints
    """An array of one, through which another thread can say `RELAX` or `STOP`."""


def new_workspace(network: NetworkData, k: int, converters: int) -> Workspace:
    """For sets of up to `k` candidates, and faults that up to `converters` converters feed."""
    count, modes = len(network.modes.cut), network.modes.unfaulted.shape[1]
    widest = np.sort(np.diff(network.candidates.first))[::-1][:k]
    held, depths = MOST_CONNECTIONS + _BRANCHES_OF_A_LINE + int(widest.sum()), max(k, 1)
    blocks = len(network.modes.layer)
    return Workspace(
        columns=_new_columns(len(network.unfaulted_pu), modes, blocks, held),
        local=_new_local(converters, len(network.alive), len(network.ends), network.most_mutuals),
        conditions=_new_conditions(k + 1, converters, held),
        enclosures=_new_enclosures(k + 1, converters, held),
        flows=Flows(
            rows=np.empty((depths, MOST_PHASES + 1, 2, modes)),
            update=np.empty((held, 2, modes)),
            coupling=np.empty((depths, count)),
            drive=np.zeros(held, complex),
            of_converters=np.empty(len(network.unfaulted_pu), complex),
            is_filled=np.zeros((depths, blocks), bool),
        ),
        screen=_new_screen(depths, count, modes, converters),
        trial=Trial(
            iteration=new_iteration(network.converters, converters, held),
            centre=np.zeros(MOST_PHASES, complex),
            radius=np.zeros(MOST_PHASES),
            extremes=np.zeros(2),
            gain=np.zeros(converters, complex),
            mode=np.zeros(2 * MOST_MODES, np.int64),
            response=np.zeros((2 * MOST_MODES, 2 * MOST_MODES), complex),
            drive=np.zeros(2 * MOST_MODES, complex),
            error=np.zeros(2 * MOST_MODES),
        ),
        paths=new_path_search(len(network.alive), len(network.ends)),
        free=np.zeros((depths, count), bool),
        allowed=np.zeros(count, bool),
        is_unbounded=np.zeros(count, bool),
        is_on_path=np.zeros(count, bool),
        opened=np.zeros((depths, blocks), np.int64),
        opened_count=np.zeros(depths, np.int64),
        order=np.zeros(count, np.int64),
        places=np.zeros(depths, np.int64),
        stop_flag=np.full(1, GO),
    )


def _new_columns(ports: int, modes: int, blocks: int, held: int) -> ColumnCache:
    # Every block that is opened needs the columns of its condition again.
    least = 2 * _BRANCHES_OF_A_LINE + _NODES_OF_A_FAULT + FEW_CONVERTERS + 2 * held
    slots = max(min(ports, max(_CACHE_BYTES // (16 * (ports + modes)), least)), 1)
    return ColumnCache(
        entries=np.empty((slots, ports), complex),
        modes=np.empty((slots, 2, modes)),
        is_read=np.zeros((slots, blocks), bool),
        slot_of=np.full(ports, -1),
        port_in=np.full(slots, -1),
        used_at=np.zeros(slots + 1, np.int64),
    )


def _new_local(converters: int, nodes: int, branches: int, mutuals: int) -> LocalPorts:
    sizes = dict.fromkeys(["phases", "converters", "rows", "ports", "terms", "protected"], int)
    return LocalPorts(
        query=records(1, **PackedQuery.__annotations__),
        counts=records(1, **sizes),
        terms=records(_MOST_TERMS + MOST_CONNECTIONS * mutuals, **Term.__annotations__),
        protected=np.zeros(branches, np.int64),
        converter=np.zeros(converters, np.int64),
        place=np.zeros(1 + converters, np.int64),
        z_pu=np.zeros((converters, converters), complex),
        mutual_pu=np.zeros((converters, converters)),
        largest_pu=np.zeros(converters),
        scale_pu=np.zeros(converters),
        mutual_sum=np.zeros(converters),
        base_current_pu=np.zeros(converters, complex),
        behind=np.zeros(nodes, bool),
    )


def _new_conditions(depths: int, converters: int, held: int) -> Conditions:
    ports = converters + _MOST_ROWS
    return Conditions(
        chosen=np.zeros(depths, np.int64),
        value=np.zeros((depths, ports), complex),
        transfer=np.zeros((depths, _MOST_ROWS, ports), complex),
        current_pu=np.zeros((depths, converters), complex),
        induced_pu=np.zeros((depths, converters), complex),
        live=np.zeros((depths, 1 + converters), bool),
        held=np.zeros(depths, np.int64),
        branch=np.zeros(held, np.int64),
        update=np.zeros((held, ports), complex),
        among_held=np.zeros((held, held), complex),
        scale=np.zeros(held, complex),
        drive=np.zeros(held, complex),
        supply_basis=np.zeros(held, np.int64),
        split_basis=np.zeros(held, np.int64),
        beyond=np.zeros((held, 1 + converters), bool),
        is_cut=np.zeros(held, bool),
    )


def _new_enclosures(depths: int, converters: int, held: int) -> Enclosures:
    figures = records(
        depths,
        objective=float,  # at the centre
        level=float,  # the weight of a change in the denominator against one in the numerator
        margin=float,  # of the objective, that the enclosure is sharp enough for
        error=float,  # e_0 in (4): the converters' effect that no outage causes
        remainder=float,  # alpha in (4)
        rotation=float,  # this and the next are for fixed converters: rho and mu in (10)
        exchange=float,
    )
    return Enclosures(
        figures=figures,
        centre=np.zeros((depths, MOST_PHASES), complex),
        weight=np.zeros((depths, 4, converters)),
        voltage_pu=np.zeros((depths, converters), complex),
        turning=np.zeros((depths, converters)),
        slope=np.zeros(converters),
        floor_pu=np.zeros(converters),
        to_relay=np.zeros(converters),
        left=np.zeros(converters),
        update_size=np.zeros((held, converters)),
        update_sum=np.zeros(held),
    )


def _new_screen(depths: int, count: int, modes: int, converters: int) -> Screen:
    most, least, transfer, flow, bound = np.zeros((5, depths, count))
    splits = records(
        4 * depths,
        common=float,  # a multiple of the scales s that covers all converters but those alone
        alone=int,  # how many
        updated=float,  # the square of what the updates (1) add, over kappa
    )
    alone = records(4 * depths * converters, converter=int, excess=float)
    scoring = records(
        1,
        threshold=float,
        kappa=float,  # the largest of a free candidate
        chi=float,
        feedback=float,  # the most that b multiplies in epsilon
        weight=float,
    )
    return Screen(
        outages=np.zeros(depths),
        splits=splits.reshape(depths, 4),
        alone=alone.reshape(depths, 4, converters),
        scoring=scoring,
        shift=np.zeros((2, count)),
        most=most,
        least=least,
        transfer=transfer,
        flow=flow,
        converters=np.zeros((depths, 4, count)),
        bound=bound,
        tolerated=np.zeros(count),
        scratch=np.zeros((4, count)),
        is_refined=np.zeros((depths, count), bool),
        refined_flow=np.zeros((depths, modes), complex),
        refined=np.zeros((depths, modes, 4)),
    )
