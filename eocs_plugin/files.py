"""Reading users' files as they were saved, and writing ours whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from eocs_plugin.errors import InputError, Problem

MAX_FILE_BYTES = 2**30

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, or an `InputError` if it is missing, empty, unreadable or too large."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(Problem("this is not a regular file", path))
        if (size := path.stat().st_size) > max_bytes:
            cause = f"the file has {size / 2**20:,.0f} MiB; the limit is {max_bytes / 2**20:,.0f}"
            raise InputError(Problem(cause, path))
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(Problem("no such file", path)) from None
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", path)) from None
    if not content.strip():
        raise InputError(Problem("the file is empty", path))
    return content


def decode(content: bytes) -> str:
    """Text with ``\\n`` line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    text = content.decode(_encoding(content), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[0:200:2], content[1:200:2]
    if odd.count(0) > 0.7 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and not odd.count(0):
        return "utf-16-be"
    try:
        # Incremental, since the head of a file may end inside a character.
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """A text file's content, whatever its encoding and line ends."""
    return decode(read_bytes(path, max_bytes))


def write_files(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """Write files by name. None replaces an earlier one until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    target = folder
    try:
        for name, content in contents.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
            with drafts[target].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}", target)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return list(drafts)
