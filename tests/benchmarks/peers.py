"""Other tools' short-circuit calculations, enumerating outage sets on a grid without renewables.

Each gets the grid referred to one voltage, with machines as sources behind their impedances.
Then it solves the same equations as eocs does, and its currents can be held against ours.
"""

import logging
import math
import random
import time
import warnings
from collections import defaultdict

import numpy as np

from eocs_plugin import Study
from eocs_plugin.grid import Line, Machine, Transformer

KV = 110.0
SAME = 1e-6


class Circuit:
    """Buses and branches by number, and ohms at `KV`. The lines come first."""

    def __init__(self, grid):
        self.grid = grid
        self.bus = {bus.id: number for number, bus in enumerate(grid.buses)}
        lines, transformers = list(grid.working(Line)), list(grid.working(Transformer))
        self.line = {line.id: number for number, line in enumerate(lines)}
        self.ends = np.array([[self.bus[bus] for bus in e.buses] for e in lines + transformers])
        self.z_ohm = np.array(
            [self._referred(line.z_ohm, line.from_bus) for line in lines]
            + [self._referred(each.z_ohm[0], each.buses[0]) for each in transformers]
        )
        sources_siemens = defaultdict(complex)
        for machine in grid.working(Machine):
            z_pu = complex(machine.r_pu or 0, machine.xdss_pu)
            sources_siemens[self.bus[machine.bus]] += machine.sn_mva / (z_pu * KV**2)
        self.sources = list(sources_siemens)
        source_ohm = 1 / np.array(list(sources_siemens.values()))
        self.sk_mva, self.r_to_x = KV**2 / abs(source_ohm), source_ohm.real / source_ohm.imag
        self.faults = np.unique(self.ends[: len(lines)]).tolist()

    def _referred(self, z_ohm, bus):
        return z_ohm * (KV / self.grid.bus[bus].vn_kv) ** 2


class PowerGridModel:
    name = "power-grid-model"
    faults_at_once = 300  # Its results hold every branch for every fault.

    def __init__(self, circuit, threads):
        import power_grid_model as pgm

        self._pgm, self._threads, self._next_id = pgm, threads, 0
        node = self._add("node", len(circuit.bus), u_rated=KV * 1e3)
        (start, end), z_ohm = circuit.ends.T, circuit.z_ohm
        ends = {"from_node": start, "to_node": end, "from_status": 1, "to_status": 1}
        line = self._add("line", len(z_ohm), **ends, r1=z_ohm.real, x1=z_ohm.imag, c1=0, tan1=0)
        level = {"sk": circuit.sk_mva * 1e6, "rx_ratio": circuit.r_to_x, "u_ref": 1}
        source = self._add("source", len(circuit.sources), node=circuit.sources, status=1, **level)
        kind = {"fault_type": pgm.FaultType.three_phase, "r_f": 0, "x_f": 0}
        fault = self._add("fault", 1, status=1, fault_object=0, **kind)
        self._line_ids, self._fault_id = line["id"], fault["id"][0]
        data = {"node": node, "line": line, "source": source, "fault": fault}
        self._model = pgm.PowerGridModel(data)
        # Enough for the threads to share, with results that fit in memory.
        self.sets_at_once = max(threads, 4_000_000 // (len(line) * len(circuit.faults)))

    def current_ka(self, outages, fault, line):
        return self.solve(np.array([outages]), [fault])[0, line, 0] / 1e3

    def solve(self, sets, faults):
        """Every fault under every outage set, in one threaded batch."""
        outages = self._pgm.initialize_array("update", "line", sets.shape)
        outages["id"], outages["from_status"], outages["to_status"] = self._line_ids[sets], 0, 0
        places = self._pgm.initialize_array("update", "fault", (len(faults), 1))
        places["id"], places["fault_object"] = self._fault_id, np.c_[faults]
        result = self._model.calculate_short_circuit(
            # As a product, so that it can keep each outage set's topology for all the faults.
            update_data=[{"line": outages}, {"fault": places}],
            threading=self._threads,
            output_component_types={"line": ["i_from"]},
            short_circuit_voltage_scaling="minimum",  # for which c is 1
        )
        return result["line"]["i_from"]

    def _add(self, kind, count, **columns):
        array = self._pgm.initialize_array("input", kind, count)
        array["id"] = self._next_id + np.arange(count)
        self._next_id += count
        for name, values in columns.items():
            array[name] = values
        return array


class Pandapower:
    name = "pandapower"
    sets_at_once, faults_at_once = 1, 3000
    _C = 1.1

    def __init__(self, circuit, threads):
        import pandapower as pp

        logging.getLogger("pandapower").setLevel(logging.ERROR)
        self._net = net = pp.create_empty_network()
        pp.create_buses(net, len(circuit.bus), KV)
        z_ohm = circuit.z_ohm
        pp.create_lines_from_parameters(net, *circuit.ends.T, 1.0, z_ohm.real, z_ohm.imag, 0, 1)
        for bus, sk_mva, r_to_x in zip(
            circuit.sources, circuit.sk_mva, circuit.r_to_x, strict=True
        ):
            pp.create_ext_grid(net, bus, s_sc_max_mva=self._C * sk_mva, rx_max=r_to_x)

    def solve(self, sets, faults):
        """One call for each set. It is spared the branch currents, which would take far longer."""
        for outages in sets:
            self._calculate(outages, faults)

    def current_ka(self, outages, fault, line):
        self._calculate(outages, [fault], branch_results=True)
        return self._net.res_line_sc["ikss_ka"][line] / self._C

    def _calculate(self, outages, faults, **options):
        from pandapower.shortcircuit import calc_sc

        net = self._net
        net.line["in_service"] = ~net.line.index.isin(outages)
        with warnings.catch_warnings(action="ignore"):
            calc_sc(net, bus=faults, inverse_y=len(net.bus) <= 1000, **options)


PEERS = PowerGridModel, Pandapower


def scaled_seconds(peer, circuit, k, sets, sample_s):
    """The time for every fault under so many outage sets, from random ones for `sample_s`."""
    rng = random.Random(0)
    faults = sorted(rng.sample(circuit.faults, min(len(circuit.faults), peer.faults_at_once)))

    def draw(count):
        return np.array([rng.sample(range(len(circuit.line)), k) for _ in range(count)])

    peer.solve(draw(1), faults[:2])
    done, spent_s = 0, 0.0
    while spent_s < sample_s:
        sample, started_s = draw(peer.sets_at_once), time.perf_counter()
        peer.solve(sample, faults)
        done, spent_s = done + len(sample), spent_s + time.perf_counter() - started_s
    return spent_s / (done * len(faults)) * sets * len(circuit.faults)


def our_sample(source, circuit, k, count=20):
    """Our answers for some relays, on the grid without renewables."""
    lines = random.Random(0).sample(list(circuit.line), min(count // 2, len(circuit.line)))
    return Study({"version": 1, "grid": source, "relays": lines}, k=k).run().extremes


def deviation(peer, circuit, extremes):
    """The most by which the peer's currents under our outage sets differ from ours, relative."""
    worst = 0.0
    for extreme in filter(lambda each: each.outages, extremes):
        relay, outages = extreme.relay, [circuit.line[id_] for id_ in extreme.outages]
        fault, line = circuit.bus[relay.remote_bus], circuit.line[relay.line]
        theirs_ka = peer.current_ka(outages, fault, line)
        theirs_ka *= KV / circuit.grid.bus[relay.bus].vn_kv
        worst = max(worst, abs(theirs_ka / extreme.i_max_ka - 1) if theirs_ka > 0 else math.inf)
    return worst if any(each.outages for each in extremes) else math.inf
