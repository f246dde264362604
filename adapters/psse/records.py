"""The records that are read, under their RAWX names, with what each field may hold."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem

DUMMIES = tuple(f"dum{number}" for number in range(1, 10))
"""The buses between the sections of a multi-section line."""
BLOCKS = range(1, 9)
"""Those of a switched shunt."""
PAIRS = ("1_2", "2_3", "3_1")
"""A transformer's pairs of windings, as they end the names of its fields."""

BREAKER = 2
"""The type of a switching device that is a circuit breaker."""

_LARGEST = 1e12
_OPEN_WINDING = {4: 0, 2: 1, 3: 2}
"""By a three-winding transformer's status."""


class Rule(NamedTuple):
    wanted: str
    holds: Callable[[float], bool]
    default: float | None = 0
    """`None` where the field must be given."""


def code(*allowed: int, default: int = 1) -> Rule:
    return Rule(f"one of {', '.join(map(str, allowed))}", allowed.__contains__, default)


NUMBER = Rule("a number", lambda x: True)
_GIVEN = NUMBER._replace(default=None)
_SIZE = Rule("a number, 0 or more", lambda x: x == 0 or x > 1 / _LARGEST)
WHOLE = Rule("a whole number", float.is_integer)
KEY = Rule("a whole number other than 0", lambda x: x.is_integer() and x != 0, None)
_STATUS = code(0, 1)
_SWITCH_STATUS = code(0, 1, 2)  # 2 is stuck closed
TEXT = None


def each(names: str, rule: Rule | None) -> dict[str, Rule | None]:
    return dict.fromkeys(names.split(), rule)


_FIELDS: Mapping[str, Mapping[str, Rule | None]] = {
    "caseid": {"ic": code(0, 1, default=0), "sbase": Rule("above 0", lambda x: x > 1e-6, 100)},
    "general": {"thrshz": _SIZE._replace(default=1e-4)},
    "bus": {"ibus": KEY, "name": TEXT, "baskv": _SIZE, "ide": code(1, 2, 3, 4)},
    # Only a sequence file gives these a meaning, so a fault in them must not stop a case.
    "fixshunt": each("ibus shntid stat", TEXT),
    "swshunt": each("ibus shntid stat binit" + "".join(f" n{n} b{n}" for n in BLOCKS), TEXT),
    "load": {"ibus": KEY, "loadid": TEXT, "stat": _STATUS, **each("dgenp dgenm", NUMBER)},
    "generator": {
        **{"ibus": KEY, "machid": TEXT, "stat": _STATUS, "wmod": code(0, 1, 2, 3, 4, default=0)},
        **{"mbase": _SIZE, **each("pg qt pt zr zx rt xt", NUMBER)},
    },
    "acline": {
        **each("ibus jbus", KEY),
        **each("ckt name", TEXT),
        **{"rpu": NUMBER, "xpu": _GIVEN, "rate1": NUMBER, "stat": _STATUS},
    },
    "sysswd": {
        **each("ibus jbus", KEY),
        **each("ckt name", TEXT),
        **{"xpu": NUMBER, "stat": _SWITCH_STATUS, "stype": NUMBER},
    },
    "transformer": {
        **each("ibus jbus", KEY),
        **each("ckt name", TEXT),
        **each("cw cz", code(1, 2, 3)),
        **{"kbus": WHOLE, "stat": code(0, 1, 2, 3, 4), "x1_2": _GIVEN},
        **each("r1_2 r2_3 x2_3 r3_1 x3_1", NUMBER),
        **each("sbase1_2 sbase2_3 sbase3_1 windv1 windv2 windv3 nomv1 nomv2 nomv3", _SIZE),
    },
    "indmach": {
        **{"ibus": KEY, "imid": TEXT, "stat": _STATUS},
        **each("mbase ratekv ra xa xm r1 x1 r2 x2 x3", _SIZE),
    },
    "sub": {"isub": KEY, **each("lati long", NUMBER)},
    "subnode": {**each("isub inode ibus", KEY), "stat": _STATUS},
    "subswd": {
        **each("isub inode jnode", KEY),
        "name": TEXT,
        "type": NUMBER,
        "stat": _SWITCH_STATUS,
    },
    "subterm": {
        **each("isub inode ibus", KEY),
        **each("jbus kbus", WHOLE),
        **each("type eqid", TEXT),
    },
    **{table: {"name": TEXT} for table in ("twotermdc", "vscdc", "ntermdc", "facts", "gne")},
    "impcor": {},
    "msline": {**each("ibus jbus", KEY), "mslid": TEXT, **dict.fromkeys(DUMMIES, WHOLE)},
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

    def complex_of(self, real: str, imaginary: str) -> complex:
        return complex(self[real], self[imaginary])

    @property
    def buses(self) -> tuple[int, ...]:
        """Its bus numbers, without the sign that marks a metered end."""
        numbers = (self.numbers.get(field) for field in ("ibus", "jbus", "kbus"))
        return tuple(abs(int(number)) for number in numbers if number)

    @property
    def open_bus(self) -> int | None:
        """The bus of the open winding, if it is that of a three-winding transformer."""
        winding = _OPEN_WINDING.get(int(self.numbers.get("stat", 1)))
        return self.buses[winding] if winding is not None and len(self.buses) == 3 else None

    def label(self, field: str) -> str:
        """A circuit's or machine's identifier, as PSS/E compares them."""
        return self.texts[field].upper() or "1"

    def problem(self, cause: str) -> Problem:
        return Problem(cause, line=self.line, place=self.place)


class Tables:
    """A case's records by table, and all that is wrong with them."""

    def __init__(self, fields: Mapping[str, Mapping[str, Rule | None]] = _FIELDS) -> None:
        self._fields = fields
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
        for field, rule in self._fields[table].items():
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
        lost = [(record, bus) for record, bus in lost if bus != record.open_bus]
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


def _number(text: str, rule: Rule) -> float | None:
    if not text:
        return rule.default
    try:
        number = float(text.upper().replace("D", "E"))  # Fortran's double precision
    except ValueError:
        return None
    return number if abs(number) < _LARGEST and rule.holds(number) else None
