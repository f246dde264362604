"""The memory of one thread. Kernels cannot allocate, so all that they need is laid out here.

A question's *local ports* are its meters, its sites, its ties, and then the legs that may go out.
The meters and the sites are its *outputs*. Its candidates are numbered afresh too.

Sites whose current is fixed need no iteration, so they are no outputs. They come after the ties,
and their currents are part of every value until an outage cuts them off.
"""

from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, Phasors, Reals, inner
from eocs_plugin.faults.converters import Iteration, new_iteration
from eocs_plugin.faults.response import Factors, solve_column
from eocs_plugin.search.exact.batch import MOST_METERS, MOST_TIES, Record, records
from eocs_plugin.search.exact.survey import Survey

_CACHE_BYTES = 2**28
_LEGS_OF_A_LINE = 5

GO, HURRY, STOP = range(3)


class Columns(NamedTuple):
    """The columns of the response that were solved last."""

    entries: Phasors
    slot_of: Ints
    port_in: Ints
    next_slot: Ints
    room: Phasors


class Local(NamedTuple):
    """A question's ports and candidates."""

    counts: Record
    """An array of one record."""
    port: Ints
    """The network's port of each local site and leg."""
    site: Ints
    fixed_pu: Phasors
    place: Ints
    """In the tree of cuts: of the fault, then of the sites."""
    candidate: Ints
    """The search's number of each local candidate."""
    number: Ints
    """The local number of each of the search's candidates, or -1."""
    first_port: Ints
    simple: Bools
    unfaulted_own_pu: Reals
    """The size of each leg's own response before the fault; infinite if no pairs are listed."""
    behind: Bools
    queue: Ints


class Conditions(NamedTuple):
    """The faulted network after each of the outages `chosen` so far, by their number."""

    chosen: Ints
    value: Phasors
    """Of each port, with the converters off. Meters are in kA and all else in per unit."""
    own_pu: Phasors
    transfer: Phasors
    """The response between each output and each port."""
    live: Bools
    """Of the fault, then of the sites."""
    held: Ints
    """How many ties and legs are held."""
    update: Phasors
    """For each of those, ``u`` such that it took ``u u'`` off the response."""
    supply_basis: Ints
    split_basis: Ints
    beyond: Bools
    severs: Bools
    """Whether each leg that is held completed a cut."""


class Trial(NamedTuple):
    """The outputs, and the legs of the last outages of a set."""

    port: Ints
    value: Phasors
    response: Phasors
    iteration: Iteration
    centre: Phasors
    """With `radius`, a disc for each meter that holds its current."""
    radius: Reals


class Coupling(NamedTuple):
    """The sites' slopes, and how they drive each other."""

    root_slope: Reals
    floor_pu: Reals
    system: Reals


class Enclosure(NamedTuple):
    """A solved condition, and what the converters can add to the effect of further outages."""

    flow: Phasors
    """The value of each port."""
    pull: Reals
    """By meter and leg."""
    stir: Reals
    error_ka: Reals
    """For each meter, the part of the converters' effect that no leg is charged with."""
    unrest: Reals
    """The like for their effect on legs, as an array of one."""
    loop_pu: Reals
    """The size of each leg's own response."""
    drive_pu: Phasors
    """The voltage that alone would stop each leg's current."""
    drive_size_pu: Reals


class Workspace(NamedTuple):
    columns: Columns
    local: Local
    conditions: Conditions
    trial: Trial
    coupling: Coupling
    before_one: Enclosure
    """Of the condition that one more outage follows."""
    before_two: Enclosure
    bound: Reals
    score: Reals
    tolerated: Reals
    weight: Reals
    free: Bools
    """The candidates that may still join the set."""
    order: Ints
    positions: Ints
    pace: Ints
    """An array of one, through which another thread can say `HURRY` or `STOP`."""


