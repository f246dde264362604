"""The IEEE Common Data Format of 1973."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import read_text
from eocs_plugin.grid import Grid, GridSource, ImportReport

from .per_unit import Case, CaseBranch, CaseBus, CaseGenerator, PerUnitFormat, to_grid

MAX_FILE_BYTES = 2**26

_SIGNATURE = re.compile(r"^[^\S\n]*BUS\sDATA\sFOLLOWS", re.MULTILINE | re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d{1,9}(\.\d{0,20})?|\.\d{1,20})([eE][-+]?0*\d)?", re.ASCII)
_TOUCHING = re.compile(r"(?<=[\d.])(?=-[\d.])")
_LONG_NAME = re.compile(r"^(.{16}\S)\S+(?= +\d+ +\d+ +[0-3] +\d*\.)")
"""A bus's name that runs over its columns, and pushes the other fields on."""
_HEADING = re.compile(r"\s*([A-Z][A-Z -]*?)\s+FOLLOWS?\b")
_KNOWN_HEADINGS = ("BUS DATA", "BRANCH DATA", "LOSS ZONE", "INTERCHANGE", "TIE LINE")
_NAME = slice(5, 17)
_BASE_MVA = slice(30, 37)
_REGULATING = (2, 3)


class _Field(NamedTuple):
    word: int
    """Its place among the words of a full card."""
    first: int
    last: int
    """Its columns, counted from 1."""
    whole: bool = False
    required: bool = False


_BUS = {
    "number": _Field(0, 1, 4, whole=True, required=True),
    "type": _Field(3, 25, 26, whole=True),
    "generation": _Field(8, 60, 67),
    "base kV": _Field(10, 77, 83),
    "maximum Mvar": _Field(12, 91, 98),
}
_BRANCH = {
    "tap bus": _Field(0, 1, 4, whole=True, required=True),
    "Z bus": _Field(1, 6, 9, whole=True, required=True),
    "type": _Field(5, 19, 19, whole=True),
    "R": _Field(6, 20, 29),
    "X": _Field(7, 30, 40, required=True),
    "rating": _Field(9, 51, 55),
    "ratio": _Field(14, 77, 82),
    "angle": _Field(15, 84, 90),
}
_SECTIONS = {"bus": (_BUS, 17), "branch": (_BRANCH, 21)}
"""The fields that are read, and the number of words on a full card, a bus's name aside."""


class _Card(NamedTuple):
    line: int
    text: str
    cell: Mapping[str, float]


class Cdf(PerUnitFormat):
    """A file in the IEEE Common Data Format."""

    name = "cdf"
    suffixes = (".cdf", ".cf")

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return bool(_SIGNATURE.search(source.head))

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        if (file := source.file) is None:
            raise InputError(f"{source}: an IEEE CDF case is a single file")
        try:
            lines = read_text(file, MAX_FILE_BYTES).replace("\xa0", " ").split("\n")
            _warn_of_other_sections(lines, report)
            return to_grid(_case(file.stem, lines), self.base_kv, report)
        except InputError as error:
            raise error.in_file(file) from None


def _case(name: str, lines: list[str]) -> Case:
    problems: list[Problem] = []
    buses, branches = (list(_cards(section, lines, problems)) for section in _SECTIONS)
    titles = [(n, text) for n, text in enumerate(lines[: _start("bus", lines)], 1) if text.strip()]
    bases = [text[_BASE_MVA].strip() for _, text in titles[:-1]]
    base_mva = next((float(base) for base in reversed(bases) if _NUMBER.fullmatch(base)), 0)
    if base_mva <= 0:
        cause = "the title card must give the MVA base in columns 32 to 37"
        problems.insert(0, Problem(cause, line=titles[0][0]))
    if problems:
        raise InputError(*problems)
    return Case(
        name=name,
        base_mva=base_mva,
        buses=list(map(_bus, buses)),
        branches=list(map(_branch, branches)),
        generators=[
            _generator(card)
            for card in buses
            if card.cell["type"] in _REGULATING or card.cell["generation"] > 0
        ],
    )


