"""What the readout of the form ``lines`` is told of a relay's likeliest candidates.

The features are ratios, so that what is learnt on one line serves all. None of them is the current
of an outage set: how outages act together is left for the network to learn.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.grid import Relay
from eocs_plugin.kernels.compiler import Ints, Phasors
from eocs_plugin.learning.sensitivities import CandidateBranches, Mode, Sensitivities

LENGTH = 20
"""Of a shortlist. The readout's work grows with the square of this."""

_SUMMARY = 4
"""The figures of a candidate that are compared with those in the intact grid."""
_TINY = 1e-12

Features = NDArray[np.float16]
Values = NDArray[Any]


class Shortlist(NamedTuple):
    """One query's. It is filled up to `LENGTH` with the candidate -1."""

    candidates: Ints
    """By their positions in the intact grid."""
    singles: Features
    """By candidate and feature."""
    pairs: Features
    """By candidate, other candidate and feature."""


class Priors(NamedTuple):
    """What is known of each relay before any condition is given."""

    counts: NDArray[np.float32]
    """As `Labels.outage_counts` gives them."""
    intact: NDArray[np.float32]
    """By relay and candidate: its summary in the intact grid."""

    @classmethod
    def fit(
        cls, intact: CandidateBranches, relays: Sequence[Relay], counts: NDArray[np.float32]
    ) -> Self:
        summaries = np.zeros((len(relays), counts.shape[1] - 1, _SUMMARY), np.float32)
        for own, relay in zip(summaries, relays, strict=True):
            if balanced := intact.sensitivities(relay):
                rows = _leading(intact, relay, [balanced])
                own[intact.owners[rows]] = _summary(balanced)[rows]
        return cls(counts, summaries)

    def of(self, relay: int, label: Sequence[int] | None = None) -> "Priors":
        """One relay's. A training sample's own `label` is left out, as it would give it away."""
        counts = self.counts[relay].copy()
        if label is not None:
            counts[[*label, -1]] -= 1
        return Priors(counts, self.intact[relay])


def feature_counts(unbalanced: bool) -> tuple[int, int]:
    """Of a single candidate, and of a pair."""
    types, modes = (2, 3) if unbalanced else (1, 1)
    return 4 + _SUMMARY + 9 * types + 7 * modes, 1 + types + 15 * modes


def shortlist(
    shared: CandidateBranches, relay: Relay, positions: Ints, priors: Priors, unbalanced: bool
) -> Shortlist:
    """The candidates that are most involved in the fault, or most often in the relay's labels.

    Args:
        positions: Of each of the present candidates, its position in the intact grid.
        priors: The relay's own.
        unbalanced: Whether a two-phase fault is described beside the three-phase one.
    """
    single_count, pair_count = feature_counts(unbalanced)
    found = Shortlist(
        np.full(LENGTH, -1),
        np.zeros((LENGTH, single_count), np.float16),
        np.zeros((LENGTH, LENGTH, pair_count), np.float16),
    )
    asked = [shared.sensitivities(relay)]
    asked += [shared.sensitivities(relay, two_phase=True)] if unbalanced else []
    types = [each or shared.without_current(number + 1) for number, each in enumerate(asked)]
    if not (any(asked) and len(rows := _leading(shared, relay, types))):
        return found
    candidates = positions[shared.owners[rows]]
    counts = priors.counts[candidates]
    places = [_places(each, rows) for each in types]
    # The weights share the list out among the rankings.
    best = np.min([own * [1, 1.5, 4, 4] for own in places], axis=(0, 2))
    best = np.minimum(best, np.where(counts > 0, _rank(counts) / 2, math.inf))
    kept = np.argsort(best, kind="stable")[:LENGTH]
    change = _summary(types[0])[rows] - priors.intact[candidates]
    singles = [*_of_priors(priors, counts, change)]
    for each, own in zip(types, places, strict=True):
        singles += _of_type(each, rows, own, max(other.relay_pu for other in types))
    size = len(kept)
    found.candidates[:size] = candidates[kept]
    found.singles[:size] = np.column_stack(np.broadcast_arrays(*singles))[kept]
    pairs = np.broadcast_arrays(*_of_pairs(shared, types, rows[kept]))
    found.pairs[:size, :size] = np.stack(pairs, axis=-1)
    return found


def _leading(shared: CandidateBranches, relay: Relay, types: Sequence[Sensitivities]) -> Ints:
    """The most involved branch of each candidate, but never the relay's own line."""
    rows = np.flatnonzero(shared.branches != shared.network.branches[relay.line][0])
    involved = np.max([abs(each.effect[rows]) for each in types], axis=0)
    rows = rows[np.lexsort((-involved, shared.owners[rows]))]
    return np.asarray(rows[np.unique(shared.owners[rows], return_index=True)[1]])


