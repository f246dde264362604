"""The manual's examples, links and public names.

Each Python, YAML and JSON block runs in an empty folder with a small grid.m, as does each line of a
shell block that calls ``eocs``. A block under a line such as "`chain.tables`:" is a file for the
page's examples. Two kinds are only checked against the schema or the command's options: those that
train a network, and those under a line ``<!-- not run: REASON -->``.
"""

import io
import json
import re
import shlex
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pytest
import typer
import yaml
from jsonschema import validate

from eocs_plugin import Study, hookspecs, scenario_schema
from eocs_plugin.cli import app, main
from tests.double_circuit import MATPOWER

ROOT = Path(__file__).parents[1]
PAGES = {p: p.read_text("utf-8") for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(
    r"(?:^`(?P<file>[\w.]+)`:\n\n)?(?P<marker>^<!-- not run: .+? -->\n+)?"
    r"^```(?P<language>\w+)\n(?P<text>(?s:.*?))^```",
    re.MULTILINE,
)
CALL = re.compile(r"^(?:echo '(?P<stdin>.*)' \| )?eocs (?P<arguments>.*)", re.MULTILINE)
TRAINS = re.compile(
    r"_pgnn|learned|^learning:|eocs (label|train|compare)|\.(train|compare)\(", re.M
)
COMMANDS = typer.main.get_command(app).commands


class Example(NamedTuple):
    text: str
    runs: bool
    files: dict


def examples(language):
    for page, text in PAGES.items():
        blocks = list(BLOCK.finditer(text))
        files = {block["file"]: block["text"] for block in blocks if block["file"]}
        for block in blocks:
            ours = language != "sh" or CALL.search(block["text"])
            if block["language"] == language and ours and not block["file"]:
                runs = not block["marker"] and not TRAINS.search(block["text"])
                line = text.count("\n", 0, block.start("text"))
                yield pytest.param(Example(block["text"], runs, files), id=f"{page.name}:{line}")


@pytest.fixture
def example(request, tmp_path, monkeypatch):
    found = request.param
    assert not (found.runs and "://" in found.text), "an example with an address must not be run"
    monkeypatch.chdir(tmp_path)
    for name, text in {"grid.m": MATPOWER, **found.files}.items():
        (tmp_path / name).write_text(text, "utf-8")
    return found


@pytest.mark.parametrize("example", list(examples("python")), indirect=True)
def test_python(example):
    code = compile(example.text, "example", "exec")
    if example.runs:
        exec(code, {"__name__": "example"})


@pytest.mark.parametrize("example", list(examples("yaml")), indirect=True)
def test_scenario(example):
    text = example.text
    if "grid" not in yaml.safe_load(text):
        text += "grid: case39\n"
    validate(yaml.safe_load(text), scenario_schema())
    if example.runs:
        Path("study.yaml").write_text(text, "utf-8")
        assert main(["run", "study.yaml", "--k", "1"]) == 0


@pytest.mark.parametrize("example", list(examples("sh")), indirect=True)
def test_commands(example, monkeypatch, capsys):
    for call in CALL.finditer(example.text):
        name, *arguments = shlex.split(call["arguments"], comments=True)
        COMMANDS[name].make_context(name, list(arguments))
        if example.runs:
            piped = io.BytesIO((call["stdin"] or "").encode())
            monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(piped)))
            cheaply = (
                ["--k", "1"] if any(each.name == "k" for each in COMMANDS[name].params) else []
            )
            assert main([name, *arguments, *cheaply]) == 0, call[0]
            assert '"decision": "reject"' not in capsys.readouterr().out


@pytest.mark.parametrize("example", list(examples("json")), indirect=True)
def test_events(example):
    events = [json.loads(line) for line in example.text.splitlines()]
    with Study("ieee39", k=1).watch() as watch:
        assert {watch.apply(event)[-1]["decision"] for event in events} == {"checked"}


def prose(page):
    return BLOCK.sub("", PAGES[page])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    def leads(file, anchor):
        target = (page.parent / file).resolve() if file else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    assert [link for link in links if not leads(*link)] == []


def table(page, heading):
    """For each row of the tables under a heading, the words in backticks of each cell."""
    section = PAGES[ROOT / "docs" / page].partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    rows = (line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `"))
    return [[re.findall(r"`([\w.]+)", cell) for cell in row] for row in rows]


PUBLIC = {module: names for [module], names, _ in table("api.md", "What is public")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_can_be_imported(name):
    module = import_module(name)
    assert [each for each in PUBLIC[name] if not hasattr(module, each)] == []
    assert sorted(getattr(module, "__all__", PUBLIC[name])) == sorted(PUBLIC[name])


def test_the_manual_imports_only_public_names():
    found = re.findall(r"^from (eocs_plugin\S*) import (.*)", "".join(PAGES.values()), re.MULTILINE)
    used = {(module, name) for module, names in found for name in names.split(", ")}
    assert ("eocs_plugin", "Study") in used
    assert {(module, name) for module, name in used if name not in PUBLIC.get(module, ())} == set()


def test_the_table_of_study_has_every_member():
    listed = {name for row in table("api.md", "Study") for name in row[0]}
    assert {name for name in vars(Study) if not name.startswith("_")} <= listed


def test_every_hook_is_listed_with_its_public_base_class_and_the_method_to_write():
    modules = {name: module for module, names in PUBLIC.items() for name in names}
    rows = table("plugins.md", "Hooks")
    assert {row[0][0] for row in rows} == {n for n in vars(hookspecs) if n.startswith("eocs_")}
    for [hook], [base], [method, *_], _ in rows:
        assert f"type[{base}]" in getattr(hookspecs, hook).__annotations__["return"]
        assert getattr(import_module(modules[base]), base).__abstractmethods__ == {method}


def test_every_command_is_listed():
    listed = re.findall(r"`eocs ([\w-]+)", PAGES[ROOT / "docs/commands.md"])
    assert set(COMMANDS) <= set(listed)
