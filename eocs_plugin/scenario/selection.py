"""Chooses the relays to set, and the elements that may go out."""

from eocs_plugin.grid import Element, Grid, Line, Machine, Transformer
from eocs_plugin.scenario.names import Context, Directory
from eocs_plugin.scenario.places import Key
from eocs_plugin.scenario.sections import Kind, Limits
from eocs_plugin.search.problem import OutageBounds, Relay, both_ends

_KINDS: dict[Kind, type[Element]] = {
    "lines": Line,
    "transformers": Transformer,
    "generators": Machine,
}


def relays(grid: Grid, wanted: tuple[str, ...] | None, context: Context) -> tuple[Relay, ...]:
    """The relays that a scenario lists, in its order, or else both ends of every line."""
    working = {line.id: line for line in grid.working(Line)}
    for line in [line for line in working.values() if line.from_bus == line.to_bus]:
        context.report.leave_out("no relay on a line with both ends on one bus", line.id)
        del working[line.id]
    if wanted is None:
        return tuple(relay for line in working.values() for relay in both_ends(line))
    lines = Directory(context, "line", grid.every(Line), grid.elements)
    listed = dict.fromkeys(
        relay
        for index, text in enumerate(wanted)
        for relay in _meant(("relays", index), text, grid, lines, context)
    )
    for relay in listed:
        if relay.line not in working:
            context.report.warn("a listed relay is not set, as its line carries nothing", relay.id)
    return tuple(relay for relay in listed if relay.line in working)


def _meant(
    key: Key, text: str, grid: Grid, lines: Directory[Line], context: Context
) -> list[Relay]:
    # Ids may hold an @ themselves, so the line is the longest start that names one.
    cuts = [len(text), *(at for at in reversed(range(len(text))) if text[at] == "@")][:10]
    cut = next((cut for cut in cuts if lines.matches(text[:cut])), cuts[-1])
    line = lines.find(key, text[:cut])
    if line is None or cut == len(text):
        return list(both_ends(line)) if line else []
    ends = Directory(context, "bus", [grid.bus[bus] for bus in dict.fromkeys(line.buses)])
    if not ends.matches(end := text[cut + 1 :]):
        context.add(key, f"{line.id} ends at the buses {' and '.join(line.buses)}, not at '{end}'")
        return []
    bus = ends.find(key, end)
    return [relay for relay in both_ends(line) if bus and relay.bus == bus.id]


def bounds(grid: Grid, limits: Limits, context: Context) -> OutageBounds:
    """The candidates in the grid's order. A group stands where its first member does."""
    elements = Directory(context, "element", grid.elements)
    never = {element.id for _, element in elements.find_all(("search", "never"), limits.never)}
    group_of = _groups(grid, limits, never, context)
    kinds = tuple(_KINDS[kind] for kind in limits.kinds)
    candidates: dict[int | str, list[str]] = {}
    for element in grid.working(Element):
        if element.id in group_of or (isinstance(element, kinds) and element.id not in never):
            candidates.setdefault(group_of.get(element.id, element.id), []).append(element.id)
    return OutageBounds(limits.k, tuple(map(tuple, candidates.values())), limits.allow_split)


def _groups(grid: Grid, limits: Limits, never: set[str], context: Context) -> dict[str, int]:
    able = (e for e in grid.elements if isinstance(e, tuple(_KINDS.values())))
    elements = Directory(context, "line, transformer or synchronous machine", able, grid.elements)
    group_of: dict[str, int] = {}
    for group, members in enumerate(limits.groups):
        for key, element in elements.find_all(("search", "groups", group), members):
            if element.id in never:
                context.add(key, f"{element.id} cannot be both in a group and under never")
            elif (first := group_of.setdefault(element.id, group)) != group:
                context.add(key, f"{element.id} is in groups[{first}] too; it can be in only one")
    return group_of
