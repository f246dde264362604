import os
import subprocess
import sys

import numba
import pandas as pd
import pytest

from eocs_plugin.cli import console
from eocs_plugin.kernels import compiler

EOCS = [sys.executable, "-m", "eocs_plugin"]


def test_users_text_is_shown_literally_and_whole(capsys):
    names = ["[bold]A[/bold] :smile:", "[/oops]", "x" * 300]
    console.show(pd.DataFrame({"name": [*names, "B\x1b[2J"]}))
    assert capsys.readouterr().out.splitlines()[2:] == [*names, r"B\x1b[2J"]


def test_the_progress_bar_is_drawn_on_a_terminal_only(capsys, monkeypatch):
    def drawn():
        with console.progress_bar() as progress:
            progress("Searching", 1, 4)
        return capsys.readouterr()

    assert drawn() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    out, err = drawn()
    assert out == ""
    assert "Searching" in err


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *EOCS[1:], "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "numba", "scipy", "pandapower"}


@pytest.mark.parametrize("argument", ["schema", "--help"])
def test_a_closed_pipe_is_no_error(argument):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*EOCS, argument], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_console_that_lacks_a_letter(folder):
    (folder / "double.m").rename(folder / "Łódź.m")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*EOCS, "inspect", "Łódź.m"], capture_output=True, env=environment)
    assert done.returncode == 0
    assert "\\u0141ód\\u017a.m" in done.stdout.decode("cp1252")


@pytest.mark.parametrize(
    ("has_cache", "start"), [(True, "info: compiling"), (False, "warning: comp")]
)
def test_compiling_is_announced_once(has_cache, start, monkeypatch, capsys):
    monkeypatch.setattr(compiler.notice, "is_given", False)
    monkeypatch.setattr(compiler.notice, "has_cache", has_cache)
    with console.showing_warnings():
        assert numba.njit(compiler.cabs2)(3 + 4j) == numba.njit(compiler.cabs2)(5j) == 25
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(start)
    assert ("NUMBA_CACHE_DIR" in line) != has_cache


@pytest.mark.parametrize("width", [30, 40, 80, 120])
def test_a_terminal_breaks_no_number_and_gets_no_escape_codes(width, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("FORCE_COLOR", "1")
    numbers = {f"Z{n} ohm": [2.526 + 111 * n] for n in range(14)}
    detail = "a three-phase fault on bus 12345 gives 12.345 kA, " * 3
    console.show(pd.DataFrame({"relay": ["L16-17@16"], **numbers, "detail": [detail]}))
    console.say(detail)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= max(width, 31)
    assert "\x1b" not in out
    words = out.split()
    assert {f"{value:.3f}" for [value] in numbers.values()} | {"L16-17@16"} <= set(words)
    assert (words.count("12.345"), words.count("12345")) == (6, 6)
