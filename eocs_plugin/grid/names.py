"""Finds the buses, elements and relays that a user's text names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Generic, TypeVar

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.grid.model import Element, Grid, Line, all_buses, noun
from eocs_plugin.grid.relays import Relay, relays_on
from eocs_plugin.grid.report import ImportReport

E = TypeVar("E", bound=Element)
T = TypeVar("T")

_MOST_HINTS = 20
"""A hint searches every name of the grid, which is too slow for a list of thousands."""
_MOST_AT_SIGNS = 10
_MRID = re.compile(r"(?<![\w-])[0-9a-fA-F-]{32,}(?![\w-])")


@dataclass
class NameIndex(Generic[E]):
    """Looks up by id, then by name, then by either in any letter case."""

    noun: str
    members: Iterable[E]
    others: Sequence[Element] = ()
    """Elements that are not wanted here. Knowing them makes for a better message."""
    report: ImportReport | None = None
    """Takes a warning where the id that was given is also another member's name."""
    merged: Mapping[str, str] = field(default_factory=dict)
    """For each circuit or section that was merged away, the id of the line that holds it."""
    _hints: int = 0

    def matches(self, text: str) -> list[E]:
        """The members that fit best. Only a single one is an answer."""
        alike = self._by_folded.get(wording.fold(text), [])
        by_id = [member for member in alike if member.id == text]
        named = [member for member in alike if member.name == text]
        # In pandapower's IEEE cases the bus with the id 30 is named 31.
        if by_id and named and by_id[0] not in named and self.report:
            note = f"the scenario names a {self.noun} by an id that is also another's name"
            self.report.warn(f"{note}; the id counts", by_id[0].id)
        return by_id or named or alike

    def find(self, text: str) -> E:
        """The one member meant. Raises an `InputError` that names no file."""
        if not (matches := self.matches(text)):
            raise InputError(f"there is no {self.noun} '{text}'{self.hint(text)}")
        if len(matches) > 1:
            raise _ambiguous(text, [member.id for member in matches])
        return matches[0]

    def hint(self, text: str) -> str:
        """What to append to the message that nothing has this name."""
        self._hints, folded = self._hints + 1, wording.fold(text)
        if self._hints > _MOST_HINTS:
            return ""
        for circuit, line in self.merged.items():
            if wording.fold(circuit) == folded:
                return f"; as a merged circuit or a section, it is part of '{line}'"
        for other in self.others:
            if folded in (wording.fold(other.id), wording.fold(other.name)):
                return f"; that is the {noun(other)} {other.id}"
        if turned := self._by_folded.get(_turned(folded)):
            return f"; did you mean '{turned[0].id}'?"
        members = (member for alike in self._by_folded.values() for member in alike)
        return did_you_mean(text, (word for m in members for word in (m.id, m.name) if word))

    @cached_property
    def _by_folded(self) -> dict[str, list[E]]:
        index = defaultdict(list)
        for member in self.members:
            for word in {wording.fold(member.id), wording.fold(member.name)} - {""}:
                index[word].append(member)
        return index


