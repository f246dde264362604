"""Reads an export with tools that share no code with it: rdflib, csv and pypowsybl."""

import csv
import io
import re
import zipfile
from decimal import Decimal

from rdflib import RDF, Graph, Namespace, URIRef

from eocs_plugin import Study
from tests.adapters.networks import networks

CIM16 = Namespace("http://iec.ch/TC57/2013/CIM-schema-cim16#")
CIM100 = Namespace("http://iec.ch/TC57/CIM100#")
MD = Namespace("http://iec.ch/TC57/61970-552/ModelDescription/1#")
EOCS = Namespace("urn:eocs:cim#")
BASE = "http://model.invalid/"


def export(study, folder, *, k=1, overrides=None, **options):
    formats = [{"format": "cgmes", **options}]
    return Study(study, k=k, overrides={"export": formats, **(overrides or {})}).run(folder)


def contents(*paths):
    """Each XML file by name, whether loose or in a zip."""
    files = {}
    for path in paths:
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                files |= {name: archive.read(name) for name in archive.namelist()}
        else:
            files[path.name] = path.read_bytes()
    # Diagrams and load-flow results take long to parse, and nothing refers to them.
    skipped = ("_DL", "_GL", "_DY", "_SV")
    return {n: c for n, c in files.items() if c and not any(part in n for part in skipped)}


def graph(*paths):
    """CIM/XML files share their ids, so all are read against one base."""
    whole = Graph()
    for content in contents(*paths).values():
        whole.parse(data=content, format="xml", publicID=BASE)
    return whole


def written(folder):
    return sorted(folder.glob("cgmes_*"))


def dangling(folder, *sources):
    """What the export refers to or describes, and neither it nor the sources define."""
    ours = graph(*written(folder))
    mentioned = {node for triple in ours for node in triple if isinstance(node, URIRef)}
    local = {node for node in mentioned if str(node).startswith((BASE, "urn:uuid:"))}
    text = b"".join(contents(*written(folder), *sources).values()).decode()
    models = set((ours + graph(*sources)).subjects(RDF.type, MD.FullModel))
    defined = {URIRef(f"{BASE}#{id_}") for id_ in re.findall(r'rdf:ID="(.*?)"', text)}
    assert len(local) > 3
    return local - defined - models


def relays(rdf, cim):
    """Each CurrentRelay by its id in settings.csv."""
    found = list(rdf.subjects(RDF.type, cim.CurrentRelay))
    by_id = {str(rdf.value(relay, EOCS["Relay.id"])): relay for relay in found}
    assert len(by_id) == len(found)
    return by_id


def rows(folder):
    with (folder / "settings.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["relay"]: row for row in csv.DictReader(file)}


def assert_same_as_csv(folder, cim):
    rdf, table = graph(folder / "cgmes_relays.xml"), rows(folder)
    found = relays(rdf, cim)
    assert found.keys() == table.keys()
    assert any(row["pickup_ka"] for row in table.values())
    currents = {
        "pickup_ka": cim["CurrentRelay.currentLimit1"],
        "i_max_ka": EOCS["Relay.maxCurrent"],
        "i_initial_ka": EOCS["Relay.initialCurrent"],
    }
    for id_, row in table.items():
        for column, name in currents.items():
            amperes = [Decimal(str(value)) for value in rdf.objects(found[id_], name)]
            assert amperes == ([1000 * Decimal(row[column])] if row[column] else [])
        for column in "status", "proof", "outages", "note":
            assert str(rdf.value(found[id_], EOCS[f"Relay.{column}"], default="")) == row[column]


def limits_by_terminal(rdf, cim):
    found = {}
    for limit in rdf.subjects(RDF.type, cim.CurrentLimit):
        group = rdf.value(limit, cim["OperationalLimit.OperationalLimitSet"])
        kind = rdf.value(limit, cim["OperationalLimit.OperationalLimitType"])
        assert any(str(value).endswith("Kind.tc") for value in rdf.objects(kind))
        terminal = rdf.value(group, cim["OperationalLimitSet.Terminal"])
        found[terminal] = rdf.value(limit, cim["CurrentLimit.value"])
    return found


def pickups_by_terminal(rdf, cim):
    pickups = rdf.subject_objects(cim["CurrentRelay.currentLimit1"])
    return {rdf.value(relay, EOCS["Relay.Terminal"]): value for relay, value in pickups}


def network(*paths):
    """The files in one zip, as pypowsybl loads them."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in contents(*paths).items():
            archive.writestr(name, content)
    return networks().load_from_binary_buffer(io.BytesIO(buffer.getvalue()))
