"""Questions as the kernels see them.

Each current to be read (a *meter*) and each path through the fault (a *tie*) is a weighted sum of
the network's ports. So the kernels need to know nothing of phases, fault types or positions.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eocs_plugin.compiled import Ints
from eocs_plugin.faults.kinds import ShortCircuit, Tie, meters, ties
from eocs_plugin.faults.network import BASE_MVA, Network
from eocs_plugin.search.problem import Question

Record = Any
"""An element of a structured array, or such an array. Kernels use its fields as attributes."""

MOST_METERS, MOST_TIES = 6, 2
BEST, SOURCELESS, SPARE = range(3)
"""The rows of a question's outages."""


def records(count: int, /, **fields: type) -> Record:
    return np.zeros(count, np.dtype((np.record, list(fields.items())), align=True))


class Ask(NamedTuple):
    """One question. Its rows are the meters of its fraction's top and bottom, then its ties."""

    node: int
    """The fault is alive while this is."""
    home: int
    """The relay's node, if the fault hides all that lies beyond it; else -1."""
    tops: int
    bottoms: int
    ties: int
    held_pu: float
    spared_a: int
    spared_b: int
    spared_c: int
    first_opened: int
    end_opened: int
    first_term: int
    end_term: int
    first_extra: int
    end_extra: int


class Term(NamedTuple):
    """A row is the sum of its ports times their weights.

    As an *extra*, the weight is added to the response between the row and tie number `port`.
    """

    row: int
    port: int
    weight: complex


_ASK, _TERM = (records(0, **kind.__annotations__).dtype for kind in (Ask, Term))


class Batch(NamedTuple):
    asks: Record
    terms: Record
    extras: Record
    first_site: Ints
    feeding: Ints
    answers: Record
    outages: Ints
    tolerance: float
    """Not a number for a search that rules nothing out."""


def make_batch(network: Network, questions: Sequence[Question], k: int, tolerance: float) -> Batch:
    terms: list[tuple[int, int, complex]] = []
    extras: list[tuple[int, int, complex]] = []
    near = [network.node[network.bus_nearest(question.fault)] for question in questions]
    asks = [_ask(network, *each, terms, extras) for each in zip(questions, near, strict=True)]
    answers = records(
        len(asks),
        infeed=int,
        initial=float,
        best=float,
        size=int,
        settled=bool,
        sourceless_size=int,
        solved=int,
        unproved=float,  # the highest bound of a set that was let go for want of time
        smaller=float,  # the best of the sets smaller than those being walked
        bar=float,  # a set whose bound is no higher than this need not be solved
    )
    return Batch(
        np.array(asks, _ASK),
        np.array(terms, _TERM),
        np.array(extras, _TERM),
        *network.feeding(np.array(near, np.int64)),
        answers=answers,
        outages=np.zeros((len(asks), 3, k), np.int64),
        tolerance=tolerance,
    )


def _ask(
    network: Network,
    question: Question,
    near: int,
    terms: list[tuple[int, int, complex]],
    extras: list[tuple[int, int, complex]],
) -> Ask:
    fault, first_term, first_extra = question.fault, len(terms), len(extras)
    paths = ties(fault.type, network.is_earthed(fault.bus))
    row, counts = 0, []
    for relay in question.fraction:
        phases = meters(question.measure, fault.type) if relay else []
        for meter in phases:
            assert relay is not None
            terminal = network.terminal(relay.line, relay.bus)
            weights = [meter[s] * ka if s < len(meter) else 0 for s, _, ka in terminal]
            legs = zip(terminal, weights, strict=True)
            terms += [(row, network.earth + leg, w) for (_, leg, _), w in legs if w]
            if relay.line == fault.line:
                share = _share_of_fault(network, fault, relay.bus)
                for number, path in enumerate(paths):
                    drawn = sum(p * w for p, w in zip(path.pattern, weights, strict=False))
                    extras.append((row, number, -share * drawn))
            row += 1
        counts.append(len(phases))
    base_kv = _add_ties(network, fault, paths, row, terms, extras)
    spared = [network.branches[line][0] for line in question.spared]
    opened = network.branches[fault.line] if fault.line and fault.far_end_open else [0, -1]
    return Ask(
        network.node[fault.bus],
        network.node[question.relay.bus] if question.is_shielded else -1,
        counts[0],
        counts[1],
        len(paths),
        network.held_pu.item(near) * network.base_kv.item(near) / base_kv,
        spared[0],
        spared[len(spared) // 2],
        spared[-1],
        opened[0],
        opened[-1] + 1,
        first_term,
        len(terms),
        first_extra,
        len(extras),
    )


def _from_start(network: Network, fault: ShortCircuit) -> float:
    """Where the fault's current leaves its line, as a share of the length from the from-end.

    With the far end open, that is at the closed end, and the line up to the fault is part of it.
    """
    assert fault.line is not None
    position = 0.0 if fault.far_end_open else fault.position
    return 1 - position if network.line_end(fault.line, fault.bus) else position


def _share_of_fault(network: Network, fault: ShortCircuit, bus: str) -> float:
    """How much of the fault's current an end of the faulted line carries beside the line's own."""
    assert fault.line is not None
    return 1 - network.line_end(fault.line, bus) - _from_start(network, fault)


def _add_ties(
    network: Network,
    fault: ShortCircuit,
    paths: Sequence[Tie],
    first_row: int,
    terms: list[tuple[int, int, complex]],
    extras: list[tuple[int, int, complex]],
) -> float:
    """Returns the base voltage of the fault's point."""
    if fault.line is None:
        points = [[(node, 1.0)] for node in network.nodes(fault.bus)]
        series_pu = [0j] * network.sequences
    else:
        legs, share = network.branches[fault.line][: network.sequences], _from_start(network, fault)
        weights = 1 - share, -share * network.taps.item(legs[0], 1)
        points = [list(zip(network.ends[leg].tolist(), weights, strict=True)) for leg in legs]
        length = fault.position if fault.far_end_open else share * (1 - share)
        series_pu = [length * network.z_pu.item(leg) for leg in legs]
    base_kv = float(network.base_kv.item(points[0][0][0]))
    for number, path in enumerate(paths):
        row = first_row + number
        for sign, point in zip(path.pattern, points, strict=False):
            terms += [(row, node, sign * weight) for node, weight in point if sign * weight]
        for other, second in enumerate(paths if fault.line else ()):
            shared = zip(path.pattern, second.pattern, series_pu, strict=False)
            extras.append((row, other, sum(a * b * z for a, b, z in shared)))
        if fault.resistance_ohm:
            resistance_pu = fault.resistance_ohm * BASE_MVA / base_kv**2
            extras.append((row, number, path.resistances * resistance_pu))
    return base_kv
