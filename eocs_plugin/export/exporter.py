"""The interface of exporters."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

from eocs_plugin.component import Component

if TYPE_CHECKING:
    from eocs_plugin.export.result import Result


class Exporter(Component):
    """An output format."""

    @abstractmethod
    def files(self, result: Result) -> Mapping[str, bytes]:
        """The content of each file by name. The caller writes them, all or none."""
