"""Ids made of PowerFactory's names. The keys of a DGS file change from export to export."""

from collections import Counter
from collections.abc import Iterable
from itertools import count, takewhile

from .objects import Object

_STATIONS = ("ElmSubstat", "ElmTrfstat", "ElmBay", "ElmBranch")
_BEYOND_THE_GRID = ("IntPrj", "IntPrjfolder")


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
            self._ids[each] = self.spare(_in_station(each))

    def __getitem__(self, named: Object) -> str:
        return self._ids[named]

    def spare(self, wanted: str) -> str:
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
