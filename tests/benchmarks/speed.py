"""Times the exact search beside two other tools, or checks it against the unpruned search.

    python -m tests.benchmarks.speed [--rows ROW ...]
    python -m tests.benchmarks.speed --check-pruning [--relays N]

A run of all the rows puts its table and picture into docs/performance.md.
"""

import argparse
import json
import math
import random
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from eocs_plugin import Study
from eocs_plugin.executor import cores
from eocs_plugin.grid import Line
from tests.benchmarks import peers, speed_page
from tests.benchmarks.mesh import mesh

ROOT = Path(__file__).resolve().parents[2]
RENEWABLES = [{"share": 1 / 3, "seed": 0}]
WARM_S = 5
"""A small grid is run again for this long, and the median counts."""

# A child's peak memory counts its parent's, so a small process stands between.
LAUNCHER = """
import resource, subprocess, sys, time
started_s = time.perf_counter()
command = [sys.executable, "-m", "eocs_plugin", *sys.argv[1:]]
subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started_s, peak * (1 if sys.platform == "darwin" else 1024))
"""


@dataclass(frozen=True)
class Row:
    title: str
    grid: str
    k: int
    is_small: bool = False


ROWS = {
    "39": Row("IEEE 39", "case39", 2, is_small=True),
    "118": Row("IEEE 118", "case118", 2, is_small=True),
    "118-n3": Row("IEEE 118", "case118", 3, is_small=True),
    "300": Row("case300", "case300", 2, is_small=True),
    "2869": Row("case2869pegase", "case2869pegase.m", 2),
    "9241": Row("case9241pegase", "case9241pegase.m", 2),
    "mesh": Row("generated mesh", "mesh", 1),
}


def source_of(row, options, scratch):
    if row.grid == "mesh":
        (scratch / "mesh.m").write_text(mesh(options.mesh_buses))
        return str(scratch / "mesh.m")
    if not row.grid.endswith(".m"):
        return row.grid
    if not (path := options.matpower / row.grid).is_file():
        sys.exit(f"{path} is missing; name the folder of MATPOWER's cases with --matpower")
    return str(path.resolve())


def scenario_of(source, k, threads, **search):
    return {
        "version": 1,
        "grid": source,
        "renewables": RENEWABLES,
        "search": {"k": k, **search},
        "executor": {"threads": threads},
    }


def whole_process(scenario, scratch):
    """What `eocs run` takes and finds."""
    file, out = scratch / "study.yaml", scratch / "out"
    file.write_text(json.dumps(scenario))
    command = [sys.executable, "-c", LAUNCHER, "run", file, "--out", out]
    seconds, peak_bytes = subprocess.check_output(command).split()
    search = json.loads((out / "run.json").read_text("utf-8"))["search"]
    # A relay's own line never goes out.
    each = sum(math.comb(search["candidates"] - 1, size) for size in range(search["k"] + 1))
    return {
        "process_s": float(seconds),
        "peak_bytes": int(peak_bytes),
        "relays": search["relays"],
        "sets": each,
        "share": search["sets_solved"] / (each * search["relays"]),
        "proved": int((pd.read_csv(out / "settings.csv")["proof"] == "proved").sum()),
    }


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
    Study(scenario_of("case39", 2, options.threads)).run()  # compiles the kernels
    results = []
    for row, source in zip(rows, sources, strict=True):
        scenario = scenario_of(source, row.k, options.threads)
        result = {"title": row.title, "k": row.k} | whole_process(scenario, scratch)
        result["warm_s"] = warm_seconds(scenario) if row.is_small else None
        results.append(result | by_peers(source, row.k, options))
        print(json.dumps(results[-1]), file=sys.stderr)
    text = speed_page.text(results, options.threads, options.sample_s)
    print(text)
    is_full = options.rows == list(ROWS) and options.out is None
    folder = options.out or ROOT / ("docs" if is_full else "results/speed")
    speed_page.write(folder, text, results)
    print(f"Written to {folder}", file=sys.stderr)
    return all(result["proved"] == result["relays"] for result in results)


def check_pruning(options, scratch):
    """On every relay of case300, and on a seeded sample of any larger grid's."""
    agreed = True
    for row in (ROWS[name] for name in options.rows):
        source = source_of(row, options, scratch)
        lines = Study({"grid": source}).grid.working(Line)
        relays = [f"{line.id}@{bus}" for line in lines for bus in line.buses]
        if not row.is_small:
            relays = random.Random(options.seed).sample(relays, min(options.relays, len(relays)))
        pruned, unpruned = (
            Study(scenario_of(source, row.k, options.threads, prune=prune) | {"relays": relays})
            .run(allow_long=True)
            .extremes
            for prune in (True, False)
        )
        wrong = [pair for pair in zip(pruned, unpruned, strict=True) if not same(*pair)]
        solved = [sum(each.sets_solved for each in run) for run in (pruned, unpruned)]
        print(
            f"{row.title}, N-{row.k}: {len(pruned) - len(wrong)} of {len(pruned)} relays agree; "
            f"{solved[0]:,} sets solved against {solved[1]:,}",
            *(f"  pruned {ours}\n  unpruned {full}" for ours, full in wrong),
            sep="\n",
        )
        agreed &= not wrong
    return agreed


def same(pruned, unpruned):
    close = math.isclose(pruned.i_max_ka, unpruned.i_max_ka, rel_tol=1e-9, abs_tol=1e-12)
    return close and (pruned.outages, pruned.proof) == (unpruned.outages, unpruned.proof)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, help="all, or 300 and 2869 with --check-pruning")
    add("--threads", type=int, default=cores())
    add("--matpower", type=Path, default=ROOT.parent / "shared/grids/matpower", metavar="DIR")
    add("--mesh-buses", type=int, default=25_000, metavar="N")
    add("--sample-s", type=float, default=5, help="how long to time each peer on each row")
    add("--out", type=Path, metavar="DIR", help="docs for all rows, or else results/speed")
    add("--check-pruning", action="store_true", help="compare with search.prune: false")
    add("--relays", type=int, default=20, metavar="N", help="the sample of a large grid's")
    add("--seed", type=int, default=0, help="of that sample")
    options = parser.parse_args(arguments)
    options.rows = options.rows or (["300", "2869"] if options.check_pruning else list(ROWS))
    with tempfile.TemporaryDirectory() as scratch:
        mode = check_pruning if options.check_pruning else benchmark
        return 0 if mode(options, Path(scratch)) else 1


if __name__ == "__main__":
    sys.exit(main())
