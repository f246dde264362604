"""Finds the files of one model, its boundary set among them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from itertools import combinations, islice
from pathlib import Path

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import sha256
from eocs_plugin.grid import GridSource, ImportReport
from eocs_plugin.wording import some

from ..archives import heads, unpack
from .documents import Description, Document, is_cim, mrid
from .model import SWITCHES, Model, Object

MAX_FILES = 2000
"""Looked at in one folder."""

_PATTERNS = ("*", "*/*", "*/*/*")
_MODEL_SUFFIXES = (".xml", ".rdf", ".zip", ".gz", ".7z", ".rar", ".tar")
"""A file with one of these may be part of the model, even if we cannot read it."""


def cim_files(path: Path) -> Iterator[Path]:
    """The file itself or the files in a folder, where they hold CIM XML."""
    files = [path] if path.is_file() else _listed(path, _PATTERNS)
    return (file for file in files if any(map(is_cim, heads(file))))


def _listed(folder: Path, patterns: Sequence[str]) -> list[Path]:
    found = islice((path for pattern in patterns for path in folder.glob(pattern)), MAX_FILES)
    shown = (p for p in found if not any(s.startswith(".") for s in p.relative_to(folder).parts))
    return sorted(filter(os.path.isfile, shown))


def gather(source: GridSource, report: ImportReport) -> Model:
    """The model that a source names, complete, or an `InputError` that says what it lacks."""
    documents = _current([d for path in source.paths for d in _documents(path, report)], report)
    _check(documents, source)
    model = Model(documents)
    if loose := model.loose_ends():
        if not (source.file and (boundary := _boundary_beside(source.file, model, loose))):
            raise InputError(Problem(_no_boundary(model, loose), str(source)))
        names = some([os.path.relpath(d.name, source.file.parent) for d in boundary])
        files = dict.fromkeys(boundary.values())
        hashes = ", ".join(f"{file.name} has the SHA-256 {sha256(file)}" for file in files)
        report.assume(f"the boundary set is the one found beside the model: {names}; {hashes}")
        report.files += files
        model = Model([*documents, *boundary])
    kinds = {document.kind for document in documents}
    if "TP" not in kinds and not all(map(model.node, _line_terminals(model))):
        cause = "a bus-branch model needs its topology (TP) file; name a folder, zip or list"
        raise InputError(Problem(f"{cause} with the whole model", str(source)))
    return model


def _line_terminals(model: Model) -> Iterator[Object]:
    for branch in model.every("ACLineSegment", "PowerTransformer"):
        yield from model.terminals(branch.id)


def _documents(path: Path, report: ImportReport) -> list[Document]:
    files = [path] if path.is_file() else list(cim_files(path))
    members = [member for file in files for member in unpack(file)]
    if not (found := [Document(member) for member in members if is_cim(member.head)]):
        raise InputError(Problem("it holds no CGMES file (CIM XML)", path))
    others = [member.name for member in members if not is_cim(member.head)]
    others += (str(file) for file in _listed(path, _PATTERNS) if file not in files)
    for name in others:
        if name.lower().endswith(_MODEL_SUFFIXES):
            text = "files that are not CIM XML are not read; is a part of the model damaged?"
            report.warn(text, Path(name).name)
    return found


def _current(documents: list[Document], report: ImportReport) -> list[Document]:
    """The documents less copies, superseded files and those with nothing that is read."""
    superseded = {mrid(id_) for d in documents for id_ in d.header.supersedes if id_ != d.header.id}
    unique = {}
    for document in documents:
        name = Path(document.name).name
        if mrid(document.header.id) in superseded - {""}:
            report.leave_out("files that another file supersedes", name)
        elif document.kind:
            unique[document.content] = document
        else:
            report.leave_out("files without equipment, states or fault data", name)
    return list(unique.values())


def _check(documents: list[Document], source: GridSource) -> None:
    if not any(document.kind == "EQ" for document in documents):
        cause = "there is no equipment (EQ) file; name a folder, zip or list with the whole model"
        if documents and all(document.is_boundary for document in documents):
            cause = "a boundary set alone holds no grid; name the model that depends on it"
        raise InputError(Problem(cause, str(source)))
    if len({document.version for document in documents}) > 1:
        raise InputError(Problem("files of CGMES 2.4.15 and 3.0 are mixed", str(source)))
    if problems := list(_rivals(documents)):
        raise InputError(*problems)


def _rivals(documents: list[Document]) -> Iterator[Problem]:
    """Two states or editions of one grid would be mixed into one that never was."""
    for kind in "EQ", "SSH", "TP":
        described = {
            d.name: {mrid(entry.written_id) for entry in d.descriptions if _is_wiring(entry)}
            for d in documents
            if d.kind == kind
        }
        for first, second in combinations(described, 2):
            if not described[first].isdisjoint(described[second]):
                cause = f"{second} is another {kind} file of the same grid; give only one of them"
                yield Problem(cause, first)
                break


def _is_wiring(entry: Description) -> bool:
    return entry.kind == "Terminal" or entry.kind in SWITCHES


def _missing_models(model: Model) -> set[str]:
    wanted = {mrid(id_) for document in model.documents for id_ in document.header.depends_on}
    return wanted - {mrid(document.header.id) for document in model.documents}


def _boundary_beside(file: Path, model: Model, loose: set[str]) -> dict[Document, Path]:
    """Documents that the header depends on, with their files. Ids get reused, so they must fit."""
    wanted = _missing_models(model)
    siblings = [path for path in _listed(file.parent, ["*"]) if path != file]
    siblings.sort(key=lambda path: -SequenceMatcher(None, path.name, file.name).ratio())
    partial: list[dict[Document, Path]] = []
    for sibling in siblings:
        found = {d: sibling for d in _boundary_in(sibling, wanted) if d.version == model.version}
        # The equipment and topology halves may be files of their own.
        for candidate in found, *(found | half for half in partial if len(found) == 1):
            defined = {mrid(entry.written_id) for d in candidate for entry in d.descriptions}
            if loose <= defined and any(d.kind == "EQ_BD" for d in candidate):
                return candidate
        partial += [found] if len(found) == 1 else []
    return {}


def _boundary_in(file: Path, wanted: set[str]) -> list[Document]:
    with suppress(InputError):  # a sibling's faults are not the model's
        if any("Boundary" in head and is_cim(head) for head in heads(file)):
            return [
                document
                for document in (Document(m) for m in unpack(file) if is_cim(m.head))
                if document.is_boundary
                and mrid(document.header.id) in wanted
                and document.descriptions
            ]
    return []


def _no_boundary(model: Model, loose: set[str]) -> str:
    given = any(document.is_boundary for document in model.documents)
    cause = "the boundary set does not fit" if given else "the boundary set is missing"
    cause += ": nodes or base voltages that the model refers to are in no file"
    cause += f" ({some(sorted(loose), 2)})"
    if models := sorted(_missing_models(model)):
        cause += f", and the model depends on {some(models, 3)}"
    return f"{cause}; list it with the model, as in grid: [model.zip, boundary.zip]"
