"""Upper bounds on the relay's current after one or two more outages.

A bound that cannot be had is infinite or not a number, so callers ask ``bound <= bar``.
"""

import math

import numpy as np

from eocs_plugin.compiled import inner, inverse, size, squared
from eocs_plugin.search.exact.enclosure import Enclosure
from eocs_plugin.search.exact.survey import STRONG
from eocs_plugin.search.exact.workspace import Workspace

_QUIET = 0.3
"""The most coupling that a score allows for."""
_LOUD_PU = 1e100


@inner
def bound_singles(work: Workspace, depth: int, solved: Enclosure) -> None:
    """Fill `bound_pu` for the outage of each leg."""
    counts, bound_pu = work.local.counts[0], work.slack.bound_pu
    own_pu, transfer_pu = work.conditions.own_pu[depth], work.conditions.transfer_pu[depth, 0]
    current_pu, error_pu, unrest, flow_pu, pull, stir = solved
    negligible_pu = counts.negligible_pu
    for port in range(counts.ports):
        own = size(own_pu[port])
        drive_pu = flow_pu[port] * inverse(own_pu[port])
        drive = size(drive_pu)
        room = own - stir[port] * stir[port]
        doubt = stir[port] * (unrest + stir[port] * drive) / room
        frozen = size(current_pu - transfer_pu[port] * drive_pu)
        bound = frozen + size(transfer_pu[port]) * doubt + pull[port] * (drive + doubt) + error_pu
        bound_pu[port] = bound if room > negligible_pu else np.inf


@inner
def bound_pair(
    work: Workspace, depth: int, solved: Enclosure, one: int, other: int, mutual_pu: complex
) -> float:
    """For the outage of two legs with this response between them."""
    own_pu, transfer_pu = work.conditions.own_pu[depth], work.conditions.transfer_pu[depth, 0]
    flow_pu, pull, stir = solved.flow_pu, solved.pull, solved.stir
    scale = inverse(own_pu[one] * own_pu[other] - mutual_pu * mutual_pu)
    # The inverse of the pair's response is [[a, b], [b, c]].
    a, b, c = own_pu[other] * scale, -mutual_pu * scale, own_pu[one] * scale
    if not size(c) * work.local.counts[0].negligible_pu < 1:
        return np.inf
    drives = a * flow_pu[one] + b * flow_pu[other], b * flow_pu[one] + c * flow_pu[other]
    gains = (
        a * transfer_pu[one] + b * transfer_pu[other],
        b * transfer_pu[one] + c * transfer_pu[other],
    )
    doubts = (
        size(a) * stir[one] + size(b) * stir[other],
        size(b) * stir[one] + size(c) * stir[other],
    )
    feedback = stir[one] * doubts[0] + stir[other] * doubts[1]
    if not feedback < 1:
        return np.inf
    unrest = solved.unrest + stir[one] * size(drives[0]) + stir[other] * size(drives[1])
    unrest /= 1 - feedback
    return float(
        size(solved.current_pu - transfer_pu[one] * drives[0] - transfer_pu[other] * drives[1])
        + (size(gains[0]) * stir[one] + size(gains[1]) * stir[other]) * unrest
        + pull[one] * (size(drives[0]) + doubts[0] * unrest)
        + pull[other] * (size(drives[1]) + doubts[1] * unrest)
        + solved.error_pu
    )


@inner
def score(work: Workspace, depth: int, solved: Enclosure) -> None:
    """Score the free candidates, so that two scores add up to a bound on any pair but a strong one.

    A *loud* candidate is one that the fault, the outages so far or the converters may have coupled
    to others. It gets a score that no bar reaches, ordered by its own effect.
    """
    slack, count = work.slack, work.local.counts[0].candidates
    own_pu, transfer_pu = work.conditions.own_pu[depth], work.conditions.transfer_pu[depth, 0]
    flow_squared = slack.bound_pu
    coupling, gains, flows = 0.0, 1e-100, 1e-100
    for candidate in range(count):
        if not work.free[candidate]:
            continue
        port = work.local.first_port[candidate]
        own, transfer = size(own_pu[port]), size(transfer_pu[port])
        change_pu = -transfer_pu[port] * solved.flow_pu[port] * inverse(own_pu[port])
        doubt = solved.stir[port] * solved.unrest
        flow = size(solved.flow_pu[port]) + doubt
        linear = (size(solved.current_pu + 2 * change_pu) + solved.error_pu) / 2
        linear += (transfer * doubt + solved.pull[port] * flow) / own
        loudness = _loudness(work, depth, port, solved.stir[port]) / own
        if loudness <= _QUIET and linear < _LOUD_PU:
            slack.score_pu[candidate] = linear
            slack.gain[candidate] = (transfer + solved.pull[port]) ** 2 / own
            flow_squared[candidate] = flow * flow / own
            coupling = max(coupling, loudness)
            gains, flows = gains + slack.gain[candidate], flows + flow_squared[candidate]
        else:
            alone = size(solved.current_pu + change_pu)
            slack.score_pu[candidate] = _LOUD_PU * (1 + (alone if alone < _LOUD_PU else 0))
            slack.gain[candidate] = flow_squared[candidate] = 0
    # One outage's gain times the other's flow, shared out by ab <= (w a^2 + b^2 / w) / 2.
    weight, share = math.sqrt(flows / gains), coupling / (1 - coupling) / 2
    for candidate in range(count):
        crossed = weight * slack.gain[candidate] + flow_squared[candidate] / weight
        slack.score_pu[candidate] += share * crossed if work.free[candidate] else 0


@inner
def _loudness(work: Workspace, depth: int, port: int, stir: float) -> float:
    """Over a leg's own response: a bound on its coupling to any quieter, unlisted leg."""
    loudness = STRONG * work.local.unfaulted_own_pu[port] + 2 * stir * stir
    for earlier in range(work.conditions.legs_out[depth] + 1):
        loudness += squared(work.conditions.update[earlier, port])
    return float(loudness)
