"""Small grids for tests: some to work by hand, and seeded random ones."""

import random
from dataclasses import replace

from eocs_plugin.faults import ShortCircuit
from eocs_plugin.faults.renewables import DoublyFed, FullPowerInverter, MakersTable
from eocs_plugin.grid import (
    Bus,
    Coupling,
    Earthing,
    FaultLevel,
    Feeder,
    Grid,
    Impedance,
    Line,
    Machine,
    Motor,
    Relay,
    Renewable,
    Switch,
    Transformer,
    Winding,
)
from eocs_plugin.search import ContingencySet, CurrentQuery
from eocs_plugin.search.exact import Exact

EXACT = Exact(tolerance=1e-9)
"""Gives the very outages of an enumeration."""
MODELS = [
    FullPowerInverter(),
    FullPowerInverter(reactive_gain=2.5, i_limit_pu=1.1),
    DoublyFed(),
    DoublyFed(crowbar=True),
    MakersTable(
        points=[
            {"u_pu": 0.1, "i_pu": 1.15, "angle_deg": -85},
            {"u_pu": 0.5, "i_pu": 1.1, "angle_deg": -45},
            {"u_pu": 0.9, "i_pu": 1.0, "angle_deg": 0},
        ]
    ),
]


def grid_of(buses, *elements, vn_kv=110.0):
    """`buses` is an iterable of ids, or a mapping from id to nominal voltage."""
    levels = buses if isinstance(buses, dict) else dict.fromkeys(buses, vn_kv)
    return Grid(buses=tuple(Bus(id=id_, vn_kv=kv) for id_, kv in levels.items()), elements=elements)


def line(ends, z_ohm, id_=None, **more):
    return Line(id=id_ or "".join(ends), from_bus=ends[0], to_bus=ends[1], z_ohm=z_ohm, **more)


def machine(bus, sn_mva=100.0, xdss_pu=0.2, id_=None, **more):
    more.setdefault("power_factor", 0.85)
    return Machine(id=id_ or f"G{bus}", bus=bus, sn_mva=sn_mva, xdss_pu=xdss_pu, **more)


def feeder(bus, sk_mva=1000.0, r_to_x=0.1):
    return Feeder(id=f"Q{bus}", bus=bus, maximum=FaultLevel(sk_mva=sk_mva, r_to_x=r_to_x))


def renewable(bus, sn_mva=100.0, model=MODELS[0], output_pu=1.0, id_=None):
    curve = model.characteristic(output_pu)
    return Renewable(
        id=id_ or f"R{bus}", bus=bus, sn_mva=sn_mva, i_limit_pu=1.2, characteristic=curve
    )


def with_sequences(grid, seed):
    """With zero-sequence data of all kinds: earthed or not, with capacitance or without."""
    rng = random.Random(seed)

    def fill(element):
        if isinstance(element, Line | Impedance):
            element = replace(element, z0_ohm=element.z_ohm * rng.uniform(2, 4))
        if isinstance(element, Line) and seed % 4 == 0 and rng.random() < 0.3:
            return replace(element, b0_siemens=1e-4)
        if isinstance(element, Machine):
            earthing_ohm = rng.choice([None, 0j, 0j, 5 + 0j])
            return replace(element, z2_pu=0.01 + 0.25j, z0_pu=0.1j, earthing_ohm=earthing_ohm)
        if isinstance(element, Feeder):
            return replace(element, maximum=replace(element.maximum, x0_to_x=1.5))
        if isinstance(element, Transformer):
            kinds = ["YN", "YN", "D", "Y", "ZN"]
            windings = tuple(replace(w, connection=rng.choice(kinds)) for w in element.windings)
            return replace(element, windings=windings, z0_ohm=element.z_ohm)
        return element

    return replace(grid, elements=tuple(map(fill, grid.elements)))


def random_queries(grid, seed, count, types=("3ph", "2ph", "1ph", "2ph-e")):
    rng, relays = random.Random(seed), relays_of(grid)
    for _ in range(count):
        relay, fault_type = rng.choice(relays), rng.choice(types)
        onward = [r for r in relays if r.bus == relay.remote_bus and r.line != relay.line]
        faulted = rng.choice([relay, rng.choice(onward or [relay])])
        ohm = rng.choice([0, 0, 7.0])
        if rng.random() < 0.4:
            fault = ShortCircuit(faulted.remote_bus, fault_type, resistance_ohm=ohm)
        else:
            where = faulted.line, rng.choice([0, 0.3, 0.8, 1]), rng.random() < 0.25
            fault = ShortCircuit(faulted.bus, fault_type, *where, ohm)
        earth = fault_type in ("1ph", "2ph-e") and rng.random() < 0.7
        over = faulted if faulted != relay and rng.random() < 0.6 else None
        yield CurrentQuery(
            relay, fault, rng.choice(["max", "min"]), "earth" if earth else "phase", over
        )


