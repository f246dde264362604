"""The events that a watch takes, and the grid that they leave."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from eocs_plugin import wording
from eocs_plugin.errors import InputError, Problem, did_you_mean
from eocs_plugin.grid import Element, Grid, ImportReport, Renewable, Transformer
from eocs_plugin.grid.model import switched
from eocs_plugin.grid.validation import problems_of
from eocs_plugin.scenario import OperatingCondition, Scenario
from eocs_plugin.scenario.condition import apply, reapply, with_merged_lines
from eocs_plugin.scenario.defaults import changed
from eocs_plugin.scenario.locations import Locations, NameResolver

MAX_BYTES = 2**22


def _text(value: object) -> object:
    return str(value) if type(value) is int else value


def _listed(value: object) -> object:
    return list(value) if isinstance(value, list | tuple) else [value]


_Text = Annotated[str, BeforeValidator(_text)]
_Names = Annotated[list[_Text], BeforeValidator(_listed)]


class Event(BaseModel):
    """Says how things are, not how they change, so that it does no harm to say it again."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    version: Literal[1] = 1
    id: Annotated[_Text, Field(min_length=1, max_length=200)] | None = None
    note: str = Field("", max_length=500)
    out: _Names = []
    in_: _Names = Field([], alias="in")
    output_mw: dict[_Text, float] = {}
    output_pu: dict[_Text, Annotated[float, Field(ge=0, le=1)]] = {}
    accept: _Names = []
    pickup_ka: dict[str, Annotated[float, Field(gt=0)]] = {}

    def __str__(self) -> str:
        parts = {
            "out": self.out,
            "in": self.in_,
            "output": [f"{unit} {mw:g} MW" for unit, mw in self.output_mw.items()]
            + [f"{unit} {pu:g} pu" for unit, pu in self.output_pu.items()],
            "accept": self.accept,
            "pickup": [f"{relay} {ka:g} kA" for relay, ka in self.pickup_ka.items()],
        }
        logged = [f"{key} {wording.some(words)}" for key, words in parts.items() if words]
        return "; ".join(filter(None, [self.note, *logged])) or "no change"

    @property
    def digest(self) -> str:
        return digest(json.dumps(self.model_dump(exclude_defaults=True), sort_keys=True))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def id_of(given: Mapping[str, Any] | str) -> str | None:
    """That of an event which is otherwise malformed, if it can be made out."""
    with suppress(InputError):
        if isinstance(data := _loaded(given) if isinstance(given, str) else given, Mapping):
            return parse({key: data[key] for key in data if str(key).lower() == "id"}).id
    return None


def parse(given: Mapping[str, Any] | str) -> Event:
    """Read an event from a mapping or a line of JSON. Keys may be in any letter case."""
    data = _loaded(given) if isinstance(given, str) else given
    if not isinstance(data, Mapping):
        raise InputError('an event is a JSON object, such as {"out": "L4-14"}')
    try:
        return Event.model_validate(_unique([(str(k).lower(), v) for k, v in data.items()]))
    except ValidationError as error:
        raise InputError(*map(_problem, error.errors())) from None


def _loaded(text: str) -> object:
    if len(text) > MAX_BYTES:
        raise InputError(f"an event has at most {MAX_BYTES // 2**20} MiB")
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not JSON: {getattr(error, 'msg', error)}") from None


def _unique(pairs: Sequence[tuple[str, object]]) -> dict[str, object]:
    data: dict[str, object] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"the key '{key}' stands twice")
        data[key] = value
    return data


def _problem(error: Mapping[str, Any]) -> Problem:
    place = ".".join(map(str, error["loc"]))
    if error["type"] != "extra_forbidden":
        return Problem(error["msg"].replace("Input should", "should"), place=place)
    keys = [about.alias or name for name, about in Event.model_fields.items()]
    hint = did_you_mean(place, keys) or f"; the keys are {', '.join(keys)}"
    return Problem(f"unknown key{hint}", place=place)


@dataclass(frozen=True)
class Changes:
    """What all events since the last snapshot add up to, by the ids of the elements."""

    in_service: dict[str, bool] = field(default_factory=dict)
    output_mw: dict[str, float] = field(default_factory=dict)


