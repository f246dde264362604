"""Small grids written for these tests, and the calls that read them."""

import json

from eocs_plugin.grid import GridSource, ImportReport

CASE = """\
function mpc = süd
% Four buses, with gaps in their numbers and out of order.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    30  3  0 0 0 0 1 1 0  20 1 1.1 0.9;
     7  1  0 0 0 0 1 1 0 110 1 1.1 0.9;
    12  1  0 0 0 0 1 1 0 110 1 1.1 0.9;
     5  4  0 0 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
    30  80 0  50 -50 1 100 1 90 0;
    30   0 0 Inf -50 1 100 0  0 0;
];
mpc.branch = [
     7 12  0.01  0.1 0 200 0 0 0    0 1;
     7 12  0.02 -0.2 0   0 0 0 0    0 0;
    30  7  0     0.1 0 100 0 0 0    0 1;
    12  5  0     0.1 0   0 0 0 1.05 0 1;
     7  5  0     0.1 0   0 0 0 0   10 1;
];
mpc.bus_name = {'Werk'; 'Süd; 50% [a]'; 'King''s'; "Spare"};
"""

LINE = {"length_km": 10, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "in_service": True}
TRAFO = {"hv_bus": 0, "lv_bus": 3, "sn_mva": 40, "vn_hv_kv": 120, "vn_lv_kv": 21}
TRAFO |= {"vk_percent": 13, "vkr_percent": 5, "in_service": True}
TRAFO3W = {"hv_bus": 0, "mv_bus": 3, "lv_bus": 4, "vn_hv_kv": 100, "vn_mv_kv": 20, "vn_lv_kv": 10}
TRAFO3W |= {"sn_hv_mva": 100, "sn_mv_mva": 50, "sn_lv_mva": 20, "in_service": True}
TRAFO3W |= {"vk_hv_percent": 10, "vk_mv_percent": 6, "vk_lv_percent": 8}
TRAFO3W |= {"vkr_hv_percent": 0, "vkr_mv_percent": 0, "vkr_lv_percent": 0}


def unit(bus=3, **cells):
    return {"bus": bus, "in_service": True, **cells}


def chain(**tables):
    """A feeder and two 110 kV lines, buses 0-1-2, beside a 20 kV bus 3 and a 10 kV bus 4."""
    return {
        "bus": [{"vn_kv": kv, "in_service": True} for kv in (110, 110, 110, 20, 10)],
        "line": [LINE | {"from_bus": 0, "to_bus": 1}, LINE | {"from_bus": 1, "to_bus": 2}],
        "ext_grid": [unit(0, s_sc_max_mva=1000, rx_max=0.1)],
        "f_hz": 50,
    } | tables


def as_json(net):
    """In pandapower's layout. A table is a list of rows, or a dict of them by index."""
    content = {
        name: _frame(value) if isinstance(value, list | dict) else value
        for name, value in net.items()
    }
    return json.dumps({"_class": "pandapowerNet", "_object": content}, indent=1, ensure_ascii=False)


def _frame(rows):
    rows = dict(enumerate(rows)) if isinstance(rows, list) else rows
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    data = [[row.get(column) for column in columns] for row in rows.values()]
    split = json.dumps({"columns": columns, "index": list(rows), "data": data}, ensure_ascii=False)
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": split}


def read(adapter, **source):
    report = ImportReport()
    return adapter.read(GridSource(**source), report), report


def noted(report, topic, words):
    """The ids in the one note of this topic that holds these words."""
    [note] = [note for note in report.notes if note.topic == topic and words in note.text]
    return note.ids
