"""What the search kernels read: data of the network, and a batch of queries."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.converters import Converters
from eocs_plugin.kernels.lu import Factors, Places
from eocs_plugin.kernels.topology import BusTree, Cuts, Graph

Record = Any
"""An element of a structured array, or such an array. Kernels use its fields as attributes."""


def records(count: int, /, **fields: type) -> Record:
    return np.zeros(count, np.dtype((np.record, list(fields.items())), align=True))


class Candidates(NamedTuple):
    """The branches that may go out, by the search's number of their candidate."""

    first: Ints
    """The branches of candidate c start at ``first[c]``."""
    branch: Ints
    element: Ints
    """For each of `branch`, the first branch of its element."""
    owner: Ints
    """For each branch of the network, its first candidate or -1."""
    twin: Ints
    """For each candidate, the next with the same elements but others of them earthed; or -1."""


class Modes(NamedTuple):
    """The candidates as the bounds take them: step 3 of the proof.

    Candidates that are near each other form a *block*, and stand in it by falling `width`. An index
    in that order is a *position*. The last block has one *summary* of each other block: a position
    with one mode, whose values are the largest norms among that block's candidates.
    """

    candidate: Ints
    position: Ints
    width: Ints
    """The number of modes at each position. This and the two before leave out the summaries."""
    number: Ints
    """The modes at each position."""
    first: Ints
    """The first position of each block, and the end of the last."""
    layer: Ints
    """Mode m of a block's c-th position is ``layer[block, m] + c``, so that loops vectorise."""
    first_term: Ints
    """A mode is the sum of its terms: weights times the values at places in a column."""
    term_place: Places
    term_weight: Phasors
    unfaulted: Reals
    """Each mode's value without fault and converters, as a real and an imaginary row."""
    negligible: Reals
    """A mode whose response to itself falls below this has lost its loop."""
    has_bridge: Bools
    """Whether a candidate has a mode without a loop. Such modes are left out."""
    is_too_large: Bools
    cut: Reals
    """1 for a candidate whose outage cuts off a converter, else 0."""
    matters: Bools
    """False for a candidate whose outage alone can change no current but to zero."""


class ConverterGains(NamedTuple):
    """The response of the modes to the converters, in the unfaulted network."""

    row: Ints
    """Each mode's row in `gain`, or -1 outside the positive sequence."""
    gain: NDArray[np.complex64]
    largest: Reals
    """The largest magnitude in each row of `gain`."""
    size: NDArray[np.float32]
    """The norm of a candidate's gains, by converter and position. It is 1 or more for a cut."""
    scale_pu: Reals
    """s in (4): about each converter's largest current, but more where others are close to it."""
    sums: Reals
    """`size` and its square, each added up over `scale_pu`."""
    has_loop: Reals
    """0 for a candidate with no mode in the positive sequence, else 1."""
    typical_pu: float
    """The mean square of the first row of `sums`."""


class Pairs(NamedTuple):
    """The strong pairs. Each position lists its own, by falling amplification."""

    first: Ints
    partner: Ints
    number: Ints
    amplification: Reals
    """A in (8). This and the last two are by a pair's number."""
    cut: Reals
    """What the pair's cut, if it is one, adds to the modes' drives. NaN for other pairs."""
    first_coupling: Ints
    coupling: Phasors
    """Each pair's response, with a row for each mode of the later candidate."""
    most_cut: Reals
    """The largest `cut` of each position's pairs."""
    summaries: Ints
    """Rows of two summaries, and the number of a pair that is as strong as any between them."""


class NetworkData(NamedTuple):
    """What all queries on one network share. `eocs_plugin.search.precompute` makes it."""

    factors: Factors
    unfaulted_pu: Phasors
    converters: Converters
    among_converters_pu: Phasors
    fixed_converters: bool
    has_emf: bool
    graph: Graph
    supply: Graph
    ends: Ints
    alive: Bools
    cuts: Cuts
    split_label: Ints
    tree: BusTree
    candidates: Candidates
    modes: Modes
    gains: ConverterGains
    pairs: Pairs
    most_mutuals: int
    """Of any one branch."""


class PackedQuery(NamedTuple):
    """One query. Its rows are the numerator's phases, the denominator's, then the connections."""

    node: int
    """The fault draws current only while this node is alive."""
    relay_node: int
    """The relay's node, if the fault hides all that lies beyond it; else -1."""
    n_numerator: int
    n_denominator: int
    numerator_end: int
    """With the next, which end of the faulted line is measured, if the fault draws on it; or -1."""
    denominator_end: int
    connections: int
    """How many sequence connections make up the fault."""
    fault_voltage_pu: float
    first_protected: int
    """With `end_protected`, its part of `Batch.protected`."""
    end_protected: int
    first_opened: int
    """With `end_opened`, the branches of a faulted line whose far end is open."""
    end_opened: int
    first_term: int
    end_term: int
    first_extra: int
    end_extra: int
    offset_ka: float
    """Is added to the denominator."""
    known: float
    """No set need be found whose objective is within the tolerance of this, or below it."""


class Term(NamedTuple):
    """A row is the sum of its ports times their weights.

    As an *extra*, the weight is added to the response between the row and connection `port`.
    """

    row: int
    port: int
    weight: complex


class Batch(NamedTuple):
    """Queries, and the arrays that take their `results` and `outages`."""

    queries: Record
    terms: Record
    extras: Record
    protected: Ints
    """The first branches of the elements that never go out."""
    first_converter: Ints
    feeding: Ints
    """The converters that feed each query's fault. `first_converter` has their starts."""
    results: Record
    outages: Ints
    tolerance: float
    """NaN for a search that rules nothing out."""
    skip_ratio: float
    """Sets whose bound is within this factor of the best are skipped unproved. NaN for none."""
    most_effort: int
    """After so many conditions, a query begins to skip sets that are within 2 % of its best."""


def new_results(count: int) -> Record:
    """Empty rows for `Batch.results`."""
    return records(
        count,
        infeed=int,
        initial=float,
        best=float,
        size=int,  # of the best set
        solutions=int,  # of the converters' equations for that set: ONE_SOLUTION or its like
        no_infeed_size=int,  # of the first set that leaves no current; above k if there is none
        solved=int,
        effort=int,  # how many conditions had their converters bounded
        unproved=float,  # the highest bound of a set that was skipped unproved
        smaller=float,  # the best value among the sets of the sizes that are done
        threshold=float,  # a set whose bound is no higher than this need not be solved
    )
