"""The ways in which a model is packed and saved, and the ways in which it is refused."""

import gzip
import hashlib
import re

import pytest

from eocs_adapters.cgmes import Cgmes
from eocs_plugin.errors import InputError
from eocs_plugin.grid import GridSource, ImportReport
from tests.adapters.cim import chain, zipped

MODEL, BOUNDARY = ("EQ", "SSH", "TP"), ("EQ_BD", "TP_BD")


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]


def read(*paths, report=None):
    assert Cgmes.recognises(GridSource(paths))
    return Cgmes().read(GridSource(paths), report or ImportReport())


def bordered(node="X"):
    cim = chain()
    cim.boundary_node(node)
    cim.line("CX", "C", node)
    return cim


def encoded(files, encoding):
    return {n.upper(): t.replace("\n", "\r\n").encode(encoding) for n, t in files.items()}


@pytest.mark.parametrize(
    "packed",
    [
        lambda files: {"model.dat": zipped(files)},
        lambda files: {"a.ZIP": zipped({f"in/{n}.zip": zipped({n: t}) for n, t in files.items()})},
        lambda files: {f"{n}.gz": gzip.compress(t.encode()) for n, t in files.items()},
        lambda files: files | {"copy/EQ.xml": files["EQ.xml"]},
        lambda files: encoded(files, "utf-8-sig"),
        lambda files: encoded(files, "utf-16"),
        lambda files: encoded(files, "cp1252"),
    ],
)
def test_packing_and_encoding_change_nothing(tmp_path, packed):
    files = chain().files()
    write(tmp_path / "plain", files | {"notes.txt": "not a model"})
    expected, grid = read(tmp_path / "plain"), read(*write(tmp_path / "other", packed(files)))
    assert (grid.buses, grid.elements) == (expected.buses, expected.elements)
    assert grid.element["AB"].name == "Süd"


@pytest.mark.parametrize("loose", [False, True])
def test_the_boundary_set_that_fits_is_found_beside_the_model(tmp_path, loose):
    boundary, report = bordered().files(*BOUNDARY), ImportReport()
    write(tmp_path, boundary if loose else {"right.zip": zipped(boundary)})
    write(tmp_path, {"model_same_ids.zip": zipped(bordered("Y").files(*BOUNDARY))})
    [model] = write(tmp_path, {"model.zip": zipped(bordered().files(*MODEL))})
    assert read(model, report=report).element["CX"].buses == ("C", "X")
    assert any("beside the model" in n.text and "EQ_BD.xml" in n.text for n in report.notes)
    assert {file.name for file in report.files} == set(boundary if loose else ["right.zip"])
    told = " ".join(note.text for note in report.notes)
    for name in boundary if loose else ["right.zip"]:
        assert hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() in told


def test_a_boundary_set_that_the_header_does_not_name_is_taken_only_if_listed(tmp_path):
    other = {
        n: t.replace("urn:uuid:", "urn:uuid:2") for n, t in bordered().files(*BOUNDARY).items()
    }
    paths = write(tmp_path, {"m.zip": zipped(bordered().files(*MODEL)), "b.zip": zipped(other)})
    with pytest.raises(InputError, match=r"boundary set is missing.*depends on EQ_BD"):
        read(paths[0])
    assert "X" in read(*paths).bus


