"""An independent sweep finds no unselective trip that the product had not flagged."""

import random

import numpy as np
import pytest

from eocs_plugin import Severity, Study
from tests.dense import PHASES
from tests.grids import grid_of, line, machine
from tests.settings.support import PHASE_RULES
from tests.settings.sweep import Sweep, violations

RULES = {"phase": ("stage1_checks", "stage2", "stage3"), "earth": ("earth1", "earth2")}
RULES["distance"] = ("distance",)


def random_scenario(seed):
    """A mesh with spurs and a double circuit. On odd seeds a converter replaces one machine."""
    rng = random.Random(seed)
    buses = [f"B{i}" for i in range(8)]
    ends = [(rng.choice(buses[max(i - 3, 0) : i]), buses[i]) for i in range(1, len(buses))]
    ends += [rng.sample(buses, 2) for _ in range(seed % 3)] + [rng.choice(ends)]
    elements = []
    for i, pair in enumerate(ends):
        z_ohm = rng.uniform(5, 40) * complex(rng.uniform(0.1, 0.4), 1)
        more = {"z0_ohm": rng.uniform(2, 4) * z_ohm, "rating_ka": rng.uniform(0.05, 0.2)}
        elements.append(line(pair, z_ohm, f"L{i}", **more))
    for bus in rng.sample(buses, 1 + seed % 4):
        elements.append(machine(bus, rng.uniform(100, 600), z0_pu=0.1j, earthing_ohm=0j))
    settings = PHASE_RULES | {"earth2": True}
    scenario = {"grid": grid_of(buses, *elements), "settings": settings}
    if seed % 2:
        scenario["renewables"] = [{"generators": elements[-1].id, "sn_mva": 40, "p_mw": 30}]
    return scenario


def random_study(seed):
    return Study(random_scenario(seed), k=1)


def flagged(result):
    """Function, relay, and whom the finding names: a relay, or its code if it names none."""
    return {
        (function, sheet.relay, other)
        for sheet in result.sheets.values()
        for section in sheet.sections
        for function, rules in RULES.items()
        for found in section.findings
        if section.rule in rules and found.severity == Severity.UNSELECTIVE
        for other in [f"{found.code} {name}" for name in found.others] or [found.code]
    }


def unflagged(result, sweep, faults, settings):
    overreach, order = violations(sweep, faults, settings)
    told = flagged(result)
    missed = {}
    for (function, relay, faulted), fault in overreach.items():
        excuses = [f"overreach {faulted}@{bus}" for bus in result.grid.element[faulted].buses]
        if not any((function, relay, excuse) in told for excuse in [*excuses, "reverse"]):
            missed[function, relay, faulted] = fault
    for (function, relay, primary), fault in order.items():
        # An instantaneous trip has been judged above.
        if (function, relay, primary.partition("@")[0]) not in overreach and not any(
            (function, relay, f"{code} {primary}") in told for code in ("not_graded", "overlap")
        ):
            missed[function, relay, primary] = fault
    return missed


@pytest.fixture(scope="module")
def ieee39():
    # Without the declared directional elements, so that reverse faults are put to the test.
    overrides = {"settings": {"stage1_checks": {"directional": False}}}
    result = Study("ieee39_full", k=1, overrides=overrides).run()
    sweep = Sweep(result.grid)
    return result, sweep, list(sweep.faults())


def test_ieee39(ieee39):
    result, sweep, faults = ieee39
    assert unflagged(result, sweep, faults, result.settings) == {}


def test_the_sweep_and_the_product_agree_on_the_currents(ieee39):
    result, sweep, faults = ieee39
    # 0.1 % short of the remote bus, and with the protected line never out.
    ends = [s for s in faults if s.where == "0.999, open at None"]
    by_type = [abs(PHASES @ seen.i_ka[:, :, 2 * (i // 4)]).max() for i, seen in enumerate(ends)]
    most_ka = np.reshape(by_type, (-1, 4)).max(axis=1)
    expected_ka = result.settings.loc[sweep.relays[::2], "i_max_ka"]
    np.testing.assert_allclose(most_ka, expected_ka, rtol=5e-3)


# In the last two, a relay that only a converter feeds backs up a line whose far end is open.
@pytest.mark.parametrize("seed", [*range(8), 33, 47])
def test_random_grids(seed):
    result = random_study(seed).run()
    sweep = Sweep(result.grid)
    assert unflagged(result, sweep, sweep.faults(), result.settings) == {}


@pytest.fixture(scope="module")
def small():
    result = random_study(2).run()
    sweep = Sweep(result.grid)
    return result, sweep, list(sweep.faults())


@pytest.mark.parametrize(
    ("column", "factor"),
    [
        ("pickup_ka", 0.8),
        ("stage2_ka", 0.7),
        ("stage3_s", 0),
        ("earth1_ka", 0.7),
        ("earth2_ka", 0.7),
        ("zone1_ohm", 1.3),
        ("zone2_ohm", 1.5),
    ],
)
def test_the_flags_do_not_excuse_a_spoilt_setting(small, column, factor):
    result, sweep, faults = small
    spoilt = result.settings.assign(**{column: factor * result.settings[column]})
    assert unflagged(result, sweep, faults, spoilt)
