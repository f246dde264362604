"""Purely inductive 110 kV grids, on which every setting can be worked by hand."""

import math

import pytest

from eocs_plugin import Study
from tests.grids import grid_of, line, machine

E = 110 / math.sqrt(3)
"""The phase voltage in kV, so that E / ohms is a three-phase current in kA."""
TWO_PHASE = math.sqrt(3) / 2
PHASE_RULES = {"stage1_checks": True, "stage2": True, "stage3": True, "distance": True}


def source(bus, x_ohm=10.0):
    """With half as much in the zero sequence."""
    return machine(bus, 0.2 * 110**2 / x_ohm, z0_pu=0.1j, earthing_ohm=0j)


def span(ends, x_ohm, rating_ka=0.2, id_=None):
    return line(ends, x_ohm * 1j, id_, z0_ohm=x_ohm * 3j, rating_ka=rating_ka)


FEEDER = grid_of("ABCD", source("A"), span("AB", 20, 0.3), span("BC", 30), span("CD", 20))
RING = grid_of("ABC", source("A"), span("AB", 20), span("BC", 30), span("CA", 20))
TWO_SOURCE_RING = grid_of("ABC", source("B", 25), *RING.elements)


def run(grid, settings, k=1, **keys):
    return Study({"grid": grid, "search": {"k": k}, "settings": settings, **keys}).run()


def expect(result, relay, **values):
    assert dict(result.settings.loc[relay, list(values)]) == pytest.approx(values, nan_ok=True)


def flags(result, relay, rule):
    """A rule's findings by their codes."""
    sections = result.sheets[relay].sections
    return {found.code: found for each in sections if each.rule == rule for found in each.findings}
