"""Power station units. PowerFactory marks the transformer, and the model the machine."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from eocs_plugin.grid import Element, ImportReport, Machine, Switch, Transformer

from .objects import Object

Made = Mapping[Object, Sequence[Element]]


def with_power_station_units(made: Made, report: ImportReport) -> tuple[Element, ...]:
    """All elements, each machine with the unit transformer that only switches part it from."""
    elements = [element for each in made.values() for element in each]
    neighbours = defaultdict(list)
    for switch in elements:
        if isinstance(switch, Switch) and switch.in_service:
            neighbours[switch.from_bus].append(switch.to_bus)
            neighbours[switch.to_bus].append(switch.from_bus)
    transformers_at = defaultdict(list)
    for transformer in _unit_transformers(made):
        for bus in _reach(transformer.windings[1].bus, neighbours):
            transformers_at[bus].append(transformer.id)

    def in_unit(element: Element) -> Element:
        if not isinstance(element, Machine) or not (found := transformers_at[element.bus]):
            return element
        if len(found) == 1:
            return replace(element, unit_transformer=found[0])
        text = "a machine with several unit transformers is not taken as a power station unit"
        report.warn(text, element.id)
        return element

    return tuple(map(in_unit, elements))


def _unit_transformers(made: Made) -> Iterator[Transformer]:
    for source, elements in made.items():
        if source.class_name == "ElmTr2" and source.number("iblock"):
            yield from (e for e in elements if isinstance(e, Transformer) and e.in_service)


def _reach(start: str, neighbours: Mapping[str, Sequence[str]]) -> set[str]:
    reached, waiting = {start}, [start]
    while waiting:
        further = set(neighbours.get(waiting.pop(), ())) - reached
        reached |= further
        waiting += further
    return reached
