"""Feeds a watch random events on IEEE 118 at N-2, with its log and state on disk.

    python tests/benchmarks/watch.py [--events 1000]

Prints the figures of docs/online.md, and exits with 1 if a target is missed.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path[0] = str(Path(__file__).parents[2])

from tests.online.stream import Stream  # noqa: E402

MOST_MEDIAN_S = 0.25
MOST_GROWTH_MB = 10


def feed(watch, stream, count):
    """The seconds of each switching event, and the resident memory after every event."""
    seconds, memory_mb = [], []
    for _ in range(count):
        event = stream.next()
        started_s = time.perf_counter()
        decisions = watch.apply(event)
        if "output_pu" not in event:
            seconds.append(time.perf_counter() - started_s)
        assert decisions[-1]["decision"] == "checked", decisions
        memory_mb.append(psutil.Process().memory_info().rss / 1e6)
    return seconds, memory_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1000)
    count = parser.parse_args().events
    stream = Stream("ieee118", seed=0, k=2)
    with tempfile.TemporaryDirectory() as out, stream.study.watch(out=out) as watch:
        seconds, memory_mb = feed(watch, stream, count)
        fresh = stream.fresh().run().settings
        equal = watch.settings.equals(fresh) and all(
            ka == round(float(fresh["pickup_ka"][relay]), 6)
            for relay, ka in watch.proposals.items()
        )
        log_kb = Path(out, "decisions.jsonl").stat().st_size / 1e3
    tenth, median_s = count // 10, statistics.median(seconds)
    early_mb, late_mb = map(statistics.median, (memory_mb[tenth : 2 * tenth], memory_mb[-tenth:]))
    print(f"{count} events, {len(seconds)} of them switching; {log_kb / count:.0f} kB of log each")
    print(f"a switching event: median {median_s:.3f} s, longest {max(seconds):.3f} s")
    print(f"memory: {early_mb:.1f} MB in the second tenth, {late_mb:.1f} MB in the last")
    print(f"settings and proposals equal to a fresh run's: {equal}")
    return not (equal and median_s < MOST_MEDIAN_S and late_mb - early_mb < MOST_GROWTH_MB)


if __name__ == "__main__":
    sys.exit(main())
