"""Times the exact search beside two other tools, or checks it against the unpruned search.

    python -m tests.benchmarks.speed [--rows ROW ...] [--against PYTHON]
    python -m tests.benchmarks.speed --check-pruning [--relays N]

A run of all the rows puts its table and picture into docs/performance.md.
"""

import argparse
import json
import logging
import math
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations, product
from pathlib import Path

import pandas as pd

from eocs_plugin import Study
from eocs_plugin.executor import Threads, cores
from eocs_plugin.grid import ImportReport, Line, Relay
from eocs_plugin.kernels.constants import TIE_TOLERANCE
from eocs_plugin.search.exact import PROVED_WITHIN
from tests.benchmarks import peers, speed_page
from tests.benchmarks.mesh import mesh

ROOT = Path(__file__).resolve().parents[2]
RENEWABLES = [{"share": 1 / 3, "seed": 0}]
WARM_S = 5
"""A small grid is run again for this long, and the median counts."""
EARTHING = {
    "transformer": {"vector_group": "YNyn", "step_up_group": "YNd", "z0_to_z": 1},
    "generator": {"earthed": True, "x0_pu": 0.1},
}
CLOSE, LEAST_CLOSE_SHARE = 1.02, 0.99
"""So many of a grid's pickups must rest on a proof, or on a bound this close to a real current."""

# A child's peak memory counts its parent's, so a small process stands between.
LAUNCHER = """
import resource, subprocess, sys, time
started_s = time.perf_counter()
command = [sys.argv[1], "-m", "eocs_plugin", *sys.argv[2:]]
subprocess.run(command, check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started_s, peak * (1 if sys.platform == "darwin" else 1024))
"""


@dataclass(frozen=True)
class Row:
    title: str
    grid: str
    k: int
    is_small: bool = False
    version: int = 2


ROWS = {
    "39": Row("IEEE 39", "case39", 2, is_small=True),
    "118": Row("IEEE 118", "case118", 2, is_small=True),
    "118-n3": Row("IEEE 118", "case118", 3, is_small=True),
    "118-earth": Row("IEEE 118, earth faults", "earthed", 2, is_small=True),
    "300": Row("case300", "case300", 2, is_small=True),
    "2869": Row("case2869pegase", "case2869pegase.m", 2),
    "9241": Row("case9241pegase", "case9241pegase.m", 2),
    "mesh": Row("generated mesh", "mesh", 1),
}
ROWS |= {f"{name}-v1": replace(ROWS[name], version=1) for name in ("118", "2869", "9241", "mesh")}
del ROWS["mesh"]


def source_of(row, options, scratch):
    if row.grid == "mesh":
        (scratch / "mesh.m").write_text(mesh(options.mesh_buses))
        return str(scratch / "mesh.m")
    if row.grid == "earthed":
        return with_capacitances(scratch / "earthed.json")
    if not row.grid.endswith(".m"):
        return row.grid
    if not (path := options.matpower / row.grid).is_file():
        sys.exit(f"{path} is missing; name the folder of MATPOWER's cases with --matpower")
    return str(path.resolve())


def with_capacitances(path):
    """IEEE 118 with zero-sequence data for its lines, their capacitances included."""
    import pandapower.networks

    net = pandapower.networks.case118()
    for part, unit, ratio in ("r", "ohm", 3), ("x", "ohm", 3), ("c", "nf", 0.6):
        net.line[f"{part}0_{unit}_per_km"] = ratio * net.line[f"{part}_{unit}_per_km"]
    pandapower.to_json(net, str(path))
    return str(path)


def scenario_of(row, source, threads, **search):
    earthing = {"assume": {"zero_sequence": EARTHING}} if row.grid == "earthed" else {}
    return earthing | {
        "version": row.version,
        "grid": source,
        "renewables": RENEWABLES,
        "search": {"k": row.k, **search},
        "executor": {"threads": threads},
    }


def launched(python, study, scratch, **environment):
    """The seconds and the peak bytes of `eocs run`. It starts outside the checkout."""
    if isinstance(study, dict):
        (scratch / "study.yaml").write_text(json.dumps(study))
        study = "study.yaml"
    shutil.rmtree(scratch / "out", ignore_errors=True)
    command = [sys.executable, "-c", LAUNCHER, python, "run", study, "--out", "out"]
    printed = subprocess.check_output(command, cwd=scratch, env=os.environ | environment)
    return tuple(map(float, printed.split()))


