"""From whatever the user calls a study to a valid `Scenario`."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from eocs_plugin.component import SWITCH
from eocs_plugin.errors import InputError
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.faults import RenewableModel
from eocs_plugin.grid import GridSource
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import sections, sources
from eocs_plugin.scenario.device_sections import Breakers
from eocs_plugin.scenario.locations import Key, Locations
from eocs_plugin.scenario.scenario import LearningSection, Scenario
from eocs_plugin.scenario.validation import Checker
from eocs_plugin.scenario.yaml_loader import read_document
from eocs_plugin.search import Search
from eocs_plugin.settings import SettingRule
from eocs_plugin.settings.rule import with_needed

T = TypeVar("T")
LearningReader = Callable[[Checker, object, Search | None], LearningSection | None]

_GRID_KEY = re.compile(r"""^[ {]*["']?grid["']? *:""", re.MULTILINE)
_RESOLVED_JSON = re.compile(r'\s*\{\s*"version": *\d+,\s*"grid":\s*\{\s*"path"')
_NEVER_MERGED = {("grid", "path"), ("renewables",), ("export",), ("relays",), ("devices",)}
"""A mapping here is a live grid, or stands where a list can."""


def shipped() -> dict[str, Path]:
    """The scenarios that come with the package, by name."""
    paths = (Path(str(entry)) for entry in files("eocs_scenarios").iterdir())
    return {path.stem: path for path in sorted(paths) if path.suffix == ".yaml"}


def load(
    study: object,
    plugins: Plugins,
    overrides: Mapping[str, Any] | None = None,
    read_learning: LearningReader | None = None,
) -> Scenario:
    """The scenario of a study, or an `InputError` with all that is wrong in it.

    `study` is a scenario file, a shipped scenario's name, or a mapping as the YAML would give.
    It may also be just a grid: a file, a folder, a list of them, a built-in name or a live object.
    `overrides` is merged over it, mapping by mapping; its paths start at the working directory.
    Without `read_learning`, a ``learning`` section is not looked at.
    """
    data, locations = _document(study, plugins)
    overridden: set[Key] = set()
    changes = _spelt_out(overrides or {}, plugins)
    data = _merged(_spelt_out(data, plugins), changes, (), overridden)
    data = {key: value for key, value in data.items() if value is not None}
    locations = replace(locations, overridden=frozenset(overridden))
    if data.get("version") in ("1", "2"):
        data["version"] = int(data["version"])
    version = 1 if data.get("version") == 1 else sections.VERSION
    checker = Checker(locations, plugins, "learning" in data, version)
    _check_version(checker, data.get("version"))
    return _scenario(checker, data, read_learning if "learning" in data else None)


def _document(study: object, plugins: Plugins) -> tuple[Mapping[str, Any], Locations]:
    if isinstance(study, Mapping) and sources.is_section(study, "grid", plugins):
        return study, Locations()
    if not isinstance(study, str | os.PathLike):
        return {"grid": {"path": study}}, Locations()
    written, names = str(study), shipped()
    if written.casefold() in names and not Path(written).is_file():
        return read_document(names[written.casefold()])
    source = sources.find(written, Path(), plugins, names)
    if _is_scenario(source, plugins):
        return read_document(source.paths[0])
    return {"grid": {"path": source}}, Locations()


def _is_scenario(source: GridSource, plugins: Plugins) -> bool:
    if _RESOLVED_JSON.match(source.head):
        return True
    signs = [source.suffix in (".yaml", ".yml"), bool(_GRID_KEY.search(source.head))]
    return all(signs) or (any(signs) and not sources.recognising(source, plugins))


def _spelt_out(data: Mapping[str, Any], plugins: Plugins) -> dict[str, Any]:
    """The data with short forms as mappings, so that an override keeps what is beside it."""
    data = {str(key): value for key, value in data.items()}
    if "grid" in data and not sources.is_section(data["grid"], "path", plugins):
        data["grid"] = {"path": data["grid"]}
    for key in "solver", "search", "executor":
        if isinstance(data.get(key), str):
            data[key] = {"method": data[key]}
    return data


def _merged(base: object, changes: object, key: Key, overridden: set[Key]) -> Any:
    if not isinstance(changes, Mapping) or key in _NEVER_MERGED:
        overridden.add(key)
        return changes
    if not isinstance(base, Mapping | None):
        # A malformed section stays, to be refused; a short form, like `rule: true`, gives way.
        return base if len(key) == 1 else _merged(None, changes, key, overridden)
    merged = {str(name): value for name, value in (base or {}).items()}
    for name, value in ((str(name), value) for name, value in changes.items()):
        merged[name] = _merged(merged.get(name), value, (*key, name), overridden)
    return merged


def _check_version(checker: Checker, version: object) -> None:
    """Refuses a newer scenario by itself, since its other keys would only mislead."""
    if isinstance(version, int | float) and version > sections.VERSION:
        cause = f"this eocs reads scenarios up to version {sections.VERSION}, not {version}"
        raise InputError(checker.locations.problem(("version",), f"{cause}; install a newer eocs"))


def _scenario(checker: Checker, data: dict[str, Any], read: LearningReader | None) -> Scenario:
    basics = checker.options((), sections.Basics, data, beside=sections.PLUGGED_KEYS)
    grid = sources.grid_section(checker, data.get("grid"))
    assume, unnamed = _assumptions(checker, data.get("assume"))
    entries = checker.entries(("renewables",), data.get("renewables"))
    renewables = [checker.choose(key, sections.RENEWABLES, entry) for key, entry in entries]
    solver = checker.choose(("solver",), sections.SOLVER, data.get("solver"))
    search = checker.choose(("search",), sections.SEARCH, data.get("search"))
    chose_another = search and search[0].name != sections.SEARCH.default
    default_search = checker.choose((), sections.SEARCH, None) if chose_another else search
    learning = read(checker, data["learning"], search[0] if search else None) if read else None
    if "learning" in data and basics and isinstance(basics.relays, Breakers):
        checker.add(
            ("learning",), "a network learns only relays at the ends of lines, not at breakers"
        )
    rules = _rules(checker, data.get("settings"))
    executor = checker.choose(("executor",), sections.EXECUTOR, data.get("executor"))
    exports = _exports(checker, data.get("export", sections.DEFAULT_EXPORT))
    checker.raise_any()
    source, form, grid_options = _valid(grid)
    basics = _valid(basics)
    return Scenario(
        name=_name(checker.locations.file, source),
        version=basics.version,
        source=source,
        format=form,
        grid_options=grid_options,
        assume=_valid(assume),
        assume_renewable=_valid(unnamed),
        generators=basics.generators,
        renewables=tuple(map(_valid, renewables)),
        couplings=basics.couplings,
        initial_outages=basics.initial_outages,
        external_grids=basics.external_grids,
        lines=basics.lines,
        relays=basics.relays,
        devices=basics.devices,
        solver=_valid(solver)[0],
        search=_valid(search)[0],
        limits=_valid(search)[1],
        default_search=_valid(default_search)[0],
        learning=learning,
        rules=tuple(map(_valid, rules)),
        executor=_valid(executor)[0],
        exports=exports,
        locations=checker.locations,
    )


def _valid(part: T | None) -> T:
    assert part is not None, "a part is missing only where a problem was recorded"
    return part


def _name(file: Path | None, source: GridSource) -> str:
    named = file or next(iter(source.paths), None)
    return (named.stem if named else source.builtin) or "grid"


def _assumptions(
    checker: Checker, value: object
) -> tuple[sections.Assumptions | None, tuple[RenewableModel, sections.AssumedRenewable] | None]:
    values = checker.mapping(("assume",), value)
    values = {name: {} if inner is None else inner for name, inner in values.items()}
    return (
        checker.options(("assume",), sections.Assumptions, values, beside=["renewable"]),
        checker.choose(
            ("assume", "renewable"), sections.UNNAMED_RENEWABLES, values.get("renewable")
        ),
    )


def _rules(checker: Checker, value: object) -> list[SettingRule | None]:
    key = ("settings",)
    values = checker.mapping(key, value)
    others = checker.plugins.named(SettingRule)
    others.pop(sections.FIRST_RULE, None)
    first = checker.component(key, SettingRule, "setting rule", sections.FIRST_RULE)
    rules = [checker.options(key, first, values, beside=others) if first else None]
    on = {
        name: SWITCH.get(str(given).lower()) if isinstance(given, bool | str) else None
        for name, given in values.items()
        if name in others
    }
    names, off = [n for n in on if on[n] is not False], [n for n in on if on[n] is False]
    try:
        names = with_needed(names, off, others)
    except InputError as error:
        checker.add(key, str(error))
    for name in names:
        options = checker.mapping((*key, name), None if on.get(name) else values.get(name))
        rules.append(checker.options((*key, name), others[name], options))
    return rules


def _exports(checker: Checker, value: object) -> tuple[Exporter, ...]:
    exports: dict[str, Exporter] = {}
    for key, entry in checker.entries(("export",), value):
        if chosen := checker.choose(key, sections.EXPORT, entry):
            exporter = chosen[0]
            if exports.setdefault(exporter.name, exporter) != exporter:
                checker.add(key, f"'{exporter.name}' is listed twice, with different options")
    return tuple(exports.values())
