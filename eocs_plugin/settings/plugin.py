"""Offers the built-in setting rules."""

from eocs_plugin.hookspecs import hookimpl
from eocs_plugin.settings.rule import SettingRule
from eocs_plugin.settings.stage1 import Stage1


@hookimpl
def eocs_setting_rules() -> list[type[SettingRule]]:
    return [Stage1]
