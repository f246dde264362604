"""What a network learns: one grid's extreme outages, from any of its initial conditions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from eocs_plugin.component import Component
from eocs_plugin.faults import FaultMethod, Network
from eocs_plugin.faults.kinds import SEQUENCES, ZERO, FaultType
from eocs_plugin.grid import Element, Grid, ImportReport, Relay
from eocs_plugin.grid.fingerprint import data_digest, digest
from eocs_plugin.grid.model import only_earths
from eocs_plugin.kernels.constants import TIE_TOLERANCE
from eocs_plugin.search import ContingencySet, FaultStudy
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.guesses import allowed, largest_by_type

Outages = tuple[int, ...]
"""Candidates of the intact grid by their positions, ascending."""
EXACT = Exact(tolerance=TIE_TOLERANCE)
"""A label is the very best outage set, however little it wins by."""


@dataclass(frozen=True, eq=False)
class Task:
    """The intact grid with its fault method, relays, bounds and types of fault."""

    grid: Grid
    solver: FaultMethod
    relays: tuple[Relay, ...]
    bounds: ContingencySet
    fault_types: tuple[FaultType, ...] = ("3ph",)

    @property
    def is_unbalanced(self) -> bool:
        return self.fault_types != ("3ph",)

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
        grid = self.grid.without(self.ids(condition))
        return FaultStudy(grid, self.solver, contingencies, EXACT, wanted_types=self.fault_types)

    def currents_ka(self, faults: FaultStudy, relay: Relay, sets: Sequence[Outages]) -> list[float]:
        """A relay's largest current under each of these further outages; 0 if one is forbidden."""
        found_ka = []
        for outages in sets:
            own = allowed(faults, [self.ids(outages) - {relay.line}])
            results = largest_by_type(faults, relay, own, "proved").values()
            found_ka.append(max((each.value or 0.0 for each in results), default=0.0))
        return found_ka

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that labels depend on, as JSON data. Stored labels and models carry it."""
        return {
            "fingerprint": digest(self.grid.digests),
            "elements": self.grid.digests,
            **physics_of(self.grid, self.solver, self.bounds, self.fault_types),
            "relays": [relay.id for relay in self.relays],
            "k": self.bounds.k,
            "allow_split": self.bounds.allow_split,
            "candidates": [list(ids) for ids in self.bounds.candidates],
        }

    @cached_property
    def _position(self) -> Mapping[str, int]:
        return {id_: number for number, ids in enumerate(self.bounds.candidates) for id_ in ids}


def physics_of(
    grid: Grid, solver: FaultMethod, bounds: ContingencySet, fault_types: Sequence[FaultType]
) -> dict[str, Any]:
    """How the currents are calculated. The first format knew three-phase faults alone."""
    physics: dict[str, Any] = {"solver": choice_of(solver)}
    if tuple(fault_types) != ("3ph",):
        physics["fault_types"] = list(fault_types)
    if any(SEQUENCES[kind] > ZERO for kind in fault_types):
        earthing = (each for each in grid.working(Element) if only_earths(each))
        physics["earthing"] = digest([data_digest(each) for each in (*earthing, *grid.couplings)])
        physics["earthed_circuits"] = bounds.earthed_circuits
    return physics


def choice_of(component: Component) -> dict[str, Any]:
    """A component's name and options, less those at their defaults of scenario version 1.

    So neither new options nor new defaults make stored labels invalid.
    """
    options, earlier = component.model_dump(mode="json"), component.version_1_defaults
    changed = component.model_dump(exclude_defaults=True).keys() - earlier.keys()
    changed |= {key for key, default in earlier.items() if options[key] != default}
    kept = options | component.model_dump(mode="json", exclude_defaults=True)
    return {"method": component.name} | {key: kept[key] for key in kept if key in changed}
