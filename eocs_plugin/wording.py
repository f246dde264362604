"""Numbers, lists and names as people read and type them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

_UNITS_S = {"year": 365 * 86_400, "day": 86_400, "hour": 3_600, "minute": 60}


def count(number: int, noun: str) -> str:
    """Such as ``1 relay``, ``1,200 relays`` or ``3.1e+52 outage sets``."""
    figure = f"{number:,}" if number < 10**12 else f"{Decimal(number):.1e}"
    return f"{figure} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    """A rough time in the largest unit that it holds twice, such as ``about 3 hours``."""
    if not math.isfinite(seconds):
        return "for ever"
    for unit, unit_s in _UNITS_S.items():
        if seconds >= 2 * unit_s:
            return f"about {count(round(seconds / unit_s), unit)}"
    return f"about {count(round(seconds), 'second')}"


def some(ids: Sequence[str], most: int = 8) -> str:
    """The first few ids, and how many more there are."""
    more = f" and {len(ids) - most:,} more" if len(ids) > most else ""
    return ", ".join(ids[:most]) + more


def fold(text: str) -> str:
    """A name as it is compared: in one letter case, one Unicode form, and with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def joined(ids: Iterable[str]) -> str:
    """Ids in one cell, parted by ``|``. An id's own ``|`` is written ``%7C``, as in a URL."""
    return "|".join(re.sub("%(?=7C|25)", "%25", id_).replace("|", "%7C") for id_ in ids)


def listed(cell: str) -> str:
    """The ids of a `joined` cell as people read them."""
    ids = (id_.replace("%7C", "|").replace("%25", "%") for id_ in cell.split("|"))
    return ", ".join(ids)
