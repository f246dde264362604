"""The JSON Schema of a scenario, for editors."""

from collections.abc import Callable
from typing import Any

from eocs_plugin.component import Options
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import sections
from eocs_plugin.scenario.sections import C, Choice, S
from eocs_plugin.settings import SettingRule

Schema = dict[str, Any]

_PATH: Schema = {
    "description": "A file or folder relative to the scenario, a list, or a built-in name.",
    "type": ["string", "array"],
    "items": {"type": "string"},
}


def json_schema(plugins: Plugins, learning: Callable[["SchemaParts"], Schema]) -> dict[str, Any]:
    """The schema of a scenario, with the options of every installed plugin and of `learning`."""
    parts = SchemaParts(plugins)
    assume = parts.keys(sections.Assumptions)
    assume["renewable"] = parts.choice(sections.UNNAMED_RENEWABLES, by_name=True)
    keys = parts.keys(sections.Basics) | {
        "grid": {"anyOf": [_PATH, *parts.grids()]},
        "assume": mapping_schema(assume, sections.Assumptions.__doc__),
        "renewables": _one_or_more(parts.choice(sections.RENEWABLES)),
        "solver": parts.choice(sections.SOLVER, by_name=True),
        "search": parts.choice(sections.SEARCH, by_name=True),
        "learning": learning(parts),
        "settings": mapping_schema(parts.rules(), "The protection rules and their coefficients."),
        "executor": parts.choice(sections.EXECUTOR, by_name=True),
        "export": _one_or_more(parts.choice(sections.EXPORT, by_name=True)),
    }
    for key in keys.keys() - {"grid"}:
        keys[key] = {"anyOf": [keys[key], {"type": "null"}]}  # A section may be left empty.
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "eocs scenario",
        **mapping_schema(
            keys, "A study: the grid, what is assumed, and what is searched.", ["grid"]
        ),
        "$defs": parts.definitions,
    }


class SchemaParts:
    def __init__(self, plugins: Plugins) -> None:
        self.definitions: Schema = {}
        self._plugins = plugins

    def keys(self, model: type[Options]) -> Schema:
        # Two plugins may each have a class of the same name.
        prefix = f"{model.__module__}.{model.__name__}."
        schema = model.model_json_schema(ref_template=f"#/$defs/{prefix}{{model}}")
        for name, inner in schema.get("$defs", {}).items():
            keys = {key: _or_single(each) for key, each in inner.get("properties", {}).items()}
            self.definitions[prefix + name] = inner | ({"properties": keys} if keys else {})
        return {key: _or_single(inner) for key, inner in schema.get("properties", {}).items()}

    def choice(self, choice: Choice[C, S], by_name: bool = False) -> Schema:
        """One mapping for each component and, if `by_name`, its name alone."""
        components = self._plugins.named(choice.kind)
        forms: list[Schema] = [{"enum": list(components)}] if by_name else []
        for name, component in components.items():
            keys = {choice.selector: {"const": name}}
            keys |= self.keys(choice.common) | self.keys(component)
            required = [] if name == choice.default else [choice.selector]
            forms.append(mapping_schema(keys, component.__doc__, required + _required(component)))
        return {"anyOf": forms or [False]}

    def grids(self) -> list[Schema]:
        """The format may be left out, and the path may not."""
        forms = [form for form in self.choice(sections.GRID)["anyOf"] if form]
        for form in forms:
            form["properties"] = {"path": _PATH} | form["properties"]
            form["required"] = ["path", *form["required"][1:]]
        return forms

    def rules(self) -> Schema:
        keys: Schema = {}
        for name, rule in self._plugins.named(SettingRule).items():
            if name == sections.FIRST_RULE:
                keys |= self.keys(rule)
            else:
                options = mapping_schema(self.keys(rule), rule.__doc__, _required(rule))
                keys[name] = {"anyOf": [{"type": ["boolean", "null"]}, options]}
        return keys


def _required(model: type[Options]) -> list[str]:
    fields = model.model_fields.items()
    return [field.alias or name for name, field in fields if field.is_required()]


def mapping_schema(keys: Schema, about: str | None, required: list[str] | None = None) -> Schema:
    return {
        "description": (about or "").partition("\n")[0],
        "type": "object",
        "properties": keys,
        "required": required or [],
        "additionalProperties": False,
    }


def _one_or_more(entry: Schema) -> Schema:
    return {"anyOf": [{"type": "array", "items": entry}, entry]}


def _or_single(schema: Schema) -> Schema:
    """Where a list of names is asked for, one name will do."""
    for form in (f for outer in schema.get("anyOf", [schema]) for f in outer.get("oneOf", [outer])):
        entry = form.get("items", {})
        if entry.get("type") == ["string", "number"]:
            return {"description": schema.get("description", ""), "anyOf": [schema, entry]}
    return schema
