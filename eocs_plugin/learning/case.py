"""Some relays in one initial condition: what is put to a search, and fault calculations on it."""

from collections.abc import Sequence
from functools import cached_property

from eocs_plugin.learning.task import Outages, Task
from eocs_plugin.search.exact.trials import Trials
from eocs_plugin.search.problem import Relay


class Case:
    def __init__(self, task: Task, condition: Outages, relays: Sequence[int]) -> None:
        self._condition = condition
        self.network, self.bounds = task.network(condition), task.bounds_in(condition)
        self.relays = [task.relays[number] for number in relays]

    def currents_ka(self, relay: Relay, sets: Sequence[Outages]) -> list[float]:
        """The relay's current under each of these further outages."""
        # The bounds lack the candidates that are out, so later ones have moved up.
        moved = [[n - sum(out < n for out in self._condition) for n in each] for each in sets]
        return [float(i_ka) for i_ka in self._trials[relay].currents_ka(relay, moved)]

    @cached_property
    def _trials(self) -> dict[Relay, Trials]:
        node, trials = self.network.node, dict[Relay, Trials]()
        for variant, part in self.network.by_fault(self.relays, lambda r: node[r.remote_bus]):
            trials |= dict.fromkeys(part, Trials(variant, self.bounds))
        return trials