def new_workspace(survey: Survey, k: int, sites: int) -> Workspace:
    """For sets of up to `k` candidates, and faults that up to `sites` sites feed."""
    count, depths = len(survey.paired), max(k, 1)
    widths = sorted(np.diff(survey.first_leg).tolist(), reverse=True)
    iterated = 0 if survey.aligned else sites
    rows, held = MOST_METERS + iterated + MOST_TIES, MOST_TIES + _LEGS_OF_A_LINE + sum(widths[:k])
    ports, tried = rows + sites + _LEGS_OF_A_LINE + len(survey.legs), rows + held
    return Workspace(
        columns=_new_columns(len(survey.unfaulted_pu)),
        local=_new_local(ports, sites, count, len(survey.alive)),
        conditions=Conditions(
            chosen=np.zeros(depths, np.int64),
            value=np.zeros((depths, ports), complex),
            own_pu=np.zeros((depths, ports), complex),
            transfer=np.zeros((depths, rows, ports), complex),
            live=np.zeros((depths + 1, 1 + sites), bool),
            held=np.zeros(depths + 1, np.int64),
            update=np.zeros((held, ports), complex),
            supply_basis=np.zeros(held, np.int64),
            split_basis=np.zeros(held, np.int64),
            beyond=np.zeros((held, 1 + sites), bool),
            severs=np.zeros(held, bool),
        ),
        trial=Trial(
            port=np.zeros(tried, np.int64),
            value=np.zeros(tried, complex),
            response=np.zeros((tried, tried), complex),
            iteration=new_iteration(iterated),
            centre=np.zeros(MOST_METERS, complex),
            radius=np.zeros(MOST_METERS),
        ),
        coupling=Coupling(np.zeros(iterated), np.zeros(iterated), np.zeros((iterated, rows))),
        before_one=_new_enclosure(ports),
        before_two=_new_enclosure(ports),
        bound=np.zeros(ports),
        score=np.zeros(count),
        tolerated=np.zeros(count),
        weight=np.zeros(MOST_METERS),
        free=np.zeros(count, bool),
        order=np.zeros(count, np.int64),
        positions=np.zeros(depths, np.int64),
        pace=np.full(1, GO),
    )


def _new_local(ports: int, sites: int, candidates: int, nodes: int) -> Local:
    sizes = dict.fromkeys(
        ["tops", "meters", "sites", "fixed", "outputs", "ports", "candidates"], int
    )
    return Local(
        counts=records(1, **sizes, first_fixed=int, negligible_pu=float, across_sequences=bool),
        port=np.zeros(ports, np.int64),
        site=np.zeros(sites, np.int64),
        fixed_pu=np.zeros(sites, complex),
        place=np.zeros(1 + sites, np.int64),
        candidate=np.zeros(candidates, np.int64),
        number=np.zeros(candidates, np.int64),
        first_port=np.zeros(candidates + 1, np.int64),
        simple=np.zeros(candidates, bool),
        unfaulted_own_pu=np.zeros(ports),
        behind=np.zeros(nodes, bool),
        queue=np.zeros(nodes, np.int64),
    )


def _new_enclosure(ports: int) -> Enclosure:
    return Enclosure(
        flow=np.zeros(ports, complex),
        pull=np.zeros((MOST_METERS, ports)),
        stir=np.zeros(ports),
        error_ka=np.zeros(MOST_METERS),
        unrest=np.zeros(1),
        loop_pu=np.zeros(ports),
        drive_pu=np.zeros(ports, complex),
        drive_size_pu=np.zeros(ports),
    )


def _new_columns(ports: int) -> Columns:
    slots = max(min(ports, _CACHE_BYTES // (16 * ports)), 1)
    return Columns(
        entries=np.empty((slots, ports), complex),
        slot_of=np.full(ports, -1),
        port_in=np.full(slots, -1),
        next_slot=np.zeros(1, np.int64),
        room=np.empty((2, ports), complex),
    )


@inner
def fetch(factors: Factors, columns: Columns, port: int) -> int:
    """The row of `columns.entries` that holds a port's column, until the next call."""
    if columns.slot_of[port] < 0:
        slot = columns.next_slot[0]
        columns.next_slot[0] = (slot + 1) % len(columns.port_in)
        if columns.port_in[slot] >= 0:
            columns.slot_of[columns.port_in[slot]] = -1
        columns.slot_of[port], columns.port_in[slot] = slot, port
        solve_column(factors, port, columns.entries[slot], columns.room[0])
    return int(columns.slot_of[port])
