"""Where a project's circuit breakers are."""

from collections.abc import Iterator, Mapping, Sequence

from eocs_plugin.grid import Bus, Element, Terminal
from eocs_plugin.grid.model import all_buses

from .objects import Object, Project
from .wiring import Wiring

_BREAKER = "cbk"
_OLD_BREAKER = 1
"""The value of ``iUse``, which older versions have in place of ``aUsage``."""


def breakers(
    project: Project,
    wiring: Wiring,
    buses: Mapping[Object, Bus],
    made: Mapping[Object, Sequence[Element]],
) -> Iterator[Terminal]:
    """The switches whose type says so, and the cubicles that hold one of those or a relay."""
    with_relays = {location(each) for each in project.objects("ElmRelay") if each.in_service}
    for source, elements in made.items():
        for end in filter(None, wiring.ends(source, len(all_buses(elements[0])))):
            switches = [source, *end.cubicle.children("StaSwitch")]
            is_marked = end.cubicle in with_relays or any(map(_is_breaker, switches))
            if is_marked and end.terminal in buses:
                yield from (Terminal(each.id, buses[end.terminal].id) for each in elements)


def location(device: Object) -> Object | None:
    """Where a relay or CT is connected: at its reference, or else in the cubicle that holds it."""
    reference = device.link("pbranch" if device.class_name == "StaCt" else "pReference")
    if reference is not None:
        return reference
    return next((f for f in device.ancestors() if f.class_name == "StaCubic"), None)


def _is_breaker(switch: Object) -> bool:
    if switch.class_name not in ("StaSwitch", "ElmCoup"):
        return False
    usage = switch.text("aUsage").strip().lower()
    return usage == _BREAKER if usage else switch.number("iUse") == _OLD_BREAKER
