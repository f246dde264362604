"""A study that trains in seconds, and a ring to make tasks of."""

from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.learning.task import Task
from tests.grids import grid_of, line, line_outages, machine, relays_of, renewable

SMALL = {
    "grid": {"path": "case14", "base_kv": 110},
    "search": {"method": "learned", "k": 2},
    "learning": {
        "labels": {"train": 600, "test": 200, "unseen": 50, "unseen_lines": 50},
        "network": {"width": 4, "hidden": [32]},
        "training": {"epochs": 12, "batch_size": 32, "learning_rate": 0.01},
    },
}

RING = grid_of(
    "ABCDEF",
    *(line(ends, 1 + (4 + i) * 1j) for i, ends in enumerate(["AB", "BC", "CD", "DE", "EF", "FA"])),
    line("BE", 2 + 11j),
    machine("A"),
    machine("D", 60),
    renewable("F"),
)


def ring_task(grid=RING, k=2):
    # One level, so that an outage changes which faults the renewable feeds.
    solver = Superposition(renewable_levels=1)
    return Task(grid, solver, tuple(relays_of(grid)), line_outages(grid, k))


def ring_study(**learning):
    tiny = {
        "labels": {"train": 100, "test": 20, "unseen": 0},
        "network": {"width": 2, "hidden": [16]},
        "training": {"epochs": 3, "batch_size": 32},
    }
    return {"grid": RING, "learning": tiny | learning}


class Stop:
    """A `Progress` that presses Ctrl-C once a task is this far."""

    def __init__(self, title, share):
        self.title, self.share = title, share

    def __call__(self, title, done, total):
        if title.startswith(self.title) and done >= self.share * total:
            raise KeyboardInterrupt


class Log(list):
    """A `Progress` that keeps what it is told."""

    def __call__(self, *report):
        self.append(report)

    def first(self, title):
        return next((done for told, done, _ in self if told.startswith(title)), None)
