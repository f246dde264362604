"""Writes CIM/XML (IEC 61970-552) in either CGMES version."""

import hashlib
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from html import escape

EXTENSION = "urn:eocs:cim#"
AUTHORITY = "urn:eocs"

_ID_SPACE = uuid.uuid5(uuid.NAMESPACE_URL, AUTHORITY)
_COMMON = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "md": "http://iec.ch/TC57/61970-552/ModelDescription/1#",
}
# What XML cannot hold or would change, and an underscore that would look like its own escape.
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-F]{4})")


@dataclass(frozen=True)
class Version:
    """What differs between the versions of CGMES."""

    namespaces: Mapping[str, str]
    equipment_profile: str


V2 = Version(
    {
        "cim": "http://iec.ch/TC57/2013/CIM-schema-cim16#",
        "entsoe": "http://entsoe.eu/CIM/SchemaExtension/3/1#",
    },
    "http://entsoe.eu/CIM/EquipmentCore/3/1",
)
V3 = Version(
    {"cim": "http://iec.ch/TC57/CIM100#", "eu": "http://iec.ch/TC57/CIM100-European#"},
    "http://iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0",
)
VERSIONS = {"2.4.15": V2, "3.0": V3}
TOPOLOGY_PROFILE = "http://iec.ch/TC57/ns/CIM/Topology-EU/3.0"
STATE_PROFILE = "http://iec.ch/TC57/ns/CIM/SteadyStateHypothesis-EU/3.0"


@dataclass(frozen=True)
class Ref:
    """A reference to an object or a model."""

    uri: str


Value = str | bool | int | float | Decimal | Ref | None
Properties = Mapping[str, Value | list[Ref] | list[str]]
"""By name, with the prefix ``cim:`` unless it has another. `None` is left out."""


@dataclass(frozen=True)
class Header:
    """What the files of one export share."""

    version: Version
    authority: str
    created: str
    scenario_time: str


def mrid(*key: str) -> str:
    """The UUID of whatever this key names: the same in every run."""
    return str(uuid.uuid5(_ID_SPACE, ascii(key)))


def amperes(current_ka: float) -> Decimal:
    """A current in amperes, with exactly the digits that settings.csv has."""
    return Decimal(f"{current_ka:.6f}").scaleb(3)


class Document:
    """One file: objects under a header. Its id follows from its content, but for the times."""

    def __init__(
        self, header: Header, description: str, *profiles: str, extended: bool = False
    ) -> None:
        self._header = header
        self._description = description
        self._profiles = list(profiles)
        self._namespaces = {**_COMMON, **header.version.namespaces}
        if extended:
            self._namespaces["eocs"] = EXTENSION
        self._lines: list[str] = []
        self.depends_on: list[Ref] = []

    def define(self, kind: str, id_: str, name: str, properties: Properties) -> Ref:
        """Add an object, and give a reference to it."""
        identity = {"IdentifiedObject.mRID": id_, "IdentifiedObject.name": name}
        self._lines += _element(kind, f'rdf:ID="_{id_}"', {**identity, **properties})
        return Ref(f"#_{id_}")

    def describe(self, kind: str, about: Ref, properties: Properties) -> None:
        """Say more about an object of another file."""
        identity = {"IdentifiedObject.mRID": about.uri.removeprefix("#_")}
        self._lines += _element(
            kind, f'rdf:about="{escape(about.uri)}"', {**identity, **properties}
        )

    def enum(self, value: str, prefix: str = "cim") -> Ref:
        """A value of an enumeration, such as ``WindingConnection.D``."""
        return Ref(self._namespaces[prefix] + value)

    @property
    def ref(self) -> Ref:
        """Final once every object and dependency is added."""
        content = [*self._profiles, *(model.uri for model in self.depends_on), *self._lines]
        digest = hashlib.sha256("\n".join(content).encode()).hexdigest()
        return Ref(f"urn:uuid:{mrid('model', digest)}")

    def content(self) -> bytes:
        model: Properties = {
            "md:Model.created": _utc(self._header.created),
            "md:Model.scenarioTime": _utc(self._header.scenario_time) or _utc(self._header.created),
            "md:Model.description": self._description,
            "md:Model.version": 1,
            "md:Model.modelingAuthoritySet": self._header.authority,
            "md:Model.profile": self._profiles,
            "md:Model.DependentOn": self.depends_on,
        }
        namespaces = " ".join(f'xmlns:{name}="{uri}"' for name, uri in self._namespaces.items())
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f"<rdf:RDF {namespaces}>",
            *_element("md:FullModel", f'rdf:about="{self.ref.uri}"', model),
            *self._lines,
            "</rdf:RDF>\n",
        ]
        return "\n".join(lines).encode()


def _utc(written: str) -> str | None:
    """A time as CGMES wants it: in UTC, ending in Z. One without a zone is in UTC already."""
    try:
        time = datetime.fromisoformat(written)
        time = time.astimezone(UTC) if time.tzinfo else time
    except (ValueError, OverflowError):
        return None
    return f"{time.replace(tzinfo=None).isoformat()}Z"


def _element(kind: str, identity: str, properties: Properties) -> Iterator[str]:
    yield f"  <{_tag(kind)} {identity}>"
    for name, given in properties.items():
        values: Iterable[Value] = given if isinstance(given, list) else [given]
        for value in values:
            if isinstance(value, Ref):
                yield f'    <{_tag(name)} rdf:resource="{escape(value.uri)}"/>'
            elif value is not None:
                yield f"    <{_tag(name)}>{_literal(value)}</{_tag(name)}>"
    yield f"  </{_tag(kind)}>"


def _tag(name: str) -> str:
    return name if ":" in name else f"cim:{name}"


def _literal(value: str | bool | int | float | Decimal) -> str:
    if isinstance(value, str):
        return escape(_UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", value), quote=False)
    return str(value).lower()
