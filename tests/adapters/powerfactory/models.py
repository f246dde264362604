"""Small PowerFactory models, written as DGS."""

from eocs_adapters.powerfactory import PowerFactory
from eocs_plugin.grid import GridSource, ImportReport

OVERHEAD = {"rline": 0.1, "xline": 0.4, "rline0": 0.3, "xline0": 1.2, "sline": 0.6, "rtemp": 80}
TYPE_TR2 = {"strn": 40, "utrn_h": 115, "utrn_l": 21, "uktr": 13, "pcutr": 2000}
TYPE_TR3 = {
    **{"strn3_h": 100, "strn3_m": 80, "strn3_l": 20, "utrn3_h": 100, "utrn3_m": 20, "utrn3_l": 10},
    **{"uktr3_h": 10, "uktr3_m": 5, "uktr3_l": 8, "pcut3_h": 4800, "pcut3_m": 0, "pcut3_l": 0},
    **{"uk0hm": 8, "uk0ml": 4, "uk0hl": 6, "tr3cn_h": "YN", "tr3cn_m": "YN", "tr3cn_l": "D"},
    "nt3ag_l": 5,
}


class Model:
    """Objects by key. Each is its class and its attributes, and references are keys."""

    def __init__(self):
        self.objects = {}
        self.add("ElmNet", "Grid", folder=None, frnom=50)

    def __getitem__(self, key):
        return self.objects[key][1]

    def add(self, class_name, key, *terminals, folder="Grid", kind=None, **attributes):
        """An object, with a cubicle ``KEY@TERMINAL`` at each terminal and a type ``KEY type``."""
        if kind:
            attributes["typ_id"] = self.add(kind[0], f"{key} type", folder=None, **kind[1])
        self.objects[key] = class_name, {"loc_name": key, "fold_id": folder, **attributes}
        for side, terminal in enumerate(terminals):
            self.add("StaCubic", f"{key}@{terminal}", folder=terminal, obj_id=key, obj_bus=side)
        return key

    def bus(self, key, kv=110, **attributes):
        return self.add("ElmTerm", key, **{"uknom": kv, "iUsage": 0, **attributes})

    def line(self, key, *terminals, **attributes):
        defaults = {"dline": 10, "kind": ("TypLne", OVERHEAD)}
        return self.add("ElmLne", key, *terminals, **defaults | attributes)

    def open(self, cubicle):
        self.add("StaSwitch", f"{cubicle} switch", folder=cubicle, on_off=0)

    def relay(self, key, cubicle, ct=(1000, 5), **stages):
        """A relay with its CT, a phase stage ``KEY I>>`` at 20 A and an earth stage at 4 A."""
        self.add("StaCt", f"{key} CT", folder=cubicle, ptapset=ct[0], stapset=ct[1])
        self.add(
            "ElmRelay", key, folder=cubicle, **{"pdiselm:SIZEROW": 2, "pdiselm:1": f"{key} CT"}
        )
        self.stage(key, "earth", "IE>>", "3I0", Ipsetr=4)
        self.stage(key, "I>>", "I>>", "3ph", **stages)

    def stage(self, relay, name, symbol, measured, **attributes):
        kind = "TypIoc", {"sfiec": symbol, "atype": measured}
        attributes = {"loc_name": name, "Ipsetr": 20, "Tset": 0, **attributes}
        self.add("RelIoc", f"{relay} {name}", folder=relay, kind=kind, **attributes)

    def text(self, version="5.0"):
        key_column = "ID(a:40)" if version == "5.0" else "FID(a:40)"
        lines = ["* Written by a test", f"$$General;{key_column};Descr(a:40);Val(a:40)"]
        lines.append(f"  1;Version;{version}")
        for class_name in sorted({name for name, _ in self.objects.values()}):
            rows = {key: row for key, (name, row) in self.objects.items() if name == class_name}
            columns = list({column: None for row in rows.values() for column in row})
            typed = (f"{column}({_type(column)})" for column in columns)
            lines += ["", ";".join([f"$${class_name}", key_column, *typed])]
            for key, row in rows.items():
                cells = ("" if row.get(c) is None else str(row[c]) for c in columns)
                lines.append(";".join([f"  {key}", *cells]))
        return "\n".join(lines) + "\n"

    def save(self, folder):
        (path := folder / "grid.dgs").write_text(self.text(), "utf-8")
        return path


