"""Small CGMES models, written as an exporter of either version would."""

import io
import math
import zipfile

NAMESPACES = {
    "2.4.15": "http://iec.ch/TC57/2013/CIM-schema-cim16#",
    "3.0": "http://iec.ch/TC57/CIM100#",
}
PROFILES = {
    "2.4.15": {
        "EQ": "http://entsoe.eu/CIM/EquipmentCore/3/1",
        "SSH": "http://entsoe.eu/CIM/SteadyStateHypothesis/1/1",
        "TP": "http://entsoe.eu/CIM/Topology/4/1",
        "EQ_BD": "http://entsoe.eu/CIM/EquipmentBoundary/3/1",
        "TP_BD": "http://entsoe.eu/CIM/TopologyBoundary/3/1",
    },
    "3.0": {
        "EQ": "http://iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0",
        "SSH": "http://iec.ch/TC57/ns/CIM/SteadyStateHypothesis-EU/3.0",
        "TP": "http://iec.ch/TC57/ns/CIM/Topology-EU/3.0",
        "EQ_BD": "http://iec.ch/TC57/ns/CIM/EquipmentBoundary-EU/3.0",
    },
}
OWNERS = {
    "IdentifiedObject": "name",
    "Conductor": "length",
    "Equipment": "inService EquipmentContainer",
    "ConductingEquipment": "BaseVoltage",
    "Switch": "open normalOpen retained",
    "ACDCTerminal": "connected sequenceNumber",
    "RotatingMachine": "ratedS ratedU ratedPowerFactor GeneratingUnit",
    "TransformerEnd": "endNumber Terminal grounded xground",
}


