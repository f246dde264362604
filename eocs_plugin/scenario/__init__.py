"""Scenarios: reading one, and applying it to a grid."""

from eocs_plugin.scenario.condition import OperatingCondition, prepare
from eocs_plugin.scenario.loading import load, shipped
from eocs_plugin.scenario.scenario import Scenario
from eocs_plugin.scenario.schema import json_schema
from eocs_plugin.scenario.template import starter

__all__ = ["OperatingCondition", "Scenario", "json_schema", "load", "prepare", "shipped", "starter"]
