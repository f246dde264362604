"""One small case, written out in each version of RAW, and a CDF file."""

TAIL = ["area", "dc", "vsc", "correction", "multi-terminal", "multi-section", "zone"]
TAIL += ["transfer", "owner", "facts", "shunt"]
BUSES = ["30,'Werk',20.0,3", "7,'Süd, 1/2',110.0,1", "12,'King's',110.0,2", "5,'Spare',10.0,1"]


def line(version, ends="7,12", ckt="1", z="0.01,0.1", status=1):
    rates = f"'',200{',9' * 11}" if version >= 34 else "200,9,9"
    return f"{ends},'{ckt}',{z},0.5,{rates},0,0,0,0,{status},1,5.0"


def generator(version, bus=30, mbase=50, z="0.004,0.16", step_up="0,0", status=1, wmod=0):
    extra = "0," if version >= 35 else ""
    owners = "1,1.0,0,1.0,0,1.0,0,1.0"
    limits = f"{status},100,45,0,{extra}{owners},{wmod},1.0"
    return f"{bus},'1 ',40,5,30,-30,1.0,0,{extra}{mbase},{z},{step_up},1.0,{limits}"


def transformer(ends="7,30,0", cw=1, cz=1, z="0,0.1,100", windings=("1.05,0", "1.0,0"), status=1):
    return "\n".join([f"{ends},'1 ',{cw},{cz},1,0,0,2,'',{status},1,1.0", z, *windings])


def raw(version=33, **given):
    """Sections are parted by a bare 0, so only their order tells them apart."""
    order = ["bus", "load", *["fixed"] * (version > 30), *["droop"] * (version > 35), "generator"]
    order += [*["ratings"] * (version > 35), "branch", *["device"] * (version > 33), "transformer"]
    order += TAIL if version > 30 else [*TAIL[:3], "shunt", *TAIL[3:-1]]
    order += ["gne"] * (version > 31) + ["induction"] * (version > 32)
    order += ["types", "interfaces", "elements"] * (version > 35) + ["substation"] * (version > 33)
    records = {
        "bus": BUSES,
        "load": ["12,'1',1,1,1,10,2"],
        "generator": [generator(version)],
        "branch": [line(version), line(version, "7,-12", "2", "0.02,-0.2", status=0)],
        "transformer": [transformer()],
        "shunt": ["12,1,1.05,0.95"],
    } | given
    lines = [f"0, 100.00, {version}, 0, 1, 50.0 / test", "0 / it's a title", ""]
    if version > 33:
        lines = ["@!IC,SBASE,REV", *lines, "GENERAL, THRSHZ=0.0001, PQBRAK=0.7", "0"]
    for section in order:
        lines += [*records.get(section, []), "0"]
    return "\n".join([*lines, "Q", ""])


def substation(coupler=1, breaker=1, node=1):
    """Bus 7 as two busbars: the transformer and circuit 1 on one, circuits 2 and 3 on the other."""
    return f"""\
1,'Süd',48.1,11.6,0.1
1,'A',7,1
2,'B',7,1
3,'Bay',7,{node}
0
1,2,'1','Coupler',2,{coupler},1,0
1,3,'1','Breaker',2,{breaker},1,0
0
7,1,'2',30,'1'
7,1,'L','1'
7,3,'B',12,'1'
7,2,'B',12,'2'
7,2,'B',12,'3'
0"""


RAWX = """{"network": {
"caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100.0, 35]},
"bus": {"fields": ["ibus", "name", "baskv", "ide"], "data": [[30, "Werk", 20.0, 3],
  [7, "Süd, 1/2", 110.0, null], [12, "King's", 110.0, 2], [5, "Spare", 10.0]]},
"generator": {"fields": ["ibus", "machid", "pg", "qt", "pt", "zx", "zr", "mbase"],
  "data": [[30, "1 ", 40, 30, 45, 0.16, 0.004, 50]]},
"acline": {"fields": ["jbus", "ibus", "ckt", "rpu", "xpu", "rate1", "stat"],
  "data": [[12, 7, "1", 0.01, 0.1, 200, 1], [12, 7, "2", 0.02, -0.2, 200, 0]]},
"transformer": {"fields": ["ibus", "jbus", "kbus", "x1_2", "windv1"],
  "data": [[7, 30, 0, 0.1, 1.05]]}
}}"""


def _bus_card(number, name, kind, mw, kv, mvar):
    start = f"{number:4} {name:12} {1:2}{1:3} {kind:2} {1:6.3f}{0:7.2f}{0:9.1f}{0:10.1f}"
    return f"{start}{mw:8.1f}{0:8.1f} {kv:7.1f} {1:6.3f}{mvar:8.1f}{0:8.1f}{0:8.1f}{0:8.1f} {0:4}"


def _branch_card(start, end, kind, r, x, mva, ratio):
    head = f"{start:4} {end:4} {1:2}{1:2}  1 {kind}{r:10.5f}{x:11.6f}{0:10.4f}{mva:5}"
    return f"{head} {0:5} {0:5} {0:4} 0  {ratio:6.3f} {0:7.1f}{f'{0:7.1f}' * 5}"


CDF = "\n".join(
    [
        " 31/12/99 Somebody              50.0  1999 W Three buses",
        "BUS DATA FOLLOWS                            57 ITEMS",
        _bus_card(30, "Werk 1 HV", 3, 80, 20, 50),
        _bus_card(7, "Süd", 0, 0, 110, 0),
        _bus_card(12, "", 1, 5, 0, 1.1),
        "-999",
        "BRANCH DATA FOLLOWS                          4 ITEMS",
        _branch_card(7, 12, 0, 0.01, 0.1, 200, 0),
        _branch_card(7, 12, 0, 0.02, -0.2, 0, 0)[:40],
        _branch_card(30, 7, 0, 0, 0.1, 0, 0),
        _branch_card(12, 7, 1, 0, 0.1, 0, 1.05),
        "-999",
        "END OF DATA",
    ]
)
