"""Finds the installed plugins and the components that they offer."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import entry_points
from inspect import isabstract
from typing import TypeVar

import pluggy

from eocs_plugin import hookspecs
from eocs_plugin.component import Component
from eocs_plugin.errors import InputError, did_you_mean
from eocs_plugin.executor import Executor
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.faults.method import FaultMethod, RenewableModel
from eocs_plugin.grid import GridFormat
from eocs_plugin.learning.options import Architecture, Labeller
from eocs_plugin.search.problem import Search
from eocs_plugin.settings.rule import SettingRule

C = TypeVar("C", bound=Component)

_log = logging.getLogger("eocs")

_KINDS: dict[str, tuple[type[Component], str]] = {
    "eocs_grid_formats": (GridFormat, "grid format"),
    "eocs_renewable_models": (RenewableModel, "renewable model"),
    "eocs_fault_methods": (FaultMethod, "fault method"),
    "eocs_searches": (Search, "search"),
    "eocs_labellers": (Labeller, "labeller"),
    "eocs_networks": (Architecture, "network"),
    "eocs_setting_rules": (SettingRule, "setting rule"),
    "eocs_executors": (Executor, "executor"),
    "eocs_exporters": (Exporter, "exporter"),
}


@dataclass(frozen=True)
class Offer:
    """A component, and the plugin that it comes from."""

    plugin: str
    kind: str
    component: type[Component]


class Plugins:
    """The components that one run can use: those installed, and those of `extra` plugins."""

    def __init__(self, *extra: object) -> None:
        self.failures: dict[str, str] = {}
        """Why each plugin that could not be loaded failed, by its name."""
        self.versions: dict[str, str] = {}
        """The version of each installed package that has a plugin, by its name."""
        self._offers: dict[tuple[str, str], Offer] = {}
        self._mistakes: list[str] = []
        for name, plugin in self._installed():
            self._add(name, plugin)
        for plugin in extra:
            self._add(getattr(plugin, "__name__", type(plugin).__name__), plugin)
        if self._mistakes:
            raise InputError(*self._mistakes)

    @property
    def offers(self) -> list[Offer]:
        """Every component, by kind and name."""
        return [self._offers[key] for key in sorted(self._offers)]

    def named(self, kind: type[C]) -> dict[str, type[C]]:
        """The components of one kind, such as `Search`, by name."""
        return {
            offer.component.name: offer.component
            for offer in self.offers
            if issubclass(offer.component, kind)
        }

    def _installed(self) -> Iterator[tuple[str, object]]:
        for entry in sorted(entry_points(group="eocs"), key=lambda entry: entry.name):
            try:
                plugin = entry.load()
            except (Exception, SystemExit) as error:  # noqa: BLE001 - it must not stop the others
                self._fail(entry.name, error)
                continue
            if entry.dist:
                self.versions[entry.dist.name] = entry.dist.version
            yield entry.name, plugin

    def _add(self, name: str, plugin: object) -> None:
        # A manager to itself, so that each component and each failure is known by its origin.
        manager = pluggy.PluginManager("eocs")
        manager.add_hookspecs(hookspecs)
        try:
            manager.register(plugin, name)
        except pluggy.PluginValidationError as error:
            self._mistakes.append(f"plugin '{name}': {error}")
            return
        callers = manager.get_hookcallers(plugin) or []
        self._check_marks(name, plugin, {caller.name for caller in callers})
        for caller in callers:
            if caller.name not in _KINDS:
                hint = did_you_mean(caller.name, _KINDS)
                self._mistakes.append(f"plugin '{name}': there is no hook '{caller.name}'{hint}")
                continue
            try:
                components = [component for answer in caller() for component in answer]
            except Exception as error:  # noqa: BLE001 - as above
                self._fail(name, error)
                continue
            for component in components:
                self._accept(name, caller.name, component)

    def _check_marks(self, name: str, plugin: object, marked: set[str]) -> None:
        """pluggy passes over a hook that is not marked, and says nothing."""
        for hook in _KINDS:
            if hasattr(plugin, hook) and hook not in marked:
                self._mistakes.append(f"plugin '{name}': {hook} must be marked with @hookimpl")

    def _accept(self, plugin: str, hook: str, component: object) -> None:
        base, kind = _KINDS[hook]
        if not (
            isinstance(component, type)
            and issubclass(component, base)
            and isinstance(getattr(component, "name", None), str)
            and not isabstract(component)
        ):
            self._mistakes.append(
                f"plugin '{plugin}': {hook} must return subclasses of {base.__name__} that have "
                f"a name and all its abstract methods, and {component!r} is not one"
            )
            return
        first = self._offers.setdefault((kind, component.name), Offer(plugin, kind, component))
        if first.component is not component:
            self._mistakes.append(
                f"plugins '{first.plugin}' and '{plugin}' both offer the {kind} "
                f"'{component.name}'; remove one of them"
            )

    def _fail(self, name: str, error: BaseException) -> None:
        self.failures[name] = f"{type(error).__name__}: {error}"
        _log.warning("the plugin '%s' could not be loaded: %s", name, self.failures[name])
