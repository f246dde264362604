"""Puts the report together: the template, the data, the scripts and plotly.js."""

import base64
import hashlib
from collections import Counter
from collections.abc import Mapping
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import yaml
from jinja2 import Environment, StrictUndefined
from pydantic import Field

from eocs_plugin import wording
from eocs_plugin.export.exporter import Exporter
from eocs_plugin.export.html.diagram import diagram, label
from eocs_plugin.export.html.relays import relays
from eocs_plugin.result import Result
from eocs_plugin.settings.notes import not_checked_note

_SCRIPTS = (
    "data.js",
    "diagram.js",
    "time_current.js",
    "sheet.js",
    "card.js",
    "table.js",
    "curves.js",
    "report.js",
)
_TOPICS = ("warning", "assumed", "left out")
REPORT_FILE = "report.html"
_Text = Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)]


class Html(Exporter):
    """A report to look at and hand on: the grid, the settings and their calculation sheets."""

    name = "html"

    project: _Text = ""
    """For the title block. By default the study's name."""
    author: _Text = ""
    """Who made the settings. Left empty, it can be filled in by hand."""
    checker: _Text = ""
    """Who checked them."""
    revision: _Text = ""
    """Of this document."""

    def files(self, result: Result) -> Mapping[str, bytes]:
        return {REPORT_FILE: page(result, self).encode(errors="backslashreplace")}


def page(result: Result, title_block: Html) -> str:
    """The whole of report.html."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["count"] = wording.count
    record, learning = result.record, result.record.get("learning")
    data = {**diagram(result.grid), **relays(result), "learning": learning}
    scripts = [_plotly(), "\n".join(map(_asset, _SCRIPTS))]
    return environment.from_string(_asset("report.html")).render(
        name=result.name,
        record=record,
        title_block=title_block,
        buses=len(result.grid.buses),
        learning=learning,
        proofs=Counter(extreme.proof for extreme in result.extremes),
        not_checked=not_checked_note(record["not_checked"]),
        notes=_notes(result),
        scenario=yaml.safe_dump(
            record["scenario"], sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        data=data,
        style=_asset("report.css"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
    )


def _notes(result: Result) -> list[tuple[str, str, list[str]]]:
    """Warnings first. Buses have ids of their own, so only an id that is clear gets a name."""
    grid = result.grid
    known = {**grid.bus, **grid.element}
    labels = {id_: label(known[id_]) for id_ in grid.bus.keys() ^ grid.element.keys()}
    return [
        (note.topic, note.text, [labels.get(id_, id_) for id_ in note.ids])
        for note in sorted(result.notes, key=lambda note: _TOPICS.index(note.topic))
    ]


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text("utf-8")


def _plotly() -> str:
    """Read from its wheel, since importing plotly would only cost time."""
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(path)).read_text("utf-8")
