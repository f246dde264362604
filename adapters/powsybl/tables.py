"""Loads a network with pypowsybl, and reads it as plain rows in physical units."""

import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from eocs_plugin.errors import InputError

Network = Any
"""A ``pypowsybl.network.Network``."""

_MOST_REASONS = 4
_LONGEST_REASON = 300
_JAVA_CLASS = re.compile(r"\b(?:[a-z]\w*\.)+\w*(?:Exception|Error)\b:? ?")
Row = Any
"""A named tuple with the columns of one of pypowsybl's tables."""


def is_network(live: object) -> bool:
    """Whether this is a pypowsybl network. Imports nothing."""
    return any(
        kind.__name__ == "Network" and kind.__module__.startswith("pypowsybl.")
        for kind in type(live).__mro__
    )


def load(content: bytes, suffix: str) -> Network:
    """The network in a file's content, or an `InputError` that names no file.

    `suffix`, such as ``.xiidm``, chooses pypowsybl's importer. XML must have been
    through `archives.plain_xml`.
    """
    with _log() as reasons, tempfile.TemporaryDirectory() as folder:
        import pypowsybl

        # A folder of its own, since pypowsybl reads whatever lies beside a file under its name.
        path = Path(folder, f"grid{suffix}")
        path.write_bytes(content)
        try:
            return pypowsybl.network.load(path)  # type: ignore[attr-defined]
        except (pypowsybl.PyPowsyblError, UnicodeDecodeError) as error:
            text = "; ".join(_tidied([*reasons, str(error)], folder))
            raise InputError(f"pypowsybl cannot read it: {text}") from None


def _tidied(reasons: list[str], folder: str) -> list[str]:
    lines = (_JAVA_CLASS.sub("", r.split("\n\tat ")[0].replace(folder, "")) for r in reasons)
    short = (" ".join(line.split())[:_LONGEST_REASON].rstrip(".") for line in lines)
    return list(dict.fromkeys(filter(None, short)))[:_MOST_REASONS] or ["it gives no reason"]


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _log() -> Iterator[list[str]]:
    """The errors that pypowsybl logs. Some importers give their reasons nowhere else."""
    logger, collector = logging.getLogger("powsybl"), _Collector()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(collector)
    logger.setLevel(logging.ERROR)
    logger.propagate = False
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
        logger.setLevel(level)
        logger.propagate = propagate


def _terminals(*sides: str) -> str:
    return " ".join(f"voltage_level{s}_id bus_breaker_bus{s}_id connected{s}" for s in sides)


_UNIT = f"name target_p max_p max_q max_q_at_target_p {_terminals('')}"
_COLUMNS = {
    "voltage_levels": "substation_id nominal_v topology_kind",
    "bus_breaker_view_buses": "name voltage_level_id bus_id",
    "switches": "name kind open voltage_level_id bus_breaker_bus1_id bus_breaker_bus2_id",
    "lines": f"name r x g1 b1 g2 b2 {_terminals('1', '2')}",
    "boundary_lines": f"name r x pairing_key {_terminals('')}",
    "tie_lines": "name boundary_line1_id boundary_line2_id",
    "2_windings_transformers": f"name r x rated_u1 rated_u2 rated_s {_terminals('1', '2')}",
    "3_windings_transformers": "name rated_u0 r1 r2 r3 x1 x2 x3 rated_u1 rated_u2 rated_u3 "
    f"rated_s1 rated_s2 rated_s3 {_terminals('1', '2', '3')}",
    "generators": f"energy_source rated_s {_UNIT}",
    "batteries": _UNIT,
    "ratio_tap_changers": "tap",
    "phase_tap_changers": "tap",
    "voltage_source_converters": "connected1",
    "hvdc_lines": "name",
}
"""What is read of each table. Asking for no more keeps us clear of pypowsybl's deprecations."""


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
        """The rows that ``get_<table>`` gives. Of a table not in `_COLUMNS`, just the terminal."""
        if table not in self._rows:
            columns = _COLUMNS.get(table, _terminals("")).split()
            self._rows[table] = _rows(getattr(self.network, f"get_{table}")(attributes=columns))
        return self._rows[table]

    def limits(self) -> list[Row]:
        """The loading limits of all sets, selected or not."""
        columns = ["value", "selected"]
        return _rows(self.network.get_loading_limits(attributes=columns, show_inactive_sets=True))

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


def _rows(frame: Any) -> list[Row]:
    return list(frame.reset_index().itertuples(index=False))
