"""The Python examples and the links of the manual."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("README.md", []),
        ("docs/online.md", []),
        ("docs/scaling.md", ["sweep.csv"]),
        (
            "docs/api.md",
            ["cgmes_model.zip", "cgmes_relays.xml", "report.html", "run.json", "settings.csv"],
        ),
    ],
)
def test_python_examples_run(page, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {"__name__": "example"})
    assert sorted(path.name for path in tmp_path.rglob("*.*")) == written


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