def _warn_of_other_sections(lines: list[str], report: ImportReport) -> None:
    """The format has no others, and each of its own stands once."""
    seen = set()
    for text, following in pairwise(lines):
        if (heading := _HEADING.match(text.upper())) and not following.lstrip().startswith("-9"):
            if heading[1] in seen or not heading[1].startswith(_KNOWN_HEADINGS):
                text = "these sections are left out, though they may change fault currents"
                report.warn(text, heading[1])
            seen.add(heading[1])


def _start(section: str, lines: list[str]) -> int:
    """The line number of a section's heading."""
    heading = f"{section} data follows".upper()
    for number, text in enumerate(lines, 1):
        if text.lstrip().upper().startswith(heading):
            return number
    raise InputError(f"there is no '{heading}'; is this a whole IEEE CDF file?")


def _cards(section: str, lines: list[str], problems: list[Problem]) -> Iterator[_Card]:
    # The count in the heading is not used: the archive's own 118-bus file has it wrong.
    start = _start(section, lines)
    for line, text in enumerate(lines[start:], start + 1):
        if text.lstrip().startswith("-99"):
            return
        if text.strip():
            cell, causes = _cells(section, text)
            problems += (Problem(cause, line=line, place=section) for cause in causes)
            yield _Card(line, text, cell)
    cause = f"no -999 ends the {section} data; is the file cut short?"
    problems.append(Problem(cause, line=start))


def _cells(section: str, text: str) -> tuple[dict[str, float], list[str]]:
    """Many files stray from the columns, which are needed only where fields are blank or touch."""
    fields, full = _SECTIONS[section]
    if section == "bus":
        text = _LONG_NAME.sub(r"\1", text)
    unnamed = f"{text[: _NAME.start]} {text[_NAME.stop :]}" if section == "bus" else text
    words = _TOUCHING.sub(" ", unnamed).split()
    by_columns = _checked(fields, [text[f.first - 1 : f.last] for f in fields.values()])
    if len(words) < full or (not by_columns[1] and _keeps_columns(text, fields.values())):
        return by_columns
    by_words = _checked(fields, [words[field.word] for field in fields.values()])
    # A card may end with its sequence number.
    return by_columns if len(words) > full and not by_columns[1] else by_words


def _keeps_columns(text: str, fields: Iterable[_Field]) -> bool:
    """Whether each field is blank or ends in its last column, as the layout has it."""
    return all(
        len(text) >= field.last
        and not re.match(r"[\d.]", text[field.last : field.last + 1])
        and (text[field.last - 1] != " " or text[field.first - 1 : field.last].isspace())
        for field in fields
    )


def _checked(fields: Mapping[str, _Field], words: list[str]) -> tuple[dict[str, float], list[str]]:
    cell, causes = {}, []
    for (name, field), written in zip(fields.items(), words, strict=True):
        word = written.strip() or ("" if field.required else "0")
        if not _NUMBER.fullmatch(word) or (field.whole and not word.isdigit()):
            wanted = "a whole number" if field.whole else "a number"
            causes.append(f"{name} is {word[:30]!r}, and must be {wanted}")
        else:
            cell[name] = float(word)
    return cell, causes


def _bus(card: _Card) -> CaseBus:
    return CaseBus(
        number=int(card.cell["number"]),
        base_kv=card.cell["base kV"] or None,
        name=card.text[_NAME].strip(),
        line=card.line,
    )


def _branch(card: _Card) -> CaseBranch:
    cell = card.cell
    return CaseBranch(
        from_bus=int(cell["tap bus"]),
        to_bus=int(cell["Z bus"]),
        z_pu=complex(cell["R"], cell["X"]),
        is_transformer=bool(cell["type"] or cell["ratio"] or cell["angle"]),
        rating_mva=max(cell["rating"], 0),
        line=card.line,
    )


def _generator(card: _Card) -> CaseGenerator:
    # On other buses the limits are voltages.
    regulating = card.cell["type"] in _REGULATING
    return CaseGenerator(
        bus=int(card.cell["number"]),
        p_mw=card.cell["generation"],
        q_max_mvar=card.cell["maximum Mvar"] if regulating else None,
        warning="" if regulating else "generation on a load bus is taken as a synchronous machine",
        line=card.line,
    )
