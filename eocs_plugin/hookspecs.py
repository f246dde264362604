"""Every hook. A plugin is a module, named in the entry-point group ``eocs``, that implements some.

Each hook is called once for a run and returns classes. All plugins' answers are pooled, and a
scenario picks from the pool by a class's `name`. A class's fields are its scenario options.
A plugin's module is imported by every run, so it returns a `Deferred` for what is slow to import.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from eocs_plugin.component import Deferred
    from eocs_plugin.executor import Executor
    from eocs_plugin.export.exporter import Exporter
    from eocs_plugin.faults import FaultMethod, RenewableModel
    from eocs_plugin.grid import GridFormat
    from eocs_plugin.learning.options import Architecture, Labeller
    from eocs_plugin.search import Search
    from eocs_plugin.settings import InverseCurve, SettingRule

hookspec = pluggy.HookspecMarker("eocs")
hookimpl = pluggy.HookimplMarker("eocs")


@hookspec
def eocs_grid_formats() -> Iterable[type[GridFormat] | Deferred]:
    """Adapters. The one that recognises a source reads it, unless ``grid.format`` names one."""
    return ()


@hookspec
def eocs_renewable_models() -> Iterable[type[RenewableModel] | Deferred]:
    """Converter controls, chosen by ``model`` in an entry of ``renewables``."""
    return ()


@hookspec
def eocs_fault_methods() -> Iterable[type[FaultMethod] | Deferred]:
    """Ways to turn a grid into a network, chosen by ``solver.method``."""
    return ()


@hookspec
def eocs_searches() -> Iterable[type[Search] | Deferred]:
    """Ways to find the extreme outages, chosen by ``search.method``."""
    return ()


@hookspec
def eocs_labellers() -> Iterable[type[Labeller] | Deferred]:
    """Sources of right answers to train on, chosen by ``learning.labels.method``."""
    return ()


@hookspec
def eocs_networks() -> Iterable[type[Architecture] | Deferred]:
    """Neural networks, chosen by ``learning.network.kind`` or named in ``learning.compare``."""
    return ()


@hookspec
def eocs_setting_rules() -> Iterable[type[SettingRule] | Deferred]:
    """Rules that turn currents into settings, each switched on by its name under ``settings``."""
    return ()


@hookspec
def eocs_curves() -> Iterable[type[InverseCurve] | Deferred]:
    """Shapes of inverse-time stages, chosen by ``settings.inverse_time.curve``."""
    return ()


@hookspec
def eocs_executors() -> Iterable[type[Executor] | Deferred]:
    """Places for independent jobs to run, chosen by ``executor.method``."""
    return ()


@hookspec
def eocs_exporters() -> Iterable[type[Exporter] | Deferred]:
    """Output formats, listed under ``export``."""
    return ()
