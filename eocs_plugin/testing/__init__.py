"""Conformance checks for plugins. They work under any test runner, or none."""

from eocs_plugin.testing.formats import check_grid_format
from eocs_plugin.testing.searches import check_search

__all__ = ["check_grid_format", "check_search"]