def _places(fault: Sensitivities, rows: Ints) -> Values:
    """Each one's rank by its gain, by the size of its effect, by its transfer and by its flow."""
    effect, mode = fault.effect[rows], fault.modes[0]
    measures = effect.real, abs(effect), abs(mode.transfer[rows]), abs(mode.flow[rows])
    return np.column_stack([_rank(each) for each in measures])


def _summary(fault: Sensitivities) -> Values:
    gain, mode = fault.effect.real, fault.modes[0]
    columns = _signed(gain, 1e-7), _signed(gain, 1e-2), _size(mode.transfer), _size(mode.flow)
    return np.column_stack(columns)


def _of_priors(priors: Priors, counts: Values, change: Values) -> Iterator[Values]:
    """How usual each candidate is as an outage, and how far the condition is from the usual."""
    samples = max(priors.counts[-1], 1)
    yield from (counts / samples, np.log1p(counts) / 2, priors.counts[:-1].sum() / samples - 2)
    yield from _signed(change.T, 0.03) / 2
    yield _signed(abs(change[_rank(counts) < 2]).max(), 0.03) / 2


def _of_type(fault: Sensitivities, rows: Ints, places: Values, most_pu: float) -> Iterator[Values]:
    gain = fault.effect[rows].real
    yield from (_signed(gain, 1e-7), *np.log1p(places.T[:2]), places[:, 0] == 0, places[:, 0] == 1)
    yield from (np.sign(gain) * (abs(gain) > 1e-9), abs(gain) < 1e-10)
    yield _signed(np.array(fault.relay_pu / most_pu - 1), 1e-2)
    yield _signed(np.array(fault.converter_share), 1e-3)
    for mode in fault.modes:
        effect = mode.effect[rows]
        yield from (_signed(effect.real, 1e-4), _signed(effect.real, 1e-2))
        yield from (_signed(effect.imag, 1e-3), _signed(mode.stranded[rows].real, 1e-5))
        yield from (_size(mode.transfer[rows]), _size(mode.flow[rows]), mode.is_bridge[rows] * 1.0)


def _of_pairs(
    shared: CandidateBranches, types: Sequence[Sensitivities], rows: Ints
) -> Iterator[Values]:
    # Of equal outages, the label names the first.
    yield np.sign(rows[:, None] - rows) * 1.0
    for fault in types:
        gain = fault.effect[rows].real
        yield _signed(gain[:, None] - gain, 1e-7)
        for mode in fault.modes:
            yield from _of_coupling(
                mode, rows, shared.couplings(mode, rows), gain.max(initial=1e-9)
            )


def _of_coupling(mode: Mode, rows: Ints, coupling: Phasors, best_gain: float) -> Iterator[Values]:
    flow, transfer = mode.flow[rows], mode.transfer[rows]
    for own in transfer, flow:
        # The part of a branch's transfer, or of its flow, that it does not share with the other.
        is_some = abs(own[:, None]) > _TINY
        apart = (1 - coupling * own / np.where(is_some, own[:, None], 1)) * is_some
        yield from (_size(apart), *_angle(apart))
    yield from _angle((flow * transfer)[:, None])
    gap = abs(1 - coupling**2)
    yield from (abs(coupling), _size(gap), (gap < 1e-7) * 1.0)
    crossed = (coupling * transfer[:, None] * flow).real
    yield _signed(crossed, 1e-4)
    yield from (_signed(crossed + crossed.T, least) for least in (1e-7, 1e-2))
    yield _signed((crossed + crossed.T) / best_gain, 0.3)


def _signed(values: Values, least: float) -> Values:
    """Logarithmic in either direction beyond `least`, and about 3 for a value of 1."""
    return np.asarray(3 * np.arcsinh(values / least) / math.log(2 / least))


def _size(values: Values) -> Values:
    return np.asarray(np.log10(np.maximum(abs(values), 1e-7)) / 2 + 1)


def _angle(values: Phasors) -> tuple[Values, Values]:
    """Branches differ little in R/X, so small angles are spread out."""
    direction = values / (abs(values) + _TINY)
    return direction.real, _signed(direction.imag, 0.03) / 2


def _rank(values: Values) -> Values:
    """The place from the top. Of values that differ only by rounding, the first comes first."""
    return np.argsort(np.argsort(-values.round(11), kind="stable")).astype(float)