def whole_process(scenario, scratch):
    """What `eocs run` takes and finds."""
    seconds, peak_bytes = launched(sys.executable, scenario, scratch)
    search = json.loads((scratch / "out/run.json").read_text("utf-8"))["search"]
    table = pd.read_csv(scratch / "out/settings.csv")
    is_proved = table["proof"] == "proved"
    found_ka = table.get("i_found_ka", table["i_max_ka"])
    is_close = (table["proof"] == "bounded") & (table["i_max_ka"] > found_ka)
    # A relay's own line never goes out.
    each = sum(math.comb(search["candidates"] - 1, size) for size in range(search["k"] + 1))
    return {
        "process_s": seconds,
        "peak_bytes": peak_bytes,
        "relays": search["relays"],
        "faults": search["fault_types"],
        "sets": each,
        "proved": int(is_proved.sum()),
        "close": int((is_close & (table["i_max_ka"] <= CLOSE * found_ka)).sum()),
        "guessed": int((~table["proof"].isin(["proved", "bounded"])).sum()),
    }


def shipped(pythons, scratch):
    """The seconds of some shipped scenarios. The installations take turns."""
    found = {}

    def add(title, study, repeats, has_cache=True):
        times_s = [[] for _ in pythons]
        for _, (python, own_s) in product(range(repeats), zip(pythons, times_s, strict=True)):
            cache = {} if has_cache else {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=scratch)}
            own_s.append(launched(python, study, scratch, **cache)[0])
        found[title] = list(map(statistics.median, times_s))

    add("`eocs run ieee39`, the first run", "ieee39", 3, has_cache=False)
    add("`eocs run ieee39`, later runs", "ieee39", 9)
    add("`eocs run ieee118_full`", "ieee118_full", 3)
    return found


def one_relay_seconds(count=200):
    """The median for one relay of IEEE 118 in a new condition, whose network is built."""
    faults, times_s = Study("ieee118").fault_study(), []
    lines, rng = list(faults.grid.working(Line)), random.Random(0)
    for _ in range(count):
        own, out = rng.sample(lines, 2)
        network = faults.method.network(faults.grid.without([out.id]), ImportReport())
        started_s = time.perf_counter()
        faults.search.run(network, [Relay(own.id, *own.buses)], faults.contingencies)
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)


def warm_seconds(scenario):
    study, times_s = Study(scenario), []
    while sum(times_s) < WARM_S:
        started_s = time.perf_counter()
        study.run()
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)


def by_peers(source, k, options):
    """Each peer's scaled time, once its currents have been found to be ours."""
    circuit = peers.Circuit(Study({"grid": source}).grid)
    ours, seconds, deviations = peers.our_sample(source, circuit, k), {}, []
    sets = sum(math.comb(len(circuit.line), size) for size in range(k + 1))
    for kind in peers.PEERS:
        peer = kind(circuit, options.threads)
        deviations.append(peers.deviation(peer, circuit, ours))
        if not deviations[-1] <= peers.SAME:
            sys.exit(f"on {source}, {peer.name}'s currents are off ours by {deviations[-1]:.1e}")
        seconds[peer.name] = peers.scaled_seconds(peer, circuit, k, sets, options.sample_s)
    return {"buses": len(circuit.bus), "peers_s": seconds, "deviation": max(deviations)}


def benchmark(options, scratch):
    rows = [ROWS[name] for name in options.rows]
    sources = [source_of(row, options, scratch) for row in rows]
    pythons, results, by_grid = [sys.executable, *filter(None, [options.against])], [], {}
    for python in pythons:
        launched(python, "ieee39_full", scratch)  # This compiles the kernels.
    for row, source in zip(rows, sources, strict=True):
        scenario = scenario_of(row, source, options.threads)
        result = {"title": row.title, "k": row.k, "version": row.version}
        result |= whole_process(scenario, scratch)
        if options.against and row.version == 1:
            result["against_s"] = launched(options.against, scenario, scratch)[0]
        result["warm_s"] = warm_seconds(scenario) if row.is_small else None
        # The peers know only three-phase faults. On a small grid, they are timed beside each row.
        plain = "case118" if row.grid == "earthed" else source
        if row.is_small or plain not in by_grid:
            by_grid[plain] = by_peers(plain, row.k, options)
        results.append(result | by_grid[plain])
        print(json.dumps(results[-1]), file=sys.stderr)
    has_all_rows = options.rows == list(ROWS)
    others = shipped(pythons, scratch) if has_all_rows else {}
    others["One relay in a new condition of IEEE 118, three-phase"] = [one_relay_seconds()]
    text = speed_page.text(results, others, options.threads, options.sample_s)
    print(text)
    is_full = has_all_rows and options.out is None
    folder = options.out or ROOT / ("docs" if is_full else "results/speed")
    speed_page.write(folder, text, results)
    print(f"Written to {folder}", file=sys.stderr)
    return all(map(is_usable, results))


