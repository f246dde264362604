"""The settings as CIM objects, linked to the CGMES model of the grid."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING

from eocs_plugin.export.exporter import Exporter

if TYPE_CHECKING:
    from eocs_plugin.export.result import Result

RELAYS_FILE = "cgmes_relays.xml"
MODEL_FILE = "cgmes_model.zip"

_LIMITS_WARNING = (
    "some importers take a tripping-current limit for the line's thermal rating; "
    "check the ratings after importing these limits"
)

_log = logging.getLogger("eocs")


class Cgmes(Exporter):
    """CIM CurrentRelay objects, as an extension beside the grid's CGMES model."""

    name = "cgmes"

    tripping_limits: bool = False
    """Also give stage I as tripping-current limits, which some importers take for ratings."""

    def files(self, result: Result) -> Mapping[str, bytes]:
        # Every command imports this module, and few need these.
        from eocs_plugin.export.cgmes import equipment, limits, links, relays

        files = {}
        if (model := links.source_model(result)) is None:
            model, files[MODEL_FILE] = equipment.own_model(result, self.tripping_limits)
        elif self.tripping_limits:
            files |= limits.files(result, model)
        if self.tripping_limits:
            _log.warning(_LIMITS_WARNING)
        return {RELAYS_FILE: relays.document(result, model), **files}
