"""The speed benchmark's figures, as the tables and the picture of docs/performance.md."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

PAGE = "performance.md"
PICTURE = "performance.png"
START, END = "<!-- benchmark -->", "<!-- /benchmark -->"

_UNITS_S = {"years": 365 * 86_400, "days": 86_400, "h": 3_600, "min": 60, "s": 1, "ms": 1e-3}


def text(results, others, threads, sample_s):
    peers = list(results[0]["peers_s"])
    tools = ", ".join(f"{name} {version(name)}" for name in ("eocs", "numba", *peers))
    deviation = max(result["deviation"] for result in results)
    return "\n\n".join(
        [
            _table(map(_search, results)),
            _table(map(_comparison, results)),
            _table(_others(results, others)),
            f"![Time against the number of buses]({PICTURE})",
            f"Measured in {threads} threads on {_processor()}, with {tools}.\n"
            f"The peers' times are scaled from samples of at least {sample_s:g} s. Their currents "
            f"differed from those of eocs by at most {deviation:.0e}, relative.",
        ]
    )


def write(folder, text, results):
    """The text goes between the page's marks. A folder without the page gets one."""
    folder.mkdir(parents=True, exist_ok=True)
    _plot(results, folder / PICTURE)
    page = folder / PAGE
    old = page.read_text("utf-8") if page.exists() else f"{START}{END}\n"
    before, after = old[: old.index(START)], old[old.index(END) :]
    page.write_text(f"{before}{START}\n\n{text}\n\n{after}", "utf-8")


def _search(result):
    proved = result["proved"]
    return {
        "Grid": result["title"],
        "Buses": f"{result['buses']:,}",
        "k": result["k"],
        "Version": result["version"],
        "Faults": ", ".join(result["faults"]),
        "Relays": f"{result['relays']:,}",
        "Sets for each": f"{result['sets']:,}",
        "Proved": "all" if proved == result["relays"] else f"{proved:,}",
        "Within 2 %": f"{result['close']:,}" if result["close"] else "",
        "Warm": _duration(result["warm_s"]) if result["warm_s"] else "",
        "Whole process": _duration(result["process_s"]),
        "Peak memory": f"{result['peak_bytes'] / 1e9:.2f} GB",
    }


def _comparison(result):
    cells = {"Grid": result["title"], "k": result["k"], "Version": result["version"]}
    for name, seconds in result["peers_s"].items():
        cells[f"{name}, scaled"] = _duration(seconds)
        cells[f"{name} / eocs"] = _rounded(seconds / _ours_s(result), 2)
    return cells


def _others(results, others):
    """`others` has the seconds of this release, and of another if that was timed."""
    timed = {
        f"{each['title']}, version 1": [each["process_s"], each["against_s"]]
        for each in results
        if "against_s" in each
    }
    for title, (ours_s, *other_s) in (timed | others).items():
        yield {
            "Work": title,
            "Time": _duration(ours_s),
            "The other release": "".join(map(_duration, other_s)),
            "Share of that": "".join(f"{ours_s / each:.2f}" for each in other_s),
        }


def _ours_s(result):
    return result["warm_s"] or result["process_s"]


def _table(rows):
    rows = list(rows)
    lines = [rows[0], ["---"] + ["---:"] * (len(rows[0]) - 1), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _duration(seconds):
    unit = next((unit for unit, unit_s in _UNITS_S.items() if seconds >= 2 * unit_s), "ms")
    return f"{_rounded(seconds / _UNITS_S[unit], 3)} {unit}"


def _rounded(number, digits):
    return f"{float(f'{number:.{digits}g}'):,.12f}".rstrip("0").rstrip(".")


def _processor():
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", about.read_text()) if about.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def _plot(results, path):
    from matplotlib.figure import Figure

    results = [each for each in results if each["version"] > 1 and "1ph" not in each["faults"]]
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    times_s = [
        {f"{name}, scaled": seconds for name, seconds in result["peers_s"].items()}
        | {"eocs, whole process": result["process_s"], "eocs, warm": result["warm_s"]}
        for result in results
    ]
    for number, name in enumerate(times_s[0] if times_s else ()):
        points = [(r["k"], r["buses"], t[name]) for r, t in zip(results, times_s, strict=True)]
        pairs = sorted(point[1:] for point in points if point[0] == 2 and point[2])
        if pairs:
            axes.plot(*zip(*pairs, strict=True), "o-", color=f"C{number}", label=name)
        for k, *place in (point for point in points if point[0] != 2 and point[2]):
            axes.plot(*place, "D", color=f"C{number}", fillstyle="none")
            axes.annotate(f"N-{k}", place, (6, -3), textcoords="offset points", fontsize=8)
    axes.set(
        xlabel="Buses", ylabel="Seconds", title="Every relay in version 2, at N-2 unless marked"
    )
    axes.margins(x=0.1)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    figure.savefig(path, dpi=110)
