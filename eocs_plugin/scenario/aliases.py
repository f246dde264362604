"""Names to show in place of ids that nobody can read, such as the mRIDs of CGMES."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from eocs_plugin.grid import Element, Grid

_MRID = re.compile(r"(?<![\w-])[0-9a-fA-F-]{32,}(?![\w-])")


class Aliases:
    """Puts names for the mRIDs in a text, where a user who typed the name would get the same."""

    def __init__(self, grid: Grid) -> None:
        self._names = _unique_names(grid.buses) | _unique_names(grid.elements)
        for both in grid.bus.keys() & grid.element.keys():
            self._names.pop(both, None)

    def __call__(self, text: str) -> str:
        for mrid in _MRID.findall(text):
            if name := self._names.get(mrid):
                text = text.replace(f"{mrid} ({name})", mrid)  # or the name would stand twice
        return _MRID.sub(lambda match: self._names.get(match[0], match[0]), text)


def _unique_names(members: Sequence[Element]) -> dict[str, str]:
    uses = Counter(_key(word) for each in members for word in (each.id, each.name))
    return {
        each.id: each.name
        for each in members
        if _MRID.fullmatch(each.id)
        and each.name.strip()
        and each.name.isprintable()
        and "@" not in each.name
        and uses[_key(each.name)] == 1
    }


def _key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
