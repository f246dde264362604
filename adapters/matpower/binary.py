"""The fields of a case that was saved as a MAT-file."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eocs_plugin.errors import InputError

from .tables import FIELDS
from .values import Array, Matrix, Value

_MOST_SECONDS = 120


def load(content: bytes) -> Mapping[str, Value]:
    """The fields of the file's one case. Of those not in `FIELDS`, only the name counts."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MAT-files of version 7.3 are not read; save the case with '-v7'")
    cases = _unpacked(content)
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"there are several cases ({', '.join(cases)}); name one of them mpc")
    fields = cases.get("mpc") or next(iter(cases.values()), {})
    return {
        name: tuple(value["texts"]) if "texts" in value else Matrix(_array(value["rows"]))
        for name, value in fields.items()
    }


def _unpacked(content: bytes) -> dict[str, dict[str, dict[str, list[Any]]]]:
    # A damaged file can crash scipy's reader outright, so that gets a process of its own.
    command = [sys.executable, "-P", str(Path(__file__).with_name("unpack.py")), *FIELDS]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread counts against its memory limit
    try:
        child = subprocess.run(
            command, input=content, capture_output=True, timeout=_MOST_SECONDS, env=env
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"the MAT-file takes more than {_MOST_SECONDS} s to unpack") from None
    if child.returncode:
        reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(
            f"this is no MAT-file, or a damaged one ({reason or 'its reader crashed'})"
        )
    cases: dict[str, dict[str, dict[str, list[Any]]]] = json.loads(child.stdout)
    return cases


def _array(rows: list[Any]) -> Array:
    return np.array(rows, float, ndmin=2) if rows else np.empty((0, 0))
