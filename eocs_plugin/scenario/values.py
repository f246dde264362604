"""The types of value that many keys of a scenario share."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated

from pydantic import BeforeValidator, Field, WithJsonSchema


def as_list(value: object) -> object:
    """A single value stands for a list of one."""
    return [value] if isinstance(value, str | Real | Mapping) else value


def _as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, Real) else value


AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)

Name = Annotated[
    str,
    Field(min_length=1),
    BeforeValidator(_as_text),
    WithJsonSchema({"type": ["string", "number"]}),
]
"""An id or a name, which may have been typed as a number."""
Names = Annotated[tuple[Name, ...], BeforeValidator(as_list)]
