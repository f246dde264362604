"""Checks the parts of a scenario against their options, and words what is wrong with them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from eocs_plugin.component import Component
from eocs_plugin.errors import did_you_mean
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario.locations import Key, Locations, ProblemCollector
from eocs_plugin.scenario.sections import (
    EXECUTOR,
    FIRST_RULE,
    GRID,
    SEARCH,
    SOLVER,
    VERSION,
    C,
    Choice,
    S,
)
from eocs_plugin.scenario.values import as_list
from eocs_plugin.settings import SettingRule

_WORDING = {
    "missing": "is required",
    "tuple_type": "should be a list",
    "list_type": "should be a list",
    "dict_type": "should be a mapping of keys to values",
    "model_type": "should be a mapping of keys to values",
    "string_type": "should be a name",
    "int_type": "should be a whole number",
    "int_parsing": "should be a whole number",
    "int_from_float": "should be a whole number",
    "float_type": "should be a number",
    "float_parsing": "should be a number",
    "bool_type": "should be true or false",
    "bool_parsing": "should be true or false",
}


class Checker(ProblemCollector):
    """Each method returns what it was asked for, or records why not and returns nothing."""

    def __init__(
        self, locations: Locations, plugins: Plugins, learns: bool = True, version: int = VERSION
    ) -> None:
        super().__init__(locations)
        self.plugins, self._learns, self._version = plugins, learns, version

    def mapping(self, key: Key, value: object) -> dict[str, Any]:
        """A section's keys and values. A section left empty has none."""
        if isinstance(value, Mapping):
            return {str(name): inner for name, inner in value.items()}
        if value is not None:
            self.add(key, f"{_WORDING['dict_type']}, not {_shown(value)}")
        return {}

    def entries(self, key: Key, value: object) -> list[tuple[Key, object]]:
        """The entries of a list, each with its key."""
        entries = as_list(() if value is None else value)
        if isinstance(entries, Sequence):
            return [((*key, index), entry) for index, entry in enumerate(entries)]
        self.add(key, f"{_WORDING['list_type']}, not {_shown(value)}")
        return []

    def options(
        self, key: Key, model: type[S], values: Mapping[str, Any], beside: Collection[str] = ()
    ) -> S | None:
        """Validated options. The keys `beside` share their mapping, and are someone else's."""
        own = keys_of(model)
        given = {name: v for name, v in values.items() if name in own or name not in beside}
        if self._version == 1:
            given = {**model.version_1_defaults, **given}
        # For options that name a file or another plugin's component, or need a trained model.
        folder, named = lambda name: self._folder((*key, name)), self.plugins.named
        context = {
            "folder": folder,
            "named": named,
            "learns": self._learns,
            "version": self._version,
        }
        try:
            options = model.model_validate(given, context=context)
        except ValidationError as error:
            for inner, cause in _causes(error, model, given, beside).items():
                self.add((*key, *inner), self._with_home(cause, (*key, *inner)))
            return None
        for inner in _flags_taken_as_numbers(options, given):
            self.add((*key, *inner), "should be a number, not true or false")
        return options

    def component(self, key: Key, kind: type[C], noun: str, name: object) -> type[C] | None:
        """The installed component of that name, in any letter case."""
        known = self.plugins.names(kind)
        if isinstance(name, str):
            alike = [other for other in known if other.casefold() == name.casefold()]
            if name in known or len(alike) == 1:
                return self.plugins.component(kind, name if name in known else alike[0])
        hint = did_you_mean(name, known) if isinstance(name, str) else ""
        installed = f"; installed are: {', '.join(known) or 'none'}"
        cause = f"the {noun} is required" if name is None else f"there is no {noun} {_shown(name)}"
        self.add(key, cause + (hint or installed) + self.failures())
        return None

    def choose(self, key: Key, choice: Choice[C, S], value: object) -> tuple[C, S] | None:
        """The component that a section names, with its options and the section's own."""
        if isinstance(value, str):
            value = {choice.selector: value}
        values = self.mapping(key, value)
        if not isinstance(value, Mapping | None):
            return None
        name = values.pop(choice.selector, choice.default)
        selector = (*key, choice.selector)
        chosen = self.component(selector, choice.kind, choice.noun, name)
        if chosen and self.locations.is_overridden(selector):
            values = self.without_foreign(key, choice, chosen, values)
        component, common = self.configure(key, choice, chosen, values)
        return (component, common) if component and common else None

    def configure(
        self, key: Key, choice: Choice[C, S], chosen: type[C] | None, values: Mapping[str, Any]
    ) -> tuple[C | None, S | None]:
        """A section's keys, shared out between the chosen component and the section itself."""
        common = self.options(key, choice.common, values, beside=values)
        beside = {choice.selector, *keys_of(choice.common)}
        return self.options(key, chosen, values, beside) if chosen else None, common

    def without_foreign(
        self, key: Key, choice: Choice[C, S], chosen: type[Component], values: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Drops what the scenario says to a component that an override has replaced."""
        foreign = {n for other in self.plugins.named(choice.kind).values() for n in keys_of(other)}
        foreign -= {*keys_of(chosen), *keys_of(choice.common)}
        return {
            name: value
            for name, value in values.items()
            if name not in foreign or self.locations.is_overridden((*key, name))
        }

    def failures(self) -> str:
        """To append where something is missing that a broken plugin may have offered."""
        failures = self.plugins.failures.items()
        return "".join(f" (plugin '{name}' failed to load: {why})" for name, why in failures)

    def _with_home(self, cause: str, key: Key) -> str:
        """Where a key belongs that is unknown here, but known in another section."""
        if not cause.startswith("unknown key") or "write decimals" in cause:
            return cause
        name = str(key[-1])
        for section, models in self._sections().items():
            for own in (each for model in models for each in keys_of(model)):
                if name in (own, f"{section}.{own}") and own != "method" and key[:-1] != (section,):
                    nested = f"{section}: {{{own}: ...}}"
                    return f"unknown key; did you mean {section}.{own}? Write it as {nested}"
        return cause

    def _sections(self) -> dict[str, list[type[BaseModel]]]:
        choices: dict[str, Choice[Any, Any]] = {
            "search": SEARCH,
            "solver": SOLVER,
            "grid": GRID,
            "executor": EXECUTOR,
        }
        found = {
            name: [choice.common, *self.plugins.named(choice.kind).values()]
            for name, choice in choices.items()
        }
        found["settings"] = [self.plugins.component(SettingRule, FIRST_RULE)]
        return found

    def _folder(self, key: Key) -> Path:
        """Where a relative path at this key starts."""
        file = self.locations.file
        return file.parent if file and not self.locations.is_overridden(key) else Path()


def keys_of(model: type[BaseModel]) -> list[str]:
    """A model's keys as they are written in a scenario."""
    return [field.alias or name for name, field in model.model_fields.items()]


def _causes(
    error: ValidationError, model: type[BaseModel], given: object, beside: Collection[str]
) -> dict[Key, str]:
    """One cause for each key, though pydantic has one for each member of a union."""
    causes: dict[Key, str] = {}
    for detail in reversed(error.errors(include_url=False)[:1000]):
        key = _written_key(detail, given)
        if detail["type"] == "extra_forbidden":
            known = [*_keys_at(model, key[:-1]), *(beside if len(key) == 1 else ())]
            causes[key] = _unknown_key(str(key[-1]), known, detail["input"])
        elif detail["type"] == "too_short" and len(detail["input"]) >= detail["ctx"]["min_length"]:
            continue  # Short only because an entry was refused, which is told by itself.
        elif key in causes:
            causes[key] = f"{_demand(detail)}, or {causes[key].removeprefix('should be ')}"
        else:
            causes[key] = _demand(detail) + _instead(detail)
    return dict(reversed(causes.items()))


def _written_key(detail: ErrorDetails, value: Any) -> Key:
    """An error's location, without the steps that only name a member of a union."""
    key: list[str | int] = []
    for step in detail["loc"]:
        in_list = isinstance(value, list | tuple) and isinstance(step, int)
        if in_list or (isinstance(value, Mapping) and step in value):
            key.append(step)
            value = value[step]
    is_absent = detail["type"] == "missing" or not key  # A default can be refused too.
    return (*key, *detail["loc"][-1:]) if is_absent else tuple(key)


def _keys_at(annotation: Any, key: Key) -> list[str]:
    """The keys that may stand in the mapping at `key`."""
    if not (isinstance(annotation, type) and hasattr(annotation, "model_fields")):
        # An index or a name in the key belongs to a tuple or dict, which has no fields.
        return [
            name
            for inner in get_args(annotation)
            for name in _keys_at(inner, key[1:]) or _keys_at(inner, key)
        ]
    if not key:
        return keys_of(annotation)
    field = annotation.model_fields.get(key[0])
    return _keys_at(field.annotation, key[1:]) if field else []


def _unknown_key(name: str, known: Collection[str], value: object) -> str:
    if value is None and name.isdigit():
        return "unknown key; write decimals with a point, and lists in [brackets]"
    listed = f"; the keys here are: {', '.join(sorted(set(known)))}" if known else ""
    return "unknown key" + (did_you_mean(name, known) or listed)


def _demand(detail: ErrorDetails) -> str:
    if detail["type"] == "too_short":
        return f"should list at least {detail['ctx']['min_length']}"
    message = re.sub(r"^(Input|String|Tuple|Value error,|Assertion failed,) ", "", detail["msg"])
    return _WORDING.get(detail["type"], message)


def _instead(detail: ErrorDetails) -> str:
    if detail["type"] in ("missing", "too_short", "too_long", "value_error", "assertion_error"):
        return ""
    value, hint = detail["input"], ""
    if detail["type"] == "literal_error" and isinstance(value, str):
        hint = did_you_mean(value, re.findall(r"'(.*?)'", detail["ctx"]["expected"]))
    elif isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value):
        hint = "; write decimals with a point"
    elif isinstance(value, str) and (percent := re.fullmatch(r"(\d+([.,]\d+)?) ?%", value)):
        number = float(percent[1].replace(",", "."))
        hint = f"; write {number if str(detail['loc'][-1]).endswith('percent') else number / 100:g}"
    elif detail["type"] == "less_than_equal" and _may_be_percent(detail):
        hint = f"; if that is in per cent, write {float(value) / 100:g}"
    return f", not {_shown(value)}{hint}"


def _may_be_percent(detail: ErrorDetails) -> bool:
    is_ratio = re.search(r"(factor|ratio|sensitivity|share|_pu)$", str(detail["loc"][-1]))
    return bool(is_ratio) and float(detail["input"]) <= 100 * detail["ctx"]["le"]


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | int | float):
        return repr(value)[:80]
    if isinstance(value, Mapping):
        return "a mapping"
    return "nothing" if value is None else f"a {type(value).__name__}"


def _flags_taken_as_numbers(checked: object, given: object, key: Key = ()) -> Iterator[Key]:
    """pydantic reads true as 1, which would turn ``k: true`` into an N-1 study."""
    if isinstance(given, bool) and type(checked) in (int, float):
        yield key
    elif isinstance(given, Mapping) and isinstance(checked, BaseModel | Mapping):
        for name, inner in dict(checked).items():
            yield from _flags_taken_as_numbers(inner, given.get(name), (*key, name))
    elif isinstance(given, list | tuple) and isinstance(checked, list | tuple):
        for index, pair in enumerate(zip(checked, given, strict=False)):
            yield from _flags_taken_as_numbers(*pair, (*key, index))
