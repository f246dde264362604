"""The ``learning`` section: reading it, and writing it out."""

from dataclasses import dataclass
from typing import Any

from eocs_plugin.component import Options
from eocs_plugin.errors import did_you_mean
from eocs_plugin.learning.architectures import PLAIN_TRAINING, form_of
from eocs_plugin.learning.learned import Learned
from eocs_plugin.learning.options import BASELINES, Architecture, Labeller, Sampling, Training
from eocs_plugin.scenario.locations import Key
from eocs_plugin.scenario.schema import Schema, SchemaParts, mapping_schema
from eocs_plugin.scenario.sections import Choice, dump
from eocs_plugin.scenario.validation import Checker, keys_of
from eocs_plugin.scenario.values import Names
from eocs_plugin.search import Search

LABELS = Choice("method", Labeller, "labeller", "exact", Sampling)
NETWORK = Choice("kind", Architecture, "network", "pgnn", Options)

_KEY = "learning"
_USUAL = (Learned.name, *BASELINES, "local", "genetic", "exhaustive", "exact")


ComparedMethod = Architecture | Search | str
"""A method in a comparison. A text is one of the `BASELINES`."""


def name_of(method: ComparedMethod) -> str:
    return method if isinstance(method, str) else method.name


@dataclass(frozen=True, kw_only=True)
class Learning:
    """What a scenario's ``learning`` section declares."""

    labeller: Labeller
    sampling: Sampling
    network: Architecture
    training: Training
    checked: Learned
    """The search that is tested beside the raw answers."""
    compared: tuple[ComparedMethod, ...]

    def resolved(self) -> dict[str, Any]:
        """The section as JSON data, with every default filled in."""
        return {
            "labels": LABELS.dump(self.labeller, self.sampling),
            "network": NETWORK.dump(self.network),
            "training": dump(self.training),
            "compare": [name_of(each) for each in self.compared],
        }


class Compared(Options):
    """The section's one key that is not a mapping."""

    compare: Names = ()
    """The networks and searches that ``compare`` sets side by side, and the baselines."""


def read_section(checker: Checker, value: object, search: Search | None) -> Learning | None:
    """The section, with the defaults where there is none. `search` is the scenario's."""
    values = {key: v for key, v in checker.mapping((_KEY,), value).items() if v is not None}
    checker.options((_KEY,), Options, values, beside=["labels", "network", "training", "compare"])
    labels = checker.choose((_KEY, "labels"), LABELS, values.get("labels"))
    network = checker.choose((_KEY, "network"), NETWORK, values.get("network"))
    key, kind = (_KEY, "training"), network[0] if network else None
    defaults = PLAIN_TRAINING if kind and form_of(kind) == "plain" else {}
    given = checker.mapping(key, values.get("training"))
    training = checker.options(key, Training, defaults | given)
    checked = search if isinstance(search, Learned) else checker.options((_KEY,), Learned, {})
    compared = [
        _method(checker, (_KEY, "compare", index), name, kind, search)
        for index, name in enumerate(_names(checker, values, kind))
    ]
    if not (labels and network and training and checked):
        return None
    return Learning(
        labeller=labels[0],
        sampling=labels[1],
        network=network[0],
        training=training,
        checked=checked,
        compared=tuple({name_of(each): each for each in compared if each}.values()),
    )


def _names(checker: Checker, values: dict[str, Any], network: Architecture | None) -> list[str]:
    given = checker.options((_KEY,), Compared, values, beside=values)
    if given and given.compare:
        return list(given.compare)
    searches = checker.plugins.named(Search).keys() | {*BASELINES}
    return [network.name, *filter(searches.__contains__, _USUAL)] if network else []


def _method(
    checker: Checker, key: Key, name: str, network: Architecture | None, search: Search | None
) -> Architecture | Search | str | None:
    """Networks share the options of the scenario's, so that their budgets are equal."""
    networks, searches = checker.plugins.named(Architecture), checker.plugins.named(Search)
    known = [*networks, *searches, *BASELINES]
    meant = [other for other in known if other.casefold() == name.casefold()]
    if len(meant) != 1:
        hint = did_you_mean(name, known) or f"; there are: {', '.join(known)}"
        cause = f"several methods are named '{name}'" if meant else f"no method '{name}'{hint}"
        checker.add(key, cause)
        return None
    if kind := networks.get(name := meant[0]):
        given = dump(network) if network else {}
        shared = {option: v for option, v in given.items() if option in keys_of(kind)}
        return checker.options(key, kind, shared)
    if search and search.name == name:
        return search
    if name not in searches:
        return name
    # The labels are exact, so a search is judged without the tolerance of later versions.
    return checker.options(key, searches[name], dict(searches[name].version_1_defaults))


def section_schema(parts: SchemaParts) -> Schema:
    """The section's part of the scenario's JSON Schema."""
    keys = parts.keys(Compared) | {
        "training": mapping_schema(parts.keys(Training), Training.__doc__),
        "labels": parts.choice(LABELS, by_name=True),
        "network": parts.choice(NETWORK, by_name=True),
    }
    return mapping_schema(keys, "Labels, trains and tests a network for this grid.")
