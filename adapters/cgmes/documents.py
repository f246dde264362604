"""CIM XML files: their headers, and their objects as plain text."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import decode

from ..archives import HEAD_BYTES, Member, plain_xml

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_ID, _ABOUT, _RESOURCE = f"{_RDF}ID", f"{_RDF}about", f"{_RDF}resource"
_NAMESPACE = re.compile(r"""["']https?://iec\.ch/TC57/(?:\d+/CIM-schema-cim(\d+)|CIM(100))#""")
_DIFFERENCE = re.compile(rb"<\w+:DifferenceModel\b")
_VERSIONS = {"16": "2.4.15", "17": "3.0", "100": "3.0"}
_KINDS = ("EQ_BD", "TP_BD", "EQ", "SC", "SSH", "TP", "DY", "GL", "SV")
"""The kinds of file that are read, in the order in which they are."""
_BY_PROFILE = {
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "EQ": "EquipmentCore|CoreEquipment|/Equipment/",
    "SC": "ShortCircuit",
    "SSH": "SteadyStateHypothesis",
    "TP": "/Topology(?!Boundary)",
    "DY": "/Dynamics",
}
_BY_CONTENT = {
    "EQ": (b"Terminal.ConductingEquipment", b"ACLineSegment.x>", b"TransformerEnd.ratedU>"),
    "EQ_BD": (b"ConnectivityNode.boundaryPoint", b"BoundaryPoint.ConnectivityNode"),
    "TP_BD": (b"TopologicalNode.boundaryPoint",),
    "TP": (b"Terminal.TopologicalNode", b"ConnectivityNode.TopologicalNode"),
    "SSH": (b"Terminal.connected>", b":Switch.open>", b"Equipment.inService>", b"Machine.p>"),
    "SC": (b".x0>", b".satDirectSubtransX>", b".maxInitialSymShCCurrent>"),
    "DY": (b".xDirectSubtrans>",),
    "GL": (b"PositionPoint.Location",),
    "SV": (b"SvStatus.inService>", b"SvSwitch.open>"),
}
"""Properties that tell a kind. A file that holds several is of the first."""
_BULK = {"LoadResponseCharacteristic", "DiagramObject", "SvVoltage", "SvPowerFlow"}


def is_cim(head: str) -> bool:
    """Whether a file that starts like this is CIM XML."""
    return "22-rdf-syntax-ns#" in head and bool(_NAMESPACE.search(head))


def mrid(written: str) -> str:
    """The id in an ``rdf:ID`` or a reference."""
    return written.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


@dataclass(slots=True)
class Description:
    """What one file says of an object."""

    kind: str
    written_id: str
    defines: bool
    values: dict[str, str]
    """By the attribute's name without its class. A reference is an mRID."""


@dataclass
class Header:
    id: str = ""
    profiles: list[str] = field(default_factory=list)
    authority: str = ""
    scenario_time: str = ""
    depends_on: list[str] = field(default_factory=list)
    supersedes: list[str] = field(default_factory=list)


class Document:
    """One file of a model."""

    def __init__(self, member: Member) -> None:
        self.name, self.content = member.name, plain_xml(member)
        found = _NAMESPACE.search(decode(self.content[:HEAD_BYTES]))
        number = found[found.lastindex or 0] if found else ""
        if number not in _VERSIONS:
            cause = f"this is CIM {number}; CGMES 2.4.15 (CIM 16) and 3.0 (CIM 100) can be read"
            raise InputError(Problem(cause, self.name))
        self.version = _VERSIONS[number]
        self.header = self._header()
        self.kind = self._kind()
        """Empty for a file with nothing that is read, such as a diagram."""

    @property
    def rank(self) -> tuple[int, str]:
        """Orders files, however they are named and packed."""
        return [*_KINDS, ""].index(self.kind), self.header.id

    @property
    def is_boundary(self) -> bool:
        return self.kind.endswith("_BD")

    @cached_property
    def descriptions(self) -> list[Description]:
        found = []
        for node in self._objects():
            if (kind := _class_of(node)) not in _BULK and kind != "FullModel":
                written = node.get(_ID) or node.get(_ABOUT, "").removeprefix("#")
                values = {_attribute(child.tag): _value(child) for child in node}
                found.append(Description(kind, written, _ID in node.attrib, values))
        return found

    def _objects(self) -> Iterator[ElementTree.Element]:
        try:
            for _, node in ElementTree.iterparse(io.BytesIO(self.content)):
                if node.attrib and (_ID in node.attrib or _ABOUT in node.attrib):
                    yield node
                    node.clear()
        except ElementTree.ParseError as error:
            cause = f"the XML is damaged: {ErrorString(error.code)}"
            raise InputError(Problem(cause, self.name, error.position[0])) from None

    def _kind(self) -> str:
        """The content decides, since profile names are often missing, outdated or mixed."""
        profiles = " ".join(self.header.profiles)
        stated = [kind for kind, mark in _BY_PROFILE.items() if re.search(mark, profiles)]
        # Only the header tells a boundary set for sure: its classes are those of any model.
        if stated and all(kind.endswith("_BD") for kind in stated):
            return stated[0]
        for kind, marks in _BY_CONTENT.items():
            if any(mark in self.content for mark in marks):
                # A model may define its own boundary points in an EQ or TP file.
                return kind.removesuffix("_BD") if stated else kind
        if not stated and b"BaseVoltage.nominalVoltage" in self.content:
            return "EQ_BD"
        return stated[0] if stated else ""

    def _header(self) -> Header:
        if _DIFFERENCE.search(self.content, 0, HEAD_BYTES):
            cause = "a difference model cannot be read; export the full model"
            raise InputError(Problem(cause, self.name))
        node = next((n for n in self._objects() if _class_of(n) == "FullModel"), None)
        if node is None:
            return Header()

        def every(name: str) -> list[str]:
            children = node.iterfind(f"{{*}}Model.{name}")
            return [child.get(_RESOURCE) or (child.text or "").strip() for child in children]

        return Header(
            id=node.get(_ABOUT) or node.get(_ID, ""),
            profiles=every("profile"),
            authority="".join(every("modelingAuthoritySet")[:1]),
            scenario_time="".join(every("scenarioTime")[:1]),
            depends_on=every("DependentOn"),
            supersedes=every("Supersedes"),
        )


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _class_of(node: ElementTree.Element) -> str:
    """General RDF tools write ``rdf:Description``, with the class as a property."""
    if node.tag == f"{_RDF}Description" and (stated := node.find(f"{_RDF}type")) is not None:
        return stated.get(_RESOURCE, "").rpartition("#")[2]
    return _local(node.tag)


@lru_cache(4096)
def _attribute(tag: str) -> str:
    """Its name without its class. Cached, so that all objects share one string for it."""
    return _local(tag).rpartition(".")[2]


def _value(node: ElementTree.Element) -> str:
    resource = node.get(_RESOURCE)
    return (node.text or "").strip() if resource is None else mrid(resource)
