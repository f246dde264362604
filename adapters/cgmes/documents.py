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
_VERSIONS = {"16": "2.4.15", "100": "3.0"}
_KINDS = {
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "EQ": "EquipmentCore|CoreEquipment",
    "SC": "ShortCircuit",
    "SSH": "SteadyStateHypothesis",
    "TP": "/Topology",
    "DY": "/Dynamics",
    "GL": "GeographicalLocation",
}
"""The profiles that are read, in the order in which they are."""
_BULK = {"CurrentLimit", "OperationalLimitSet", "LoadResponseCharacteristic", "DiagramObject"}


def is_cim(head: str) -> bool:
    """Whether a file that starts like this is CIM XML."""
    return "22-rdf-syntax-ns#" in head and bool(_NAMESPACE.search(head))


def mrid(written: str) -> str:
    """The id in an ``rdf:ID`` or a reference, as pypowsybl has it."""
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
        profiles = " ".join(self.header.profiles)
        self.kind = next((kind for kind, mark in _KINDS.items() if re.search(mark, profiles)), "")

    @classmethod
    def among(cls, members: list[Member]) -> list["Document"]:
        """The files that are CIM XML."""
        return [cls(member) for member in members if is_cim(member.head)]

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
            if (kind := _local(node.tag)) not in _BULK and kind != "FullModel":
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

    def _header(self) -> Header:
        if _DIFFERENCE.search(self.content, 0, HEAD_BYTES):
            cause = "a difference model cannot be read; export the full model"
            raise InputError(Problem(cause, self.name))
        node = next((n for n in self._objects() if _local(n.tag) == "FullModel"), None)
        if node is None:
            raise InputError(Problem("there is no md:FullModel header, as CGMES needs", self.name))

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


@lru_cache(4096)
def _attribute(tag: str) -> str:
    """Its name without its class. Cached, so that all objects share one string for it."""
    return _local(tag).rpartition(".")[2]


def _value(node: ElementTree.Element) -> str:
    resource = node.get(_RESOURCE)
    return (node.text or "").strip() if resource is None else mrid(resource)
