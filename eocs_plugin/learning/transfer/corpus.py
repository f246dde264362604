"""Seeded questions on a mix of grids, labelled by the exact search."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from eocs_plugin.compiled import Reals
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.network import Network
from eocs_plugin.faults.renewables import DoublyFed, FullPowerInverter
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import (
    Bus,
    Element,
    Grid,
    ImportReport,
    Line,
    Machine,
    Renewable,
    Transformer,
    Winding,
)
from eocs_plugin.learning.transfer.features import features, first_order
from eocs_plugin.learning.transfer.scene import Scene, Stage
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exact.trials import Trials
from eocs_plugin.search.problem import Extreme, OutageBounds, Relay

BUILT_IN = ("case14", "case30", "case39", "case57", "case300")
"""IEEE 118 is kept out, to be tested on."""
_RELAYS = 24
_ROWS = 96
_EXACT = Exact()
_MODELS = FullPowerInverter.model_validate({}), DoublyFed.model_validate({})
_METHODS = (
    Superposition.model_validate({}),
    Superposition.model_validate({"renewable_levels": "all"}),
    Iec60909.model_validate({}),
)


class Question(NamedTuple):
    network: Network
    relays: list[Relay]
    bounds: OutageBounds


class Example(NamedTuple):
    """One relay's candidates."""

    rows: Reals
    worth: Reals
    """The share of the extreme current that is lost without each; zero for all but its outages."""


def questions(grids: Sequence[Grid], seed: int) -> Iterator[Question]:
    """Without end: every third on one of these grids, and the others each on a generated one."""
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
        yield Question(network, rng.sample(relays, min(_RELAYS, len(relays))), _bounds(grid, rng))


def examples(grids: Sequence[Grid], seed: int) -> Iterator[Example]:
    """Without end, and only of relays whose current some outage raises."""
    rng = np.random.default_rng(seed)
    for network, relays, bounds in questions(grids, seed):
        stage, trials = Stage(network, bounds), Trials(network, bounds)
        for extreme in _EXACT.run(network, relays, bounds):
            if extreme.outages and extreme.settled and (scene := Scene.of(stage, extreme.relay)):
                worth = _worth(scene, trials, extreme)
                # Of a large grid's many idle candidates, a few are enough to learn from.
                drawn = abs(first_order(scene)) * 10 ** rng.normal(0, 1.5, len(worth))
                kept = np.lexsort((-drawn, worth == 0))[:_ROWS]
                yield Example(features(scene)[kept], worth[kept])


def _worth(scene: Scene, trials: Trials, extreme: Extreme) -> Reals:
    candidates, outages = scene.stage.bounds.candidates, set(extreme.outages)
    chosen = [i for i, ids in enumerate(candidates) if outages.intersection(ids)]
    i_ka = trials.currents_ka(
        scene.relay, [[c for c in chosen if c != spared] for spared in chosen]
    )
    worth = np.zeros(len(candidates))
    worth[chosen] = np.maximum(1 - i_ka / extreme.i_max_ka, 1e-9)
    return worth[scene.candidates]


def _bounds(grid: Grid, rng: random.Random) -> OutageBounds:
    kinds = (Line, *(kind for kind in (Transformer, Machine) if rng.random() < 0.25))
    ids = [element.id for element in grid.working(Element) if isinstance(element, kinds)]
    remaining, candidates = iter(ids), []
    grouped = rng.choice([0, 0, 0, 0.1])
    while group := tuple(islice(remaining, 2 if rng.random() < grouped else 1)):
        candidates.append(group)
    k = rng.choice([1, 2, 2, 2, 2, 3 if len(candidates) < 150 else 2])
    return OutageBounds(k, tuple(candidates))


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
