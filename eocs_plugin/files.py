"""Reading users' files as they were saved, and writing ours whole or not at all."""

import codecs
import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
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
            cause = f"the file has {size:,} bytes; the limit is {max_bytes / 2**20:,g} MiB"
            raise InputError(Problem(cause, path))
        content = path.read_bytes()
    except (FileNotFoundError, ValueError):  # the latter for a name that no file can have
        raise InputError(Problem("no such file", path)) from None
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", path)) from None
    if not content.strip():
        raise InputError(Problem("the file is empty", path))
    return content


def decode(content: bytes) -> str:
    """Text with ``\\n`` line ends, from UTF-8, UTF-16, UTF-32, GB 2312 or else Windows-1252."""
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
    if content.isascii():
        return "ascii"
    # Western text in one byte a letter is next to never valid UTF-8, or two Chinese characters.
    good, bad = _tally(content, "utf-8")
    if good >= bad:
        return "utf-8"
    if re.search(rb"[\xa1-\xfe]{4}", content):
        good, bad = _tally(content, "gb2312")
        if good >= 10 * bad:
            return "gb18030"
    return "cp1252"


def _tally(content: bytes, encoding: str) -> tuple[int, int]:
    """How many characters beyond ASCII this encoding can read, and how many it cannot."""
    # Incremental, since the head of a file may end inside a character.
    text = codecs.getincrementaldecoder(encoding)("replace").decode(content)
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad, bad


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """A text file's content, whatever its encoding and line ends."""
    text = decode(read_bytes(path, max_bytes))
    if not text.strip():  # as an editor saves an empty file with a byte-order mark
        raise InputError(Problem("the file is empty", path))
    return text


def sha256(path: Path) -> str:
    """The hash of a file's content."""
    with _as_input_error(path, "read"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Raise now the error that writing these files would raise later. Changes nothing."""
    with _as_input_error(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        try_writing(nearest)
    for name in names:
        # On Windows this also finds a file that a spreadsheet holds open.
        with _as_input_error(folder / name), suppress(FileNotFoundError):
            (folder / name).open("r+b").close()


def try_writing(folder: Path) -> None:
    """Raise an `OSError` unless a file can be made in this folder.

    `tempfile` will not do: on Windows it takes a refusal for a clash of names, and tries again
    two billion times (CPython issue 66305).
    """
    trial = _beside(folder / "eocs", "trial")
    trial.touch(exist_ok=False)
    with suppress(OSError):  # a virus scanner may hold it
        trial.unlink()


def create_file(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet."""
    with _as_input_error(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            raise InputError(Problem("exists already, and is left as it is", path)) from None
    try:
        write_files(path.parent, {path.name: content})
    except BaseException:
        path.unlink()
        raise


def write_files(
    folder: Path, contents: Mapping[str, bytes], remove: Iterable[Path] = ()
) -> list[Path]:
    """Write files by name and remove others. An error or Ctrl-C leaves them all as they were."""
    drafts = {folder / name: _beside(folder / name, "new") for name in contents}
    backups = {path: _beside(path, "old") for path in (*remove, *drafts)}
    try:
        for (target, draft), content in zip(drafts.items(), contents.values(), strict=True):
            with _as_input_error(target):
                _write_through(draft, content)
        for target, backup in backups.items():
            with _as_input_error(target), suppress(FileNotFoundError):
                shutil.copy2(target, backup)
        _swap(drafts, backups)
    finally:
        for leftover in (*drafts.values(), *backups.values()):
            with suppress(OSError):
                leftover.unlink()
    return list(drafts)


def _swap(drafts: Mapping[Path, Path], backups: Mapping[Path, Path]) -> None:
    """Put the drafts in place. This only renames, so it needs no room on the disk."""
    touched = []
    try:
        for target in backups:
            touched.append(target)
            with _as_input_error(target):
                if target in drafts:
                    drafts[target].replace(target)
                else:
                    target.unlink(missing_ok=True)
    except BaseException:
        for target in touched:
            with suppress(OSError):  # the file that refused to change needs no undoing
                if backups[target].exists():
                    backups[target].replace(target)
                else:
                    target.unlink()
        raise


def _write_through(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.{suffix}")


@contextmanager
def _as_input_error(path: Path, done: str = "written") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(Problem(f"cannot be {done}: {error.strerror or error}", path)) from None
