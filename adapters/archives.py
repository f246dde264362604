"""Unpacks archives and checks XML, so that pypowsybl only ever sees plain, bounded files."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import decode, read_bytes

MAX_UNPACKED_BYTES = 2**31
MAX_RATIO = 200
"""Grid files shrink by a factor of 10 to 40."""
MAX_MEMBERS = 10_000
MAX_DEPTH = 4
HEAD_BYTES = 2**14
"""Enough to tell a format."""

_ALWAYS_ALLOWED_BYTES = 2**25
_MOST_PEEKED = 50
_ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# zipfile raises RuntimeError for a password, and ValueError for offsets that lead nowhere.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_UNREADABLE = (*_DAMAGE, EOFError, OSError, RuntimeError, ValueError)
_DECLARATION = re.compile(rb"\s*<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_DTD = re.compile(rb"(?:\s+|<\?.*?\?>|<!--.*?-->)*+<!(?!--)", re.DOTALL)


class Member(NamedTuple):
    name: str
    """The path of a file, followed by its names within any archives."""
    content: bytes

    @property
    def head(self) -> str:
        return decode(self.content[:HEAD_BYTES])


def unpack(path: Path) -> list[Member]:
    """The files in a zip, gzip, bzip2 or xz archive, nested ones too; or else the file itself."""
    packed = Member(str(path), read_bytes(path))
    return list(_Unpacker(packed).members(packed, 0))


def heads(path: Path) -> Iterator[str]:
    """The start of a file, or of the first files in an archive: enough to tell a format."""
    with suppress(*_UNREADABLE), path.open("rb") as file:
        yield from _heads(file, 0)


def _heads(file: Any, depth: int) -> Iterator[str]:
    head = file.read(HEAD_BYTES)
    if not head.startswith((_ZIP, *_STREAMS)) or depth > 2:
        yield decode(head)
        return
    if depth:
        file = io.BytesIO(head + file.read(_ALWAYS_ALLOWED_BYTES))
    file.seek(0)
    if opener := _stream_opener(head):
        with opener(file) as stream:
            yield from _heads(stream, depth + 1)
        return
    with zipfile.ZipFile(file) as archive:
        for entry in filter(_is_bounded, _entries(archive)[: 3 if depth else _MOST_PEEKED]):
            with archive.open(entry) as stream:
                yield from _heads(stream, depth + 1)


def _stream_opener(content: bytes) -> Callable[[Any], Any] | None:
    return next((opener for mark, opener in _STREAMS.items() if content.startswith(mark)), None)


def _entries(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [e for e in archive.infolist() if not e.is_dir() and "__MACOSX/" not in e.filename]


def _is_bounded(entry: zipfile.ZipInfo) -> bool:
    """zipfile puts no bound on what the other methods unpack to."""
    return entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


class _Unpacker:
    """Holds one budget for an archive and all that is nested in it."""

    def __init__(self, outer: Member) -> None:
        allowed = max(_ALWAYS_ALLOWED_BYTES, MAX_RATIO * len(outer.content))
        self._bytes_left = min(MAX_UNPACKED_BYTES, allowed)
        self._members_left = MAX_MEMBERS

    def members(self, packed: Member, depth: int) -> Iterator[Member]:
        if not packed.content.startswith((_ZIP, *_STREAMS)):
            yield packed
            return
        if depth == MAX_DEPTH:
            _refuse(packed, f"archives are nested more than {MAX_DEPTH} deep")
        try:
            inner = self._opened(packed)
        except _UNREADABLE as error:
            _refuse(packed, f"the archive is damaged or has a password ({error})")
        for member in inner:
            yield from self.members(member, depth + 1)

    def _opened(self, packed: Member) -> list[Member]:
        if opener := _stream_opener(packed.content):
            with opener(io.BytesIO(packed.content)) as stream:
                content = stream.read(self._bytes_left + 1)
            self._spend(packed, 1, len(content))
            return [Member(packed.name, content)]
        members = []
        with zipfile.ZipFile(io.BytesIO(packed.content)) as archive:
            entries = _entries(archive)
            self._spend(packed, len(entries), sum(entry.file_size for entry in entries))
            for entry in entries:
                if not _is_bounded(entry):
                    _refuse(packed, f"{entry.filename} is not packed with Deflate; unpack it first")
                with archive.open(entry) as stream:
                    content = stream.read(entry.file_size + 1)
                members.append(Member(f"{packed.name}/{entry.filename}", content))
        return members

    def _spend(self, packed: Member, members: int, size: int) -> None:
        self._members_left -= members
        self._bytes_left -= size
        if self._members_left < 0:
            _refuse(packed, f"the archive holds more than {MAX_MEMBERS:,} files")
        if self._bytes_left < 0:
            limit = f"{MAX_RATIO} times its size or {MAX_UNPACKED_BYTES // 2**30} GiB"
            _refuse(packed, f"the archive unpacks to more than {limit}, as a zip bomb does")


def plain_xml(member: Member) -> bytes:
    """An XML file in UTF-8, whatever it was saved in. One with a DTD is refused."""
    content = _in_utf8(member.content)
    if declaration := _DECLARATION.match(content):
        content = content[declaration.end() :]
    if _DTD.match(content):
        _refuse(member, "XML with a DOCTYPE or entities is refused; no grid file needs them")
    return b'<?xml version="1.0" encoding="UTF-8"?>' + content


def _in_utf8(content: bytes) -> bytes:
    if content.isascii() and b"\0" not in content[:4]:
        return content
    # An editor changes the encoding and leaves the declaration, so valid UTF-8 is taken as such.
    if declared := _ENCODING.match(content):
        with suppress(UnicodeError):
            content.decode()
            return content
        with suppress(LookupError, UnicodeError):
            codec = codecs.lookup(declared[1].decode()).name
            if not codec.startswith("utf"):
                return content.decode(codec).encode()
    return decode(content).encode()


def _refuse(member: Member, cause: str) -> NoReturn:
    raise InputError(Problem(cause, member.name)) from None
