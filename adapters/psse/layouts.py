"""Where each version of RAW puts its sections and fields."""

import re

VERSIONS = range(29, 37)

_HEADINGS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixshunt": "FIXED (BUS )?SHUNT",
    "droop": "VOLTAGE DROOP CONTROL",
    "generator": "GENERATOR",
    "swdratset": "SWITCHING DEVICE RATING SET",
    "acline": "(NON-TRANSFORMER )?BRANCH",
    "sysswd": "SYSTEM SWITCHING DEVICE",
    "transformer": "TRANSFORMER",
    "area": "AREA( INTERCHANGE)?",
    "twotermdc": "TWO-TERMINAL DC( LINE)?",
    "vscdc": "(VSC DC LINE|VOLTAGE SOURCE CONVERTER)",
    "impcor": "(TRANSFORMER )?IMPEDANCE CORRECTION",
    "ntermdc": "MULTI-TERMINAL DC( LINE)?",
    "msline": "MULTI-SECTION LINE",
    "zone": "ZONE",
    "iatransfer": "INTER-AREA TRANSFER",
    "owner": "OWNER",
    "facts": "FACTS( CONTROL)?( DEVICE)?",
    "swshunt": "SWITCHED SHUNT",
    "gne": "GNE( DEVICE)?",
    "indmach": "INDUCTION MACHINE",
    "loadtype": "LOAD TYPE",
    "interface": "INTERFACE",
    "itfelmt": "INTERFACE ELEMENT",
    "sub": "SUBSTATION",
}
_SINCE = {"fixshunt": 31, "gne": 32, "indmach": 33, "sysswd": 34, "sub": 34}
_SINCE |= dict.fromkeys(("droop", "swdratset", "loadtype", "interface", "itfelmt"), 36)


def sections(version: int) -> list[str]:
    """The sections that follow the case record and any system-wide data."""
    order = [section for section in _HEADINGS if _SINCE.get(section, 0) <= version]
    if version <= 30:
        order.remove("swshunt")
        order.insert(order.index("impcor"), "swshunt")
    return order


def announced(comment: str) -> str | None:
    """The section that a comment such as ``END OF BUS DATA, BEGIN LOAD DATA`` opens."""
    for section, heading in _HEADINGS.items():
        if re.search(f"BEGIN {heading} DATA", comment, re.IGNORECASE):
            return section
    return None


def fields(version: int) -> dict[str, list[str]]:
    """The fields on each table's first line, as far as they are read. A dash is one that is not."""
    nreg = baslod = "- " if version >= 35 else ""
    rates = f"name rate1 {'- ' * 11}" if version >= 34 else "rate1 - -"
    layouts = {
        "caseid": "ic sbase rev",
        "bus": "ibus name baskv ide",
        "load": "ibus - stat" + (f" {'- ' * 11} dgenp - dgenm" if version >= 34 else ""),
        "generator": f"ibus machid pg - qt - - - {nreg} mbase zr zx rt xt - stat - pt - {baslod}"
        + (f" {'- ' * 8} wmod" if version >= 31 else ""),
        "acline": f"ibus jbus ckt rpu xpu - {rates} - - - - stat",
        "sysswd": f"ibus jbus ckt xpu {'- ' * (1 if version >= 36 else 12)} stat - - - name",
        "transformer": "ibus jbus kbus ckt cw cz - - - - name stat",
        "indmach": f"ibus imid stat {'- ' * (8 if version >= 36 else 7)} mbase ratekv"
        " - - - - - - - ra xa xm r1 x1 r2 x2 x3",
        "sub": "isub - lati long",
        "subnode": "inode - ibus stat",
        "subswd": "inode jnode - name - stat",
        "impcor": "",
        **dict.fromkeys(("twotermdc", "vscdc", "ntermdc", "facts", "gne"), "name"),
    }
    return {table: layout.split() for table, layout in layouts.items()}
