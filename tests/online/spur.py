"""A 110 kV line A-B-C to work by hand, in reactances alone.

Two machines of 20 ohm stand on A, the circuits AB and AB2 have 20 ohm each, and BC has 40 ohm.
"""

import math

from eocs_plugin import Study
from tests.grids import grid_of, line, machine

E_KV = 110 / math.sqrt(3)
AB_KA = E_KV / (10 + 20)
"""The most in AB@A for a fault on B: with the other circuit out."""
BC_KA = E_KV / (10 + 10 + 40)
"""The most in BC@B for a fault on C: with nothing out."""

FITTING = {"AB@A": 1.2 * AB_KA, "AB2@A": 1.2 * AB_KA, "BC@B": 1.2 * BC_KA}
FED = list(FITTING)


def spur(*more, **scenario):
    machines = [machine("A", sn_mva=121, id_=id_) for id_ in ("G1", "G2")]
    lines = line("AB", 20j), line("AB", 20j, "AB2"), line("BC", 40j, name="Süd 7")
    return Study({"grid": grid_of("ABC", *machines, *lines, *more), "search": {"k": 1}} | scenario)
