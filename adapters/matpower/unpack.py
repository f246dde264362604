"""A program: a MAT-file on standard input, and its cases as JSON on output.

The arguments name the fields whose values are wanted. Any other table is given empty.
"""

import io
import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.io import loadmat

_MOST_MEMORY_BYTES = 2**31


def _cases(variables: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Each struct that has a base power, or else the loose variables of a version 1 case."""
    structs: dict[str, Mapping[str, Any]] = {
        name: {field: value[field].item() for field in value.dtype.names}
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.names
        if "baseMVA" in value.dtype.names
    }
    return structs or {"": variables}


def _plain(value: Any) -> dict[str, list[Any]]:
    if hasattr(value, "toarray"):
        value = value.toarray()
    if value.dtype.kind in "fiub" and value.ndim <= 2:
        return {"rows": value.tolist() if value.size else []}
    return {"texts": ["".join(map(str, np.ravel(cell))) for cell in value.ravel()]}


def _main(fields: list[str]) -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # where a lower limit is in force
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
    cases = _cases(loadmat(io.BytesIO(sys.stdin.buffer.read())))
    plain = {
        name: {
            field: _plain(value) if field in fields else {"texts": []}
            for field, value in case.items()
            if field in fields or (isinstance(value, np.ndarray) and value.size > 1)
        }
        for name, case in cases.items()
    }
    sys.stdout.write(json.dumps(plain))


if __name__ == "__main__":
    _main(sys.argv[1:])
