import errno
import os
from pathlib import Path

import pytest

from eocs_plugin.errors import InputError
from eocs_plugin.files import check_writable, create_file, read_text, write_files

TEXT = "grid: Süd € 1.m\nk: 2\n"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def fail_on_call(monkeypatch, owner, name, number, error):
    real, calls = getattr(owner, name), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == number:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_read_as_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "f") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b" \n", "empty"), (b"\xef\xbb\xbf\r\n", "empty"), (b"x" * 11, "limit")],
)
def test_unusable_content_is_refused(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=f"f: .*{cause}"):
        read_text(tmp_path / "f", max_bytes=10)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "no such file"), ("a\0b", "no such file"), (".", "regular file")]
)
def test_an_unusable_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)


def test_files_are_replaced_and_removed_together(tmp_path):
    write_files(tmp_path, {"a": b"1", "b": b"1"})
    write_files(tmp_path, {"a": b"2", "c": b"2"}, remove=[tmp_path / "b"])
    assert contents(tmp_path) == {"a": b"2", "c": b"2"}


@pytest.mark.parametrize("call", [1, 2, 3])
@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
@pytest.mark.parametrize(
    ("error", "raised"),
    [(OSError(errno.ENOSPC, "No space"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_at_any_step_changes_nothing(
    tmp_path, monkeypatch, owner, step, call, error, raised
):
    before = {"a": b"1", "c": b"1", "stale": b"1"}
    write_files(tmp_path, before)
    fail_on_call(monkeypatch, owner, step, call, error)
    with pytest.raises(raised):
        write_files(tmp_path, {"a": b"2", "b": b"2", "c": b"2"}, remove=[tmp_path / "stale"])
    assert contents(tmp_path) == before


def test_checking_a_folder_creates_nothing(tmp_path):
    check_writable(tmp_path / "new" / "deeper", ["a"])
    assert contents(tmp_path) == {}


def test_a_folder_in_a_files_place_is_found(tmp_path):
    (tmp_path / "a").mkdir()
    with pytest.raises(InputError, match="a: cannot be written"):
        check_writable(tmp_path, ["a"])


def test_a_new_file_that_cannot_be_filled_does_not_stay(tmp_path, monkeypatch):
    fail_on_call(monkeypatch, os, "fsync", 1, OSError(errno.ENOSPC, "No space"))
    with pytest.raises(InputError, match="No space"):
        create_file(tmp_path / "a", b"1")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("Łódź, Zürich".encode() + b" \xe9 x", "Łódź, Zürich \ufffd x"),
        ("bus 武汉东".encode("gbk"), "bus 武汉东"),
        ("Größe, Süd, Jyväskylä".encode("cp1252"), "Größe, Süd, Jyväskylä"),
    ],
    ids=["utf-8 with a stray byte", "chinese", "western"],
)
def test_the_encoding_is_told_from_most_of_the_text(tmp_path, content, text):
    (tmp_path / "names").write_bytes(content)
    assert read_text(tmp_path / "names") == text
