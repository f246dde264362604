"""A program written against release 0.1, with a plugin for each hook that it could serve.

It must go on working as it is, so never bring it up to date.
"""

from dataclasses import replace

from eocs_plugin import Severity, Study, hookimpl
from eocs_plugin.executor import Executor
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.faults.kinds import ShortCircuit
from eocs_plugin.faults.method import RenewableModel
from eocs_plugin.grid import Bus, Characteristic, Grid, GridFormat, Knot, Line, Machine, Source
from eocs_plugin.search.problem import Answer, Extreme, OutageBounds, Question, Relay, Search
from eocs_plugin.settings.rule import Basis, SettingRule
from eocs_plugin.settings.sheet import Figure
from eocs_plugin.settings.steps import Step


class Double(GridFormat):
    name = "double"
    builtins = ("double",)

    def read(self, source, report):
        assert isinstance(source, Source)
        lines = [Line(id=id_, from_bus="A", to_bus="B", z_ohm=10j) for id_ in ("one", "two")]
        machine = Machine(id="G", bus="A", sn_mva=100, xdss_pu=0.2)
        return Grid(buses=tuple(Bus(id=id_, vn_kv=110) for id_ in "AB"), elements=(*lines, machine))


class Idle(RenewableModel):
    name = "idle"

    def characteristic(self, output_pu):
        return Characteristic((Knot(0.0),))


class Guess(Search):
    name = "guess"

    def run(self, network, relays, bounds, progress=None):
        assert isinstance(bounds, OutageBounds)
        return [Extreme(relay, "ok", 1.0, 2.0, (), "heuristic") for relay in relays]


class InTurn(Executor):
    name = "in_turn"

    def map(self, task, jobs):
        yield from enumerate(map(task, jobs))


class TwoPhase(SettingRule):
    name = "two_phase"

    def apply(self, basis):
        assert isinstance(replace(basis, book=basis.book, inquiry=basis.inquiry), Basis)
        relay = Relay("one", "A", "B")
        (answer,) = basis.inquiry.ask([Question(relay, ShortCircuit("B", "2ph"))], "max")
        assert isinstance(answer, Answer)
        figures = {"I": Figure("current", answer.value, "kA")}
        page = basis.book.page(self.name, relay)
        page.add(Step("Two-phase", "I", "", answer.value, "kA", figures), "two_phase_ka")
        page.flag("mine", Severity.WARNING, f"with {answer.outages[0]} out")
        return basis.written(["two_phase_ka"])

    def steps(self, extreme):
        return [Step("Late", "", "", extreme.i_max_ka, "kA", {})]


class Text(Exporter):
    name = "text"

    def files(self, result):
        return {"rules.txt": " ".join(result.rules).encode()}


class Plugin:
    eocs_grid_formats = hookimpl(lambda self: [Double])
    eocs_renewable_models = hookimpl(lambda self: [Idle])
    eocs_searches = hookimpl(lambda self: [Guess])
    eocs_executors = hookimpl(lambda self: [InTurn])
    eocs_setting_rules = hookimpl(lambda self: [TwoPhase])
    eocs_exporters = hookimpl(lambda self: [Text])


def main(folder):
    scenario = {
        "version": 1,
        "grid": "double",
        "assume": {"renewable": "idle"},
        "relays": ["one@A"],
        "search": {"method": "guess", "k": 1},
        "settings": {"two_phase": True},
        "executor": "in_turn",
        "export": ["text"],
    }
    return Study(scenario, plugins=[Plugin()]).run(folder)
