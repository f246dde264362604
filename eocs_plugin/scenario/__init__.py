"""Scenarios: reading one, and applying it to a grid."""

from eocs_plugin.scenario.applying import Setup, prepare
from eocs_plugin.scenario.loading import load, shipped
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.scenario.schema import json_schema
from eocs_plugin.scenario.starting import starter

__all__ = ["Scenario", "Setup", "json_schema", "load", "prepare", "shipped", "starter"]
