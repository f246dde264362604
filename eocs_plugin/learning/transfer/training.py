"""Makes the weights: labels seeded queries on a mix of grids, and fits the network to them."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import count, islice, pairwise
from typing import NamedTuple

import numpy as np

from eocs_plugin.component import Progress, no_progress
from eocs_plugin.errors import InputError
from eocs_plugin.faults import Network
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.renewables import DoublyFed, FullPowerInverter
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import (
    Bus,
    Element,
    Grid,
    ImportReport,
    Line,
    Machine,
    Relay,
    Renewable,
    Transformer,
    Winding,
)
from eocs_plugin.kernels.compiler import Reals
from eocs_plugin.learning.task import EXACT
from eocs_plugin.learning.transfer.context import NetworkContext, RelayContext
from eocs_plugin.learning.transfer.features import features, first_order
from eocs_plugin.learning.transfer.model import WIDTHS, Model
from eocs_plugin.search import ContingencySet, OutageEvaluator, WorstCase
from eocs_plugin.search.queries import largest_current

BUILT_IN = ("case14", "case30", "case39", "case57", "case300")
"""IEEE 118 is kept out, to be tested on."""
_RELAYS = 24
_ROWS = 96
_MODELS = FullPowerInverter.model_validate({}), DoublyFed.model_validate({})
_METHODS = (
    Superposition.model_validate({}),
    Superposition.model_validate({"renewable_levels": "all"}),
    Iec60909.model_validate({}),
)
_BATCH = 2048
_RATE = 5e-3


class SampleCase(NamedTuple):
    network: Network
    relays: list[Relay]
    bounds: ContingencySet


class Example(NamedTuple):
    """One relay's candidates."""

    rows: Reals
    importance: Reals
    """The share of the extreme current that is lost without each; zero for all but its outages."""


