"""The IEEE test cases, from the data that pandapower ships, put back as MATPOWER has them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from eocs_plugin.errors import InputError, did_you_mean
from eocs_plugin.grid import Bus, Grid, GridSource, ImportReport, Line, Machine, Transformer

from .pandapower import Pandapower, shipped_file
from .per_unit import Case, CaseBranch, CaseBus, CaseGenerator, PerUnitFormat, to_grid

_BASE_MVA = 100

Ends = tuple[int, int]


@dataclass(frozen=True)
class _Lost:
    """What pandapower's conversion of a case dropped or changed."""

    slack_mw: float
    has_voltages: bool = True
    base_kv: Mapping[int, float] = field(default_factory=dict)
    transformers: tuple[Ends, ...] = ()
    """Transformers that it made lines."""
    lines: Mapping[Ends, int] = field(default_factory=dict)
    """Lines that it made transformers, with their positions among the lines."""
    falling: tuple[Ends, ...] = ()
    """Transformers that start at the higher bus number."""


# fmt: off
_CASES = {
    "14": _Lost(232.4, has_voltages=False, lines={(7, 8): 10, (7, 9): 11}),
    "30": _Lost(23.54),
    "39": _Lost(677.871, transformers=((23, 36),), falling=((12, 11),)),
    "57": _Lost(128.9, has_voltages=False, falling=((21, 20), (34, 32))),
    "118": _Lost(
        516.4,
        base_kv={68: 345, 116: 138},
        lines={(65, 68): 96, (68, 81): 117},
        falling=((8, 5), (26, 25), (30, 17), (38, 37), (63, 59), (64, 61), (81, 80)),
    ),
    "300": _Lost(
        0,
        transformers=((196, 2040),),
        falling=(
            (3, 1), (3, 2), (7, 5), (7, 6), (12, 10), (16, 15), (21, 20), (24, 23), (36, 35),
            (45, 44), (62, 61), (121, 115), (159, 117), (160, 124), (163, 137), (164, 155),
            (182, 139), (201, 69), (209, 198), (229, 190), (241, 237),
            # The step-up transformers, from generator bus 7000 + n to bus n.
            *((7000 + n, n) for n in (1, 2, 3, 11, 12, 17, 23, 24, 39, 44, 49, 55, 57, 61, 62)),
            *((7000 + n, n) for n in (71, 130, 139, 166)),
        ),
    ),
}
# fmt: on


class IeeeCases(PerUnitFormat):
    """The IEEE cases with 14, 30, 39, 57, 118 and 300 buses, by name."""

    name = "ieee"
    builtins = tuple(prefix + size for prefix in ("case", "ieee") for size in _CASES)

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return (source.builtin or "").lower() in cls.builtins

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        name = (source.builtin or "").lower()
        if name not in self.builtins:
            raise InputError(f"{source} is no built-in grid{did_you_mean(name, self.builtins)}")
        size = name.removeprefix("case").removeprefix("ieee")
        file = shipped_file(f"power_system_test_case_jsons/case{size}.json")
        shipped = Pandapower().read(GridSource(paths=(file,)), ImportReport())
        return to_grid(_restore(f"case{size}", shipped, _CASES[size]), self.base_kv, report)


def _restore(name: str, shipped: Grid, lost: _Lost) -> Case:
    generators = (
        CaseGenerator(
            bus=_number(shipped.bus[machine.bus]),
            p_mw=lost.slack_mw if machine.id.startswith("ext_grid") else machine.p_mw,
            p_max_mw=machine.p_max_mw,
            q_max_mvar=machine.q_max_mvar,
        )
        # Its static generators are MATPOWER's negative loads.
        for machine in shipped.every(Machine)
    )
    return Case(
        name=name,
        base_mva=_BASE_MVA,
        buses=[_bus(bus, lost) for bus in shipped.buses],
        branches=_branches(shipped, lost),
        generators=sorted(generators, key=lambda generator: generator.bus),
    )


def _number(bus: Bus) -> int:
    return int(bus.name)


def _bus(bus: Bus, lost: _Lost) -> CaseBus:
    base_kv = lost.base_kv.get(_number(bus), bus.vn_kv) if lost.has_voltages else None
    return CaseBus(number=_number(bus), base_kv=base_kv, position=bus.position)


def _branches(shipped: Grid, lost: _Lost) -> list[CaseBranch]:
    """The lines in MATPOWER's order, then the transformers."""
    lines, transformers, misfiled = [], [], {}
    for element in shipped.elements:
        if not isinstance(element, Line | Transformer):
            continue
        branch = _per_unit(shipped, element)
        low, high = sorted((branch.from_bus, branch.to_bus))
        if (low, high) in lost.lines:
            misfiled[lost.lines[low, high]] = replace(branch, from_bus=low, to_bus=high)
        elif isinstance(element, Line) and (low, high) not in lost.transformers:
            lines.append(branch)
        else:
            start, end = (high, low) if (high, low) in lost.falling else (low, high)
            transformers.append(replace(branch, from_bus=start, to_bus=end, is_transformer=True))
    for position in sorted(misfiled):
        lines.insert(position, misfiled[position])
    return lines + transformers


def _per_unit(shipped: Grid, element: Line | Transformer) -> CaseBranch:
    start, end = (shipped.bus[bus] for bus in element.buses)
    assert start.vn_kv, "a pandapower bus has a voltage"
    if isinstance(element, Transformer):
        z_ohm, rating_mva = element.z_ohm[0], element.windings[0].sn_mva
    else:
        # Rounded, so that the figure for "no limit" is known again.
        z_ohm = element.z_ohm
        rating_mva = round(math.sqrt(3) * start.vn_kv * (element.rating_ka or 0), 6)
    return CaseBranch(
        from_bus=_number(start),
        to_bus=_number(end),
        z_pu=z_ohm * _BASE_MVA / start.vn_kv**2,
        rating_mva=rating_mva,
    )
