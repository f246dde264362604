"""Lays a table out for a terminal, so that no number or id is broken over two lines."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

_GAP = 2
_LONGEST_WORD = 36
"""An mRID. Only longer words may be broken."""
_NARROWEST_TEXT = 20


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    is_numeric: bool

    @property
    def full_width(self) -> int:
        return max(map(cell_len, (self.heading, *self.cells, " ")))

    @property
    def least_width(self) -> int:
        """That of its longest word, but enough to read sentences in."""
        words = [word for text in (self.heading, *self.cells) for word in text.split()]
        longest = max(map(cell_len, words), default=1)
        sentences = _NARROWEST_TEXT if self.full_width > 2 * _NARROWEST_TEXT else 0
        return longest if self.is_numeric else min(max(longest, sentences), _LONGEST_WORD)


def lines(columns: Sequence[Column], width: int | None) -> Iterator[str]:
    """Columns that do not fit into `width` follow as a further table, under the same first one."""
    for number, part in enumerate(_parts(columns, width)):
        yield from [""] if number else []
        yield from _drawn(part, _widths(part, width))


def _parts(columns: Sequence[Column], width: int | None) -> list[list[Column]]:
    parts = [list(columns[:1])]
    for column in columns[1:]:
        needed = _total([each.least_width for each in (*parts[-1], column)])
        if width and needed > width and len(parts[-1]) > 1:
            parts.append([columns[0]])
        parts[-1].append(column)
    return parts


def _widths(columns: Sequence[Column], width: int | None) -> list[int]:
    """The column with the most to spare gives way first."""
    widths, least = [c.full_width for c in columns], [c.least_width for c in columns]
    for _ in range(_total(widths) - width if width else 0):
        at = max(range(len(widths)), key=lambda at: widths[at] - least[at])
        widths[at] = max(widths[at] - 1, least[at])
    return widths


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _drawn(columns: Sequence[Column], widths: Sequence[int]) -> Iterator[str]:
    view = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, width in zip(columns, widths, strict=True):
        view.add_column(
            Text(column.heading),
            justify="right" if column.is_numeric else "left",
            overflow="fold",
            width=width,
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        view.add_row(*map(Text, row))
    # No styles: an older Windows console would show their codes as text.
    console = Console(width=_total(widths) + 2 * _GAP, color_system=None)
    with console.capture() as capture:
        console.print(view)
    return (line.rstrip() for line in capture.get().splitlines())