class Cim:
    """Bus-branch in 2.4.15, and node-breaker in 3.0. A value that starts with # is a reference."""

    def __init__(self, version="2.4.15"):
        self.version, self.parts = version, {}
        self.add("EQ", "GeographicalRegion", "region")
        self.add("EQ", "SubGeographicalRegion", "subregion", Region="#region")
        self.add("EQ", "Substation", "station", Region="#subregion")
        for kv in 110, 10:
            self.add("EQ", "BaseVoltage", f"kv{kv}", nominalVoltage=kv)

    def add(self, part, kind, id_, own=(), **values):
        self._write(part, kind, f'rdf:ID="_{id_}"', {"name": id_} | values, own)

    def update(self, part, kind, id_, **values):
        self._write(part, kind, f'rdf:about="#_{id_}"', values, ())

    def _write(self, part, kind, mark, values, own):
        lines = [f"<cim:{kind} {mark}>"]
        for key, value in values.items():
            owners = (o for o, keys in OWNERS.items() if key in keys.split() and key not in own)
            tag, text = f"cim:{next(owners, kind)}.{key}", str(value)
            if key == "connectionKind":
                namespace = NAMESPACES[self.version]
                lines.append(f'<{tag} rdf:resource="{namespace}WindingConnection.{text}"/>')
            elif text.startswith("#"):
                lines.append(f'<{tag} rdf:resource="#_{text[1:]}"/>')
            else:
                lines.append(f"<{tag}>{text.lower() if isinstance(value, bool) else text}</{tag}>")
        self.parts.setdefault(part, []).extend([*lines, f"</cim:{kind}>"])

    def bus(self, id_, kv=110, level=None):
        """With `level`, a further node of that bus's voltage level, without a busbar."""
        base, own = f"#kv{kv}", ["BaseVoltage"]
        if not level:
            self.add("EQ", "VoltageLevel", f"vl{id_}", own, BaseVoltage=base, Substation="#station")
        within = {"ConnectivityNodeContainer": f"#vl{level or id_}"}
        self.add("TP", "TopologicalNode", id_, own, BaseVoltage=base, **within)
        if self.version == "3.0":
            self.add("EQ", "ConnectivityNode", f"cn{id_}", **within)
            self.update("TP", "ConnectivityNode", f"cn{id_}", TopologicalNode=f"#{id_}")
            if not level:
                self.equipment("BusbarSection", f"bar{id_}", id_)

    def boundary_node(self, id_):
        within = {"ConnectivityNodeContainer": f"#tie{id_}"}
        self.add("EQ_BD", "Line", f"tie{id_}")
        self.add("EQ_BD", "ConnectivityNode", f"cn{id_}", **within)
        part = "TP" if self.version == "3.0" else "TP_BD"
        self.add(part, "TopologicalNode", id_, ["BaseVoltage"], BaseVoltage="#kv110", **within)
        self.update(part, "ConnectivityNode", f"cn{id_}", TopologicalNode=f"#{id_}")

    def equipment(self, kind, id_, *buses, open_at=None, **values):
        self.add("EQ", kind, id_, **values)
        for number, bus in enumerate(buses, 1):
            terminal = f"{id_}t{number}"
            node = {"ConnectivityNode": f"#cn{bus}"} if self.version == "3.0" else {}
            node |= {"ConductingEquipment": f"#{id_}", "sequenceNumber": number}
            self.add("EQ", "Terminal", terminal, **node)
            self.update("TP", "Terminal", terminal, TopologicalNode=f"#{bus}")
            self.update("SSH", "Terminal", terminal, connected=bus != open_at)

    def line(self, id_, *buses, **values):
        self.equipment("ACLineSegment", id_, *buses, **{"r": 1, "x": 4, "bch": 0} | values)

    def switch(self, kind, id_, *buses, is_open=False):
        within = {"EquipmentContainer": "#vlC"}
        self.equipment(kind, id_, *buses, normalOpen=False, retained=False, **within)
        self.update("SSH", kind, id_, open=is_open)

    def transformer(self, id_, ends, **values):
        self.equipment("PowerTransformer", id_, *ends, **values)
        for number, end in enumerate(ends.values(), 1):
            end = {"r": 0, "x": 0, "b": 0, "endNumber": number} | end
            end |= {"PowerTransformer": f"#{id_}", "Terminal": f"#{id_}t{number}"}
            self.add("EQ", "PowerTransformerEnd", f"{id_}e{number}", ["ratedS", "ratedU"], **end)

    def files(self, *only):
        return {f"{part}.xml": self._text(part) for part in only or self.parts}

    def _text(self, part):
        needed = [other for other in self.parts if "_BD" in other and "_BD" not in part]
        return "\n".join(
            [
                '<?xml version="1.0" encoding="UTF-8"?>',
                '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"',
                f'xmlns:cim="{NAMESPACES[self.version]}"',
                'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">',
                f'<md:FullModel rdf:about="urn:uuid:{part}">',
                "<md:Model.scenarioTime>2024-01-01T00:00:00Z</md:Model.scenarioTime>",
                "<md:Model.modelingAuthoritySet>http://example.org</md:Model.modelingAuthoritySet>",
                f"<md:Model.profile>{PROFILES[self.version][part]}</md:Model.profile>",
                *(f'<md:Model.DependentOn rdf:resource="urn:uuid:{other}"/>' for other in needed),
                "</md:FullModel>",
                *self.parts[part],
                "</rdf:RDF>",
            ]
        )


def chain(version="2.4.15"):
    """110 kV buses A-B-C, a 1000 MVA feeder at A, and two lines of 1 + j4 ohm."""
    cim = Cim(version)
    for bus in "ABC":
        cim.bus(bus)
    cim.line("AB", "A", "B", name="Süd", r0=3, x0=12, length=10)
    cim.line("BC", "B", "C")
    cim.equipment(
        "ExternalNetworkInjection",
        "Q",
        "A",
        maxInitialSymShCCurrent=1e6 / (math.sqrt(3) * 110),
        maxR1ToX1Ratio=0.1,
        maxZ0ToZ1Ratio=3.029,
        maxR0ToX0Ratio=0.15,
    )
    return cim


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