class RelayNames:
    """Reads ``LINE@BUS`` as one relay, and ``LINE`` as both.

    Args:
        lines: The index to use. By default all lines, and then the other branches with a breaker.
        either_way: Whether ``L2-1`` stands for ``L1-2`` where the grid has no ``L2-1``. Tables
            often name a line from the relay's own end.
    """

    def __init__(
        self, grid: Grid, lines: NameIndex[Element] | None = None, *, either_way: bool = False
    ) -> None:
        self._grid, self._lines = grid, lines or NameIndex("line", grid.every(Line), grid.elements)
        self._either_way = either_way
        marked = dict.fromkeys(each.element for each in (() if lines else grid.breakers))
        self._others = NameIndex("branch", [grid.element[id_] for id_ in marked])

    def find(self, text: str) -> tuple[Relay, ...]:
        """The relays meant. Raises an `InputError` that names no file."""
        # A spreadsheet may have turned a bus's number into a decimal.
        found = self._matches(text) or self._matches(re.sub(r"(?<=\d)[.,]00?$", "", text))
        if not found and self._either_way and re.match(r"(?i)L\d+-\d+\s*@", text):
            found = self._matches(_turned(text))
        if len(found) > 1:
            raise _ambiguous(text, [each[0].line if each[1:] else each[0].id for each in found])
        if found:
            return found[0]
        written, lines, end = self._split(text)
        if lines:
            buses = " and ".join(all_buses(lines[0]))
            raise InputError(f"{lines[0].id} ends at the buses {buses}, not at '{end}'")
        hint = self._lines.hint(written).replace("'?", f"{text[len(written) :]}'?")
        raise InputError(f"there is no line or relay '{text}'{hint}")

    def assign(self, entries: Iterable[tuple[str, T, Problem]]) -> dict[Relay, T]:
        """The value of each relay named. An entry for one end wins over one for the line.

        An entry's `Problem` says where it stands. All that are wrong are raised together.
        """
        given: dict[tuple[Relay, ...], T] = {}
        problems = []
        for text, value, where in entries:
            try:
                if given.setdefault(self.find(text), value) != value:
                    raise InputError(f"'{text}' is given twice, with different values")
            except InputError as error:
                problems.append(Problem(str(error), where.file, where.line, where.place))
        if problems:
            raise InputError(*problems)
        ranked = sorted(given.items(), key=lambda item: -len(item[0]))
        return {relay: value for relays, value in ranked for relay in relays}

    def one_of(self, text: str, relays: Sequence[Relay]) -> Relay:
        """The single relay meant, which must be among `relays`."""
        first, *others = self.find(text)
        if others:
            kind = noun(self._grid.element[first.line])
            raise InputError(f"'{text}' is a {kind}; its relays are {first.id} and {others[0].id}")
        if first not in relays:
            raise InputError(f"{first.id} is not set: it is not under relays, or its line is out")
        return relays[relays.index(first)]

    def _matches(self, text: str) -> list[tuple[Relay, ...]]:
        _, lines, end = self._split(text)
        if end is None:
            return [relays_on(line) for line in lines]
        ends = dict.fromkeys(bus for line in lines for bus in all_buses(line))
        buses = [self._grid.bus[id_] for id_ in ends]
        ids = {bus.id for bus in NameIndex("bus", buses, report=self._lines.report).matches(end)}
        relays = (relay for line in lines for relay in relays_on(line) if relay.bus in ids)
        return [(relay,) for relay in dict.fromkeys(relays)]

    def _split(self, text: str) -> tuple[str, list[Element], str | None]:
        """The text's line part, the lines that it names, and its bus part if it has one.

        Ids may hold an @ themselves, so the longest start that is an id wins, then any that fits.
        """
        signs = [at for at in reversed(range(len(text))) if text[at] == "@"][:_MOST_AT_SIGNS]
        splits = [(text, None), *((text[:at], text[at + 1 :]) for at in signs)]
        found = [
            (start, self._lines.matches(start) or self._others.matches(start), end)
            for start, end in splits
        ]
        by_id = [each for each in found if each[1] and each[1][0].id == each[0]]
        return next(chain(by_id, (each for each in found if each[1])), found[-1])


def _turned(text: str) -> str:
    """With the two bus numbers of an id such as ``L2-1`` the other way round."""
    return re.sub(r"(\d+)-(\d+)", r"\2-\1", text, count=1)


def _ambiguous(text: str, ids: Sequence[str]) -> InputError:
    return InputError(f"'{text}' is ambiguous; use one of the ids {wording.some(ids)}")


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
    uses = Counter(wording.fold(word) for each in members for word in (each.id, each.name))
    return {
        each.id: each.name
        for each in members
        if _MRID.fullmatch(each.id)
        and each.name.strip()
        and each.name.isprintable()
        and "@" not in each.name
        and uses[wording.fold(each.name)] == 1
    }
