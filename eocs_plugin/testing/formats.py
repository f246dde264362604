"""The conformance check for grid formats."""

import io
import math
import random
import re
import shutil
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from eocs_plugin import wording
from eocs_plugin.errors import InputError
from eocs_plugin.files import decode
from eocs_plugin.grid import (
    Feeder,
    Grid,
    GridFormat,
    GridSource,
    ImportReport,
    Line,
    Machine,
    Transformer,
)
from eocs_plugin.grid.report import Note
from eocs_plugin.grid.validation import problems_of
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario.defaults import without_placeholders

_Path = str | PathLike[str]
_Sample = _Path | Sequence[_Path] | GridSource

_FOREIGN = {
    "empty": b"",
    "notes.txt": b"Buses, lines and sources: see the drawing.\n",
    "table.csv": b"year,month,total\n2020,1,3.5\n2020,2,4.5\n",
    "data.json": b'{"name": "grid", "values": [1, 2]}',
    "page.xml": b'<?xml version="1.0"?>\n<page><title>Grid</title></page>',
    "picture.png": b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
}
_WORD = rb"\b[A-Za-z]\w{2,}\b"
_PIECES = [b"", b"0", b"-1", b"1e308", b"1e-320", b"9" * 400, b"nan", b"inf", b"x", b"\xe9"]
_PIECES += [bytes([mark]) for mark in b"\0\n\"',;<>[]{}"]


def check_grid_format(
    adapter: GridFormat,
    *samples: _Sample,
    foreign: Iterable[_Sample] = (),
    mutations: int = 100,
    unread: Iterable[_Sample] | None = None,
) -> None:
    """Raise an `AssertionError` that lists each way in which an adapter falls short.

    Args:
        samples: Small, typical grids of its format. Each is a file, a folder, a list of them, or
            the `GridSource` of a built-in or live grid. Files are copied first.
        foreign: Further sources that it must not recognise.
        mutations: The number of damaged copies to try of each sample.
        unread: Samples with a file, table, section or class that it does not use, though that
            could change a current. Each must give a warning that the first sample does not give,
            or be refused. If this is omitted, silent loss is a Python warning and no failure.
    """
    if not samples:
        raise ValueError("the check needs at least one sample")
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        others = [*_foreign_sources(scratch / "foreign"), *map(_source, foreign)]
        defects = [*_declaration_defects(adapter), *_foreign_defects(adapter, others)]
        for number, sample in enumerate(map(_source, samples)):
            found = _sample_defects(adapter, sample, scratch / str(number), mutations)
            defects += (f"{sample}: {defect}" for defect in found)
        if not defects:
            sources = [_source(sample) for sample in samples]
            losses = _losses(adapter, sources, map(_source, unread or ()), scratch, mutations)
            if unread is not None:
                defects += losses
            elif first := next(losses, None):  # release 0.1 did not look for this
                warnings.warn(f"{type(adapter).__name__}: {first}", stacklevel=2)
    if defects:
        raise AssertionError("\n- ".join([f"{type(adapter).__name__} does not conform:", *defects]))


def _source(sample: _Sample) -> GridSource:
    if isinstance(sample, GridSource):
        return sample
    paths = [sample] if isinstance(sample, str | PathLike) else sample
    return GridSource(tuple(Path(path).resolve(strict=True) for path in paths))


def _declaration_defects(adapter: GridFormat) -> Iterator[str]:
    if not getattr(adapter, "name", None):
        yield "it has no name"
    if not all(re.fullmatch(r"\.[^A-Z.]+", suffix) for suffix in adapter.suffixes):
        yield f"suffixes must be a tuple such as ('.abc',), in lower case, not {adapter.suffixes!r}"


def _foreign_sources(folder: Path) -> list[GridSource]:
    folder.mkdir()
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("page.xml", _FOREIGN["page.xml"])
    for name, content in (_FOREIGN | {"archive.zip": archive.getvalue()}).items():
        (folder / name).write_bytes(content)
    files = tuple(sorted(folder.iterdir()))
    singles = [GridSource((path,)) for path in (*files, folder)]
    return [*singles, GridSource(files), GridSource(live=object()), GridSource(live={"grid": 1})]


def _foreign_defects(adapter: GridFormat, others: Iterable[GridSource]) -> Iterator[str]:
    for source in others:
        shown = ", ".join(path.name for path in source.paths) or source
        try:
            if adapter.recognises(source):
                yield f"it recognises {shown}, which is not of its format"
        except Exception as error:  # noqa: BLE001 - any error is the finding
            yield f"recognises() raises {error!r} on {shown}"


