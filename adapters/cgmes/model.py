"""The objects of all files of a model, joined by mRID."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from eocs_plugin.errors import InputError, Problem

from .documents import Document, mrid

UNITS = (
    "ExternalNetworkInjection",
    "EquivalentInjection",
    "EnergySource",
    "SynchronousMachine",
    "PowerElectronicsConnection",
    "AsynchronousMachine",
)
BREAKERS = ("Breaker", "DisconnectingCircuitBreaker", "Recloser")
SWITCHES = (
    *BREAKERS,
    "Switch",
    "LoadBreakSwitch",
    "Disconnector",
    "Fuse",
    "Jumper",
    "Sectionaliser",
    "GroundDisconnector",
    "ProtectedSwitch",
)
SERIES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
NEUTRAL_DEVICES = ("PetersenCoil", "GroundingImpedance")
SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")


@dataclass(eq=False)
class Object:
    """A CIM object. A value that cannot be read is `None`, and is added to `problems`."""

    id: str
    kind: str
    written_id: str
    document: Document
    problems: list[Problem]
    values: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.text("name")

    @property
    def in_service(self) -> bool:
        return self.flag("inService", self.flag("normallyInService", True))

    @property
    def is_connected(self) -> bool:
        """Of a terminal."""
        return self.flag("connected", True)

    @property
    def is_open(self) -> bool:
        return self.flag("open", self.flag("normalOpen"))

    def text(self, key: str) -> str:
        return self.values.get(key, "")

    def flag(self, key: str, default: bool = False) -> bool:
        text = self.text(key).lower()
        if text not in ("", "true", "false", "1", "0"):
            self.refuse(key, "true or false")
        return text in ("true", "1") if text else default

    def number(self, key: str) -> float | None:
        try:
            value = float(self.text(key) or "nan")
        except ValueError:
            self.refuse(key, "a number")
            return None
        return value if math.isfinite(value) else None

    def size(self, key: str) -> float | None:
        """A number of which 0 stands for none."""
        return self.number(key) or None

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real) or 0, self.number(imaginary) or 0)

    def refuse(self, key: str, wanted: str) -> None:
        cause = f"{key} must be {wanted}, but is {self.text(key)[:30]!r}"
        self.problems.append(Problem(cause, self.document.name, place=f"{self.kind} {self.id}"))


class Model:
    def __init__(self, documents: Iterable[Document]) -> None:
        self.documents = sorted(documents, key=lambda document: document.rank)
        self.version = self.documents[0].version
        self.objects: dict[str, Object] = {}
        self.problems: list[Problem] = []
        self.strays: list[Object] = []
        """What SSH, SC and TP files say of objects that no file defines."""
        self._referrers: dict[tuple[str, str], dict[str, list[Object]]] = {}
        for document in self.documents:
            self._add(document)
        self._by_kind = defaultdict(list)
        for found in self.objects.values():
            self._by_kind[found.kind].append(found)

    def _add(self, document: Document) -> None:
        for entry in document.descriptions:
            id_ = mrid(entry.written_id)
            if found := self.objects.get(id_):
                # Older TP files have the terminals' states too, but an SSH file overrules them.
                stated = found.values.get("connected") if document.kind == "TP" else None
                found.values |= entry.values | ({"connected": stated} if stated else {})
                continue
            new = Object(
                id_, entry.kind, entry.written_id, document, self.problems, {**entry.values}
            )
            if entry.defines or _may_define(document, entry.kind):
                self.objects[id_] = new
            else:
                self.strays.append(new)

    def every(self, *kinds: str) -> list[Object]:
        return [found for kind in kinds for found in self._by_kind.get(kind, ())]

    def follow(self, start: Object | None, key: str) -> Object | None:
        return self.objects.get(start.text(key)) if start else None

    def referring(self, kind: str, key: str, target: str) -> Sequence[Object]:
        """The objects of one kind whose reference `key` leads to `target`."""
        if (kind, key) not in self._referrers:
            index = self._referrers[kind, key] = defaultdict(list)
            for found in self.every(kind):
                index[found.text(key)].append(found)
        return self._referrers[kind, key].get(target, ())

    def terminals(self, equipment: str) -> list[Object]:
        found = self.referring("Terminal", "ConductingEquipment", equipment)
        return sorted(found, key=lambda terminal: terminal.number("sequenceNumber") or 0)

    def topological_node(self, terminal: Object) -> Object | None:
        through = self.follow(terminal, "ConnectivityNode")
        return self.follow(terminal, "TopologicalNode") or self.follow(through, "TopologicalNode")

    def node(self, terminal: Object) -> Object | None:
        """The finest node that the model gives a terminal."""
        return self.follow(terminal, "ConnectivityNode") or self.follow(terminal, "TopologicalNode")

    def loose_ends(self) -> set[str]:
        """The nodes and base voltages that are referred to, and are in no file."""
        wanted = {
            found.text(key)
            for found in self.every("Terminal", "VoltageLevel", "TopologicalNode")
            for key in ("ConnectivityNode", "TopologicalNode", "BaseVoltage")
        }
        # A terminal needs only one of its nodes: in 3.0 the boundary has no topological ones.
        for terminal in self.every("Terminal"):
            if self.follow(terminal, "ConnectivityNode"):
                wanted.discard(terminal.text("TopologicalNode"))
        return wanted - self.objects.keys() - {""}

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def _may_define(document: Document, kind: str) -> bool:
    """Some exporters write ``rdf:about`` throughout."""
    return document.kind not in ("SSH", "SC", "TP") or kind == "TopologicalNode"