def _type(column):
    name, _, index = column.partition(":")
    if name in ("plines", "pGeo", "pdiselm") and index != "SIZEROW":
        return "p"
    if name.endswith("_id") or name in ("bus1", "pDataObj", "pbranch", "pReference"):
        return "p"
    return "a" if name in ("loc_name", "sfiec", "atype", "stapcon") or "cn_" in name else "r"


def chain():
    """110 kV buses A-B-C, a feeder of 1000 MVA at A, and two lines of 1 + j4 ohm."""
    model = Model()
    for bus in "ABC":
        model.bus(bus)
    model.add("ElmXnet", "Q", "A", snss=1000, rntxn=0.1)
    model.line("AB", "A", "B")
    model.line("BC", "B", "C")
    return model


def tower(model, *lines):
    matrices = {"R_c1": (0.05, 0.06), "X_c1": (0.3, 0.35), "R_c0": (0.2, 0.2), "X_c0": (1, 1.1)}
    cells = {}
    for name, (first, second) in matrices.items():
        cells |= {f"{name}:SIZEROW": 2, f"{name}:SIZECOL": 2, f"{name}:0:0": first}
        cells |= {f"{name}:0:1": 0.01, f"{name}:1:0": 0.01, f"{name}:1:1": second}
    model.add("TypTow", "mast", folder=None, **cells)
    links = {"pGeo:SIZEROW": 1, "pGeo:0": "mast", "plines:SIZEROW": 2}
    model.add("ElmTow", "route", **links, **{f"plines:{n}": key for n, key in enumerate(lines)})


def everything():
    """The chain with one of each class that is read."""
    model = chain()
    model.add("ElmSubstat", "Süd", GPSlat=48, GPSlon=9)
    model.bus("M", 20, folder="Süd")
    model.bus("N", 20, folder="Süd")
    model.bus("L", 10)
    model.line("AC1", "A", "C", kind=None)
    model.line("AC2", "A", "C", kind=None)
    tower(model, "AC1", "AC2")
    model.line("MN", "M", "N", nlnum=2, dline=3)
    model.add("ElmLnesec", "S1", folder="MN", dline=1, typ_id="AB type")
    model.add("ElmLnesec", "S2", folder="MN", dline=2, typ_id="BC type")
    group = {"tr2cn_h": "YN", "tr2cn_l": "D", "uk0tr": 10, "ur0tr": 1, "zx0hl_n": 100}
    model.add("ElmTr2", "T2", "B", "M", kind=("TypTr2", TYPE_TR2 | group), iblock=1)
    model.add("ElmTr3", "T3", "C", "N", "L", kind=("TypTr3", TYPE_TR3))
    model.add("ElmCoup", "K", "M", "N", on_off=0)
    model.add("ElmSind", "X", "M", "N", ucn=20, Sn=10, uk=5, Pcu=300)
    model.add("ElmScap", "Cs", "A", "B", xcap=30)
    model.add("ElmZpu", "Z", "B", "C", Sn=100, r_pu=0.01, x_pu=0.5)
    model.add("ElmVac", "W", "C", R1=6, X1=80, R0=10, X0=160)
    machine = {"sgn": 30, "ugn": 21, "cosn": 0.8, "xdsss": 0.15, "xdss": 0.18, "rstr": 0.002}
    model.add("ElmSym", "G", "M", kind=("TypSym", machine), ngnum=2, pgini=20)
    motor = {"pgn": 720, "cosn": 0.8, "effic": 90, "ugn": 10, "aiazn": 6, "rtox": 0.15}
    model.add("ElmAsm", "Fan", "L", kind=("TypAsmo", motor))
    model.add("ElmGenstat", "Wind", "N", sgn=5, pgini=4, iShcModel=1, imax=1.3)
    model.add("ElmPvsys", "Roof", "N", sgn=500, pgini=400)
    model.add("ElmLod", "Town", "N")
    model.add("StaSwitch", "breaker", folder="AB@A", on_off=1)
    return model


def read(source, **options):
    """The grid of a path or an application, and the report's notes as lines of text."""
    source = GridSource((source,)) if hasattr(source, "suffix") else GridSource(live=source)
    report = ImportReport()
    grid = PowerFactory(**options).read(source, report)
    return grid, "\n".join(f"{n.topic}: {n.text}: {', '.join(n.ids)}" for n in report.notes)