def _sample_defects(
    adapter: GridFormat, sample: GridSource, folder: Path, mutations: int
) -> Iterator[str]:
    source = _copy(sample, folder / "plain") if sample.paths else sample
    before = _contents(folder)
    try:
        yield from _recognition_defects(adapter, source)
        grid, report = _read(adapter, source)
        again, second_report = _read(adapter, source)
        problems = _problems(grid)
    except Exception as error:  # noqa: BLE001 - as above
        yield f"it cannot be read: {type(error).__name__}: {error}"
        return
    # By repr, since a NaN on an element out of service is allowed, and equals nothing.
    if (repr(grid), report.notes) != (repr(again), second_report.notes):
        yield "a second reading gives another grid or report"
    if _contents(folder) != before:
        yield "reading changes the input, or leaves files beside it"
    yield from problems or _unit_defects(without_placeholders(grid, ImportReport()))
    if sample.paths:
        yield from _saving_defects(adapter, sample, grid, folder)
        yield from _damage_defects(adapter, _copy(sample, folder / "damaged"), mutations)


def _read(adapter: GridFormat, source: GridSource) -> tuple[Grid, ImportReport]:
    report = ImportReport()
    # A new Source each time, as one remembers the head of its file.
    return adapter.read(GridSource(source.paths, source.builtin, source.live), report), report


def _problems(grid: Grid) -> list[str]:
    return [str(problem) for problem in problems_of(without_placeholders(grid, ImportReport()))]


def _copy(sample: GridSource, folder: Path, upper_case: bool = False) -> GridSource:
    folder.mkdir(parents=True)
    copies = []
    for path in sample.paths:
        if path.is_dir():
            copies.append(shutil.copytree(path, folder / path.name, copy_function=shutil.copyfile))
        else:
            name = path.stem + path.suffix.upper() if upper_case else path.name
            copies.append(shutil.copyfile(path, folder / name))
    return GridSource(tuple(copies))


def _contents(*paths: Path) -> dict[Path, bytes]:
    found = (each for path in paths for each in sorted([path, *path.rglob("*")]))
    return {file: file.read_bytes() for file in found if file.is_file()}


def _recognition_defects(adapter: GridFormat, source: GridSource) -> Iterator[str]:
    def takes(form: type[GridFormat]) -> bool:
        return source.builtin in form.builtins if source.builtin else form.recognises(source)

    if not takes(type(adapter)):
        yield "it is not recognised"
    for name, rival in Plugins().named(GridFormat).items():  # type: ignore[type-abstract]
        if name != getattr(adapter, "name", None) and takes(rival):
            yield f"the installed format '{name}' recognises it too"


def _unit_defects(grid: Grid) -> Iterator[str]:
    """Medians far from those of any real grid, as per unit for ohms or amperes for kA give."""
    kv = {bus.id: bus.vn_kv or 0.0 for bus in grid.buses}
    lines, machines = list(grid.working(Line)), list(grid.working(Machine))
    lines_pu = [abs(e.z_ohm) * 100 / kv[e.from_bus] ** 2 for e in lines if kv[e.from_bus]]
    per_km = [abs(line.z_ohm) / line.length_km for line in lines if line.length_km]
    transformers_pu = [
        abs(transformer.z_ohm[0]) * first.sn_mva / rated_kv**2
        for transformer in grid.working(Transformer)
        if (first := transformer.windings[0]).sn_mva and (rated_kv := first.vn_kv or kv[first.bus])
    ]
    measures: list[tuple[str, Iterable[float | None], float, float]] = [
        ("bus vn_kv", kv.values(), 0.1, 1200),
        ("line z_ohm, in per unit on 100 MVA,", lines_pu, 1e-3, 1e4),
        ("line z_ohm per km", per_km, 0.01, 50),
        ("line rating_ka", (line.rating_ka for line in lines), 0.005, 50),
        ("transformer z_ohm, in per unit of its rating,", transformers_pu, 0.005, 1),
        ("machine sn_mva", (machine.sn_mva for machine in machines), 0.005, 2e4),
        ("machine xdss_pu", (machine.xdss_pu for machine in machines), 0.02, 2),
        ("feeder sk_mva", (feeder.maximum.sk_mva for feeder in grid.working(Feeder)), 0.1, 2e5),
    ]
    for what, values, low, high in measures:
        given = [value for value in values if value and math.isfinite(value)]
        if given and not low <= (middle := median(given)) <= high:
            yield f"check the units: the median {what} is {middle:g}, not {low:g} to {high:g}"


def _saving_defects(
    adapter: GridFormat, sample: GridSource, grid: Grid, folder: Path
) -> Iterator[str]:
    saved = {"with an upper-case extension": _copy(sample, folder / "upper", upper_case=True)}
    for encoding in "utf-8-sig", "utf-16", "windows-1252":
        source = _copy(sample, folder / encoding)
        if sum(_save_as(path, encoding) for path in _contents(*source.paths)):
            saved[f"saved as {encoding} with CRLF"] = source
    for how, source in saved.items():
        try:
            if not adapter.recognises(source):
                yield f"{how}, it is not recognised"
            other, _ = _read(adapter, source)
            if repr((other.buses, other.elements)) != repr((grid.buses, grid.elements)):
                yield f"{how}, it gives another grid"
        except Exception as error:  # noqa: BLE001 - as above
            yield f"{how}, it cannot be read: {type(error).__name__}: {error}"


