"""Which rules run, and in what order."""

from collections.abc import Mapping, Sequence

from eocs_plugin.errors import InputError
from eocs_plugin.settings.rule import SettingRule


def with_needed(
    wanted: Sequence[str], off: Sequence[str], known: Mapping[str, type[SettingRule]]
) -> list[str]:
    """The names of these rules and of those that they need, each after all that it draws on."""
    chosen = list(wanted)
    for name in chosen:
        for needed in known[name].needs:
            if needed in off or needed not in known:
                state = "switched off" if needed in off else "not installed"
                raise InputError(f"the rule '{name}' needs the rule '{needed}', which is {state}")
            if needed not in chosen:
                chosen.append(needed)
    ordered: list[str] = []
    while chosen:
        ready = (n for n in chosen if {*known[n].needs, *known[n].follows}.isdisjoint(chosen))
        if (first := next(ready, None)) is None:
            raise InputError(f"the rules {', '.join(chosen)} wait for each other")
        ordered.append(first)
        chosen.remove(first)
    return ordered
