"""The independent sweep on grids with few breakers. It finds the zones by itself."""

import random

import numpy as np
import pytest

from eocs_plugin import Study
from eocs_plugin.grid import Machine
from tests.grids import grid_of, line, machine
from tests.settings.sweep import PHASES, Sweep

COLUMNS = "pickup_ka", "stage2_ka", "stage3_ka"
BLIND = {"insensitive", "off", "not_set", "weak_infeed"}


def random_study(seed):
    """Feeders with tees. Some have a loop, a second source or a converter."""
    rng = random.Random(seed)
    buses = [f"B{i}" for i in range(11)]
    ends = [(rng.choice(buses[max(i - 3, 0) : i]), buses[i]) for i in range(1, len(buses))]
    ends += [rng.sample(buses, 2) for _ in range(seed % 3)]
    lines = []
    for i, pair in enumerate(ends):
        z_ohm = rng.uniform(0.3, 2.5) * complex(rng.uniform(0.2, 1), 1)
        lines.append(line(pair, z_ohm, f"L{i}", z0_ohm=3 * z_ohm, rating_ka=rng.uniform(0.1, 0.5)))
    earthed = {"z0_pu": 0.1j, "earthing_ohm": 0j}
    sources = [machine(buses[0], 80, **earthed), machine(rng.choice(buses[4:]), 10, **earthed)]
    grid = grid_of(buses, *lines, *sources[: 1 + (seed % 4 > 1)], vn_kv=20.0)
    terminals = [(each.id, bus) for each in lines for bus in each.buses]
    breakers = [f"{id_}@{bus}" for id_, bus in terminals if rng.random() < 0.25 or bus == "B0"]
    settings = {"stage1_checks": True, "stage2": True, "stage3": True}
    if seed % 2:
        settings["ranges"] = {"pickup_ka": {"step": 0.05}, "delay_s": {"step": 0.1}}
    scenario = {"grid": grid, "relays": {"at": breakers[seed % 7 == 6 :]}, "settings": settings}
    if seed % 4 == 3:
        scenario["renewables"] = [{"generators": sources[1].id, "sn_mva": 4, "p_mw": 3}]
    return Study(scenario, k=1), set(scenario["relays"]["at"])


def flood(grid, start, barred, out=None):
    """The lines and buses that are reached from a bus or a line, without passing these ends."""
    seen, lines = [start], [e for e in grid.elements if len(e.buses) == 2 and e.id != out]
    for here in seen:
        ends = ((e.id, bus) for e in lines for bus in e.buses if f"{e.id}@{bus}" not in barred)
        seen += [b if a == here else a for a, b in ends if here in (a, b) and not {a, b} <= {*seen}]
    return set(seen)


def unflagged(result, breakers, settings):
    """Faults that trip stage I from outside its zone, that no relay sees, or that come too late."""
    grid, sweep, missed = result.grid, Sweep(result.grid), {}
    codes = {
        relay: {f.code for f in sheet.findings if f.severity > 1}
        for relay, sheet in result.sheets.items()
    }
    is_incomer = settings["remote_bus"] == settings["bus"]
    starts = settings["bus"].where(is_incomer, settings["line"]).to_dict()
    backs = settings["line"].where(is_incomer, settings["bus"]).to_dict()
    zones = {relay: flood(grid, start, breakers) for relay, start in starts.items()}
    bare = {id_ for note in result.notes if "no relay's zone" in note.text for id_ in note.ids}
    sources = {unit.bus for unit in grid.working(Machine)}
    at = [sweep.relays.index(relay) for relay in settings.index]
    pickups_ka = settings[list(COLUMNS)].to_numpy()
    delays_s = settings[["stage2_s", "stage3_s"]].assign(first=0.0).to_numpy()[:, [2, 0, 1]]
    for seen in sweep.faults():
        if not seen.where.endswith("None"):
            continue
        currents = seen.i_ka[:, :, at] * np.where(is_incomer, -1, 1)
        largest_ka = abs(np.tensordot(PHASES, currents, 1)).max(0)
        forward = (currents[0] * np.exp(1j * np.radians(60))).real > 1e-4
        picks = largest_ka[..., None] >= pickups_ka
        picks[..., 1:] &= forward[..., None]
        times_s = np.where(picks, delays_s, np.inf).min(axis=-1)
        outages = [None, *(each.id for each in sweep.lines if each.id != seen.line)]
        for out, row in zip(outages, times_s, strict=True):
            time_s = dict(zip(settings.index, row, strict=True))
            owners = [
                r
                for r in time_s
                if seen.line in zones[r] and seen.line in flood(grid, starts[r], breakers, out)
            ]
            fed = [
                r
                for r in owners
                if out != settings.loc[r, "line"] and sources & flood(grid, backs[r], {r}, out)
            ]
            for relay, trips_s in time_s.items():
                if seen.line in zones[relay]:
                    continue
                if trips_s == 0 and not codes[relay] & {"overreach", "reverse"}:
                    missed["overreach", relay, seen.line] = seen[:3], out
                for primary in fed if trips_s > 0 and "not_graded" not in codes[relay] else ():
                    is_next = settings.loc[primary, "bus"] in zones[relay]
                    if is_next and trips_s < np.inf and trips_s <= time_s[primary]:
                        missed["order", relay, primary] = seen[:3], out
            is_live = sources & flood(grid, seen.line, (), out)
            if seen.fault in ("3ph", "2ph") and is_live and seen.line not in bare:
                is_seen = any(time_s[relay] < np.inf or codes[relay] & BLIND for relay in owners)
                is_seen |= any("backfed" in codes[r] for r in zones if seen.line in zones[r])
                has_own_source = sources & flood(grid, seen.line, breakers, out)
                if not is_seen and (fed or not has_own_source):
                    missed["blind", seen.line] = seen[:3], out
    return missed


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 26, 68, 98])
def test_nothing_is_unflagged_and_no_pickup_lies_below_load(seed):
    study, breakers = random_study(seed)
    result = study.run()
    assert unflagged(result, breakers, result.settings) == {}
    ratings_ka = result.settings["line"].map(lambda id_: result.grid.element[id_].rating_ka)
    assert not result.settings[list(COLUMNS)].le(ratings_ka, axis=0).any().any()


@pytest.mark.parametrize(
    ("factors", "kind"),
    [
        ({"pickup_ka": 0.6}, "overreach"),
        ({"stage3_s": 0.01, "stage2_ka": 99, "pickup_ka": 99}, "order"),
        (dict.fromkeys(COLUMNS, 9), "blind"),
    ],
)
def test_the_flags_do_not_excuse_spoilt_settings(factors, kind):
    study, breakers = random_study(0)
    result = study.run()
    spoilt = result.settings.assign(**{c: f * result.settings[c] for c, f in factors.items()})
    spoilt["stage3_s"] = spoilt["stage3_s"].round(1).clip(lower=0.1)  # at 0.01, all become equal
    assert kind in {key[0] for key in unflagged(result, breakers, spoilt)}
