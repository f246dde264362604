"""The entry point of the built-in grid formats."""

from collections.abc import Iterable

from eocs_plugin.grid import GridFormat
from eocs_plugin.hookspecs import hookimpl

from .cdf import Cdf
from .cgmes import Cgmes
from .ieee import IeeeCases
from .matpower import Matpower
from .pandapower import Pandapower
from .powerfactory import PowerFactory
from .powsybl import Powsybl
from .psse import Psse


@hookimpl
def eocs_grid_formats() -> Iterable[type[GridFormat]]:
    return Cdf, Cgmes, IeeeCases, Matpower, Pandapower, PowerFactory, Powsybl, Psse