def _save_as(path: Path, encoding: str) -> bool:
    """Save a file again as an editor would, unless it is binary or the encoding lacks a letter."""
    text = decode(path.read_bytes())
    if "\0" in text:
        return False
    declared = encoding.removesuffix("-sig")
    text = re.sub(r"""\A(<\?xml[^>]*encoding=["'])[\w-]+""", rf"\g<1>{declared}", text)
    try:
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    except UnicodeEncodeError:
        return False
    return True


def _losses(
    adapter: GridFormat,
    samples: Sequence[GridSource],
    unread: Iterable[GridSource],
    folder: Path,
    mutations: int,
) -> Iterator[str]:
    """What the adapter does without, and does not warn of."""
    usual = _warnings(_read(adapter, samples[0])[1])
    for source in unread:
        with suppress(InputError):
            if _warnings(_read(adapter, source)[1]) <= usual:
                yield f"{source}: it gives no warning of what it does not read"
    for number, sample in enumerate(samples):
        if sample.paths:
            source = _copy(sample, folder / str(number) / "renamed")
            yield from (f"{sample}: {each}" for each in _silent_losses(adapter, source, mutations))


def _silent_losses(adapter: GridFormat, source: GridSource, mutations: int) -> Iterator[str]:
    """A table or class under a name that the adapter does not know must not just vanish."""
    originals = _contents(*source.paths)
    grid, report = _read(adapter, source)
    texts = (content for content in originals.values() if b"\0" not in content)
    words = sorted({word for content in texts for word in re.findall(_WORD, content)})
    for word in random.Random(0).sample(words, min(mutations, len(words))):
        for path, content in originals.items():
            path.write_bytes(
                re.sub(
                    rb"\b%b\b" % word, word[:-1] + (b"q" if word.endswith(b"x") else b"x"), content
                )
            )
        try:
            other, notes = _read(adapter, source)
        except Exception:  # noqa: BLE001 - a refusal loses nothing, and crashes are found elsewhere
            continue
        lost = len(grid.elements) - len(other.elements)
        told = {note for note in notes.notes if note.topic != "left out"} - {*report.notes}
        if lost > 0 and not told and not _problems(other):
            count = wording.count(lost, "element")
            yield f"with '{word.decode()}' renamed, it loses {count} and gives no warning"


def _warnings(report: ImportReport) -> set[Note]:
    return {note for note in report.notes if note.topic == "warning"}


def _damage_defects(adapter: GridFormat, source: GridSource, mutations: int) -> Iterable[str]:
    """One example of each kind of error. Damage may leave a good file, so a grid is no defect."""
    originals = {path: content for path, content in _contents(*source.paths).items() if content}
    defects: dict[object, str] = {}
    for how, damaged in _damages(originals, mutations):
        for path, content in (originals | damaged).items():
            path.write_bytes(content)
        try:
            adapter.recognises(GridSource(source.paths))
        except Exception as error:  # noqa: BLE001 - as above
            defects.setdefault("recognises", f"{how}, recognises() raises {error!r}")
        try:
            problems = _problems(_read(adapter, source)[0])
        except InputError:
            continue
        except Exception as error:  # noqa: BLE001 - as above
            defects.setdefault(type(error), f"{how}, it raises {error!r} in place of InputError")
            continue
        if not problems and not any((originals | damaged).values()):
            defects["empty"] = f"{how}, it still gives a grid"
    return defects.values()


def _damages(files: dict[Path, bytes], mutations: int) -> Iterator[tuple[str, dict[Path, bytes]]]:
    yield "when emptied", dict.fromkeys(files, b"")
    rng = random.Random(0)
    for number in range(mutations if files else 0):
        path, content = rng.choice(list(files.items()))
        if number % 5 == 0:
            size = rng.randrange(len(content))
            yield f"with {path.name} cut to {size} bytes", {path: content[:size]}
            continue
        # Every other change hits a number, as those get past the syntax to the arithmetic.
        numbers = list(re.finditer(rb"\d[\d.]*", content)) if number % 2 else []
        token = rng.choice(numbers or list(re.finditer(rb"[\w.]+|\W", content)))
        piece, line = rng.choice(_PIECES), content.count(b"\n", 0, token.start()) + 1
        how = f"with {piece[:20]!r} for {token[0][:20]!r} in line {line} of {path.name}"
        yield how, {path: content[: token.start()] + piece + content[token.end() :]}
