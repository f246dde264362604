"""From extreme currents to relay settings: typed stages, their calculation, and the rules."""

from eocs_plugin.settings.curves import InverseCurve
from eocs_plugin.settings.rule import RuleContext, SettingRule
from eocs_plugin.settings.stages import (
    DistanceZone,
    InverseTimeStage,
    OvercurrentStage,
    Stage,
    StageType,
)
from eocs_plugin.settings.steps import Quantity, Step, formula_step

__all__ = [
    "DistanceZone",
    "InverseCurve",
    "InverseTimeStage",
    "OvercurrentStage",
    "Quantity",
    "RuleContext",
    "SettingRule",
    "Stage",
    "StageType",
    "Step",
    "formula_step",
]