class BaseCase:
    """A grid as it was read, with the scenario applied: what events are changes to."""

    def __init__(self, scenario: Scenario, condition: OperatingCondition) -> None:
        self.scenario, self.condition = scenario, condition
        resolver = NameResolver(Locations(), ImportReport())
        with_merged_lines(condition.source_grid, scenario, resolver)
        self._merged = resolver.merged
        self._placed: tuple[Mapping[str, float], Mapping[str, Element]] = {}, {}

    def after(self, changes: Changes, event: Event) -> Changes:
        """The changes with one more event, or an `InputError` with all that it names wrongly."""
        resolver, grid = NameResolver(Locations(), ImportReport()), self.condition.grid
        resolver.merged = self._merged
        elements = resolver.index("element", grid.elements)
        out = {each.id: False for _, each in resolver.find_all(("out",), elements.find, event.out)}
        into = {each.id: True for _, each in resolver.find_all(("in",), elements.find, event.in_)}
        if both := sorted(out.keys() & into.keys()):
            resolver.add((), f"{wording.some(both)} cannot go both out and in")
        outputs = self._outputs_mw(event, resolver)
        resolver.raise_any()
        return Changes(changes.in_service | out | into, changes.output_mw | outputs)

    def _outputs_mw(self, event: Event, resolver: NameResolver) -> dict[str, float]:
        grid, outputs = self.condition.grid, {}
        units = resolver.index("renewable unit", grid.every(Renewable), grid.elements)
        for key, given in ("output_mw", event.output_mw), ("output_pu", event.output_pu):
            for name, value in given.items():
                if unit := resolver.find((key,), units.find, name):
                    if unit.id in outputs:
                        resolver.add((key,), f"{unit.id} is given two outputs")
                    outputs[unit.id] = value * (unit.sn_mva or 0) if key == "output_pu" else value
        return outputs

    def changed(self, changes: Changes) -> OperatingCondition:
        """The scenario on the grid that these changes leave."""
        if changes == Changes():
            return self.condition
        if self._placed[0] != changes.output_mw:
            self._placed = changes.output_mw, self._units(changes.output_mw)
        units = self._placed[1]

        def as_now(element: Element) -> Element:
            if element.id in changes.in_service:
                return switched(units.get(element.id, element), changes.in_service[element.id])
            unit = units.get(element.id)
            return switched(unit, element.in_service) if unit else element

        grid = changed(self.condition.grid, Element, as_now)
        # What was out of service has not been validated.
        revived = any(
            grid.element[e.id].in_service for e in self.condition.grid.elements if not e.in_service
        )
        if revived and (problems := problems_of(grid)):
            raise InputError(*problems)
        scenario = replace(self.scenario, initial_outages=(), locations=Locations())
        report = self.condition.report.copy()
        if idle := _idle(grid, changes):
            text = "switched in, but idle: only a snapshot can bring in its bus or winding"
            report.warn(text, *idle)
        return reapply(scenario, grid, report)

    def _units(self, output_mw: Mapping[str, float]) -> dict[str, Element]:
        """These units at new outputs. A curve rests on its output, so each is placed anew."""

        def at_output(element: Element) -> Element:
            placed = self.condition.grid.element.get(element.id)
            if element.id not in output_mw or not isinstance(placed, Renewable):
                return element
            # The rating stays, even one that was assumed from the output.
            values: dict[str, Any] = {"p_mw": output_mw[element.id], "sn_mva": placed.sn_mva}
            return replace(element, **values)

        grid = changed(self.condition.source_grid, Element, at_output)
        filled = apply(_without_outputs(self.scenario), grid, ImportReport()).base_grid
        return {unit.id: unit for unit in filled.every(Renewable) if unit.id in output_mw}


def _idle(grid: Grid, changes: Changes) -> list[str]:
    """The elements that events have switched in, and that can carry nothing all the same."""
    working = {
        element.id
        for element in grid.working(Element)
        if not isinstance(element, Transformer) or len(element.buses) > 1
    }
    switched_in = (id_ for id_, in_service in changes.in_service.items() if in_service)
    return [id_ for id_ in switched_in if id_ in grid.element and id_ not in working]


def _without_outputs(scenario: Scenario) -> Scenario:
    silent = {"p_mw": None}
    return replace(
        scenario,
        generators={
            name: data.model_copy(update=silent) for name, data in scenario.generators.items()
        },
        renewables=tuple(
            (model, placement.model_copy(update=silent | {"output_pu": None}))
            for model, placement in scenario.renewables
        ),
    )
