"""A pypowsybl network as plain rows, in physical units."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from .loading import Network

Row = Any
"""A named tuple with the columns of one of pypowsybl's tables."""


class End(NamedTuple):
    """Where a terminal is: a bus of the bus-breaker view."""

    bus: str
    connected: bool


class Tables:
    """Reads a network, and never changes it."""

    def __init__(self, network: Network) -> None:
        # Per-unit mode is a flag of the Python object, so a twin on the same handle can drop it.
        self.network = object.__new__(type(network))
        vars(self.network).update(vars(network))
        self.network.per_unit = False
        self._rows: dict[str, list[Row]] = {}

    def rows(self, table: str) -> list[Row]:
        """The rows that ``get_<table>`` gives, with all their columns."""
        if table not in self._rows:
            self._rows[table] = _rows(getattr(self.network, f"get_{table}")(all_attributes=True))
        return self._rows[table]

    def limits(self) -> list[Row]:
        """The loading limits of all sets, selected or not."""
        return _rows(self.network.get_loading_limits(all_attributes=True, show_inactive_sets=True))

    def extension(self, name: str) -> dict[str, Row]:
        return {row.id: row for row in _rows(self.network.get_extensions(name))}

    @cached_property
    def levels(self) -> Mapping[str, Row]:
        return {row.id: row for row in self.rows("voltage_levels")}

    def nominal_kv(self, row: Row, side: str = "") -> float:
        return float(self.levels[getattr(row, f"voltage_level{side}_id")].nominal_v)

    def end(self, row: Row, side: str = "") -> End:
        level = getattr(row, f"voltage_level{side}_id")
        connected = getattr(row, f"connected{side}") or self.is_all_closed(level)
        return End(getattr(row, f"bus_breaker_bus{side}_id"), bool(connected))

    def is_all_closed(self, level: str) -> bool:
        """Whether a level is node-breaker and has no open switch.

        pypowsybl calls a terminal disconnected if it is alone on its node, even in such a level.
        """
        return self.levels[level].topology_kind == "NODE_BREAKER" and level not in self._opened

    @cached_property
    def _opened(self) -> set[str]:
        return {row.voltage_level_id for row in self.rows("switches") if row.open}


def size(value: float | None, below: float = math.inf) -> float | None:
    """A value above 0, or `None` for NaN and the like."""
    return float(value) if value is not None and 0 < value < below else None


def _rows(frame: Any) -> list[Row]:
    return list(frame.reset_index().itertuples(index=False))
