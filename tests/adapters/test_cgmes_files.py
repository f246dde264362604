"""The ways in which a model is packed and saved, and the ways in which it is refused."""

import gzip
import hashlib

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
