"""run.json: what a run was given, what it assumed, and which files it wrote."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from eocs_plugin.errors import InputError
from eocs_plugin.files import read_text, sha256
from eocs_plugin.grid import Grid

RECORD_FILE = "run.json"
FORMAT = "eocs-run"
FORMAT_VERSION = 1

_LIBRARIES = ("eocs", "numba", "numpy", "pandapower", "pandas", "pypowsybl", "scipy")


def input_hashes(paths: Iterable[Path]) -> dict[str, str]:
    """The SHA-256 of each of these files, and of each file in these folders, by its full path."""
    files = (file for path in paths for file in sorted([path, *path.rglob("*")]) if file.is_file())
    return {str(file.resolve()): sha256(file) for file in files}


def grid_hash(grid: Grid) -> str:
    """The SHA-256 of the grid as calculated: the one trace of a built-in or live grid."""
    return hashlib.sha256(repr((grid.buses, grid.elements)).encode()).hexdigest()


def versions(plugins: Mapping[str, str]) -> dict[str, str]:
    """The versions of Python, of the libraries behind the numbers, and of the plugins."""
    return _library_versions() | dict(plugins)


@cache
def _library_versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found


def record_file(record: Mapping[str, object], outputs: Mapping[str, bytes]) -> bytes:
    """The content of run.json for a run that writes these other files."""
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in outputs.items()}
    document = {"format": FORMAT, "version": FORMAT_VERSION, **record, "outputs": hashes}
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False, default=str)
    return f"{text}\n".encode(errors="backslashreplace")


def earlier_outputs(folder: Path) -> dict[Path, object]:
    """The files in a folder that its run.json lists, with the hashes that they were given."""
    try:
        document = json.loads(read_text(folder / RECORD_FILE))
        if document["format"] != FORMAT:
            return {}
        return {
            path: digest
            for name, digest in document["outputs"].items()
            if (path := folder / name).is_file() and path.resolve().is_relative_to(folder.resolve())
        }
    except (InputError, OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}  # no record, or not one of ours
