"""The interface of exporters."""

from abc import abstractmethod
from collections.abc import Mapping

from eocs_plugin.component import Component
from eocs_plugin.result import Result


class Exporter(Component):
    """An output format."""

    @abstractmethod
    def files(self, result: Result) -> Mapping[str, bytes]:
        """The content of each file for `result`, by its name. eocs writes them, all or none."""
