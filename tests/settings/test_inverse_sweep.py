"""An independent sweep of every outage set finds no pair below its margin that is not named."""

import math
from collections import defaultdict

import numpy as np
import pytest

from eocs_plugin import Severity, Study
from eocs_plugin.settings.coordination import margins
from tests.settings.sweep import PHASES, Sweep
from tests.settings.test_sweep import random_scenario

POSITIONS = 0.001, 0.5, 0.999
CURVES = {
    "iec_standard": (0.14, 0, 0.02),
    "iec_very": (13.5, 0, 1),
    "ieee_moderately": (0.0515, 0.114, 0.02),
    "ieee_extremely": (28.2, 0.1217, 2),
}


def inverse_s(current_ka, settings, stem):
    a, b, p = np.array([CURVES.get(name, (1, 0, 1)) for name in settings[f"{stem}_curve"]]).T
    multiple = np.minimum(current_ka / settings[f"{stem}_pickup_ka"].to_numpy(), 20)
    with np.errstate(all="ignore"):
        times_s = settings[f"{stem}_tms"].to_numpy() * (a / (multiple**p - 1) + b)
    return np.where(multiple > 1, times_s, np.inf)


def least_margins(sweep, settings, with_stage1):
    """By function, primary and backup."""
    settings, least = settings.loc[sweep.relays], defaultdict(lambda: math.inf)
    along = np.exp(1j * np.angle([line.z_ohm for line, *_ in sweep.ends]))
    for seen in sweep.faults(POSITIONS, POSITIONS):
        i1, _, i0 = seen.i_ka
        phase_ka = abs(np.tensordot(PHASES, seen.i_ka, 1)).max(0) * ((i1 * along).real > 0)
        earth_ka = 3 * abs(i0) * ((-seen.u_kv[2] * np.conj(i0 * along)).real > 0)
        for function, current_ka, stem, first in (
            ("phase", phase_ka, "inverse", "pickup_ka"),
            ("earth", earth_ka, "earth_inverse", "earth1_ka"),
        ):
            times_s = inverse_s(current_ka, settings, stem)
            if with_stage1:
                times_s[current_ka >= settings[first].to_numpy()] = 0
            for p, (line, bus, _) in enumerate(sweep.ends):
                if line.id != seen.line or seen.where.endswith(f"open at {bus}"):
                    continue
                for b, (other, _, into) in enumerate(sweep.ends):
                    trips = times_s[:, b] < np.inf
                    has_curve = settings[f"{stem}_tms"].iloc[b] > 0
                    if into == bus and other is not line and trips.any() and has_curve:
                        key = function, sweep.relays[p], sweep.relays[b]
                        lags_s = times_s[trips, b] - times_s[trips, p]
                        least[key] = min(least[key], lags_s.min())
    return least


def coordinated(seed):
    names = list(CURVES)
    common = {"positions": POSITIONS, "with_stage1": seed % 3 > 0, "curve": names[seed % 4]}
    common |= {"tms": {"step": 0.01 * (seed % 5 > 0), "max": 1 + seed % 7}}
    common |= {"curves": {"L3": names[seed // 4 % 4]}}
    settings = {"directional": True, "earth1": True, "inverse_time": common | {"earth": common}}
    study = Study(random_scenario(seed) | {"settings": settings}, k=1 + seed // 2 % 2)
    return study.run(), common["with_stage1"]


def compare(seed):
    result, with_stage1 = coordinated(seed)
    swept = least_margins(Sweep(result.grid, 1 + seed // 2 % 2), result.settings, with_stage1)
    table = result.coordination.reset_index().set_index(["function", "primary", "backup"])
    assert len(swept) > 5
    for key, margin_s in swept.items():
        row = table.loc[key]
        if margin_s < 0.3 - 1e-4:
            assert row["finding"], key
            named = [f for f in result.sheets[key[2]].findings if key[1] in f.others]
            assert Severity.UNSELECTIVE in {found.severity for found in named}
        # With a converter, the product has a minimum case too, which the sweep has not.
        close = pytest.approx(margin_s, abs=1e-4 + 0.021 * min(abs(margin_s - 0.3), 1e9))
        assert row["margin_s"] == close or (seed % 2 and row["margin_s"] < margin_s), key
    if seed % 2 == 0:
        assert set(table.index[table["margin_s"].notna()]) == set(swept)


# In mesh 58, an outage adds less to a current than the search's tolerance, and decides a margin.
@pytest.mark.parametrize(("seed", "few"), [(0, 0), (1, 0), (3, 0), (58, 0), (5, 10**6), (6, 10**6)])
def test_every_margin_is_that_of_the_sweep(monkeypatch, seed, few):
    monkeypatch.setattr(margins, "FEW_SOLUTIONS", few)
    monkeypatch.setattr(margins, "MOST_SHARE", 0.7)
    compare(seed)


def test_with_too_many_sets_to_solve_a_margin_is_a_bound(monkeypatch):
    monkeypatch.setattr(margins, "FEW_SOLUTIONS", 0)
    monkeypatch.setattr(margins, "MOST_SETS", 0)
    result, with_stage1 = coordinated(2)
    swept = least_margins(Sweep(result.grid, 2), result.settings, with_stage1)
    table = result.coordination.reset_index().set_index(["function", "primary", "backup"])
    assert set(table["proof"]) == {"proved", "bounded"}
    for key, margin_s in swept.items():
        assert table.loc[key, "margin_s"] <= margin_s + 1e-4 + 0.021 * min(abs(margin_s - 0.3), 99)
