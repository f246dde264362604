"""An object with its place in the grid: what each class's mapping starts from."""

from dataclasses import dataclass

from eocs_plugin.grid import Bus, ImportReport

from .objects import IncompleteError, Object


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

    def earthing_ohm(self, resistance: str, reactance: str) -> complex:
        """The impedance between an earthed star point and earth."""
        values = self.object.number(resistance), self.object.number(reactance)
        if values == (None, None):
            self.assume(f"no {resistance} or {reactance}: the star point is solidly earthed")
        return complex(values[0] or 0.0, values[1] or 0.0)
