"""What every pluggable part has in common."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, cast

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

Progress = Callable[[str, int, int], None]
"""Called with a task's title, how many of its steps are done, and how many there are."""

SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
"""The words that switch a section on or off."""


def no_progress(title: str, done: int, total: int) -> None:
    """The `Progress` of a caller that shows none."""


class Options(BaseModel):
    """A section of a scenario: immutable, finite, and strict about unknown keys."""

    version_1_defaults: ClassVar[Mapping[str, object]] = {}
    """The options whose default is another one in a scenario of version 1."""

    # A run uses few of the classes, so each gets its validator on first use.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        """Describe each field by its docstring. pydantic would read those at every start."""
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for base in (each for each in cls.__mro__ if issubclass(each, Options)):
            for name, text in _docstrings(base):
                key = name in cls.model_fields and (cls.model_fields[name].alias or name)
                properties.get(key, {}).setdefault("description", text)
        return schema


def _docstrings(kind: type) -> Iterator[tuple[str, str]]:
    """The attributes of a class that have a docstring, if its source is at hand."""
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
    except (OSError, TypeError, SyntaxError):
        return
    for pair in pairwise(cast(ast.ClassDef, definition).body):
        match pair:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                yield name, inspect.cleandoc(text)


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
