"""The lines of a RAW or sequence file, and their fields."""

import re
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem

# A closing quote is followed by a separator, so that a name may hold a single or doubled one.
_QUOTED = r"""(['"])((?:\1\1|(?!\1)[^,])*+|.*?)\1(?![^\s,/])"""
_FIELD = re.compile(rf"""(?:{_QUOTED}|([^\s,/'"][^\s,/]*)|(?=,))\s*,?\s*""")


class FileLine(NamedTuple):
    number: int
    words: list[str]
    comment: str

    def named(self, fields: list[str]) -> dict[str, str]:
        return dict(zip(fields, self.words, strict=False))

    def amount(self, index: int) -> int:
        """A field that says how much follows."""
        word = "".join(self.words[index : index + 1]) or "0"
        if not re.fullmatch(r"[0-9]{1,6}", word):
            raise InputError(Problem(f"field {index + 1} must be a count", line=self.number))
        return int(word)

    @property
    def is_quit(self) -> bool:
        return self.words in (["Q"], ["q"])

    @property
    def ends_section(self) -> bool:
        """A 0 with numbers after it is a damaged record, or goes on with a correction table."""
        return self.words[:1] == ["0"] and not re.search(r"[1-9.]", "".join(self.words[1:]))


def numbered(text: str) -> list[tuple[int, str]]:
    """Each line after its number, less the headings that start with ``@!``."""
    lines = enumerate(text.rstrip("\x1a \t\n").split("\n"), 1)  # DOS ends files with Ctrl-Z
    return [(number, line) for number, line in lines if not line.lstrip().startswith("@!")]


def split(number: int, text: str) -> FileLine:
    """Fields are parted by commas or blanks, and a slash starts a comment."""
    text, words, position = text.strip(), [], 0
    while field := _FIELD.match(text, position):
        words.append(field[2].replace(field[1] * 2, field[1]) if field[1] else field[3] or "")
        position = field.end()
    if text[position : position + 1] not in ("", "/"):
        raise InputError(Problem("a quote is never closed", line=number))
    return FileLine(number, words, text[position:])
