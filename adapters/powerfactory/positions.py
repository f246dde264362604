"""Where to draw each terminal: on the map, or as in one of PowerFactory's diagrams."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

from eocs_plugin.errors import InputError

from .objects import Object, Project

Point = tuple[float, float]


def positions(project: Project, terminals: Sequence[Object]) -> Mapping[Object, Point]:
    """The positions of the map or diagram that shows most terminals. Their units do not mix."""
    diagrams: dict[Object | None, dict[Object, Point]] = defaultdict(dict)
    for symbol in project.symbols():
        if (shown := symbol.link("pDataObj")) and (point := _point(symbol, "rCenterX", "rCenterY")):
            diagrams[symbol.link("fold_id")][shown] = point
    places = {terminal: (terminal, *terminal.ancestors()) for terminal in terminals}
    on_map = {
        place: point
        for place in {place for each in places.values() for place in each}
        if (point := _point(place, "GPSlon", "GPSlat"))
    }

    def shown_in(points: Mapping[Object, Point]) -> dict[Object, Point]:
        """A terminal without a point of its own is where its station is."""
        return {
            terminal: points[place]
            for terminal, around in places.items()
            for place in reversed(around)
            if place in points
        }

    fullest = max(diagrams.values(), key=len, default={})
    return max(shown_in(on_map), shown_in(fullest), key=len)


def _point(holder: Object, x: str, y: str) -> Point | None:
    with suppress(InputError):  # a bad position changes no current
        if point := holder.pair(x, y):
            return point.real, point.imag
    return None
