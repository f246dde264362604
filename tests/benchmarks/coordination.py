"""Coordinates the inverse-time relays of IEEE 118, beside solving every outage set.

    python tests/benchmarks/coordination.py [K ...]

Prints the figures of docs/inverse-time.md, and exits with 1 if a target is missed.
"""

import logging
import random
import sys
import time
from dataclasses import replace
from importlib.resources import files

import yaml

from eocs_plugin import Study
from eocs_plugin.search import CurrentQuery
from eocs_plugin.search.two_currents import TwoCurrents
from eocs_plugin.settings import places
from eocs_plugin.settings.coordination.envelope import RATIO

MOST_S = {1: 60, 2: 600}
SOLUTIONS_IN_SAMPLE = 1_000_000


def study(k):
    scenario = yaml.safe_load((files("eocs_scenarios") / "ieee118_full.yaml").read_text())
    rules = {"directional": True, "load": scenario["settings"]["load"], "inverse_time": True}
    return Study(scenario | {"settings": rules}, k=k)


def every_set_s(faults):
    """The peer: each pair's currents by low-rank updates, with no optimiser. From a sample."""
    queries = [
        CurrentQuery(
            backup,
            replace(places.line_fault(primary, position, is_open), type=kind),
            over=primary,
            offset_ka=RATIO,
        )
        for backup in faults.zones.relays
        for primary in faults.zones.next(backup)
        for position in (0, 0.5, 1)
        for is_open in (False, True)
        for kind in faults.fault_types
    ]
    sample = random.Random(0).sample(queries, SOLUTIONS_IN_SAMPLE // faults.contingencies.size)
    reader = TwoCurrents(faults, "max")
    list(reader.everywhere(dict.fromkeys(sample[:20], ())))
    started_s = time.perf_counter()
    for _ in reader.everywhere(dict.fromkeys(sample, ())):
        pass
    return (time.perf_counter() - started_s) * len(queries) / len(sample)


def main():
    logging.disable()
    Study("ieee39_inverse", k=0).run()  # Compiling is not coordinating.
    is_missed = False
    for k in map(int, sys.argv[1:] or MOST_S):
        started_s = time.perf_counter()
        pairs = study(k).run().coordination
        seconds, held = time.perf_counter() - started_s, (pairs["finding"] == "").sum()
        print(f"N-{k}: {held} of {len(pairs)} pairs held, proofs {set(pairs['proof'])}", end=", ")
        print(
            f"{seconds:.0f} s; every set alone {every_set_s(study(k).fault_study()):.0f} s",
            flush=True,
        )
        is_missed |= seconds >= MOST_S[k]
    return is_missed


if __name__ == "__main__":
    sys.exit(main())
