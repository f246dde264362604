"""Offers the built-in setting rules."""

from eocs_plugin.hookspecs import hookimpl
from eocs_plugin.settings.ct import Ct
from eocs_plugin.settings.distance import Distance
from eocs_plugin.settings.earth import Earth1, Earth2
from eocs_plugin.settings.load import Load
from eocs_plugin.settings.rule import SettingRule
from eocs_plugin.settings.stage1 import Stage1
from eocs_plugin.settings.stage1_checks import Stage1Checks
from eocs_plugin.settings.stage2 import Stage2
from eocs_plugin.settings.stage3 import Stage3


@hookimpl
def eocs_setting_rules() -> list[type[SettingRule]]:
    return [Stage1, Stage1Checks, Load, Stage2, Stage3, Earth1, Earth2, Distance, Ct]
