"""The commented starter scenario."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import yaml

from eocs_plugin import wording
from eocs_plugin.errors import InputError
from eocs_plugin.grid import GridSource, ImportReport, Line, Machine
from eocs_plugin.grid.model import Coupler
from eocs_plugin.grid.names import Aliases
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario.condition import OperatingCondition, apply, prepare
from eocs_plugin.scenario.device_sections import Breakers
from eocs_plugin.scenario.loading import load
from eocs_plugin.scenario.sections import VERSION
from eocs_plugin.scenario.ties import open_ties

_MOST_LINES_FOR_PAIRS = 500

_TEMPLATE = """\
# An eocs scenario. Only `grid` is required; take the # off a line to use it.
version: {version}

# {buses} buses, {lines} lines and {machines} synchronous machines in service.
grid:
  path: {path}
  merge_parallel_lines: false   # true: the circuits between two buses go out as one line

# Used only where the grid is silent. `eocs inspect` shows where that is.
assume:
  generator: {{xdss_pu: {assume.xdss_pu}, power_factor: {assume.power_factor}}}
{examples}{relays}
# superposition follows the converters' curves, with the sources at nominal voltage. It is not
# IEC 60909, which can give up to a fifth more. To compare with another tool, choose iec60909.
solver:
  method: superposition

search:
  k: {k}   # the most outages at a time
  method: exact
  kinds: [lines]   # what may go out: lines, transformers, generators
  allow_split: true   # whether outages may split the grid
{ties}
settings:
  reliability_factor: 1.2   # the pickup over the largest current
  # fault_types: [3ph, 2ph]   # by default all that the data allow; 1ph and 2ph-e need Z0
  directional: false   # true: stage I has a directional element everywhere
  stage1_checks: false   # true: also check sensitivity, reach and open far ends

export: [csv]   # also: cgmes for CIM relays, html for a report
"""

_MACHINE_EXAMPLES = """
# Data of single machines. Unlike `assume`, they win over the grid's.
# generators:
#   {machine}: {{xdss_pu: 0.18}}
"""

_RENEWABLE_EXAMPLES = """
# Machines to replace by converters, chosen by `generators`, `buses`, or `share` with `seed`.
# renewables:
#   - {{generators: [{machine}], model: fips, i_limit_pu: 1.2}}
"""

_LINE_EXAMPLES = """
# Elements that are out before the search begins.
# initial_outages: [{last}]
"""

_LINE_RELAYS = """
# LINE@BUS is one relay, and LINE is both ends. The default is both ends of every line.
# With {{at: breakers, add: [...]}}, relays exist only at the circuit breakers that you list.
# relays: [{relay}]
"""

_BREAKER_RELAYS = """
# The grid marks its circuit breakers, and {relays} at them will be set. `add` and `remove` take
# ELEMENT@BUS. Without this key, both ends of every line get a relay.
relays:
  at: breakers
  # remove: [{relay}]
"""


_TIES = """\
  # These ties are open. Closing one counts like an outage, and can raise the currents.
  # may_close: {listed}
"""
_MOST_TIES_LISTED = 50


def starter(grid_source: object, plugins: Plugins, folder: Path) -> str:
    """A scenario for this grid that runs as it is, once it is saved in `folder`."""
    scenario = load({"grid": grid_source}, plugins)
    if scenario.source.live is not None:
        raise InputError("a scenario file cannot name a live grid; save the grid to a file first")
    condition = prepare(scenario, plugins)
    if condition.grid.breakers:
        at_breakers = replace(scenario, relays=Breakers())
        with suppress(InputError):  # None of the breakers may be usable.
            changed = apply(at_breakers, condition.source_grid, ImportReport())
            # A bus-branch model may mark its couplers, and leave out the breakers of all bays.
            kinds = {type(changed.grid.element[relay.line]) for relay in changed.relays}
            condition = changed if kinds - {Coupler} else condition
    lines = sum(1 for _ in condition.grid.working(Line))
    return _TEMPLATE.format(
        version=VERSION,
        buses=sum(bus.in_service for bus in condition.grid.buses),
        lines=lines,
        machines=sum(1 for _ in condition.grid.working(Machine)),
        path=_path(scenario.source, folder),
        assume=scenario.assume.generator,
        examples=_examples(condition),
        relays=_relays(condition),
        ties=_ties(condition),
        k=2 if lines <= _MOST_LINES_FOR_PAIRS else 1,
    )


def _examples(condition: OperatingCondition) -> str:
    named = Aliases(condition.grid)
    machines = [_quoted(named(each.id)) for each in islice(condition.grid.working(Machine), 2)]
    text = _MACHINE_EXAMPLES.format(machine=machines[0]) if machines else ""
    if len(machines) > 1:
        text += _RENEWABLE_EXAMPLES.format(machine=machines[1])
    if condition.relays:
        text += _LINE_EXAMPLES.format(last=_quoted(named(condition.relays[-1].line)))
    return text


def _relays(condition: OperatingCondition) -> str:
    if not condition.relays:
        return ""
    text = _BREAKER_RELAYS if condition.protection.at_breakers else _LINE_RELAYS
    first = _quoted(Aliases(condition.grid)(condition.relays[0].id))
    return text.format(relay=first, relays=wording.count(len(condition.relays), "relay"))


def _ties(condition: OperatingCondition) -> str:
    named = Aliases(condition.grid)
    ties = [_quoted(named(tie.id)) for tie in open_ties(condition.grid)]
    if len(ties) > _MOST_TIES_LISTED:
        return _TIES.format(listed=f"all   # `eocs inspect --all-ids` lists all {len(ties):,}")
    return _TIES.format(listed=f"[{', '.join(ties)}]   # or: all") if ties else ""


def _path(source: GridSource, folder: Path) -> str:
    paths = [_quoted(_relative(path, folder)) for path in source.paths]
    if len(paths) > 1:
        return f"[{', '.join(paths)}]"
    return paths[0] if paths else _quoted(str(source))


def _relative(path: Path, folder: Path) -> str:
    try:
        relative = Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return path.as_posix()
    # A bare name could be taken for a built-in grid's.
    return f"./{relative}" if path.is_dir() or relative.startswith("~") else relative


def _quoted(text: str) -> str:
    if re.fullmatch(r"[\w./][\w./@-]*", text, re.ASCII) and text.lower() != "null":
        return text
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).strip()
