"""The records that are read, under their RAWX names, with what each field may hold."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem

DUMMIES = tuple(f"dum{number}" for number in range(1, 10))
"""The buses between the sections of a multi-section line."""

_LARGEST = 1e12


class _Rule(NamedTuple):
    wanted: str
    holds: Callable[[float], bool]
    default: float | None = 0
    """`None` where the field must be given."""


def _code(*allowed: int, default: int = 1) -> _Rule:
    return _Rule(f"one of {', '.join(map(str, allowed))}", allowed.__contains__, default)


_NUMBER = _Rule("a number", lambda x: True)
_GIVEN = _NUMBER._replace(default=None)
_SIZE = _Rule("a number, 0 or more", lambda x: x == 0 or x > 1 / _LARGEST)
_WHOLE = _Rule("a whole number", float.is_integer)
_KEY = _Rule("a whole number other than 0", lambda x: x.is_integer() and x != 0, None)
_STATUS = _code(0, 1)
_SWITCH_STATUS = _code(0, 1, 2)  # 2 is stuck closed
_TEXT = None


def _each(names: str, rule: _Rule | None) -> dict[str, _Rule | None]:
    return dict.fromkeys(names.split(), rule)


_FIELDS: Mapping[str, Mapping[str, _Rule | None]] = {
    "caseid": {"ic": _code(0, 1, default=0), "sbase": _Rule("above 0", lambda x: x > 1e-6, 100)},
    "general": {"thrshz": _SIZE._replace(default=1e-4)},
    "bus": {"ibus": _KEY, "name": _TEXT, "baskv": _SIZE, "ide": _code(1, 2, 3, 4)},
    "load": {"ibus": _KEY, "stat": _STATUS, **_each("dgenp dgenm", _NUMBER)},
    "generator": {
        **{"ibus": _KEY, "machid": _TEXT, "stat": _STATUS, "wmod": _code(0, 1, 2, 3, 4, default=0)},
        **{"mbase": _SIZE, **_each("pg qt pt zr zx rt xt", _NUMBER)},
    },
    "acline": {
        **_each("ibus jbus", _KEY),
        **_each("ckt name", _TEXT),
        **{"rpu": _NUMBER, "xpu": _GIVEN, "rate1": _NUMBER, "stat": _STATUS},
    },
    "sysswd": {
        **_each("ibus jbus", _KEY),
        **_each("ckt name", _TEXT),
        **{"xpu": _NUMBER, "stat": _SWITCH_STATUS},
    },
    "transformer": {
        **_each("ibus jbus", _KEY),
        **_each("ckt name", _TEXT),
        **_each("cw cz", _code(1, 2, 3)),
        **{"kbus": _WHOLE, "stat": _code(0, 1, 2, 3, 4), "x1_2": _GIVEN},
        **_each("r1_2 r2_3 x2_3 r3_1 x3_1", _NUMBER),
        **_each("sbase1_2 sbase2_3 sbase3_1 windv1 windv2 windv3 nomv1 nomv2 nomv3", _SIZE),
    },
    "indmach": {
        **{"ibus": _KEY, "imid": _TEXT, "stat": _STATUS},
        **_each("mbase ratekv ra xa xm r1 x1 r2 x2 x3", _SIZE),
    },
    "sub": {"isub": _KEY, **_each("lati long", _NUMBER)},
    "subnode": {**_each("isub inode ibus", _KEY), "stat": _STATUS},
    "subswd": {**_each("isub inode jnode", _KEY), "name": _TEXT, "stat": _SWITCH_STATUS},
    "subterm": {
        **_each("isub inode ibus", _KEY),
        **_each("jbus kbus", _WHOLE),
        **_each("type eqid", _TEXT),
    },
    **{table: {"name": _TEXT} for table in ("twotermdc", "vscdc", "ntermdc", "facts", "gne")},
    "impcor": {},
    "msline": {**_each("ibus jbus", _KEY), "mslid": _TEXT, **dict.fromkeys(DUMMIES, _WHOLE)},
}
TABLES = tuple(_FIELDS)


@dataclass(frozen=True)
class Record:
    place: str
    line: int | None
    numbers: Mapping[str, float]
    texts: Mapping[str, str]

    def __getitem__(self, field: str) -> float:
        return self.numbers[field]

    @property
    def buses(self) -> tuple[int, ...]:
        """Its bus numbers, without the sign that marks a metered end."""
        numbers = (self.numbers.get(field) for field in ("ibus", "jbus", "kbus"))
        return tuple(abs(int(number)) for number in numbers if number)

    def label(self, field: str) -> str:
        """A circuit's or machine's identifier, as PSS/E compares them."""
        return self.texts[field].upper() or "1"

    def problem(self, cause: str) -> Problem:
        return Problem(cause, line=self.line, place=self.place)


class Tables:
    """A case's records by table, and all that is wrong with them."""

    def __init__(self) -> None:
        self._records: dict[str, list[Record]] = defaultdict(list)
        self.problems: list[Problem] = []
        self.buses_in_titles: set[int] = set()
        """The buses whose records seem to stand where a RAW file has its titles."""

    def __getitem__(self, table: str) -> list[Record]:
        return self._records[table]

    def add(self, table: str, cells: Mapping[str, object], line: int | None = None) -> None:
        """Add a record. Fields that are missing or empty take their defaults."""
        numbers: dict[str, float] = {}
        texts: dict[str, str] = {}
        record = Record(f"{table} record {len(self[table]) + 1}", line, numbers, texts)
        for field, rule in _FIELDS[table].items():
            text = "" if (cell := cells.get(field)) is None else str(cell).strip()
            if rule is None:
                texts[field] = text
            elif (number := _number(text, rule)) is not None:
                numbers[field] = number
            else:
                cause = f"is {text[:30]!r}, and must be {rule.wanted}" if text else "is missing"
                self.problems.append(record.problem(f"{field.upper()} {cause}"))
        self[table].append(record)

    def check_references(self) -> None:
        """Add a problem for each bus that is referred to, and has no record."""
        if self.problems:
            return
        numbers = {record.buses[0] for record in self["bus"]}
        records = (record for table in TABLES if table != "load" for record in self[table])
        lost = [(record, bus) for record in records for bus in sorted({*record.buses} - numbers)]
        if {bus for _, bus in lost} & self.buses_in_titles:
            case = self["caseid"][0].line or 1
            cause = (
                f"lines {case + 1} and {case + 2} were taken as titles, but hold bus data; "
                "PSS/E needs two title lines there, so insert empty ones"
            )
            self.problems.append(Problem(cause, line=case + 1))
        elif not numbers:
            self.problems.append(Problem("there are no buses; is this a whole PSS/E case?"))
        else:
            self.problems += (record.problem(f"there is no bus {bus}") for record, bus in lost)

    def check(self) -> None:
        """Raise all problems so far."""
        if self.problems:
            raise InputError(*self.problems)


def _number(text: str, rule: _Rule) -> float | None:
    if not text:
        return rule.default
    try:
        number = float(text.upper().replace("D", "E"))  # Fortran's double precision
    except ValueError:
        return None
    return number if abs(number) < _LARGEST and rule.holds(number) else None