def is_usable(result):
    share = (result["proved"] + result["close"]) / result["relays"]
    return not result["guessed"] and share >= (1 if result["version"] == 1 else LEAST_CLOSE_SHARE)


def check_pruning(options, scratch):
    """On every relay of a small grid, and on a seeded sample of a large one's."""
    agreed, rng = True, random.Random(options.seed)
    for row in (ROWS[name] for name in options.rows):
        study = Study(scenario_of(row, source_of(row, options, scratch), options.threads))
        faults, lines = study.fault_study(), list(study.grid.working(Line))
        relays = [Relay(line.id, *ends) for line in lines for ends in permutations(line.buses)]
        relays = relays if row.is_small else rng.sample(relays, min(options.relays, len(relays)))
        pruned = faults.worst_cases(relays)
        plain = replace(faults, search=faults.search.model_copy(update={"prune": False}))
        if row.is_small:
            unpruned = plain.worst_cases(relays)
        else:
            jobs = [(each, some_lines(lines, each, options.lines, rng)) for each in pruned]
            found = dict(faults.executor.map(partial(worst_among, plain), jobs))
            unpruned = [found[number] for number in range(len(jobs))]
        wrong = [pair for pair in zip(pruned, unpruned, strict=True) if not same(*pair, row)]
        solved = [sum(each.sets_solved for each in run) for run in (pruned, unpruned)]
        print(
            f"{row.title}, N-{row.k}: {len(pruned) - len(wrong)} of {len(pruned)} relays agree; "
            f"{solved[0]:,} sets solved against {solved[1]:,}",
            *(f"  pruned {ours}\n  unpruned {full}" for ours, full in wrong),
            sep="\n",
            flush=True,
        )
        agreed &= not wrong
    return agreed


def some_lines(lines, worst, count, rng):
    """The lines that decided, and `count` more: two thirds the nearest, and the rest at random."""
    hops = defaultdict(lambda: math.inf, {worst.relay.remote_bus: 0})
    for _, line in product(range(30), lines):
        for here, there in permutations(line.buses):
            hops[there] = min(hops[there], hops[here] + 1)
    ranked = [
        line.id for line in sorted(lines, key=lambda line: sum(map(hops.__getitem__, line.buses)))
    ]
    near, far = ranked[: 2 * count // 3], ranked[2 * count // 3 :]
    return {*worst.outages, *near, *rng.sample(far, min(count - len(near), len(far)))}


def worst_among(faults, job):
    (pruned, ids), every = job, faults.contingencies
    some = replace(every, candidates=tuple(c for c in every.candidates if ids.issuperset(c)))
    return replace(faults, contingencies=some, executor=Threads()).worst_cases([pruned.relay])[0]


def same(pruned, unpruned, row):
    """A proof holds within its tolerance. A bound must not be below the true current."""
    true_ka, tolerance = unpruned.i_max_ka, TIE_TOLERANCE if row.version == 1 else PROVED_WITHIN
    real_ka = pruned.i_max_ka if pruned.i_found_ka is None else pruned.i_found_ka
    is_close = real_ka <= true_ka * (1 + 1e-8) and true_ka <= pruned.i_max_ka * (1 + tolerance)
    return is_close and (row.version > 1 or pruned.outages == unpruned.outages)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, help="all, or 300 and 2869 with --check-pruning")
    add("--against", metavar="PYTHON", help="a Python with another release of eocs, to time too")
    add("--threads", type=int, default=cores())
    add("--matpower", type=Path, default=ROOT.parent / "shared/grids/matpower", metavar="DIR")
    add("--mesh-buses", type=int, default=25_000, metavar="N")
    add("--sample-s", type=float, default=5, help="how long to time each peer on each row")
    add("--out", type=Path, metavar="DIR", help="docs for all rows, or else results/speed")
    add("--check-pruning", action="store_true", help="compare with search.prune: false")
    add("--relays", type=int, default=20, metavar="N", help="the sample of a large grid's")
    add("--lines", type=int, default=300, metavar="N", help="that go out unpruned in a large grid")
    add("--seed", type=int, default=0, help="of that sample")
    options = parser.parse_args(arguments)
    options.rows = options.rows or (["300", "2869"] if options.check_pruning else list(ROWS))
    with tempfile.TemporaryDirectory() as scratch:
        mode = check_pruning if options.check_pruning else benchmark
        return 0 if mode(options, Path(scratch)) else 1


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.exit(main())
