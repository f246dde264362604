"""Faults along every line in every N-k condition, by dense matrices in ohms, kV and kA.

It takes the grid's data from the product and none of its code. It knows one voltage level, lines,
two-winding transformers, machines, and full converters with the default control.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from eocs_plugin.grid import Line, Machine, Renewable, Transformer

A = np.exp(2j * np.pi / 3)
PHASES = np.array([[1, 1, 1], [A * A, A, 1], [A, A * A, 1]])
POSITIONS = 0.001, 0.3, 0.6, 0.85, 0.999
LEAK_SIEMENS = 1e-11


class Seen(NamedTuple):
    """The sequence voltages and currents (positive, negative, zero) by condition and relay."""

    line: str
    fault: str
    where: str
    u_kv: np.ndarray
    i_ka: np.ndarray


class Sweep:
    def __init__(self, grid, k=1):
        self.grid, self.lines, self.k = grid, list(grid.working(Line)), k
        self.number = {bus.id: i for i, bus in enumerate(grid.buses)}
        self.spot = len(self.number)
        (self.vn_kv,) = {bus.vn_kv for bus in grid.buses}
        self.e_kv = self.vn_kv / math.sqrt(3)
        self.units = list(grid.working(Renewable))
        self.ends = [(ln, *pair) for ln in self.lines for pair in (ln.buses, ln.buses[::-1])]
        self.relays = [f"{ln.id}@{bus}" for ln, bus, _ in self.ends]

    def faults(self, positions=POSITIONS, with_end_open=POSITIONS[::4]):
        for line in self.lines:
            for position in positions:
                yield from self._solve(line, position, None)
            for opened in line.buses:
                for position in with_end_open:
                    yield from self._solve(line, position, opened)

    def _fixed(self):
        """Rows of start, end, Z1 and Z0. The node -1 is earth, and an infinite ohm is no path."""
        at = self.number
        for unit in self.grid.working(Machine):
            base = self.vn_kv**2 / unit.sn_mva
            z0 = np.inf if unit.earthing_ohm is None else unit.z0_pu * base
            yield at[unit.bus], -1, complex(unit.r_pu or 0, unit.xdss_pu) * base, z0
        for bank in self.grid.working(Transformer):
            yield at[bank.buses[0]], at[bank.buses[1]], bank.z_ohm[0], np.inf
            sides = [at[w.bus] for w in bank.windings if w.connection == "YN"]
            yield *[*sides, -1][:2], np.inf, bank.z0_ohm[0]

    def _solve(self, line, position, opened):
        at, others = self.number, [ln for ln in self.lines if ln is not line]
        shares = dict(zip(line.buses, (position, 1 - position), strict=True))
        rows = [(at[ln.from_bus], at[ln.to_bus], ln.z_ohm, ln.z0_ohm) for ln in others]
        rows += [
            (at[bus], self.spot, share * line.z_ohm, share * line.z0_ohm)
            for bus, share in shares.items()
            if bus != opened
        ]
        rows += self._fixed()
        incidence = np.zeros((len(rows), self.spot + 2))
        for i, (start, end, *_) in enumerate(rows):
            incidence[i, [start, end]] = 1, -1
        incidence = incidence[:, :-1]
        sets = [out for size in range(self.k + 1) for out in combinations(range(len(others)), size)]
        closed = np.array([[row not in out for row in range(len(rows))] for out in sets])
        y = 1 / np.array([row[2:] for row in rows], complex).T[:, None] * closed
        matrix = (incidence.T * y[..., None, :]) @ incidence + LEAK_SIEMENS * np.eye(self.spot + 1)
        ports = [self.spot, *(at[unit.bus] for unit in self.units)]
        z, z0 = np.linalg.solve(matrix, np.eye(self.spot + 1)[None, None, :, ports])
        alive = abs(z[:, ports, range(len(ports))]) < 1e6
        fed_from = [bus for bus in line.buses if bus != opened]
        on = alive[:, 1:] * alive[:, :1]
        # Each relay's branch, and the sign with which it leaves the relay's bus.
        meters = np.zeros((len(self.ends), len(rows)))
        for i, (ln, bus, _) in enumerate(self.ends):
            if ln is not line:
                meters[i, others.index(ln)] = 1 if bus == ln.from_bus else -1
            elif bus != opened:
                meters[i, len(others) + fed_from.index(bus)] = 1
        for fault in "3ph", "2ph", "1ph", "2ph-e":
            u = self._voltages(fault, z, z0[..., 0], ports, on) * alive[:, :1]
            i_ka = (y[[0, 0, 1]] * (u @ incidence.T)) @ meters.T
            u_kv = u[..., [at[bus] for _, bus, _ in self.ends]]
            yield Seen(line.id, fault, f"{position}, open at {opened}", u_kv, i_ka)

    def _voltages(self, fault, z, z0, ports, on):
        z_1, z_0 = z[:, self.spot, 0], z0[:, self.spot]
        share = z_0 / (z_1 + z_0)
        drawn = {
            "3ph": np.array([1, 0, 0])[:, None] / z_1,
            "2ph": np.array([1, -1, 0])[:, None] / (2 * z_1),
            "1ph": np.ones((3, 1)) / (2 * z_1 + z_0),
            "2ph-e": np.array([np.ones_like(share), -share, share - 1]) / (z_1 * (1 + share)),
        }[fault]
        rated_ka = on * [unit.sn_mva / (3 * self.e_kv) for unit in self.units]
        output = np.array([np.clip(unit.p_mw / unit.sn_mva, 0, 1) for unit in self.units])
        fed, at_ports = np.zeros(on.shape, complex), z[:, ports]
        for _ in range(300):
            idle = self.e_kv + (at_ports[..., 1:] @ fed[..., None])[..., 0]
            u_pu = (
                abs(idle - at_ports[..., 0] * (drawn[0] * idle[:, 0])[:, None])[:, 1:] / self.e_kv
            )
            reactive = np.minimum(1.5 * (0.9 - np.clip(u_pu, 0.2, 0.9)), 1.2)
            active = np.minimum(output / np.maximum(u_pu, 1e-12), np.sqrt(1.44 - reactive**2))
            change = rated_ka * (active - 1j * reactive) - fed
            if abs(change).max(initial=0) < 1e-7:
                break
            fed += 0.7 * change
        else:
            raise AssertionError("the converters did not converge")
        idle = self.e_kv + (z[..., 1:] @ fed[..., None])[..., 0]
        u = -np.array([z[..., 0], z[..., 0], z0]) * (drawn * idle[:, self.spot])[..., None]
        u[0] += idle
        return u


def trip_times(seen, table):
    """For each function that is meant for this fault: the delay by condition and relay."""
    i1, i2, i0 = seen.i_ka
    # Polarised by the voltage before the fault, and by the zero-sequence voltage.
    forward = (i1 * np.exp(1j * np.radians(70))).real > 1e-4
    if seen.fault in ("1ph", "2ph-e"):
        forward = (-seen.u_kv[2] * np.conj(i0 * np.exp(1j * np.radians(70)))).real > 0
        picks = [forward & (3 * abs(i0) >= table[f"earth{n}_ka"]) for n in (1, 2)]
        return {"earth": _first(picks, 0, table["earth2_s"])}
    largest = abs(np.tensordot(PHASES, seen.i_ka, 1)).max(0)
    stages = [largest >= table["pickup_ka"]]  # stage I has no directional element
    stages += [forward & (largest >= table[f"stage{n}_ka"]) for n in (2, 3)]
    z_ohm = (seen.u_kv[0] - seen.u_kv[1]) / np.where(forward, i1 - i2, 1)
    centres = [table[f"zone{n}_ohm"] / 2 for n in (1, 2, 3)]
    along = z_ohm * np.exp(-1j * np.radians(np.nan_to_num(table["line_angle_deg"])))
    zones = [forward & (abs(along - centre) <= centre) for centre in centres]
    return {
        "phase": _first(stages, 0, table["stage2_s"], table["stage3_s"]),
        "distance": _first(zones, 0, table["zone2_s"], table["zone3_s"]),
    }


def _first(picks, *delays_s):
    return np.min([np.where(p, s, np.inf) for p, s in zip(picks, delays_s, strict=True)], axis=0)


def violations(sweep, faults, settings):
    """Of overreach: function, relay and line. Of order: function, backup and primary."""
    table = {name: cells.to_numpy() for name, cells in settings.loc[sweep.relays].items()}
    overreach, order = {}, {}
    for seen in faults:
        own = [i for i, (line, *_) in enumerate(sweep.ends) if line.id == seen.line]
        for function, times_s in trip_times(seen, table).items():
            for i in set(np.flatnonzero((times_s == 0).any(0))).difference(own):
                overreach[function, sweep.relays[i], seen.line] = seen[:3]
            for primary in own:
                if not (fed := abs(seen.i_ka[:, :, primary]).max(0) > 1e-4).any():
                    continue  # its breaker is open, or it has nothing to clear
                early = (np.isfinite(times_s) & (times_s <= times_s[:, [primary]]))[fed].any(0)
                for i in set(np.flatnonzero(early)).difference(own):
                    if sweep.ends[i][2] == sweep.ends[primary][1]:
                        order[function, sweep.relays[i], sweep.relays[primary]] = seen[:3]
    return overreach, order
