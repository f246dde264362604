"""From the text of a RAW file to its records."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import starmap

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import ImportReport

from .lines import FileLine, numbered, split
from .records import BLOCKS, DUMMIES, PAIRS, Tables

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
_BUS_RECORD = re.compile(r"""\s*(\d+)[\s,]+['"]""")
_ANY_HEADING = re.compile(r"BEGIN (.{1,60}?) DATA", re.IGNORECASE)
_PRODUCT = re.compile(r"PSS\S{0,4}E[- ](\d\d)", re.IGNORECASE)
_THRESHOLD = re.compile(r"THRSHZ\s*=\s*([^\s,]+)", re.IGNORECASE)
_IMPEDANCES = [f"{part}{pair}" for pair in PAIRS for part in ("r", "x", "sbase")]
_UNMARKED_VERSIONS = (30, 33, 34, 35, 36)
"""Tried in turn on a file that states none. 30 is the last whose case record needs no number."""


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


def _switched_shunt(version: int) -> str:
    steps = " ".join(f"{'- ' * (version == 35)}n{block} b{block}" for block in BLOCKS)
    if version == 35:
        return f"ibus shntid - - stat {'- ' * 6} binit {steps}"
    return f"ibus - - stat {'- ' * 5} binit {steps}" if version in (33, 34) else "ibus"


def fields(version: int) -> dict[str, list[str]]:
    """The fields on each table's first line, as far as they are read. A dash is one that is not."""
    nreg = baslod = "- " if version >= 35 else ""
    rates = f"name rate1 {'- ' * 11}" if version >= 34 else "rate1 - -"
    layouts = {
        "caseid": "ic sbase rev",
        "bus": "ibus name baskv ide",
        "fixshunt": "ibus shntid stat",
        "swshunt": _switched_shunt(version),
        "load": "ibus loadid stat" + (f" {'- ' * 11} dgenp - dgenm" if version >= 34 else ""),
        "generator": f"ibus machid pg - qt - - - {nreg} mbase zr zx rt xt - stat - pt - {baslod}"
        + (f" {'- ' * 8} wmod" if version >= 31 else ""),
        "acline": f"ibus jbus ckt rpu xpu - {rates} - - - - stat",
        "sysswd": f"ibus jbus ckt xpu {'- ' * (1 if version >= 36 else 12)} stat - - stype name",
        "transformer": "ibus jbus kbus ckt cw cz - - - - name stat",
        "indmach": f"ibus imid stat {'- ' * (8 if version >= 36 else 7)} mbase ratekv"
        " - - - - - - - ra xa xm r1 x1 r2 x2 x3",
        "sub": "isub - lati long",
        "subnode": "inode - ibus stat",
        "subswd": "inode jnode - name type stat",
        "impcor": "",
        "msline": "ibus jbus mslid" + " -" * (version >= 31) + "".join(f" {d}" for d in DUMMIES),
        **dict.fromkeys(("twotermdc", "vscdc", "ntermdc", "facts", "gne"), "name"),
    }
    return {table: layout.split() for table, layout in layouts.items()}


def parse(text: str, report: ImportReport) -> Tables:
    """All records, or an `InputError` with all that is wrong with them."""
    kept = numbered(text)
    case = next((line for line in starmap(split, kept) if line.words), None)
    stated = case and _stated_version(case)
    errors = []
    for version in [stated] if stated else _UNMARKED_VERSIONS:
        tables, notes = Tables(), ImportReport()
        try:
            _Reader(kept, version, tables, notes).read()
        except InputError as error:
            tables.problems += (p for p in error.problems if p not in tables.problems)
        else:
            tables.check_references()
        if not tables.problems:
            if not stated:
                report.assume(f"the file states no version, and has the layout of {version}")
            report.extend(notes)
            return tables
        errors.append(tables.problems)
    raise InputError(*min(errors, key=len))


def _stated_version(case: FileLine) -> int | None:
    product = _PRODUCT.search(case.comment)
    if not (stated := "".join(case.words[2:3]) or (product and product[1])):
        return None
    if (major := stated.partition(".")[0]) not in map(str, VERSIONS):
        first, *_, last = VERSIONS
        cause = f"the version is {stated[:30]!r}; RAW versions {first} to {last} are read"
        raise InputError(Problem(cause, line=case.number))
    return int(major)


class _Reader:
    def __init__(
        self, lines: Sequence[tuple[int, str]], version: int, tables: Tables, report: ImportReport
    ) -> None:
        self._lines = list(reversed(lines))
        self._version, self._fields = version, fields(version)
        self._tables, self._report = tables, report
        self._last = FileLine(1, [], "")
        self._quit = False

    def read(self) -> None:
        self._case_and_titles()
        self._system_wide()
        todo, done = sections(self._version), set()
        while todo and not self._quit:
            if "transformer" in done and self._is_at_end():
                if "sub" in todo:
                    self._report.warn("the file ends early and without Q; is it cut short?")
                return
            section = todo.pop(0)
            for line in self._records(section):
                self._add(section, line)
            done.add(section)
            self._skip_unknown_section(todo[:1])
            # Other programs add and omit sections, and the comments tell.
            if (named := announced(self._last.comment)) and named not in done:
                todo = todo[todo.index(named) :] if named in todo else [named, *todo]
        self._warn_of_the_rest()

    def _case_and_titles(self) -> None:
        case = self._next("the case record")
        self._tables.add("caseid", case.named(self._fields["caseid"]), case.number)
        self._tables.check()
        for _, title in self._lines[-2:]:
            if record := _BUS_RECORD.match(title):
                self._tables.buses_in_titles.add(int(record[1][:12]))
        del self._lines[-2:]

    def _is_at_end(self) -> bool:
        """Whether nothing but comments is left."""
        return all(text.lstrip()[:1] in ("", "/") for _, text in reversed(self._lines))

    def _skip_unknown_section(self, expected: list[str]) -> None:
        """A heading may also be another program's name for the section that is due."""
        heading = _ANY_HEADING.search(self._last.comment)
        if self._quit or not heading or announced(self._last.comment):
            return
        ends = (text for _, text in reversed(self._lines) if re.match(r"\s*0\s*/", text))
        if [announced(next(ends, ""))] == expected and list(self._records(heading[1])):
            text = f"the section {heading[1]} is left out, though it may change fault currents"
            self._report.warn(text)

    def _warn_of_the_rest(self) -> None:
        """PSS/E itself reads nothing after a Q."""
        for number, text in [] if self._quit else reversed(self._lines):
            if text.strip().upper() == "Q":
                return
            if re.match(r"""\s*([1-9]\d*|'[^']*')\s*[, ]\s*[-\d'"]""", text):
                where = f"from line {number} on, after the last section"
                self._report.warn(f"the records {where}, are left out")
                return

    def _system_wide(self) -> None:
        cells = {}
        while self._lines and not self._lines[-1][1].lstrip()[:1].isdigit() and self._version >= 34:
            if threshold := _THRESHOLD.search(self._lines.pop()[1]):
                cells["thrshz"] = threshold[1]
        if self._lines and split(*self._lines[-1]).words[:1] == ["0"]:
            self._lines.pop()
        self._tables.add("general", cells)

    def _next(self, inside: str, *, may_be_blank: bool = False) -> FileLine:
        while self._lines:
            self._last = split(*self._lines.pop())
            if self._last.words or may_be_blank:
                return self._last
        cause = f"the file ends in {inside}; is it cut short?"
        raise InputError(Problem(cause, line=self._last.number))

    def _records(self, section: str) -> Iterator[FileLine]:
        """The first line of each record, up to the 0 that ends the section."""
        while not self._quit:
            line = self._next(f"the {section} data")
            self._quit = line.is_quit
            if self._quit or line.ends_section:
                return
            yield line

    def _add(self, section: str, line: FileLine) -> None:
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


def _terminal_fields(line: FileLine) -> list[str]:
    kind = "".join(line.words[2:3]).strip().upper()
    others = {"B": ["jbus"], "2": ["jbus"], "3": ["jbus", "kbus"]}.get(kind, [])
    return ["ibus", "inode", "type", *others, "eqid"]


def _further_lines(section: str, first: FileLine) -> int:
    """How many lines of a record that is left out follow its first."""
    if section == "ntermdc":
        return sum(map(first.amount, (1, 2, 3)))
    if section == "gne":
        start = 3 + first.amount(2)
        return 1 + sum(math.ceil(first.amount(start + i) / 10) for i in range(3))
    return 2 if section in ("twotermdc", "vscdc") else 0
