"""An object with its place in the grid: what each class's mapping starts from."""

from dataclasses import dataclass

from eocs_plugin.grid import Bus, ImportReport

from .objects import IncompleteError, Object

_MOST_MISMATCH = 1.25


@dataclass(frozen=True, kw_only=True)
class Placed:
    object: Object
    id: str
    in_service: bool
    buses: tuple[Bus, ...]
    """One for each side."""
    closed: tuple[bool, ...]
    """For each side, whether current can pass."""
    report: ImportReport

    def assume(self, text: str) -> None:
        self.report.assume(text, self.id)

    def warn(self, text: str) -> None:
        """A warning, unless the element carries no current anyway."""
        if self.in_service:
            self.report.warn(text, self.id)

    def nominal_kv(self) -> float:
        """The voltage of its first bus."""
        if not (vn_kv := self.buses[0].vn_kv):
            raise IncompleteError(f"its terminal {self.buses[0].id} has no uknom")
        return vn_kv

    def checked_kv(self, rated_kv: float | None, side: int = 0) -> float | None:
        """A rated voltage as it is, with a warning if it does not suit the bus on that side."""
        vn_kv = self.buses[side].vn_kv
        if rated_kv and vn_kv and max(rated_kv / vn_kv, vn_kv / rated_kv) > _MOST_MISMATCH:
            self.warn(f"a rated voltage of {rated_kv:g} kV on a {vn_kv:g} kV bus is used as given")
        return rated_kv

    def earthing_ohm(self, resistance: str, reactance: str) -> complex:
        """The impedance between an earthed star point and earth."""
        values = self.object.number(resistance), self.object.number(reactance)
        if values == (None, None):
            self.assume(f"no {resistance} or {reactance}: the star point is solidly earthed")
        return complex(values[0] or 0.0, values[1] or 0.0)
