"""Extreme operating condition search for relay settings.

>>> from eocs_plugin import Study
>>> Study("ieee39", k=1).run().settings.index.size
68
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eocs_plugin.component import Deferred
    from eocs_plugin.errors import InputError, Problem
    from eocs_plugin.hookspecs import hookimpl
    from eocs_plugin.online.findings import Check
    from eocs_plugin.online.watch import Watch
    from eocs_plugin.result import Result
    from eocs_plugin.settings.sheet import Severity, Sheet
    from eocs_plugin.study.inspection import Inspection
    from eocs_plugin.study.scaffold import installed_components, scenario_schema, write_starter
    from eocs_plugin.study.study import Study

__all__ = [
    "Check",
    "Deferred",
    "InputError",
    "Inspection",
    "Problem",
    "Result",
    "Severity",
    "Sheet",
    "Study",
    "Watch",
    "hookimpl",
    "installed_components",
    "scenario_schema",
    "write_starter",
]

# Each name is imported on first use, so that the command starts quickly.
_MODULES = {
    "Check": "online.findings",
    "Deferred": "component",
    "InputError": "errors",
    "Inspection": "study.inspection",
    "Problem": "errors",
    "Result": "result",
    "Severity": "settings.sheet",
    "Sheet": "settings.sheet",
    "Study": "study.study",
    "Watch": "online.watch",
    "hookimpl": "hookspecs",
    "installed_components": "study.scaffold",
    "scenario_schema": "study.scaffold",
    "write_starter": "study.scaffold",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
