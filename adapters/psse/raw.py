"""From the text of a RAW file to its records."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import ImportReport

from .records import Tables

VERSIONS = range(29, 37)

_HEADINGS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixshunt": "FIXED (BUS )?SHUNT",
    "droop": "VOLTAGE DROOP CONTROL",
    "generator": "GENERATOR",
    "swdratset": "SWITCHING DEVICE RATING SET",
    "acline": "(NON-TRANSFORMER )?BRANCH",
    "sysswd": "SYSTEM SWITCHING DEVICE",
    "transformer": "TRANSFORMER",
    "area": "AREA( INTERCHANGE)?",
    "twotermdc": "TWO-TERMINAL DC( LINE)?",
    "vscdc": "(VSC DC LINE|VOLTAGE SOURCE CONVERTER)",
    "impcor": "(TRANSFORMER )?IMPEDANCE CORRECTION",
    "ntermdc": "MULTI-TERMINAL DC( LINE)?",
    "msline": "MULTI-SECTION LINE",
    "zone": "ZONE",
    "iatransfer": "INTER-AREA TRANSFER",
    "owner": "OWNER",
    "facts": "FACTS( CONTROL)?( DEVICE)?",
    "swshunt": "SWITCHED SHUNT",
    "gne": "GNE( DEVICE)?",
    "indmach": "INDUCTION MACHINE",
    "loadtype": "LOAD TYPE",
    "interface": "INTERFACE",
    "itfelmt": "INTERFACE ELEMENT",
    "sub": "SUBSTATION",
}
_SINCE = {"fixshunt": 31, "gne": 32, "indmach": 33, "sysswd": 34, "sub": 34}
_SINCE |= dict.fromkeys(("droop", "swdratset", "loadtype", "interface", "itfelmt"), 36)
# A closing quote is followed by a separator, so that a name may hold an apostrophe.
_FIELD = re.compile(r"""(?:(['"])(.*?)\1(?![^\s,/])|([^\s,/'"][^\s,/]*)|(?=,))\s*,?\s*""")
_PRODUCT = re.compile(r"PSS\S{0,4}E[- ](\d\d)", re.IGNORECASE)
_THRESHOLD = re.compile(r"THRSHZ\s*=\s*([^\s,]+)", re.IGNORECASE)
_IMPEDANCES = [f"{part}{pair}" for pair in ("1_2", "2_3", "3_1") for part in ("r", "x", "sbase")]
_UNMARKED_VERSION = 30
"""The last one whose case record needs no version number."""


def sections(version: int) -> list[str]:
    """The sections that follow the case record and any system-wide data."""
    order = [section for section in _HEADINGS if _SINCE.get(section, 0) <= version]
    if version <= 30:
        order.remove("swshunt")
        order.insert(order.index("impcor"), "swshunt")
    return order


def announced(comment: str) -> str | None:
    """The section that a comment such as ``END OF BUS DATA, BEGIN LOAD DATA`` opens."""
    for section, heading in _HEADINGS.items():
        if re.search(f"BEGIN {heading} DATA", comment, re.IGNORECASE):
            return section
    return None


def fields(version: int) -> dict[str, list[str]]:
    """The fields on each table's first line, as far as they are read. A dash is one that is not."""
    nreg = baslod = "- " if version >= 35 else ""
    rates = f"name rate1 {'- ' * 11}" if version >= 34 else "rate1 - -"
    layouts = {
        "caseid": "ic sbase rev",
        "bus": "ibus name baskv ide",
        "load": "ibus - stat" + (f" {'- ' * 11} dgenp - dgenm" if version >= 34 else ""),
        "generator": f"ibus machid pg - qt - - - {nreg} mbase zr zx rt xt - stat - pt - {baslod}"
        + (f" {'- ' * 8} wmod" if version >= 31 else ""),
        "acline": f"ibus jbus ckt rpu xpu - {rates} - - - - stat",
        "sysswd": f"ibus jbus ckt xpu {'- ' * (1 if version >= 36 else 12)} stat - - - name",
        "transformer": "ibus jbus kbus ckt cw cz - - - - name stat",
        "indmach": f"ibus imid stat {'- ' * (8 if version >= 36 else 7)} mbase ratekv"
        " - - - - - - - ra xa xm r1 x1 r2 x2 x3",
        "sub": "isub - lati long",
        "subnode": "inode - ibus stat",
        "subswd": "inode jnode - name - stat",
        "impcor": "",
        **dict.fromkeys(("twotermdc", "vscdc", "ntermdc", "facts", "gne"), "name"),
    }
    return {table: layout.split() for table, layout in layouts.items()}


class _Line(NamedTuple):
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


def parse(text: str, report: ImportReport) -> Tables:
    """All records, or an `InputError` with all that is wrong with them."""
    tables = Tables()
    try:
        _Reader(text, tables).read(report)
    except InputError as error:
        tables.problems += (p for p in error.problems if p not in tables.problems)
    tables.check()
    return tables


def _split(number: int, text: str) -> _Line:
    """Fields are parted by commas or blanks, and a slash starts a comment."""
    text, words, position = text.strip(), [], 0
    while field := _FIELD.match(text, position):
        words.append(field[2] or field[3] or "")
        position = field.end()
    if text[position : position + 1] not in ("", "/"):
        raise InputError(Problem("a quote is never closed", line=number))
    return _Line(number, words, text[position:])


def _version(case: _Line) -> int:
    product = _PRODUCT.search(case.comment)
    stated = "".join(case.words[2:3]) or (product[1] if product else str(_UNMARKED_VERSION))
    if (major := stated.partition(".")[0]) not in map(str, VERSIONS):
        first, *_, last = VERSIONS
        cause = f"the version is {stated[:30]!r}; RAW versions {first} to {last} are read"
        raise InputError(Problem(cause, line=case.number))
    return int(major)


class _Reader:
    def __init__(self, text: str, tables: Tables) -> None:
        lines = enumerate(text.rstrip("\x1a \t\n").split("\n"), 1)  # DOS ends files with Ctrl-Z
        self._lines = [(n, line) for n, line in lines if not line.lstrip().startswith("@!")][::-1]
        self._tables = tables
        self._last = _Line(1, [], "")
        self._quit = False
        case = self._next("the case record")
        self._version = _version(case)
        self._fields = fields(self._version)
        tables.add("caseid", case.named(self._fields["caseid"]), case.number)
        tables.check()
        del self._lines[-2:]  # the titles

    def read(self, report: ImportReport) -> None:
        self._system_wide()
        todo, done = sections(self._version), set()
        while todo and not self._quit:
            if not self._lines and "transformer" in done:
                if "sub" in todo:
                    report.warn("the file ends early and without Q; is it cut short?")
                return
            section = todo.pop(0)
            for line in self._records(section):
                self._add(section, line)
            done.add(section)
            # Other programs add and omit sections, and the comments tell.
            if (named := announced(self._last.comment)) and named not in done:
                todo = todo[todo.index(named) :] if named in todo else [named, *todo]

    def _system_wide(self) -> None:
        cells = {}
        while self._lines and not self._lines[-1][1].lstrip()[:1].isdigit() and self._version >= 34:
            if threshold := _THRESHOLD.search(self._lines.pop()[1]):
                cells["thrshz"] = threshold[1]
        if self._lines and _split(*self._lines[-1]).words[:1] == ["0"]:
            self._lines.pop()
        self._tables.add("general", cells)

    def _next(self, inside: str, *, may_be_blank: bool = False) -> _Line:
        while self._lines:
            self._last = _split(*self._lines.pop())
            if self._last.words or may_be_blank:
                return self._last
        cause = f"the file ends in {inside}; is it cut short?"
        raise InputError(Problem(cause, line=self._last.number))

    def _records(self, section: str) -> Iterator[_Line]:
        """The first line of each record, up to the 0 that ends the section."""
        while not self._quit:
            line = self._next(f"the {section} data")
            first, *rest = line.words
            self._quit = first in ("Q", "q") and not rest
            # A 0 with numbers after it is a damaged record, or goes on with a correction table.
            if self._quit or (first == "0" and not re.search(r"[1-9.]", "".join(rest))):
                return
            yield line

    def _add(self, section: str, line: _Line) -> None:
        if section not in self._fields:
            return
        cells = line.named(self._fields[section])
        if section == "transformer":
            cells |= self._windings(2 if cells.get("kbus", "") in ("", "0") else 3)
        self._tables.add(section, cells, line.number)
        if section == "sub":
            self._substation(cells["isub"])
        for _ in range(_further_lines(section, line)):
            self._next(f"a {section} record", may_be_blank=True)

    def _windings(self, count: int) -> dict[str, str]:
        cells = self._next("a transformer").named(_IMPEDANCES)
        for n in range(1, count + 1):
            cells |= self._next("a transformer", may_be_blank=True).named([f"windv{n}", f"nomv{n}"])
        return cells

    def _substation(self, number: str) -> None:
        for table in ("subnode", "subswd", "subterm"):
            for line in self._records(table):
                fields = self._fields.get(table) or _terminal_fields(line)
                self._tables.add(table, line.named(fields) | {"isub": number}, line.number)


def _terminal_fields(line: _Line) -> list[str]:
    kind = "".join(line.words[2:3]).strip().upper()
    others = {"B": ["jbus"], "2": ["jbus"], "3": ["jbus", "kbus"]}.get(kind, [])
    return ["ibus", "inode", "type", *others, "eqid"]


def _further_lines(section: str, first: _Line) -> int:
    """How many lines of a record that is left out follow its first."""
    if section == "ntermdc":
        return sum(map(first.amount, (1, 2, 3)))
    if section == "gne":
        start = 3 + first.amount(2)
        return 1 + sum(math.ceil(first.amount(start + i) / 10) for i in range(3))
    return 2 if section in ("twotermdc", "vscdc") else 0
