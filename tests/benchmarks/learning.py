"""Trains and tests a learning scenario with several seeds, and gives their mean and range.

    python tests/benchmarks/learning.py STUDY [--seeds 0 1 2] [--compare M,...] [--epochs N]

Prints the tables of docs/learning.md, and exits with 1 if a target is missed. Each seed draws its
own samples and weights, in a folder of its own under --out, and goes on from what is there.
"""

import argparse
import logging
import sys
import time
from pathlib import Path

import pandas as pd

from eocs_plugin import Study

MEASURES = ["oc_acc", "scc_acc", "scc_acc_1pct", "scc_acc_5pct", "ps_acc"]
TARGETS = {
    "ieee39_pgnn": ({"oc_acc": 0.985, "scc_acc": 0.99, "ps_acc": 1}, 10),
    "ieee118_paper": ({"oc_acc": 0.96, "scc_acc": 0.97, "ps_acc": 1}, 45),
}
"""The least means of the raw answer on the test, and the most minutes for a run."""


def rows_of(options, seed):
    learning = {"labels": {"seed": seed}, "training": {"seed": seed}}
    learning |= {"compare": options.compare.split(",")} if options.compare else {}
    learning["training"] |= {"epochs": options.epochs} if options.epochs else {}
    study = Study(options.study, overrides={"learning": learning})
    folder = Path(options.out, f"{study.name}-{seed}")
    if options.compare:
        return study.compare(folder, samples=options.samples).reset_index()
    started_s = time.perf_counter()
    methods = study.run(folder).record["learning"]["methods"]
    minutes = (time.perf_counter() - started_s) / 60
    print(f"seed {seed}: {minutes:.1f} min", flush=True)
    return pd.DataFrame(
        {"method": method, "split": split, "minutes": minutes, **scores}
        for method, splits in methods.items()
        for split, scores in splits.items()
    )


def cell(shares):
    mean, low, high = (100 * each for each in (shares.mean(), shares.min(), shares.max()))
    return f"{mean:.2f}" + (f" ({low:.2f} to {high:.2f})" if low < high else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--compare", help="networks, searches and baselines, in place of a run")
    parser.add_argument("--samples", type=int, help="of each test, for --compare")
    parser.add_argument("--epochs", type=int, help="in place of the scenario's")
    parser.add_argument("--out", default="results", help="the folder for all seeds")
    options = parser.parse_args()
    logging.disable()
    table = pd.concat(rows_of(options, seed) for seed in options.seeds)
    print("| Method | Test | Samples |", " | ".join(MEASURES), "|")
    for (method, split), rows in table.groupby(["method", "split"], sort=False):
        cells = [method, split, str(rows["samples"].min()), *(cell(rows[m]) for m in MEASURES)]
        cells += [f"{ms:.1f} ms" for ms in rows.filter(["query_ms"]).median().dropna()]
        print("|", " | ".join(cells), "|")
    if options.compare or options.study not in TARGETS:
        return False
    least, most_minutes = TARGETS[options.study]
    raw = table.query("method == 'pgnn' and split == 'test'")
    is_met = all(raw[measure].mean() >= share for measure, share in least.items())
    return not (is_met and raw["minutes"].max() < most_minutes)


if __name__ == "__main__":
    sys.exit(main())
