"""Offers the built-in exporters."""

from eocs_plugin.export.cgmes import Cgmes
from eocs_plugin.export.csv import Csv
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.export.html import Html
from eocs_plugin.hookspecs import hookimpl


@hookimpl
def eocs_exporters() -> list[type[Exporter]]:
    return [Cgmes, Csv, Html]
