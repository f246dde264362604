"""The memory of one thread. Kernels cannot allocate, so all that they need is laid out here.

A relay's *local ports* are its line (port 0), its sites, its faulted node, and then the legs of
its candidates. The line and the sites are its *outputs*. Its candidates are numbered afresh too.
"""

from typing import Any, NamedTuple

import numpy as np

from eocs_plugin.compiled import Bools, Ints, Phasors, Reals, inner
from eocs_plugin.faults.converters import Iteration, new_iteration
from eocs_plugin.faults.response import Factors, solve_column
from eocs_plugin.search.exact.survey import Survey

_CACHE_BYTES = 2**28

Record = Any
"""An element of a structured array. Kernels use its fields as attributes."""

_COUNTS = np.dtype(
    [("outputs", int), ("ports", int), ("candidates", int), ("negligible_pu", float)], align=True
)


ANSWER = np.dtype(
    [
        ("infeed", int),
        ("initial_pu", float),
        ("best_pu", float),
        ("size", int),
        ("settled", bool),
        ("solved", int),
        ("expanded", int),
        ("smaller_pu", float),  # the best of the sets smaller than those now walked
        ("bar_pu", float),  # a set whose bound is no higher than this need not be solved
    ],
    align=True,
)


class Batch(NamedTuple):
    """Some relays, with a row for each, and room for their answers."""

    line: Ints
    home: Ints
    fault: Ints
    first_site: Ints
    feeding: Ints
    answers: Record
    outages: Ints
    tolerance: float
    """Not a number for a search that rules nothing out."""
    stop: Bools


class Columns(NamedTuple):
    """The columns of the response that were solved last."""

    entries: Phasors
    slot_of: Ints
    port_in: Ints
    next_slot: Ints
    room: Phasors


class Local(NamedTuple):
    """A relay's ports and candidates."""

    counts: Record
    """An array of one record."""
    port: Ints
    """The network's port of each local one."""
    site: Ints
    place: Ints
    """In the tree of cuts: of the faulted node, then of the sites."""
    candidate: Ints
    """The search's number of each local candidate."""
    number: Ints
    """The local number of each of the search's candidates, or -1."""
    first_port: Ints
    unfaulted_own_pu: Reals
    """The size of each leg's own response before the fault; infinite if no pairs are listed."""
    behind: Bools
    queue: Ints


class Conditions(NamedTuple):
    """The faulted network after each of the outages `chosen` so far, by their number."""

    chosen: Ints
    value_pu: Phasors
    """Of each port, with the converters off."""
    own_pu: Phasors
    transfer_pu: Phasors
    """The response between each output and each port."""
    live: Bools
    """Of the faulted node, then of the sites."""
    legs_out: Ints
    update: Phasors
    """For the fault and each leg that is out, ``u`` such that it took ``u u'`` off the response."""
    supply_basis: Ints
    split_basis: Ints
    beyond: Bools
    severs: Bools
    """Whether each leg that is out completed a cut."""


class Trial(NamedTuple):
    """The outputs, and the legs of the last outages of a set."""

    port: Ints
    value_pu: Phasors
    response_pu: Phasors
    iteration: Iteration


class Slack(NamedTuple):
    """Rows for `bounds`: first by site, then by port, then by candidate."""

    root_slope: Reals
    floor_pu: Reals
    system: Reals
    flow_pu: Phasors
    pull: Reals
    stir: Reals
    bound_pu: Reals
    score_pu: Reals
    gain: Reals


class Workspace(NamedTuple):
    columns: Columns
    local: Local
    conditions: Conditions
    trial: Trial
    slack: Slack
    free: Bools
    """The candidates that may still join the set."""
    order: Ints
    positions: Ints


def new_workspace(survey: Survey, k: int, sites: int) -> Workspace:
    """For sets of up to `k` candidates, and faults that up to `sites` sites feed."""
    count = len(survey.paired)
    widths = sorted(np.diff(survey.first_leg).tolist(), reverse=True)
    outputs, out = 1 + sites, 1 + sum(widths[:k])
    ports, tried, depths = outputs + 1 + len(survey.legs), outputs + out, max(k, 1)
    return Workspace(
        columns=_new_columns(len(survey.unfaulted_pu)),
        local=Local(
            counts=np.zeros(1, (np.record, _COUNTS)),
            port=np.zeros(ports, np.int64),
            site=np.zeros(sites, np.int64),
            place=np.zeros(outputs, np.int64),
            candidate=np.zeros(count, np.int64),
            number=np.zeros(count, np.int64),
            first_port=np.zeros(count + 1, np.int64),
            unfaulted_own_pu=np.zeros(ports),
            behind=np.zeros(len(survey.alive), bool),
            queue=np.zeros(len(survey.alive), np.int64),
        ),
        conditions=Conditions(
            chosen=np.zeros(depths, np.int64),
            value_pu=np.zeros((depths, ports), complex),
            own_pu=np.zeros((depths, ports), complex),
            transfer_pu=np.zeros((depths, outputs, ports), complex),
            live=np.zeros((depths + 1, outputs), bool),
            legs_out=np.zeros(depths + 1, np.int64),
            update=np.zeros((out, ports), complex),
            supply_basis=np.zeros(out, np.int64),
            split_basis=np.zeros(out, np.int64),
            beyond=np.zeros((out, outputs), bool),
            severs=np.zeros(out, bool),
        ),
        trial=Trial(
            port=np.zeros(tried, np.int64),
            value_pu=np.zeros(tried, complex),
            response_pu=np.zeros((tried, tried), complex),
            iteration=new_iteration(sites),
        ),
        slack=Slack(
            root_slope=np.zeros(sites),
            floor_pu=np.zeros(sites),
            system=np.zeros((sites, sites + 2)),
            flow_pu=np.zeros((2, ports), complex),
            pull=np.zeros((2, ports)),
            stir=np.zeros((2, ports)),
            bound_pu=np.zeros(ports),
            score_pu=np.zeros(count),
            gain=np.zeros(count),
        ),
        free=np.zeros(count, bool),
        order=np.zeros(count, np.int64),
        positions=np.zeros(depths, np.int64),
    )


def _new_columns(ports: int) -> Columns:
    slots = max(min(ports, _CACHE_BYTES // (16 * ports)), 1)
    return Columns(
        entries=np.empty((slots, ports), complex),
        slot_of=np.full(ports, -1),
        port_in=np.full(slots, -1),
        next_slot=np.zeros(1, np.int64),
        room=np.empty(ports, complex),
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
        solve_column(factors, port, columns.entries[slot], columns.room)
    return int(columns.slot_of[port])
