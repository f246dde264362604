"""Finds the installed plugins and the components that they offer."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import entry_points
from inspect import isabstract
from pkgutil import resolve_name
from typing import Any, TypeVar, cast

import pluggy

from eocs_plugin import hookspecs
from eocs_plugin.component import Component, Deferred
from eocs_plugin.errors import InputError, did_you_mean

C = TypeVar("C", bound=Component)

_log = logging.getLogger("eocs")

# The base classes go by their paths, so that only a study that learns imports those of learning.
_KINDS = {
    "eocs_grid_formats": ("grid.source.GridFormat", "grid format"),
    "eocs_renewable_models": ("faults.method.RenewableModel", "renewable model"),
    "eocs_fault_methods": ("faults.method.FaultMethod", "fault method"),
    "eocs_searches": ("search.interface.Search", "search"),
    "eocs_labellers": ("learning.options.Labeller", "labeller"),
    "eocs_networks": ("learning.options.Architecture", "network"),
    "eocs_setting_rules": ("settings.rule.SettingRule", "setting rule"),
    "eocs_curves": ("settings.curves.InverseCurve", "curve"),
    "eocs_executors": ("executor.Executor", "executor"),
    "eocs_exporters": ("export.exporter.Exporter", "exporter"),
}
_HOOKS = {f"eocs_plugin.{base}": hook for hook, (base, _) in _KINDS.items()}


@dataclass(frozen=True)
class Offer:
    """A component, and the plugin and hook that it comes from."""

    plugin: str
    hook: str
    given: type[Component] | Deferred

    @property
    def kind(self) -> str:
        return _KINDS[self.hook][1]

    @cached_property
    def component(self) -> type[Component]:
        """The class. Raises an `InputError` if it cannot be loaded, or is not of its kind."""
        found, name = self.given, getattr(self.given, "name", None)
        try:
            found = resolve_name(found.path) if isinstance(found, Deferred) else found
        except (ImportError, AttributeError, ValueError) as error:
            cause = f"its {self.kind} '{name}' cannot be loaded: {error}"
            raise InputError(f"plugin '{self.plugin}': {cause}") from None
        is_complete = isinstance(found, type) and not isabstract(found) and isinstance(name, str)
        if is_complete and getattr(found, "name", None) == name and _hook_of(found) == self.hook:
            return cast(type[Component], found)
        base = _KINDS[self.hook][0].rpartition(".")[2]
        raise InputError(
            f"plugin '{self.plugin}': {self.hook} must return subclasses of {base} that have "
            f"a name and all its abstract methods, and {self.given!r} is not one"
        )


def _hook_of(kind: Any) -> str | None:
    hooks = (_HOOKS.get(f"{base.__module__}.{base.__name__}") for base in kind.__mro__)
    return next(filter(None, hooks), None)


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

    def names(self, kind: type[Component]) -> list[str]:
        """The names of the components of one kind, such as `Search`. This imports none of them."""
        hook = _hook_of(kind)
        return [offer.given.name for offer in self.offers if offer.hook == hook]

    def component(self, kind: type[C], name: str) -> type[C]:
        """The component that has one of those `names`."""
        return cast(type[C], self._offers[_KINDS[str(_hook_of(kind))][1], name].component)

    def named(self, kind: type[C]) -> dict[str, type[C]]:
        """All components of one kind, by name."""
        return {name: self.component(kind, name) for name in self.names(kind)}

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
                self._accept(Offer(name, caller.name, component))

    def _check_marks(self, name: str, plugin: object, marked: set[str]) -> None:
        """pluggy skips a hook that is not marked, and says nothing."""
        for hook in _KINDS:
            if hasattr(plugin, hook) and hook not in marked:
                self._mistakes.append(f"plugin '{name}': {hook} must be marked with @hookimpl")

    def _accept(self, offer: Offer) -> None:
        try:
            name = (offer.given if isinstance(offer.given, Deferred) else offer.component).name
        except InputError as error:
            self._mistakes.append(str(error))
            return
        first = self._offers.setdefault((offer.kind, name), offer)
        if first.given != offer.given:
            self._mistakes.append(
                f"plugins '{first.plugin}' and '{offer.plugin}' both offer the {offer.kind} "
                f"'{name}'; remove one of them"
            )

    def _fail(self, name: str, error: BaseException) -> None:
        self.failures[name] = f"{type(error).__name__}: {error}"
        _log.warning("the plugin '%s' could not be loaded: %s", name, self.failures[name])