def changed(old, new):
    files = chain().files()
    assert old in files["EQ.xml"]
    return files | {"EQ.xml": files["EQ.xml"].replace(old, new)}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (bordered().files(*BOUNDARY), "a boundary set alone holds no grid"),
        (chain().files("EQ", "SSH"), r"needs its topology \(TP\) file"),
        (chain().files("TP", "SSH"), r"no equipment \(EQ\) file"),
        (chain().files() | {"b.xml": chain().files()["SSH.xml"] + " "}, "another SSH file"),
        (changed("<rdf:RDF", '<!-- a --><!DOCTYPE r [<!ENTITY a "b">]><rdf:RDF'), "DOCTYPE"),
        (changed("</rdf:RDF>", ""), r"EQ.xml, line \d+: the XML is damaged"),
        (changed(".x>4<", ".x>4,5<"), "(?s)AB: x must be a number.*BC: x must be a number"),
        (changed("2013/CIM-schema-cim16", "2009/CIM-schema-cim14"), "this is CIM 14"),
        (chain().files() | {"zeros": bytes(2**25 + 1)}, "zip bomb"),
        (chain().files() | {"zeros.gz": gzip.compress(bytes(2**25 + 1))}, "zip bomb"),
        (chain().files() | {"cut.zip": zipped(chain().files())[:200]}, "archive is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read(*write(tmp_path, {"model.zip": zipped(files)}))


def with_open_breaker(version):
    cim = chain(version)
    cim.bus("D", level="C")
    cim.line("AD", "A", "D")
    cim.switch("Breaker", "CB", "D", "C", is_open=True)
    return cim


def headed(files, pattern, new):
    return {name: re.sub(pattern, new, text, flags=re.DOTALL) for name, text in files.items()}


def in_one_file(files):
    head, _, _ = files["EQ.xml"].partition("</rdf:RDF>")
    rest = (
        text.partition("</md:FullModel>")[2] for name, text in files.items() if name != "EQ.xml"
    )
    return {
        "all.xml": head + "".join(text.replace("</rdf:RDF>", "") for text in rest) + "</rdf:RDF>"
    }


@pytest.mark.parametrize("version", ["2.4.15", "3.0"])
@pytest.mark.parametrize(
    "spoilt",
    [
        lambda files: headed(files, "<md:Model.modelingAuthoritySet>.*?Set>", ""),
        lambda files: headed(files, "<md:Model.profile>.*?profile>", ""),
        lambda files: headed(files, "(?<=profile>)http[^<]*", "urn:vendor:1"),
        lambda files: headed(
            files, "(?<=profile>)http[^<]*", "http://entsoe.eu/CIM/EquipmentCore/3/1"
        ),
        lambda files: headed(files, "<md:FullModel.*</md:FullModel>", ""),
        lambda files: headed(files, "ACDCTerminal", "Terminal"),
        in_one_file,
    ],
)
def test_the_header_changes_no_switch_state(tmp_path, version, spoilt):
    files, report = with_open_breaker(version).files(), ImportReport()
    expected = read(*write(tmp_path / "plain", files))
    grid = read(*write(tmp_path / "other", spoilt(files)), report=report)
    assert (grid.buses, grid.elements) == (expected.buses, expected.elements)
    assert not grid.element["AD"].in_service
    assert [note for note in report.notes if note.topic == "warning"] == []


def edited(name, old, new):
    files = with_open_breaker("2.4.15").files()
    assert old in files[name]
    return files | {name: files[name].replace(old, new)}


def with_results(kind, body):
    files = with_open_breaker("2.4.15").files()
    head = files["TP.xml"].partition("<md:FullModel")[0]
    return files | {"SV.xml": f'{head}<cim:{kind} rdf:ID="_sv">{body}</cim:{kind}></rdf:RDF>'}


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (edited("SSH.xml", '"#_CB"', '"#_cb"'), "switches off objects that are in no EQ file: cb"),
        (edited("SSH.xml", '"#_CB"', '"#_cb"'), "no SSH file has this switch.*: CB"),
        (edited("TP.xml", '"#_D"/>', '"#_C"/>'), "an open switch has both ends on one node.*: CB"),
        (edited("TP.xml", '"#_BCt2"', '"#_other"'), "ACLineSegment that lacks a terminal.*: BC"),
        (edited("EQ.xml", '"_BC"', '"_other"'), "the equipment of a terminal is in no file"),
        (chain().files() | {"SSH.xml": ""}, "not CIM XML are not read.*: SSH.xml"),
        (
            with_results(
                "SvStatus",
                '<cim:SvStatus.ConductingEquipment rdf:resource="#_BC"/>'
                "<cim:SvStatus.inService>false</cim:SvStatus.inService>",
            ),
            "the SV file has this out of service.*: BC",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_states_and_equipment_that_cannot_be_used_get_a_warning(tmp_path, files, warning):
    report = ImportReport()
    read(*write(tmp_path, {"model.zip": zipped(files)}), report=report)
    assert any(re.search(warning, str(note)) for note in report.notes if note.topic == "warning")
