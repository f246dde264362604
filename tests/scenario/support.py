"""A small grid and throwaway plugins, so that these tests rest on no adapter."""

from dataclasses import replace

import pytest

from eocs_plugin.errors import InputError
from eocs_plugin.faults import FaultMethod
from eocs_plugin.grid import Bus, Grid, GridFormat, Line, Machine, Transformer, Winding
from eocs_plugin.hookspecs import hookimpl
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario import load, prepare
from eocs_plugin.settings import SettingRule

RING = Grid(
    buses=(
        Bus(id="1", name="North", vn_kv=110),
        Bus(id="2", name="Süd", vn_kv=110),
        Bus(id="3", name="West", vn_kv=110),
        Bus(id="4", vn_kv=20),
    ),
    elements=(
        Line(id="L1-2", name="Valley", from_bus="1", to_bus="2", z_ohm=4j),
        Line(id="L2-3", name="Twin", from_bus="2", to_bus="3", z_ohm=6j),
        Transformer(id="T3-4", windings=(Winding(bus="3"), Winding(bus="4")), z_ohm=(30j,)),
        Line(id="L3-2", name="Twin", from_bus="3", to_bus="2", z_ohm=3j),
        Line(id="L1-3", from_bus="1", to_bus="3", z_ohm=5j),
        Machine(id="G1", name="Hydro", bus="1", p_max_mw=170, p_mw=100),
        Machine(id="G4", bus="4", sn_mva=50, xdss_pu=0.15, p_mw=25),
    ),
)


class Net(dict):
    """Like a pandapower net, a live grid that is a dict."""


class Toy(GridFormat):
    name = "toy"
    suffixes = (".toy",)
    builtins = ("ring",)
    flavour: str = "plain"

    @classmethod
    def recognises(cls, source):
        return source.head.startswith("TOY") or isinstance(source.live, Net)

    def read(self, source, report):
        if "broken" in source.head:
            raise InputError("it is broken")
        return RING


class Guess(FaultMethod):
    name = "guess"
    boldness: float = 1.0

    def network(self, grid, report, case="max"):
        raise AssertionError("a scenario builds no network")


class Backup(SettingRule):
    name = "backup"
    delay_s: float = 0.3

    def apply(self, basis):
        return {}


class Toys:
    @hookimpl
    def eocs_grid_formats(self):
        return [Toy]

    @hookimpl
    def eocs_fault_methods(self):
        return [Guess]

    @hookimpl
    def eocs_setting_rules(self):
        return [Backup]


PLUGINS = Plugins(Toys())


def ring_with(*elements):
    return replace(RING, elements=(*RING.elements, *elements))


def prepared(grid=RING, **sections):
    return prepare(load({"grid": grid, **sections}, PLUGINS), PLUGINS)


def saved(folder, text, name="study.yaml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def refusal(study, overrides=None):
    with pytest.raises(InputError) as caught:
        prepare(load(study, PLUGINS, overrides), PLUGINS)
    return caught.value


def noted(condition, topic, words):
    """The ids in the notes of one topic that have these words."""
    notes = [note for note in condition.report.notes if note.topic == topic and words in note.text]
    return [id_ for note in notes for id_ in note.ids]
