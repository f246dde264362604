"""From the text of a sequence file to its records."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import starmap
from typing import NamedTuple

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.grid import ImportReport

from .lines import FileLine, numbered, split
from .records import BLOCKS, KEY, NUMBER, TEXT, WHOLE, Rule, Tables, code, each

VERSIONS = range(33, 37)
CURRENTS = [f"{part}{row}" for row in range(1, 19) for part in ("t", "cp", "cq")]
"""A non-conventional source's table: in each row a time or voltage, and two currents."""

_UNSTATED = NUMBER._replace(default=math.nan)
_FIELDS: Mapping[str, Mapping[str, Rule | None]] = {
    "generator": {
        **{"ibus": KEY, "id": TEXT, **each("zrpos zxppdv zxpdv zxsdv zrneg zxnegdv zr0", NUMBER)},
        **{"zx0dv": _UNSTATED, "czg": code(1, 2), **each("zrg zxg", NUMBER)},
    },
    "load": {"ibus": KEY, "id": TEXT, **each("pneg qneg grdflg pzero qzero", NUMBER)},
    "branch": {
        **{**each("ibus jbus", KEY), "id": TEXT},
        **each("rlinz xlinz bchz gi bi gj bj", NUMBER),
    },
    "mutual": {
        **{**each("i j", KEY), "ickt1": TEXT, **each("k l", KEY), "ickt2": TEXT},
        **{**each("rm xm bij1", NUMBER), "bij2": NUMBER._replace(default=1), "bkl1": NUMBER},
        "bkl2": NUMBER._replace(default=1),
    },
    "transformer": {
        **{**each("ibus jbus", KEY), "kbus": WHOLE, "id": TEXT, "cz0": code(1, 2)},
        **{"czg": code(1, 2, 3), "cc": WHOLE._replace(default=4)},
        **each(" ".join(f"rg{n} xg{n} r0{n} x0{n}" for n in "123") + " rnutrl xnutrl", NUMBER),
    },
    "switched shunt": {"ibus": KEY, "id": TEXT, **{f"bz{block}": NUMBER for block in BLOCKS}},
    "fixed shunt": {"ibus": KEY, "id": TEXT, **each("gszero bszero", NUMBER)},
    "induction machine": {
        **{"ibus": KEY, "id": TEXT, "czg": code(1, 2)},
        **each("grdflg ilr2ir rtox zr0 zx0 zrg zxg", NUMBER),
    },
    "source": {"ibus": KEY, "id": TEXT, **dict.fromkeys(CURRENTS, NUMBER)},
    "source table": {"name": TEXT, "typ": TEXT, **dict.fromkeys(CURRENTS, NUMBER)},
    "source machine": {"ibus": KEY, **each("id typ postbl", TEXT)},
}
_IN_ALL = list(_FIELDS)[:8]
_HEAD = re.compile(r"\s*+(?:@!.*\n\s*+)*+[01](?:[ \t,]+(?:29|3\d))?[ \t,]*(?:/.*)?\n")
_MARKS = re.compile(r"ZERO SEQ|ZXPPDV|SEQUENCE DATA|MACHINE IMPEDANCE DATA", re.IGNORECASE)


class SequenceData(NamedTuple):
    tables: Tables
    is_from_steps: bool
    """The program STEPS writes a source's type after its id, and connection codes of its own."""


def is_sequence_file(head: str) -> bool:
    return bool(_HEAD.match(head) and _MARKS.search(head))


def parse(text: str, report: ImportReport) -> SequenceData:
    """All records, or an `InputError` with all that is wrong with them."""
    lines = (line for line in starmap(split, numbered(text)) if line.words)
    version, tables = _version(next(lines, FileLine(1, [], "")), report), Tables(_FIELDS)
    last = ["source"] if version == 34 else ["source table", "source machine"] * (version > 34)
    sections = _sections(lines, report)
    if _is_system_wide(sections[0]) or (version > 33 and not sections[0]):
        del sections[0]
    is_from_steps = any(map(_has_source_type, sections[0] if sections else ()))
    for name, records in zip([*_IN_ALL, *last], sections, strict=False):
        for line in _joined(records) if name == "source table" else records:
            if name == "generator" and is_from_steps and line.words.pop(2) != "0":
                report.warn(
                    "the sequence data of converters from STEPS are left out", line.words[0]
                )
            else:
                tables.add(name, line.named(_layout(name, line, version)), line.number)
    if rest := next((s for s in sections[len(_IN_ALL) + len(last) :] if s), None):
        report.warn(f"the sequence file's records from line {rest[0].number} on are left out")
    tables.check()
    return SequenceData(tables, is_from_steps)


def _version(first: FileLine, report: ImportReport) -> int:
    stated = "".join(first.words[1:2]).partition(".")[0]
    if (change := "".join(first.words[:1])) not in ("0", "1"):
        raise InputError(Problem(f"IC is {change[:30]!r}, and must be 0 or 1", line=first.number))
    if stated not in map(str, VERSIONS):
        found = f"is of version {stated[:30]!r}" if stated else "states no version"
        cause = f"the sequence file {found}; save it with PSS/E {VERSIONS[0]} to {VERSIONS[-1]}"
        raise InputError(Problem(cause, line=first.number))
    if change == "1":
        report.warn("the sequence file is marked as changes to another (IC = 1), and is read alone")
    return int(stated)


def _sections(lines: Iterator[FileLine], report: ImportReport) -> list[list[FileLine]]:
    sections: list[list[FileLine]] = [[]]
    for line in lines:
        if line.is_quit:
            return sections
        if line.ends_section:
            sections.append([])
        else:
            sections[-1].append(line)
    if sections[-1] or len(sections) <= len(_IN_ALL):
        report.warn("the sequence file ends early and without Q; is it cut short?")
    return sections


def _is_system_wide(section: list[FileLine]) -> bool:
    return bool(section) and section[0].words[0][:1].isalpha()


def _has_source_type(line: FileLine) -> bool:
    """CZG, the one whole number among the fields, then stands one place later."""
    return (
        len(line.words) > 13 and line.words[11] in ("1", "2") and line.words[10] not in ("1", "2")
    )


def _joined(lines: list[FileLine]) -> list[FileLine]:
    """A table starts with its name and type, and may go on over lines of whole rows."""
    tables: list[FileLine] = []
    for line in lines:
        if tables and len(line.words) % 3 == 0:
            tables[-1].words.extend(line.words)
        else:
            tables.append(line)
    return tables


def _layout(section: str, line: FileLine, version: int) -> list[str]:
    fields = list(_FIELDS[section])
    if section == "transformer" and "".join(line.words[2:3]) in ("", "0"):
        return [field for field in fields if not field.endswith("3")]
    return (
        [f for f in fields if f != "id"] if section == "switched shunt" and version < 35 else fields
    )
