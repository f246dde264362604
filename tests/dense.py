"""A brute force that shares no code with the product: it only reads the grid's dataclasses.

It inverts the equations of nodes and branches of each sequence for every outage set, and takes the
faults from the textbook formulas. Transformers have two windings and the ratio of their buses.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from eocs_plugin.grid import Earthing, Feeder, Line, Machine, Motor, Renewable, Switch, Transformer

TYPES = ("3ph", "2ph", "1ph", "2ph-e")
A = np.exp(2j * np.pi / 3)
PHASES = np.array([[1, 1, 1], [A * A, A, 1], [A, A * A, 1]])
SHORT_PU = 1e-10j
EARTH = -1


def largest_currents(grid, relays, iec, k, may_go_out, may_close=(), types=TYPES):
    """Each relay's largest phase current in kA for a fault on its remote bus."""
    most = dict.fromkeys(relays, 0.0)
    changes = [*may_go_out, *may_close]
    sets = [set(each) for size in range(k + 1) for each in combinations(changes, size)]
    sets = [state for changed in sets for state in earthing_states(grid, changed)]
    for (relay, _, _), i_ka in currents(grid, relays, iec, sets, types).items():
        most[relay] = max(most[relay], i_ka)
    return most


def earthing_states(grid, changed):
    """The set with each choice of ("earthed", line) for the coupled lines that it leaves out."""
    coupled = {id_ for coupling in grid.couplings for id_ in coupling.lines}
    out = [("earthed", id_) for id_ in coupled if grid.element[id_].in_service == (id_ in changed)]
    return [changed | {*each} for size in range(len(out) + 1) for each in combinations(out, size)]


def cut(grid, line_id, share):
    """The grid with a bus "F" at this share of a line, whose second half is then "half"."""
    line, half = grid.element[line_id], {}
    for id_, length, ends in (
        (line_id, share, {"to_bus": "F"}),
        ("half", 1 - share, {"from_bus": "F"}),
    ):
        half[id_] = replace(
            line, id=id_, z_ohm=length * line.z_ohm, z0_ohm=length * line.z0_ohm, **ends
        )
    couplings = [each for each in grid.couplings if line_id not in each.lines]
    for each in (each for each in grid.couplings if line_id in each.lines):
        side = each.lines.index(line_id)
        (start, end), other = each.parts[side], each.lines[1 - side]
        before = np.clip((share - start) / (end - start), 0, 1)
        for id_, part in (line_id, before), ("half", 1 - before):
            couplings.append(replace(each, lines=(id_, other), z0m_ohm=part * each.z0m_ohm))
    return replace(
        grid,
        buses=(*grid.buses, replace(grid.bus[line.from_bus], id="F")),
        elements=(*(e for e in grid.elements if e.id != line_id), *half.values()),
        couplings=tuple(couplings),
    )


def currents(grid, relays, iec, sets, types=TYPES):
    """The current by relay, number of the set and fault type. A set names what is switched over."""
    units = [e for e in grid.elements if isinstance(e, Renewable) and e.in_service]
    faults = {}
    for number, changed in enumerate(sets):
        network = Network(grid, changed, iec)
        for bus in {relay.remote_bus for relay in relays}:
            is_live, _, is_earthed = (live[network.index[bus]] for live in network.live)
            for kind in (kind for kind in types if is_live and (is_earthed or kind != "1ph")):
                faults[number, bus, kind] = Fault(network, bus, kind, units)
    if not iec and units and faults:
        iterate(list(faults.values()), units)
    return {
        (relay, number, kind): fault.current_ka(relay)
        for (number, bus, kind), fault in faults.items()
        for relay in relays
        if relay.remote_bus == bus and relay.line not in sets[number]
    }


