"""What the mapping sees of PowerFactory, whether it comes from a DGS file or a running project."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count, takewhile

from eocs_plugin.errors import InputError, Problem

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_LARGEST = 1e30
"""Far beyond any real value, yet small enough that products and quotients stay finite."""
_DEEPEST = 64
_STATIONS = ("ElmSubstat", "ElmTrfstat", "ElmBay", "ElmBranch")
_BEYOND_THE_GRID = ("IntPrj", "IntPrjfolder")


class IncompleteError(Exception):
    """An object lacks a value that it cannot be modelled without. The text says which."""


class Object(ABC):
    """One object. Values are in PowerFactory's own units, and each object has one instance."""

    class_name: str
    line: int | None = None
    """Where it stands in its file."""
    is_short = False
    """Whether its row ends before its table's columns do."""

    @abstractmethod
    def value(self, attribute: str) -> object:
        """A number or text; `None` where the attribute is absent or empty."""

    @abstractmethod
    def link(self, attribute: str) -> "Object | None":
        """The object that an attribute points to, if it is at hand."""

    @abstractmethod
    def links(self, attribute: str) -> Sequence["Object | None"]:
        """The objects in a vector attribute."""

    @abstractmethod
    def matrix(self, attribute: str) -> Mapping[tuple[int, int], object]:
        """The values of a matrix attribute, by row and column."""

    @abstractmethod
    def children(self, class_name: str) -> Sequence["Object"]:
        """The objects of one class that lie directly inside it."""

    @cached_property
    def name(self) -> str:
        return self.text("loc_name")

    @property
    def in_service(self) -> bool:
        return not self.number("outserv")

    def ancestors(self) -> Iterator["Object"]:
        """The folders that it lies in, from the inside out."""
        folder = self.link("fold_id")
        for _ in range(_DEEPEST):
            if folder is None:
                return
            yield folder
            folder = folder.link("fold_id")
        raise self.error("its folders (fold_id) form a loop")

    def text(self, attribute: str) -> str:
        value = self.value(attribute)
        return "" if value is None else str(value).strip()

    def number(self, *attributes: str) -> float | None:
        """The first of these attributes that has a value."""
        for attribute in attributes:
            if (value := self.value(attribute)) is not None:
                return self.as_number(attribute, value)
        return None

    def positive(self, *attributes: str) -> float | None:
        """The first of these attributes that is not 0, which PowerFactory has for "not given"."""
        for attribute in attributes:
            if number := self.number(attribute):
                if number < 0:
                    raise self.error(f"{attribute} must not be negative, but is {number:g}")
                return number
        return None

    def pair(self, real_part: str, imaginary_part: str) -> complex | None:
        """Two attributes as one complex number, where both are given."""
        real, imaginary = self.number(real_part), self.number(imaginary_part)
        return None if real is None or imaginary is None else complex(real, imaginary)

    def needed(self, attribute: str) -> float:
        """A value above 0 that there is no doing without."""
        if (number := self.positive(attribute)) is None:
            raise IncompleteError(f"{self} has no {attribute}")
        return number

    def needed_type(self, *class_names: str) -> "Object":
        """Its type, which must be of one of these classes."""
        if (found := self.link("typ_id")) is None:
            if key := self.text("typ_id"):
                raise IncompleteError(f"its type {key} is not in the file")
            raise IncompleteError("it has no type (typ_id)")
        if found.class_name not in class_names:
            raise IncompleteError(f"its type is {found}, not a {' or '.join(class_names)}")
        return found

    def as_number(self, attribute: str, value: object) -> float:
        if isinstance(value, str) and _NUMBER.fullmatch(value):
            value = float(value.replace(",", "."))
        if not isinstance(value, int | float):
            raise self.error(f"{attribute} should be a number, but is {str(value)[:40]!r}")
        if not abs(value) <= _LARGEST:
            raise self.error(f"{attribute} is {value:g}, which is out of all range")
        return float(value) if abs(value) >= 1 / _LARGEST else 0.0

    def error(self, cause: str) -> InputError:
        return InputError(Problem(cause, line=self.line, place=str(self)))

    def __str__(self) -> str:
        return f"{self.class_name} '{self.name}'"


class Project(ABC):
    """All the objects of one grid."""

    name: str

    @abstractmethod
    def objects(self, class_name: str) -> Sequence[Object]:
        """The objects of one class, in service or not."""

    @abstractmethod
    def symbols(self) -> Sequence[Object]:
        """The symbols (``IntGrf``) of all its diagrams."""

    def class_names(self) -> Sequence[str]:
        """The classes that it has objects of, where these cannot all be found by their cubicles."""
        return ()


class Names:
    """Gives each object the shortest of its names that no other has."""

    def __init__(self, objects: Iterable[Object]) -> None:
        self._ids: dict[Object, str] = {}
        self._taken: set[str] = set()
        waiting = list(objects)
        for naming in _in_station, _path, _path_and_class:
            names = {each: naming(each) for each in waiting}
            uses = Counter(names.values())
            unique = {o: n for o, n in names.items() if uses[n] == 1 and n not in self._taken}
            self._ids |= unique
            self._taken.update(unique.values())
            waiting = [each for each in waiting if each not in unique]
        self._numbers: dict[str, count[int]] = {}
        for each in waiting:
            self._ids[each] = self.unused(_in_station(each))

    def __getitem__(self, named: Object) -> str:
        return self._ids[named]

    def add(self, named: Object) -> None:
        """Name one more object, so that no other's id changes."""
        self._ids[named] = self.unused(_in_station(named))

    def unused(self, wanted: str) -> str:
        """Take this id or, if it is taken, the next of ``wanted_2``, ``wanted_3`` and so on."""
        id_ = wanted
        while id_ in self._taken:
            id_ = f"{wanted}_{next(self._numbers.setdefault(wanted, count(2)))}"
        self._taken.add(id_)
        return id_


def _in_station(named: Object) -> str:
    """Stations repeat each other's names, so theirs always stands in front."""
    return _joined(named, (f for f in named.ancestors() if f.class_name in _STATIONS))


def _path(named: Object) -> str:
    folders = takewhile(lambda f: f.class_name not in _BEYOND_THE_GRID, named.ancestors())
    return _joined(named, folders)


def _path_and_class(named: Object) -> str:
    return f"{_in_station(named)}.{named.class_name}"


def _joined(named: Object, folders: Iterable[Object]) -> str:
    return "/".join(each.name for each in reversed([named, *folders]))
