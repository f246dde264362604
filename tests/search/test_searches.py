"""What every search must do, on grids small enough to work by hand."""

import math

import pytest

from eocs_plugin.errors import InputError
from eocs_plugin.faults.renewables import MakersTable
from eocs_plugin.faults.superposition import Superposition
from eocs_plugin.grid import ImportReport, Motor, Relay, Switch, Transformer, Winding
from eocs_plugin.search import ContingencySet
from eocs_plugin.search.exact import Exact
from eocs_plugin.search.exhaustive import Exhaustive
from tests.grids import grid_of, line, line_outages, machine, relays_of, renewable

PHASE_KV = 110 / math.sqrt(3)
RATED_KA = 100 / 110 / math.sqrt(3)


@pytest.fixture(
    params=[Exact(), Exact(prune=False), Exhaustive()], ids=["exact", "unpruned", "exhaustive"]
)
def find(request):
    def find(grid, bounds, relay=None):
        network = Superposition().network(grid, ImportReport())
        found = request.param.run(network, [relay] if relay else relays_of(grid), bounds)
        return found[0] if relay else {extreme.relay.id: extreme for extreme in found}

    return find


def ka(ohm):
    return pytest.approx(PHASE_KV / ohm, rel=1e-9)


def ring(*more):
    """24.2 ohm behind A, then 10 ohm to B, and 5 + 5 ohm to B by way of C."""
    return grid_of("ABCD", machine("A"), line("AB", 10j), line("AC", 5j), line("CB", 5j), *more)


AB = Relay("AB", "A", "B")


def test_opening_the_parallel_path_gives_the_most_and_the_first_of_equals_wins(find):
    found = find(ring(), line_outages(ring(), 2), AB)
    assert (found.i_initial_ka, found.i_max_ka) == (ka(2 * 29.2), ka(34.2))
    assert (found.outages, found.infeed, found.proof) == (("AC",), "ok", "proved")
    assert find(ring(), ContingencySet(2, (("CB",), ("AC",))), AB).outages == ("CB",)


@pytest.mark.parametrize(
    "bounds", [ContingencySet(0, (("AC",),)), ContingencySet(2, ()), ContingencySet(9, (("AB",),))]
)
def test_with_nothing_to_take_out_the_initial_current_stands(find, bounds):
    found = find(ring(), bounds, AB)
    assert (found.i_max_ka, found.outages) == (ka(2 * 29.2), ())


def test_a_group_counts_once_and_spares_the_protected_line(find):
    grid = ring(line("AB", 10j, "twin"))
    assert find(grid, line_outages(grid, 1), AB).i_max_ka == ka(2 * 29.2)
    found = find(grid, ContingencySet(1, (("AB", "twin", "AC"),)), AB)
    assert (found.i_max_ka, found.outages) == (ka(34.2), ("twin", "AC"))


def test_a_ban_on_splitting_holds(find):
    bounds = ContingencySet(1, (("AC", "CB"),))
    assert find(ring(), bounds, AB).i_max_ka == ka(34.2)
    assert find(ring(), ContingencySet(1, bounds.candidates, allow_split=False), AB).outages == ()


def test_a_star_point_is_no_bus_that_could_be_split_off(find):
    windings = tuple(Winding(bus=bus) for bus in "ABC")
    grid = ring(Transformer(id="T", windings=windings, z_ohm=(20j, 20j, 20j)))
    assert find(grid, ContingencySet(1, (("T",),), allow_split=False), AB).outages == ("T",)


def test_infeed(find):
    spurs = line("BD", 5j), line("BE", 5j), renewable("E", output_pu=0)
    grid = grid_of("ABDEXY", machine("A"), line("AB", 10j), *spurs, line("XY", 1j))
    found = find(grid, line_outages(grid, 2))
    assert {id_: extreme.infeed for id_, extreme in found.items() if extreme.infeed != "ok"} == {
        "AB@B": "weak_infeed",
        "BD@D": "no_infeed",
        "BE@E": "weak_infeed",
        "XY@X": "no_infeed",
        "XY@Y": "no_infeed",
    }
    assert found["BD@D"].i_max_ka == 0
    assert found["BE@E"].i_max_ka == pytest.approx(1.05 * RATED_KA)


def test_a_line_shorted_by_a_coupler_has_no_infeed(find):
    grid = ring(Switch(id="S", from_bus="A", to_bus="B"))
    assert find(grid, line_outages(grid, 1), AB).infeed == "no_infeed"


def test_a_converter_goes_off_with_the_outage_that_strands_it(find):
    # It absorbs 1 pu at any voltage, so only splitting it off raises the relay's current.
    absorbing = MakersTable(points=[{"u_pu": 0, "id_pu": 0, "iq_pu": -1}])
    feeds = line("AC", 5j), line("AC", 7j, "twin"), renewable("C", model=absorbing)
    grid = grid_of("ABC", machine("A"), line("AB", 10j), *feeds)
    assert find(grid, line_outages(grid, 1), AB).i_max_ka == pytest.approx(
        PHASE_KV / 34.2 - RATED_KA * 24.2 / 34.2
    )
    found = find(grid, line_outages(grid, 2), AB)
    assert (found.i_max_ka, found.outages) == (ka(34.2), ("AC", "twin"))


def test_motors_alone_feed_no_fault(find):
    # With the machine's line out the capacitor would resonate with the motor, were it alive.
    motor = Motor(id="M", bus="A", sn_mva=20, locked_rotor_current_pu=5, r_to_x=0)
    grid = grid_of("GAB", machine("G"), line("GA", 10j), line("AB", 1 - 121j), motor)
    assert find(grid, line_outages(grid, 1), AB).outages == ()


def test_an_outage_that_leaves_a_lossless_resonance_is_refused(find):
    grid = grid_of("AB", machine("A"), line("AB", -24.2j), line("AB", 10j, "twin"))
    with pytest.raises(InputError, match="cancel exactly"):
        find(grid, line_outages(grid, 1), AB)


def test_a_machine_may_go_out(find):
    # The machine on C holds up the voltage of A's other path, so it adds to the relay's current.
    grid = ring(machine("C"))
    assert find(grid, ContingencySet(1, (("GC",), ("GA",))), AB).outages == ()
    # One behind a capacitor takes current from the bus.
    grid = grid_of("ABC", machine("A"), line("AB", 10j), line("AC", -80j), machine("C"))
    found = find(grid, ContingencySet(1, (("GA",), ("GC",))), AB)
    assert (found.i_max_ka, found.outages) == (ka(34.2), ("GC",))
