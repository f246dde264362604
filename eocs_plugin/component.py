"""What every pluggable part has in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from pydantic import BaseModel, ConfigDict

Progress = Callable[[str, int, int], None]
"""Called with a task's title, how many of its steps are done, and how many there are."""


def no_progress(title: str, done: int, total: int) -> None:
    """The `Progress` of a caller that shows none."""


class Options(BaseModel):
    """A section of a scenario: immutable, finite, and strict about unknown keys."""

    version_1_defaults: ClassVar[Mapping[str, object]] = {}
    """The options whose default is another one in a scenario of version 1."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Component(Options):
    """A part that a scenario chooses by `name`. Its fields are its scenario options."""

    name: ClassVar[str]


@dataclass(frozen=True)
class Deferred:
    """What a hook can return in place of a class whose module is slow to import."""

    name: str
    """The class's `name`."""
    path: str
    """Such as ``my_package.search:MySearch``. It is imported once a study needs the class."""
