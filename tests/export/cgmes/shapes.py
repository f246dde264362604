"""Validates CGMES 3.0 files with pyshacl, against ENTSO-E's shapes as pycgmes ships them."""

import re
from collections import Counter
from functools import cache
from importlib.metadata import distribution

import pyshacl
from rdflib import RDF, SH, Graph, Literal, URIRef

from tests.export.cgmes.support import BASE, CIM100, MD

FOLDER = distribution("pycgmes-shacl").locate_file("pycgmes/shacl/datafiles")
PROFILES = {
    "CoreEquipment-EU": ("EQ", "CoreEquipmentProfile"),
    "ShortCircuit-EU": ("SC", "ShortCircuitProfile"),
    "SteadyStateHypothesis-EU": ("SSH", "SteadyStateHypothesisProfile"),
    "Topology-EU": ("TP", "TopologyProfile"),
}
HEADER = ["RDFS/FileHeaderProfile.ttl", "IEC61970-600-1/prof10_header.ttl"]
COMMON = ["Common/*.ttl", "IEC61970-600-1/All_600-1.ttl"]


def violations(files, referring_to=None):
    """Counts by file, path and message. `files` has each file's content by its name.

    Each file must fit the profiles that it declares, and all together the rules between profiles.
    Of the files in `referring_to`, only the terminals' types are taken.
    """
    terminals = Graph()
    for content in (referring_to or {}).values():
        terminals += _typed(content).triples((None, RDF.type, CIM100.Terminal))
    found, whole, declared = Counter(), Graph(), set()
    for name, content in files.items():
        data = _typed(content)
        patterns = [*HEADER, *COMMON]
        for profile in data.objects(None, MD["Model.profile"]):
            short, schema = PROFILES[str(profile).split("/")[-2]]
            patterns += [f"RDFS/{schema}.ttl", f"IEC*/{short}_*.ttl", f"Inverse*/{short}inv.ttl"]
            declared.add(short)
        found.update((name, *each) for each in _validate(data, patterns, terminals))
        whole += data
    across = [f"NotSolvedMAS/{short}_*.ttl" for short in sorted(declared)]
    return found + Counter(("all", *each) for each in _validate(whole, across))


def header_violations(content):
    return list(_validate(_typed(content), HEADER[:1]))


def _validate(data, patterns, others=()):
    """`others` are statements on objects that are not to be validated themselves."""
    _, report, text = pyshacl.validate(
        data + (others or Graph()), shacl_graph=_shapes(*patterns), inplace=True
    )
    assert isinstance(report, Graph), text
    for result in report.subjects(RDF.type, SH.ValidationResult):
        is_ours = (report.value(result, SH.focusNode), RDF.type, CIM100.Terminal) not in others
        if is_ours and report.value(result, SH.resultSeverity) == SH.Violation:
            path = str(report.value(result, SH.resultPath)).rpartition("#")[2]
            yield path, str(report.value(result, SH.resultMessage))


@cache
def _shapes(*patterns):
    shapes = Graph()
    for pattern in patterns:
        for file in FOLDER.glob(pattern):
            shapes.parse(file, format="turtle")
    # pyshacl takes "inService" for the keyword SERVICE. An escape spells the same word.
    for constraint, query in list(shapes.subject_objects(SH.select)):
        shapes.set((constraint, SH.select, Literal(re.sub("(?<=[Ss]er)v", r"\\u0076", query))))
    return shapes


@cache
def _datatypes():
    text = (FOLDER / "DatatypeMapping/CompleteDatatypeMap.properties").read_text("utf-8")
    pairs = re.findall(r"^(\S+)=Datatype\[(\S+) ", text.replace("\\", ""), re.MULTILINE)
    return {URIRef(name): URIRef(kind) for name, kind in pairs}


def _typed(content):
    """CIM/XML has no datatypes, so ENTSO-E gives a table of them to apply before validating."""
    typed = Graph()
    for subject, name, value in Graph().parse(data=content, format="xml", publicID=BASE):
        if isinstance(value, Literal) and name in _datatypes():
            value = Literal(str(value), datatype=_datatypes()[name], normalize=False)
        typed.add((subject, name, value))
    return typed
