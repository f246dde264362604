"""Turns the arguments of `Study` into a scenario."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from eocs_plugin.errors import InputError
from eocs_plugin.export.csv import Csv
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import Scenario, load


def merged_overrides(
    given: Mapping[str, Any] | None, k: int | None, method: str | None
) -> dict[str, Any]:
    overrides = dict(given or {})
    for section, key, value in ("search", "k", k), ("solver", "method", method):
        if value is not None:
            rest = overrides.get(section) or {}
            overrides[section] = {
                **({"method": rest} if isinstance(rest, str) else rest),
                key: value,
            }
    return overrides


def load_with_csv(
    study: object, plugins: Plugins, overrides: dict[str, Any], export: Sequence[str] | None
) -> Scenario:
    """The scenario with csv among its exports. A format that `export` names keeps its options."""
    declared = {}
    if export is not None:
        with suppress(InputError):  # what is still wrong once `export` is replaced shows below
            declared = {each.name: each for each in load(study, plugins, overrides).exports}
        overrides = overrides | {"export": export}
    scenario = load(study, plugins, overrides)
    chosen = {each.name: each for each in (Csv(), *scenario.exports)}
    return replace(scenario, exports=tuple(declared.get(n, each) for n, each in chosen.items()))
