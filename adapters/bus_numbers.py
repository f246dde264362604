"""Ids for formats that name nothing but their buses."""

from collections import Counter
from typing import Literal


class BusNumberIds:
    """Hands out ``L16-17``, ``T2-30`` and ``G30``, then ``L16-17_2`` and so on for repeats.

    The letter keeps a spreadsheet from taking ``1-2`` for a date. Elements out of service take
    their turn too, so that switching one does not rename another.
    """

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def take(self, letter: Literal["L", "T", "G", "M", "S"], *buses: int) -> str:
        """The next id of a line, transformer, generator, motor or switch on these buses."""
        stem = letter + "-".join(map(str, buses))
        self._uses[stem] += 1
        return stem if self._uses[stem] == 1 else f"{stem}_{self._uses[stem]}"