def questions(grids: Sequence[Grid], seed: int) -> Iterator[SampleCase]:
    """Endless cases: every third on one of these grids, and the others on generated ones."""
    rng = random.Random(seed)
    for number in count():
        grid = generated_grid(rng) if number % 3 else grids[number // 3 % len(grids)]
        grid = _with_renewables(grid, rng)
        lines = [line.id for line in grid.working(Line)]
        grid = grid.without(rng.sample(lines, rng.randint(0, 2)))
        relays = [
            Relay(line.id, *ends)
            for line in grid.working(Line)
            for ends in (line.buses, line.buses[::-1])
        ]
        network = rng.choices(_METHODS, (4, 1, 1))[0].network(grid, ImportReport())
        yield SampleCase(network, rng.sample(relays, min(_RELAYS, len(relays))), _bounds(grid, rng))


def examples(grids: Sequence[Grid], seed: int) -> Iterator[Example]:
    """Endless examples, of relays whose current some outage raises."""
    rng = np.random.default_rng(seed)
    for network, relays, bounds in questions(grids, seed):
        shared, evaluator = NetworkContext(network, bounds), OutageEvaluator(network, bounds)
        for extreme in EXACT.run(network, relays, bounds):
            if (
                extreme.outages
                and extreme.settled
                and (context := RelayContext.of(shared, extreme.relay))
            ):
                importance = _importance(context, evaluator, extreme)
                # Of a large grid's many idle candidates, a few are enough to learn from.
                drawn = abs(first_order(context)) * 10 ** rng.normal(0, 1.5, len(importance))
                kept = np.lexsort((-drawn, importance == 0))[:_ROWS]
                yield Example(features(context)[kept], importance[kept])


def _importance(context: RelayContext, evaluator: OutageEvaluator, extreme: WorstCase) -> Reals:
    candidates, outages = context.shared.bounds.candidates, set(extreme.outages)
    chosen = [i for i, ids in enumerate(candidates) if outages.intersection(ids)]
    i_ka = evaluator.values(
        largest_current(context.relay),
        [[c for c in chosen if c != protected] for protected in chosen],
    )
    importance = np.zeros(len(candidates))
    importance[chosen] = np.maximum(1 - i_ka / extreme.i_max_ka, 1e-9)
    return importance[context.candidates]


def _bounds(grid: Grid, rng: random.Random) -> ContingencySet:
    kinds = (Line, *(kind for kind in (Transformer, Machine) if rng.random() < 0.25))
    ids = [element.id for element in grid.working(Element) if isinstance(element, kinds)]
    remaining, candidates = iter(ids), []
    grouped = rng.choice([0, 0, 0, 0.1])
    while group := tuple(islice(remaining, 2 if rng.random() < grouped else 1)):
        candidates.append(group)
    k = rng.choice([1, 2, 2, 2, 2, 3 if len(candidates) < 150 else 2])
    return ContingencySet(k, tuple(candidates))


def _with_renewables(grid: Grid, rng: random.Random) -> Grid:
    machines = list(grid.working(Machine))
    units: dict[str, Element] = {}
    for machine in rng.sample(machines, int(len(machines) * rng.uniform(0, 0.6))):
        model = rng.choices(_MODELS, (3, 1))[0]
        curve = model.characteristic(rng.choice([0, rng.random(), 1]))
        units[machine.id] = Renewable(
            id=machine.id,
            bus=machine.bus,
            sn_mva=machine.sn_mva,
            i_limit_pu=curve.largest_pu,
            characteristic=curve,
        )
    return replace(grid, elements=tuple(units.get(each.id, each) for each in grid.elements))


def generated_grid(rng: random.Random) -> Grid:
    """A 110 kV mesh over random places, under a coarser one of 380 kV."""
    places = [complex(rng.random(), rng.random()) for _ in range(int(20 * 20 ** rng.random()))]
    low = {f"a{i}": place * math.sqrt(len(places)) for i, place in enumerate(places)}
    hubs = list(low)[: int(len(low) * rng.uniform(0, 0.25))]
    high = {f"{bus}h": low[bus] for bus in hubs}
    elements: list[Element] = [*_lines(low, rng), *_lines(high, rng)]
    for bus in hubs:
        windings = Winding(bus=f"{bus}h"), Winding(bus=bus)
        z_ohm = complex(1, rng.uniform(30, 150))
        elements.append(Transformer(id=f"T{bus}", windings=windings, z_ohm=(z_ohm,)))
    for level, sn_mva in (low, 60), (high, 600):
        for bus in rng.sample(list(level), math.ceil(len(level) * rng.uniform(0.05, 0.4))):
            rating_mva = sn_mva * rng.lognormvariate(0, 1)
            elements.append(
                Machine(id=f"G{bus}", bus=bus, sn_mva=rating_mva, xdss_pu=0.2, power_factor=0.85)
            )
    buses = [Bus(id=bus, vn_kv=110 if bus in low else 380) for bus in (*low, *high)]
    return Grid(buses=tuple(buses), elements=tuple(elements))


def _lines(places: dict[str, complex], rng: random.Random) -> Iterator[Line]:
    """Each bus is joined to the nearest earlier ones. Some lines are doubled, and some short."""
    buses, meshed, doubled = list(places), rng.uniform(0.2, 0.9), rng.uniform(0, 0.3)
    spots = np.array(list(places.values()))
    for i, bus in enumerate(buses):
        links = 1 + (rng.random() < meshed) + (rng.random() < meshed / 5)
        for other in np.argsort(abs(spots[:i] - spots[i]))[:links]:
            x_ohm = 6 * abs(places[bus] - places[buses[other]]) * rng.lognormvariate(0, 0.7)
            x_ohm *= 0.03 if rng.random() < 0.05 else 1
            z_ohm = complex(rng.uniform(0.05, 0.45) * x_ohm, x_ohm)
            for circuit in range(1 + (rng.random() < doubled)):
                id_ = f"L{bus}-{buses[other]}_{circuit}"
                yield Line(id=id_, from_bus=bus, to_bus=buses[other], z_ohm=z_ohm)


def train(
    grids: Sequence[Grid], samples: int, epochs: int, seed: int, progress: Progress = no_progress
) -> Model:
    """Label `samples` relays, on these grids and on generated ones, and fit a network to them."""
    if find_spec("torch") is None:
        raise InputError("training needs PyTorch: pip install 'eocs[learn]'")
    rows, importance = [], []
    for example in islice(examples(grids, seed), samples):
        rows.append(example.rows.astype(np.float32))
        importance.append(example.importance)
        progress("Labels", len(rows), samples)
    return fit(np.concatenate(rows), np.concatenate(importance), epochs, seed, progress)


def fit(rows: Reals, importance: Reals, epochs: int, seed: int, progress: Progress) -> Model:
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # so that the weights do not depend on the number of cores
    mean, spread = rows.mean(axis=0, dtype=float), rows.std(axis=0, dtype=float) + 1e-3
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            first, *others = _descend((rows - mean) / spread, importance, epochs, progress)
    finally:
        torch.set_num_threads(threads)
    # The first layer takes over the scaling.
    first[:-1] /= spread[:, None]
    first[-1] -= mean @ first[:-1]
    return Model((first, *others))


def _descend(rows: Reals, importance: Reals, epochs: int, progress: Progress) -> list[Reals]:
    import torch

    linear = [torch.nn.Linear(*widths) for widths in pairwise(WIDTHS)]
    parts = [part for each in linear for part in (each, torch.nn.ReLU())]
    network = torch.nn.Sequential(*parts[:-1])
    # Missing an outage costs more, the more of the current is owed to it.
    weight = 1 + 30 * np.minimum(importance / 0.01, 1)
    inputs, targets, weights = (
        torch.tensor(x, dtype=torch.float32) for x in (rows, importance > 0, weight)
    )
    optimiser = torch.optim.AdamW(network.parameters())
    steps = epochs * -(-len(rows) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps)
    for epoch in range(epochs):
        for batch in torch.split(torch.randperm(len(rows)), _BATCH):
            optimiser.zero_grad()
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                network(inputs[batch])[:, 0], targets[batch], weights[batch]
            )
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
        progress("Epochs", epoch + 1, epochs)
    return [torch.vstack([each.weight.T, each.bias]).detach().double().numpy() for each in linear]
