"""What a network learns: one grid's extreme outages, from any of its initial conditions."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from eocs_plugin.component import Component
from eocs_plugin.faults.method import FaultMethod
from eocs_plugin.grid import Element, Grid, ImportReport
from eocs_plugin.search.problem import OutageBounds, Relay

if TYPE_CHECKING:
    from eocs_plugin.faults.network import Network

Outages = tuple[int, ...]
"""Candidates of the intact grid by their positions, ascending."""

_NOT_ELECTRICAL = {"name", "in_service", "position"}


@dataclass(frozen=True, eq=False)
class Task:
    """The intact grid with its fault method, relays and bounds."""

    grid: Grid
    solver: FaultMethod
    relays: tuple[Relay, ...]
    bounds: OutageBounds

    def ids(self, outages: Outages) -> set[str]:
        return {id_ for number in outages for id_ in self.bounds.candidates[number]}

    def positions(self, ids: Iterable[str]) -> Outages:
        return tuple(sorted({self._position[id_] for id_ in ids}))

    def network(self, condition: Outages = ()) -> Network:
        """Built anew, since the renewables' reach is taken in the initial condition."""
        return self.solver.network(self.grid.without(self.ids(condition)), ImportReport())

    def bounds_in(self, condition: Outages) -> OutageBounds:
        """The bounds of a search from this initial condition."""
        left = (ids for number, ids in enumerate(self.bounds.candidates) if number not in condition)
        return replace(self.bounds, candidates=tuple(left))

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that labels depend on, as JSON data. Stored labels and models carry it."""
        elements = element_digests(self.grid)
        return {
            "fingerprint": digest(elements),
            "elements": elements,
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
    """Without defaults, so that a release with a further option keeps stored labels valid."""
    return {"method": component.name} | component.model_dump(mode="json", exclude_defaults=True)


def element_digests(grid: Grid) -> dict[str, str]:
    """A hash of each working element's data, and under the empty id one of the buses in order."""
    digests = {element.id: _digest_of(element) for element in grid.working(Element)}
    return {"": digest([_digest_of(bus) for bus in grid.buses if bus.in_service])[:16]} | digests


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


@lru_cache(2**14)  # A model checks the grid at every query.
def _digest_of(element: Element) -> str:
    return digest(_plain(element))[:16]


def _plain(value: object) -> object:
    """Without last digits or fields at their defaults, which differ by computer and release."""
    if is_dataclass(value):
        return {
            field.name: _plain(inner)
            for field in fields(value)
            if field.name not in _NOT_ELECTRICAL
            and (inner := getattr(value, field.name)) != field.default
        }
    if isinstance(value, tuple | list):
        return [_plain(inner) for inner in value]
    if isinstance(value, int | float | complex):
        return f"{complex(value) + 0:.9g}"
    return str(value)
