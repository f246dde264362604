"""The user's mistakes, as opposed to our bugs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from os import PathLike

_MOST_SHOWN = 50


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with the input, and where."""

    cause: str
    file: str | PathLike[str] | None = None
    line: int | None = None
    place: str | None = None
    """The key, table or element, such as ``search.k`` or ``line L4-14``."""

    def __str__(self) -> str:
        position = ", ".join(filter(None, [str(self.file or ""), self._line]))
        return ": ".join(filter(None, [position, self.place, self.cause]))

    @property
    def _line(self) -> str | None:
        return None if self.line is None else f"line {self.line}"


class InputError(Exception):
    """The input cannot be used. Holds every problem found, not just the first."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_MOST_SHOWN]]
        if (more := len(self.problems) - _MOST_SHOWN) > 0:
            lines.append(f"and {more} more problems")
        return "\n".join(lines)

    def in_file(self, file: str | PathLike[str]) -> "InputError":
        """The same error, with `file` named in each problem that names none."""
        return InputError(*(replace(p, file=p.file or file) for p in self.problems))


@contextmanager
def in_file(file: str | PathLike[str]) -> Iterator[None]:
    """Names `file` in each problem of the block that names none."""
    try:
        yield
    except InputError as error:
        raise error.in_file(file) from None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint to append to a message, or nothing where no known word is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(word.casefold(), by_folded, n=1)
    return f"; did you mean '{by_folded[close[0]]}'?" if close else ""
