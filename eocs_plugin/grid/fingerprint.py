"""Hashes of electrical data that are the same on every computer and in every release."""

import hashlib
import json
from collections.abc import Hashable
from dataclasses import fields, is_dataclass
from functools import lru_cache

_NOT_ELECTRICAL = {"name", "in_service", "position", "withstand_ka"}


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


@lru_cache(2**14)  # A model checks the grid at every query.
def data_digest(element: Hashable) -> str:
    return digest(_plain(element))[:16]


def _plain(value: object) -> object:
    """Plain data, less last digits and default fields, which differ by computer and release."""
    if is_dataclass(value):
        return {
            field.name: _plain(inner)
            for field in fields(value)
            if field.name not in _NOT_ELECTRICAL
            and (inner := getattr(value, field.name)) != field.default
        }
    if isinstance(value, tuple | list):
        return [_plain(inner) for inner in value]
    if isinstance(value, int | float | complex):
        return f"{complex(value) + 0:.9g}"
    return str(value)