class Network:
    def __init__(self, grid, changed, iec):
        self.grid, self.c = grid, 1.1 if iec else 1.0
        self.iec, self.index = iec, {bus.id: i for i, bus in enumerate(grid.buses)}
        working = [e for e in grid.elements if e.in_service != (e.id in changed)]
        self.live, self.z, self.rows = [], [], []
        for sequence in range(3):
            paths = [(e, *path) for e in working for path in self.paths(e, sequence)]
            for line in grid.every(Line) if sequence == 2 else ():
                if ("earthed", line.id) in changed:
                    paths.append((line, EARTH, EARTH, self.paths(line, 2)[0][-1]))
            count = len(self.index)
            links = np.zeros((count + 1, count + 1))
            for element, start, end, _ in paths:
                links[start, end] += not isinstance(element, Motor)
            part = connected_components(links, directed=False)[1]
            live = part[:-1] == part[EARTH]
            incidence, rows = np.zeros((count + 1, len(paths))), defaultdict(list)
            for number, (element, start, end, _) in enumerate(paths):
                incidence[[start, end], number] = 1, -1
                rows[element.id].append(count + number)
            incidence, tied = incidence[:-1], ~live
            z_pu = np.diag(np.array([path[-1] for path in paths], complex))
            if sequence == 2 and grid.couplings:
                # A part without earth still carries induced currents, so one node of it is tied.
                tied &= np.isin(range(count), np.unique(part, return_index=True)[1])
                for coupling in (c for c in grid.couplings if rows.keys() >= {*c.lines}):
                    one, other = (rows[id_][0] - count for id_ in coupling.lines)
                    vn_kv = grid.bus[grid.element[coupling.lines[0]].from_bus].vn_kv
                    z_pu[[one, other], [other, one]] += coupling.z0m_ohm * 100 / vn_kv**2
            else:
                incidence = incidence * live[:, None]
                z_pu = np.diag(np.where(incidence.any(0), z_pu.diagonal(), 1))
            matrix = np.block([[np.diag(1.0 * tied), incidence], [incidence.T, -z_pu]])
            self.live.append(live)
            self.rows.append(rows)
            # The voltages and then the branch currents, for a current into each node.
            self.z.append(np.linalg.inv(matrix)[:, :count] * live)

    def paths(self, element, sequence):
        """Its impedances in per unit of 100 MVA, each after its two nodes."""
        nodes = [self.index[bus] for bus in element.buses]
        base_ohm = self.grid.bus[element.buses[0]].vn_kv ** 2 / 100
        zero, found = sequence == 2, []
        match element:
            case Switch():
                found = [(*nodes, 0)]
            case Line():
                found = [
                    (*nodes, (element.z0_ohm if zero else element.z_ohm) / base_ohm or SHORT_PU)
                ]
                if zero and element.b0_siemens:
                    found += [(n, EARTH, 2 / (1j * element.b0_siemens * base_ohm)) for n in nodes]
            case Transformer():
                z_pu = (element.z0_ohm if zero else element.z_ohm)[0] / base_ohm
                x_rated = element.z_ohm[0].imag / base_ohm * element.windings[0].sn_mva / 100
                z_pu *= 0.95 * 1.1 / (1 + 0.6 * x_rated) if self.iec else 1
                group = tuple(winding.connection for winding in element.windings)
                ends = {
                    ("YN", "YN"): nodes,
                    ("YN", "D"): (nodes[0], EARTH),
                    ("D", "YN"): (nodes[1], EARTH),
                }.get(group if zero else ("YN", "YN"))
                found = [(*ends, z_pu)] if ends else []
            case Machine() if not zero or element.earthing_ohm is not None:
                own = [complex(element.r_pu, element.xdss_pu), element.z2_pu, element.z0_pu]
                sine = math.sqrt(1 - element.power_factor**2)
                factor = 1.1 / (1 + element.xdss_pu * sine) if self.iec else 1
                z_pu = factor * own[sequence] * 100 / element.sn_mva
                found = [
                    (*nodes, EARTH, z_pu + (3 * element.earthing_ohm / base_ohm if zero else 0))
                ]
            case Feeder(maximum=level):
                z_pu = self.c * 100 / level.sk_mva * np.exp(1j * math.atan2(1, level.r_to_x))
                found = [(*nodes, EARTH, z_pu * (level.x0_to_x if zero else 1))]
            case Earthing() if zero:
                found = [(*nodes, EARTH, element.z0_ohm / base_ohm)]
            case Motor() if not zero:
                size_pu = 100 / element.sn_mva / element.locked_rotor_current_pu
                found = [(*nodes, EARTH, size_pu * np.exp(1j * math.atan2(1, element.r_to_x)))]
        return found


