"""Hands a file's content to pypowsybl, and turns its failures into ours."""

import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eocs_plugin.errors import InputError

Network = Any
"""A ``pypowsybl.network.Network``."""

_MOST_REASONS = 4
_LONGEST_REASON = 300
_JAVA_CLASS = re.compile(r"\b(?:[a-z]\w*\.)+\w*(?:Exception|Error)\b:? ?")


def is_network(live: object) -> bool:
    """Whether this is a pypowsybl network. Imports nothing."""
    return any(
        kind.__name__ == "Network" and kind.__module__.startswith("pypowsybl.")
        for kind in type(live).__mro__
    )


def load(content: bytes, suffix: str, parameters: Mapping[str, str] | None = None) -> Network:
    """The network in a file's content, or an `InputError` that names no file.

    `suffix`, such as ``.raw`` or ``.zip``, chooses pypowsybl's importer. XML must have been
    through `archives.plain_xml`.
    """
    with _log() as reasons, tempfile.TemporaryDirectory() as folder:
        import pypowsybl

        # A folder of its own, since pypowsybl reads whatever lies beside a file under its name.
        path = Path(folder, f"grid{suffix}")
        path.write_bytes(content)
        try:
            return pypowsybl.network.load(path, dict(parameters or {}))  # type: ignore[attr-defined]
        except (pypowsybl.PyPowsyblError, UnicodeDecodeError) as error:
            told = "; ".join(_tidied([*reasons, str(error)], folder))
            raise InputError(f"pypowsybl cannot read it: {told}") from None


def _tidied(reasons: list[str], folder: str) -> list[str]:
    lines = (_JAVA_CLASS.sub("", r.split("\n\tat ")[0].replace(folder, "")) for r in reasons)
    short = (" ".join(line.split())[:_LONGEST_REASON].rstrip(".") for line in lines)
    return list(dict.fromkeys(filter(None, short)))[:_MOST_REASONS] or ["it gives no reason"]


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _log() -> Iterator[list[str]]:
    """The errors that pypowsybl logs. Some importers give their reasons nowhere else."""
    logger, collector = logging.getLogger("powsybl"), _Collector()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(collector)
    logger.setLevel(logging.ERROR)
    logger.propagate = False
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
        logger.setLevel(level)
        logger.propagate = propagate
