"""Random events, and the fresh study that they amount to."""

import random

from eocs_plugin import Study
from eocs_plugin.grid import Line, Renewable, Transformer

MOST_OUT = 6


class Stream:
    """For a shipped scenario, whose renewables are full converters with the default options."""

    def __init__(self, name, seed, k=None):
        self.study = Study(name, k=k)
        self._name, self._k, self._rng = name, k, random.Random(seed)
        self._switchable = [each.id for each in self.study.grid.every((Line, Transformer))]
        self._outputs = {unit.id: None for unit in self.study.grid.every(Renewable)}
        self._out, self._count = [], 0

    def next(self):
        rng = self._rng
        self._count += 1
        event = {"id": self._count}
        if rng.random() < 0.25:
            unit = rng.choice(list(self._outputs))
            self._outputs[unit] = round(rng.random(), 2)
            return event | {"output_pu": {unit: self._outputs[unit]}}
        if rng.random() < len(self._out) / MOST_OUT:
            return event | {"in": self._out.pop(rng.randrange(len(self._out)))}
        self._out.append(rng.choice([id_ for id_ in self._switchable if id_ not in self._out]))
        return event | {"out": self._out[-1]}

    def fresh(self):
        """It says in its scenario what the events said, and shares no code with a watch."""
        renewables = [{"generators": id_, "output_pu": pu} for id_, pu in self._outputs.items()]
        overrides = {"initial_outages": self._out, "renewables": renewables}
        return Study(self._name, k=self._k, overrides=overrides)
