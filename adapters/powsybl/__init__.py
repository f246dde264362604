"""PowSyBl's own files and live pypowsybl networks."""

import re
from pathlib import Path

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import decode
from eocs_plugin.grid import Grid, GridFormat, GridSource, ImportReport

from ..archives import Member, heads, plain_xml, unpack
from .convert import to_grid
from .tables import Network, Tables, is_network, load
from .verify import verify

_XML = re.compile(r"<(\w+:)?network\b[^>]*/schema/iidm/")
_JSON = re.compile(r'\s*\{\s*"version"\s*:\s*"1\.\d+".*?"caseDate"', re.DOTALL)


class Powsybl(GridFormat):
    """A PowSyBl network: an XIIDM or JIIDM file, compressed or not, or the live object."""

    name = "powsybl"
    suffixes = (".xiidm", ".iidm", ".jiidm")

    @classmethod
    def recognises(cls, source: GridSource) -> bool:
        return is_network(source.live) or bool(source.file and any(map(_kind, heads(source.file))))

    def read(self, source: GridSource, report: ImportReport) -> Grid:
        if is_network(source.live):
            return to_grid(source.live, "", report)
        if (file := source.file) is None:
            raise InputError(f"{source}: a PowSyBl network is a single file or a live network")
        try:
            return to_grid(_network(file, report), file.name.partition(".")[0], report)
        except InputError as error:
            raise error.in_file(file) from None


def _kind(head: str) -> str | None:
    """The extension under which pypowsybl reads a file that starts like this."""
    return ".xiidm" if _XML.search(head) else ".jiidm" if _JSON.match(head) else None


def _network(file: Path, report: ImportReport) -> Network:
    found: list[tuple[Member, str]] = [
        (member, kind) for member in unpack(file) if (kind := _kind(member.head))
    ]
    if len(found) != 1:
        cause = f"it holds {len(found) or 'no'} IIDM networks, and must hold one"
        raise InputError(Problem(cause, file))
    [(member, kind)] = found
    content = plain_xml(member) if kind == ".xiidm" else decode(member.content).encode()
    network = load(content, kind)
    verify(content, kind == ".jiidm", Tables(network), report)
    return network
