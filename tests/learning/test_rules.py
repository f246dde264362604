"""From outputs to answers, and from answers to accuracies."""

import math
from itertools import combinations
from random import Random

import pytest
import torch

from eocs_plugin.learning.batches import decide
from eocs_plugin.learning.evaluation import Outcome, accuracies
from eocs_plugin.learning.learned import likeliest


def test_the_top_k_above_one_half():
    outputs = torch.tensor([[0.9, 0.6, 0.7, 0.1], [0.2, 0.5, 0.4, 0.1], [0.4, 0.1, 0.3, 0.2]])
    assert decide(outputs.logit(), 2).int().tolist() == [[1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    assert decide(outputs.logit(), 9).int().tolist()[0] == [1, 1, 1, 0]


@pytest.mark.parametrize(("k", "count"), [(1, 3), (2, 1), (2, 20), (3, 7), (12, 1000)])
def test_proposals_are_the_likeliest_of_all_sets(k, count):
    random = Random(k)
    logits = [-math.inf, *(random.gauss(-1, 2) for _ in range(8))]
    every = [chosen for size in range(k + 1) for chosen in combinations(range(1, 9), size)]
    every.sort(key=lambda chosen: -sum(logits[number] for number in chosen))
    assert likeliest(logits, k, count) == every[:count]
    assert every[0] == tuple(decide(torch.tensor([logits]), k)[0].nonzero().flatten().tolist())


def test_the_measures():
    wrong = [Outcome(False, i_ka, 12.0) for i_ka in (12.0, 11.9, 11.5, 10.1, 9.9, 0.0)]
    assert accuracies([Outcome(True, 12.0, 12.0), Outcome(True, 0.0, 0.0), *wrong], 1.2) == {
        "samples": 8,
        "oc_acc": 2 / 8,
        "scc_acc": 3 / 8,
        "scc_acc_1pct": 4 / 8,
        "scc_acc_5pct": 5 / 8,
        "ps_acc": 6 / 8,
    }