class Fault:
    """Its voltages and currents are linear in 1 and the units' currents: the last axis."""

    def __init__(self, network, bus, kind, units):
        self.network, at = network, network.index[bus]
        self.nodes = [network.index[unit.bus] for unit in units]
        before = np.column_stack([0 * network.z[0][:, 0], network.z[0][:, self.nodes]])
        before[: len(network.index), 0] = network.c * network.live[0]
        z1, z2, z0 = (z[at, at] for z in network.z)
        y0 = 1 / z0 if network.live[2][at] else 0
        parallel = 1 / (1 / z2 + y0)
        drawn = {
            "3ph": np.array([1, 0, 0]) / z1,
            "2ph": np.array([1, -1, 0]) / (z1 + z2),
            "1ph": np.ones(3) * y0 / ((z1 + z2) * y0 + 1),
            "2ph-e": np.array([1, -parallel / z2, -parallel * y0]) / (z1 + parallel),
        }[kind]
        self.v = [
            -np.outer(z[:, at], i * before[at]) for z, i in zip(network.z, drawn, strict=True)
        ]
        self.v[0] += before
        limits = np.array([unit.i_limit_pu * unit.sn_mva / 100 for unit in units])
        self.solutions = [limits * np.exp(-1j * np.angle(network.z[0][at, self.nodes]))]

    def current_ka(self, relay):
        network, line = self.network, self.network.grid.element[relay.line]
        end, rows = line.buses.index(relay.bus), []
        for v, of_element in zip(self.v, network.rows, strict=True):
            series, *shunts = of_element[line.id]
            rows.append((-1) ** end * v[series] + (v[shunts[end]] if shunts else 0))
        most_pu = max((abs(PHASES @ rows @ [1, *j]).max() for j in self.solutions), default=0)
        return most_pu * 100 / math.sqrt(3) / network.grid.bus[relay.bus].vn_kv


def curve(unit, u_pu):
    shape = unit.characteristic
    corners, *columns = np.array(shape.knots).T
    id_pu, iq_pu, taken_pu = (np.interp(u_pu, corners, column) for column in columns)
    room_pu = np.sqrt(np.maximum(shape.limit_pu**2 - taken_pu**2, 0))
    active_pu = np.minimum(shape.power_pu / np.maximum(u_pu, 1e-30), room_pu)
    return (id_pu + active_pu - 1j * iq_pu) * unit.sn_mva / 100


def is_crowbarred(unit):
    return unit.characteristic.knots[0] == (0, 0, 0, 0) and unit.characteristic.knots[-1].iq_pu < 0


def iterate(faults, units, random_starts=5):
    """Give each fault the solutions that a damped iteration finds from many starts."""
    linear = np.array([fault.v[0][fault.nodes] for fault in faults])
    starts = np.random.default_rng(0).uniform(0, 1, (3 + random_starts, len(units)))
    starts[:3] = [[1], [0], [0.3]]
    crowbars = [is_crowbarred(unit) for unit in units]
    starts[:, crowbars] = 0

    def on_curves(u_pu):
        return np.stack([curve(unit, u_pu[..., i]) for i, unit in enumerate(units)], -1)

    j_pu = np.repeat(on_curves(starts)[None], len(faults), 0)
    u_pu, off_pu = np.zeros(j_pu.shape), np.ones(j_pu.shape[:2])
    for _ in range(400):
        if not len(rows := np.flatnonzero(off_pu.max(1) > 1e-8)):
            break
        found = abs(linear[rows, None, :, 0] + j_pu[rows] @ linear[rows, :, 1:].transpose(0, 2, 1))
        u_pu[rows] = np.where(found < 1e-6, 0, found)
        step = on_curves(u_pu[rows]) - j_pu[rows]
        j_pu[rows] += 0.3 * step
        off_pu[rows] = abs(step).max(2)
    for fault, solutions, real in zip(faults, j_pu, off_pu < 1e-6, strict=True):
        fault.solutions = solutions[real]
