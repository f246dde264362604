"""What stored labels and models have in common."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from eocs_plugin.errors import InputError, Problem

_VERSIONS = {"labels": 2, "model": 2, "checkpoint": 2, "metrics": 1}
"""What each kind of file is written as. Version 2 only has more keys and splits than version 1."""

_log = logging.getLogger("eocs")


def document(kind: str, content: Mapping[str, object]) -> bytes:
    """JSON that says what it is."""
    data = {"format": f"eocs-{kind}", "version": _VERSIONS[kind], **content}
    return f"{json.dumps(data, indent=1, allow_nan=False)}\n".encode()


def parse(kind: str, text: str | bytes, path: Path) -> dict[str, Any]:
    """The content of a `document`. Call it while `reading`."""
    data: dict[str, Any] = json.loads(text)
    if data.pop("format") != f"eocs-{kind}":
        raise ValueError("it has another format")
    if (version := data.pop("version")) not in range(1, _VERSIONS[kind] + 1):
        cause = f"this eocs reads this format up to version {_VERSIONS[kind]}, not {version}"
        raise InputError(Problem(f"{cause}; install a newer eocs", path))
    return data


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blames the file for whatever goes wrong in decoding it."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - zip, npy, JSON and safetensors each have their own
        why = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        cause = f"this file is damaged, or not from eocs ({why}); remove it to make it anew"
        raise InputError(Problem(cause, path)) from None


def set_aside(path: Path, why: str) -> None:
    """Make room for a new file or folder. The old one may have cost hours, so it is kept."""
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    target = next(name for name in names if not name.exists())
    try:
        path.rename(target)
    except OSError as error:
        raise InputError(Problem(f"cannot be renamed: {error.strerror}", path)) from None
    _log.warning("%s %s; it is kept as %s", path, why, target.name)
