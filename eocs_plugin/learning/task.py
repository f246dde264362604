"""What a network learns: one grid's extreme outages, from any of its initial conditions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from eocs_plugin.component import Component
from eocs_plugin.faults import FaultMethod, Network
from eocs_plugin.grid import Grid, ImportReport, Relay
from eocs_plugin.grid.fingerprint import digest
from eocs_plugin.kernels.constants import TIE_TOLERANCE
from eocs_plugin.search import ContingencySet, FaultStudy
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.queries import largest_current

Outages = tuple[int, ...]
"""Candidates of the intact grid by their positions, ascending."""
EXACT = Exact(tolerance=TIE_TOLERANCE)
"""A label is the very best outage set, however little it wins by."""


@dataclass(frozen=True, eq=False)
class Task:
    """The intact grid with its fault method, relays and bounds."""

    grid: Grid
    solver: FaultMethod
    relays: tuple[Relay, ...]
    bounds: ContingencySet

    def ids(self, outages: Outages) -> set[str]:
        return {id_ for number in outages for id_ in self.bounds.candidates[number]}

    def positions(self, ids: Iterable[str]) -> Outages:
        return tuple(sorted({self._position[id_] for id_ in ids}))

    def network(self) -> Network:
        """The network of the intact grid."""
        return self.solver.network(self.grid, ImportReport())

    def fault_study(self, condition: Outages) -> FaultStudy:
        """A study of one initial condition, in which the other candidates may still go out."""
        left = (ids for number, ids in enumerate(self.bounds.candidates) if number not in condition)
        contingencies = replace(self.bounds, candidates=tuple(left))
        return FaultStudy(self.grid.without(self.ids(condition)), self.solver, contingencies, EXACT)

    def currents_ka(self, faults: FaultStudy, relay: Relay, sets: Sequence[Outages]) -> list[float]:
        """A relay's current under each of these further outages. It is 0 for a forbidden set."""
        ids = [self.ids(outages) - {relay.line} for outages in sets]
        found_ka = faults.currents([largest_current(relay)], ids)[:, 0].tolist()
        allowed = (self.bounds.allow_split or not faults.network().is_split_by(out) for out in ids)
        return [
            i_ka if is_allowed else 0.0 for i_ka, is_allowed in zip(found_ka, allowed, strict=True)
        ]

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that labels depend on, as JSON data. Stored labels and models carry it."""
        return {
            "fingerprint": digest(self.grid.digests),
            "elements": self.grid.digests,
            "solver": choice_of(self.solver),
            "relays": [relay.id for relay in self.relays],
            "k": self.bounds.k,
            "allow_split": self.bounds.allow_split,
            "candidates": [list(ids) for ids in self.bounds.candidates],
        }

    @cached_property
    def _position(self) -> Mapping[str, int]:
        return {id_: number for number, ids in enumerate(self.bounds.candidates) for id_ in ids}


def choice_of(component: Component) -> dict[str, Any]:
    """A component's name and options, less those at their defaults of scenario version 1.

    So neither new options nor new defaults make stored labels invalid.
    """
    options, earlier = component.model_dump(mode="json"), component.version_1_defaults
    changed = component.model_dump(exclude_defaults=True).keys() - earlier.keys()
    changed |= {key for key, default in earlier.items() if options[key] != default}
    kept = options | component.model_dump(mode="json", exclude_defaults=True)
    return {"method": component.name} | {key: kept[key] for key in kept if key in changed}
