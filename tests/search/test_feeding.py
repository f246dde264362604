import pytest

from eocs_plugin import Study
from tests.grids import feeder, grid_of, line, renewable

Z = 1 + 4j


def feeding(grid, k=0, **solver):
    return Study(grid, k=k, overrides={"solver": solver}).run().feeding


@pytest.mark.parametrize(
    ("levels", "units"), [(1, ("RC",)), (2, ("RB", "RC")), ("all", ("RA", "RB", "RC"))]
)
def test_units_feed_from_behind_the_relay_and_within_the_levels(levels, units):
    lines = [line(ends, Z) for ends in ("AB", "BC", "CD", "DE")]
    grid = grid_of("ABCDE", feeder("A"), *lines, *map(renewable, "ABCDE"))
    found = feeding(grid, renewable_levels=levels)
    assert found["CD@C"] == units
    assert found["CD@D"] == (("RD", "RE") if levels != 1 else ("RD",))
    assert len(found) == 8


def test_a_unit_that_the_extreme_outages_leave_beyond_the_fault_does_not_feed():
    # The way round by C takes current from AB, so its loss is the extreme.
    lines = [line(ends, Z) for ends in ("AB", "AC", "CB")]
    grid = grid_of("ABCS", feeder("S"), line("SA", Z), *lines, renewable("C", sn_mva=1))
    assert feeding(grid)["AB@A"] == ("RC",)
    result = Study(grid, k=1, overrides={"search": {"never": ["CB"]}}).run()
    assert result.settings.loc["AB@A", "outages"] == "AC"
    assert result.feeding["AB@A"] == ()


def test_nothing_feeds_in_a_dead_island():
    grid = grid_of("ABCD", feeder("A"), line("AB", Z), line("CD", Z), renewable("C"))
    assert feeding(grid)["CD@C"] == ()