def relays_of(grid):
    return [Relay(ln.id, *ends) for ln in grid.working(Line) for ends in (ln.buses, ln.buses[::-1])]


def line_outages(grid, k, **more):
    return ContingencySet(k, tuple((ln.id,) for ln in grid.working(Line)), **more)


def random_grid(seed, buses=7, loops=3, renewable_mva=60, awkward=True):
    """A mesh with bridges and double circuits. An awkward one has all that breaks solvers."""
    rng = random.Random(seed)
    ids = [str(number) for number in rng.sample(range(1, 10 * buses), buses)]

    def z_ohm():
        x_ohm = rng.uniform(2, 40)
        if awkward and rng.random() < 0.1:
            return complex(0.3, -0.15 * x_ohm)
        return complex(rng.uniform(0, 0.5) * x_ohm, x_ohm)

    ends = [(rng.choice(ids[max(i - 4, 0) : i]), ids[i]) for i in range(1, buses)]
    for _ in range(loops):
        start = rng.randrange(buses - 1)
        ends.append((ids[start], rng.choice(ids[start + 1 : start + 9])))
    ends.append(rng.choice(ends))
    elements = [line(pair, z_ohm(), f"L{i}") for i, pair in enumerate(ends)]
    for i in range(rng.randint(1, 1 + buses // 5)):
        elements.append(machine(rng.choice(ids), rng.uniform(50, 500), id_=f"G{i}", r_pu=0.005))
    for i in range(rng.randint(0, 1 + buses // 3)):
        rating, output_pu = rng.uniform(0.1, 1) * renewable_mva, rng.choice([0, 0.1, 0.6, 1])
        elements.append(renewable(rng.choice(ids), rating, rng.choice(MODELS), output_pu, f"R{i}"))
    if awkward:
        elements += [element for element in _oddities(rng, ids, z_ohm) if rng.random() < 0.35]
    rng.shuffle(elements)
    return grid_of(dict.fromkeys([*ids, "x", "y"], 110.0) | {"low": 20.0}, *elements)


def _oddities(rng, ids, z_ohm):
    def two():
        return dict(zip(("from_bus", "to_bus"), rng.sample(ids, 2), strict=True))

    a, b = rng.sample(ids, 2)
    three = Winding(bus=a), Winding(bus=b, vn_kv=112.0), Winding(bus="low", vn_kv=21.0)
    return [
        Switch(id="coupler", **two()),
        Line(id="busbar", z_ohm=0j, **two()),
        Line(id="off", z_ohm=z_ohm(), in_service=False, **two()),
        Impedance(id="reactor", z_ohm=z_ohm(), **two()),
        line("xy", z_ohm()),
        line((rng.choice(ids), "x"), z_ohm(), "spur"),
        renewable("y", 30),
        feeder(rng.choice(ids)),
        Motor(
            id="M", bus=rng.choice([*ids, "x"]), sn_mva=20, locked_rotor_current_pu=5, r_to_x=0.1
        ),
        Transformer(id="T2", windings=(Winding(bus=a, vn_kv=115.0), Winding(bus=b)), z_ohm=(30j,)),
        Transformer(id="T3", windings=three, z_ohm=(0.2 + 20j, 0.1 + 15j, 0.3 + 36j)),
        renewable("low", 20),
    ]


def random_outages(grid, seed, k):
    """Lines, and by chance transformers, machines, a group and a ban on splitting."""
    rng = random.Random(seed)
    kinds = (Line, *(kind for kind in (Transformer, Machine) if rng.random() < 0.4))
    ids = [element.id for element in grid.working(kinds) if rng.random() < 0.95]
    candidates = [(id_,) for id_ in ids]
    if len(ids) > 3 and rng.random() < 0.4:
        candidates[:3] = [tuple(ids[:3])]
    return ContingencySet(k, tuple(candidates), allow_split=rng.random() < 0.75)


BLOCKING = MakersTable(
    points=[
        {"u_pu": 0.2, "id_pu": 0, "iq_pu": 0},
        {"u_pu": 0.21, "id_pu": 0, "iq_pu": 1.1},
        {"u_pu": 0.4, "id_pu": 0, "iq_pu": 1.1},
        {"u_pu": 0.9, "id_pu": 1, "iq_pu": 0},
    ]
)


def edge_grid(seed, buses=6):
    """A mesh at 110, 20 or 0.4 kV with open ties, all sequences, and the edges of the numerics.

    Those are an infinite bus, parallel lines without impedance, converters that block or are
    crowbarred, and converters far larger than the machines.
    """
    rng = random.Random(seed)
    vn_kv, mva, r_to_x = [(110.0, 300.0, 0.3), (20.0, 15.0, 1.8), (0.4, 0.2, 3.0)][seed % 3]
    ids, base_ohm = [str(number) for number in range(buses)], vn_kv**2 / mva

    def link(ends, id_, size_pu=None, **more):
        x_ohm = base_ohm * (rng.uniform(0.02, 0.3) if size_pu is None else size_pu)
        z_ohm = complex(rng.uniform(0.1, 1) * r_to_x * x_ohm, x_ohm)
        b0_siemens = 1e-3 / base_ohm if seed % 5 == 0 and x_ohm else None
        return line(ends, z_ohm, id_, z0_ohm=3 * z_ohm, b0_siemens=b0_siemens, **more)

    def generator(bus, id_, sn_mva):
        earthing_ohm = rng.choice([None, 0j, 0j, 0.2 * base_ohm + 0j])
        sequences = {"z2_pu": 0.01 + rng.choice([0.2j, 0.25j]), "z0_pu": 0.08j}
        return machine(bus, sn_mva, id_=id_, r_pu=0.01, earthing_ohm=earthing_ohm, **sequences)

    tree = [(rng.choice(ids[max(i - 2, 0) : i]), ids[i]) for i in range(1, buses)]
    loops = [rng.sample(ids, 2) for _ in range(rng.randint(0, buses // 2))]
    elements = [link(ends, f"L{i}") for i, ends in enumerate([*tree, *loops])]
    if rng.random() < 0.3:
        # Not at the infinite bus, where a current would be the ratio of two zeros.
        short = rng.choice([number for number, ends in enumerate(tree) if "0" not in ends])
        elements[short] = link(tree[short], elements[short].id, 0)
        elements.append(link(tree[short], "parallel", 0))
    level = FaultLevel(sk_mva=1e10 if rng.random() < 0.4 else 8 * mva, r_to_x=0.1, x0_to_x=1.5)
    source = Feeder(id="Q", bus="0", maximum=level)
    elements.append(source if rng.random() < 0.5 else generator("0", "G", mva))
    for i in range(rng.randint(0, 1 + buses // 6)):
        elements.append(generator(rng.choice(ids[1:]), f"G{i}", mva * rng.choice([0.05, 0.5])))
    for i in range(rng.randint(1, 1 + buses // 3)):
        model, rating = rng.choice([*MODELS, BLOCKING, BLOCKING]), mva * rng.uniform(0.1, 1.2)
        elements.append(renewable(rng.choice(ids), rating, model, rng.choice([0.3, 1]), f"R{i}"))
    groups = rng.choice([("YN", "D"), ("D", "YN"), ("YN", "YN")])
    ends = zip((rng.choice(ids), "low"), groups, strict=True)
    windings = tuple(Winding(bus=bus, sn_mva=mva, connection=group) for bus, group in ends)
    z_ohm = (base_ohm * (0.005 + 0.12j),)
    extras = [
        Transformer(id="T", windings=windings, z_ohm=z_ohm, z0_ohm=z_ohm),
        renewable("low", mva / 2),
        Motor(id="M", bus=rng.choice(ids), sn_mva=mva / 20, locked_rotor_current_pu=5, r_to_x=0.1),
        link(rng.sample(ids, 2), "tie", in_service=False),
        Switch(id="coupler", from_bus=ids[1], to_bus=ids[-1], in_service=False),
    ]
    elements += [each for each in extras if rng.random() < 0.5]
    return grid_of(dict.fromkeys(ids, vn_kv) | {"low": vn_kv / 2}, *elements)


def with_couplings(grid, seed, count=3):
    """With whole and partial couplings of either sign, and by chance an earthing coil."""
    rng = random.Random(seed)
    lines = [each for each in grid.every(Line) if each.z0_ohm and each.z0_ohm.imag > 0]
    couplings = []
    for _ in range(count if len(lines) > 1 else 0):
        pair = rng.sample(lines, 2)
        parts = tuple(rng.choice([(0, 1), (0, 0.5), (0.2, 0.9), (0.6, 1)]) for _ in pair)
        size_ohm = (pair[0].z0_ohm * pair[1].z0_ohm) ** 0.5 * rng.uniform(0.3, 0.95) / count
        ids = pair[0].id, pair[1].id
        couplings.append(Coupling(lines=ids, z0m_ohm=rng.choice([1, -1]) * size_ohm, parts=parts))
    coils = [
        Earthing(id="E", bus=each.to_bus, z0_ohm=20 * each.z0_ohm) for each in lines[: seed % 2]
    ]
    return replace(grid, elements=(*grid.elements, *coils), couplings=tuple(couplings))
