"""What the search kernels read: data of the network, and a batch of queries."""

from typing import Any, NamedTuple

import numpy as np

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals
from eocs_plugin.kernels.converters import Converters
from eocs_plugin.kernels.lu import Factors
from eocs_plugin.kernels.topology import Cuts, Graph

Record = Any
"""An element of a structured array, or such an array. Kernels use its fields as attributes."""


def records(count: int, /, **fields: type) -> Record:
    return np.zeros(count, np.dtype((np.record, list(fields.items())), align=True))


class Pairs(NamedTuple):
    """For each candidate, the earlier ones that it is strongly coupled to."""

    first: Ints
    partner: Ints
    mutual_pu: Phasors
    """G_lm, by pair and sequence."""
    strength: Reals
    """The coupling |c|, in the sequence in which it is greatest."""


class NetworkData(NamedTuple):
    """What all queries on one network share. `eocs_plugin.search.precompute` makes it."""

    factors: Factors
    unfaulted_pu: Phasors
    converters: Converters
    graph: Graph
    ends: Ints
    sequence: Ints
    alive: Bools
    fixed_converters: bool
    cuts: Cuts
    split_label: Ints
    first_branch: Ints
    branches: Ints
    """The branches of each candidate in turn. Those of candidate c start at ``first_branch[c]``."""
    element: Ints
    """For each of `branches`, the first branch of its element."""
    own_pu: Phasors
    """G_ll: the response of each of `branches` to itself."""
    converter_flow_pu: Reals
    """For each of `branches`, the most that fixed converters can drive through it with no fault."""
    simple: Bools
    """Whether a candidate has one branch in each of the first few sequences, and no other."""
    paired: Bools
    """Whether `pairs` covers a candidate: it is simple, and no branch of it is a bridge."""
    pairs: Pairs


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
    protected_a: int
    """With the next two, the first branches of the elements that never go out."""
    protected_b: int
    protected_c: int
    first_opened: int
    """With `end_opened`, the branches of a faulted line whose far end is open."""
    end_opened: int
    first_term: int
    end_term: int
    first_extra: int
    end_extra: int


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
    first_converter: Ints
    feeding: Ints
    """The converters that feed each query's fault. `first_converter` has their starts."""
    results: Record
    outages: Ints
    tolerance: float
    """NaN for a search that rules nothing out."""
    skip_ratio: float
    """Sets whose bound is within this factor of the best are skipped unproved. NaN for none."""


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
        unproved=float,  # the highest bound of a set that was skipped unproved
        smaller=float,  # the best value among the sets of the sizes that are done
        threshold=float,  # a set whose bound is no higher than this need not be solved
    )
