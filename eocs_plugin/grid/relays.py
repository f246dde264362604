"""Where currents are measured."""

from dataclasses import dataclass

from eocs_plugin.grid.model import Line


@dataclass(frozen=True)
class Terminal:
    """Where an element meets one of its buses. Its current flows from the bus into the element."""

    element: str
    bus: str

    @property
    def id(self) -> str:
        """``ELEMENT@BUS``."""
        return f"{self.element}@{self.bus}"


@dataclass(frozen=True)
class Relay:
    """A relay on `line` at `bus`, looking towards `remote_bus`. It serves as a `Terminal` too."""

    line: str
    bus: str
    remote_bus: str

    @property
    def id(self) -> str:
        """``LINE@BUS``."""
        return f"{self.line}@{self.bus}"

    @property
    def element(self) -> str:
        """The id of its line."""
        return self.line

    @property
    def opposite(self) -> "Relay":
        """The relay at the line's other end."""
        return Relay(self.line, self.remote_bus, self.bus)


def both_ends(line: Line) -> tuple[Relay, Relay]:
    """A line's relays, that of its from-end first."""
    return Relay(line.id, line.from_bus, line.to_bus), Relay(line.id, line.to_bus, line.from_bus)
