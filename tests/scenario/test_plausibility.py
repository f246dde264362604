import pytest

from eocs_plugin.grid import Machine, Motor, Renewable, Transformer, Winding
from tests.scenario.support import prepared, ring_with


def warned(*elements, **sections):
    notes = prepared(ring_with(*elements), **sections).report.notes
    return [(note.text, note.ids) for note in notes if note.topic == "warning"]


def transformer(high_kv, low_kv, z_ohm=30j, **more):
    windings = Winding(bus="3", vn_kv=high_kv), Winding(bus="4", vn_kv=low_kv)
    return Transformer(id="X", windings=windings, z_ohm=(z_ohm,), **more)


def machine(**data):
    return Machine(id="X", bus="4", sn_mva=100, **data)


@pytest.mark.parametrize(
    ("element", "sections", "words"),
    [
        (transformer(21, 120), {}, "rated voltage of 21 kV on a 110 kV bus"),
        (machine(vn_kv=110), {}, "rated voltage of 110 kV on a 20 kV bus"),
        (Motor(id="X", bus="4", sn_mva=1, vn_kv=0.4), {}, "0.4 kV on a 20 kV bus"),
        (transformer(120, 21, 0j), {}, "impedance of 0"),
        (machine(p_mw=800, p_max_mw=900), {}, "rating is well below the output"),
        (machine(p_mw=800, xdss_pu=0.03), {"renewables": {"generators": "X"}}, "well below"),
        (Renewable(id="X", bus="4", sn_mva=1, p_mw=50), {}, "give sn_mva under renewables"),
        (machine(xdss_pu=0.03), {"generators": {"X": {"sn_mva": 800}}}, "give xdss_pu too"),
    ],
)
def test_a_likely_mistake_is_a_warning(element, sections, words):
    assert [ids for text, ids in warned(element, **sections) if words in text] == [("X",)]


@pytest.mark.parametrize(
    ("element", "sections"),
    [
        (transformer(120, 21), {}),
        (transformer(21, 120, 0j, in_service=False), {}),
        (machine(p_mw=800, xdss_pu=0.03), {}),  # on the system's base, and right in ohms
        (machine(p_mw=800), {"generators": {"X": {"sn_mva": 900}}}),
        (machine(p_mw=800), {"renewables": {"generators": "X", "sn_mva": 50}}),
        (machine(xdss_pu=0.03), {"generators": {"X": {"sn_mva": 800, "xdss_pu": 0.24}}}),
    ],
)
def test_sound_data_give_none(element, sections):
    assert warned(element, **sections) == []
