"""A 20 kV feeder with few breakers, on which every setting can be worked by hand.

    Q - H =T= A -1- B -2- C -3- D        breakers: T@A (incomer), AB@A, CD@C
                    |                    fuse: BS@B
                    S =t= L              t is a 1 MVA station

All is reactance: 1 ohm to A, 2 to B, 4 to C, 7 to D, 3 to S, and 27 behind the station.
"""

import math
from dataclasses import replace

from eocs_plugin import Study
from eocs_plugin.grid import Terminal, Transformer, Winding
from tests.grids import feeder, grid_of, line

E = 20 / math.sqrt(3)
RATED_KA = 20 / (math.sqrt(3) * 20)
"""Of the 20 MVA transformer."""
ABOVE_LOAD = 1.2 / 0.85


def transformer(id_, buses, kvs, sn_mva, x_ohm):
    """`x_ohm` is referred to 20 kV."""
    windings = tuple(
        Winding(bus=b, vn_kv=kv, sn_mva=sn_mva) for b, kv in zip(buses, kvs, strict=True)
    )
    return Transformer(id=id_, windings=windings, z_ohm=(1j * x_ohm * (kvs[0] / 20) ** 2,))


GRID = replace(
    grid_of(
        {"H": 110.0, **dict.fromkeys("ABCDS", 20.0), "L": 0.4},
        feeder("H", 2000, 0.0),
        transformer("T", "HA", (110, 20), 20, 0.8),
        line("AB", 1j, rating_ka=0.4),
        line("BC", 2j, rating_ka=0.4),
        line("CD", 3j, rating_ka=0.2),
        line("BS", 1j, rating_ka=0.2),
        transformer("t", "SL", (20, 0.4), 1, 24),
    ),
    breakers=(Terminal("T", "A"), Terminal("AB", "A"), Terminal("CD", "C")),
)


def fuse(*points, at="BS@B"):
    table = [{"current_ka": ka, "time_s": s} for ka, s in points]
    return {"at": at, "kind": "fuse", "points": table}


FUSE = fuse((0.1, 100), (1, 0.1), (2, 0.01))
"""From 0.1 to 1 kA its time is 0.1 s over the cube of the current."""
RULES = {"stage1_checks": True, "stage2": True, "stage3": True}


def study(grid=GRID, settings=RULES, devices=(FUSE,), k=1, search=None, **keys):
    scenario = {"grid": grid, "relays": {"at": "breakers"}, "devices": list(devices)}
    return Study(scenario | {"search": {"k": k, **(search or {})}, "settings": settings} | keys)
