"""The plugin that offers everything built in, but for the grid formats.

It is installed through an entry point like any other, and the core does not import it.
"""

from eocs_plugin.component import Deferred
from eocs_plugin.executor import Executor, Local
from eocs_plugin.executor.cluster import Dask
from eocs_plugin.export.csv import Csv
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.faults import FaultMethod, RenewableModel
from eocs_plugin.faults.iec60909 import Iec60909
from eocs_plugin.faults.renewables import DoublyFed, FullPowerInverter, MakersTable
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.hookspecs import hookimpl
from eocs_plugin.search import Search
from eocs_plugin.search.baselines import Genetic, LocalEnumeration
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import Exhaustive
from eocs_plugin.settings import InverseCurve, SettingRule
from eocs_plugin.settings.curves import CURVES
from eocs_plugin.settings.rules.ct import Ct
from eocs_plugin.settings.rules.distance import Distance
from eocs_plugin.settings.rules.earth import Earth1, Earth2
from eocs_plugin.settings.rules.inverse_time import InverseTimeRule
from eocs_plugin.settings.rules.load import Load
from eocs_plugin.settings.rules.ranges import Ranges
from eocs_plugin.settings.rules.stage1 import Stage1
from eocs_plugin.settings.rules.stage1_checks import Stage1Checks
from eocs_plugin.settings.rules.stage2 import Stage2
from eocs_plugin.settings.rules.stage3 import Stage3

_LEARNING = "eocs_plugin.learning"


@hookimpl
def eocs_fault_methods() -> list[type[FaultMethod]]:
    return [Superposition, Iec60909]


@hookimpl
def eocs_renewable_models() -> list[type[RenewableModel]]:
    return [FullPowerInverter, DoublyFed, MakersTable]


@hookimpl
def eocs_searches() -> list[type[Search] | Deferred]:
    learned = Deferred("learned", f"{_LEARNING}.learned:Learned")
    transfer = Deferred("transfer", f"{_LEARNING}.transfer.search:Transfer")
    return [Exact, Exhaustive, Genetic, LocalEnumeration, learned, transfer]


@hookimpl
def eocs_labellers() -> list[Deferred]:
    return [Deferred("exact", f"{_LEARNING}.labelling:ExactLabeller")]


@hookimpl
def eocs_networks() -> list[Deferred]:
    names = "pgnn", "pgcn", "pgat", "gnn", "pcnn", "cnn"
    return [Deferred(name, f"{_LEARNING}.architectures:{name.title()}") for name in names]


@hookimpl
def eocs_setting_rules() -> list[type[SettingRule]]:
    return [
        Stage1,
        Stage1Checks,
        Load,
        Stage2,
        Stage3,
        Earth1,
        Earth2,
        Distance,
        InverseTimeRule,
        Ranges,
        Ct,
    ]


@hookimpl
def eocs_curves() -> list[type[InverseCurve]]:
    return list(CURVES)


@hookimpl
def eocs_executors() -> list[type[Executor]]:
    return [Local, Dask]


@hookimpl
def eocs_exporters() -> list[type[Exporter] | Deferred]:
    cgmes = Deferred("cgmes", "eocs_plugin.export.cgmes.relays:Cgmes")
    return [Csv, cgmes, Deferred("html", "eocs_plugin.export.html.page:Html")]
