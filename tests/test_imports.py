"""What a run imports, and how the modules depend on each other."""

import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = {"eocs_plugin": "eocs_plugin", "eocs_adapters": "adapters", "eocs_scenarios": "scenarios"}
MODULES = {
    ".".join([package, *file.relative_to(ROOT / folder).with_suffix("").parts]): file
    for package, folder in FOLDERS.items()
    for file in (ROOT / folder).rglob("*.py")
}
PLAIN_RUN = """
import sys
from eocs_plugin.cli import main
assert main(["run", "ieee39", "--k", "0", "--out", sys.argv[1]]) == 0
print(*sys.modules, file=sys.stderr)
"""


def test_a_plain_run_imports_neither_learning_nor_online(tmp_path):
    command = [sys.executable, "-c", PLAIN_RUN, tmp_path]
    loaded = subprocess.run(command, capture_output=True, check=True, text=True).stderr.split()
    assert "eocs_plugin.search.exact" in loaded
    unwanted = "eocs_plugin.learning", "eocs_plugin.online", "torch", "distributed", "pypowsybl"
    assert [name for name in loaded if name.startswith(unwanted)] == []


def imported(module):
    """The project's modules that one imports: at the top, in a function, or only for its types."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            parent = module.rsplit(".", node.level)[0] if node.level else None
            source = ".".join(filter(None, [parent, node.module]))
            for alias in node.names:
                names = f"{source}.{alias.name}", f"{source}.{alias.name}.__init__", source
                yield next((n for n in names if n in MODULES), f"{source}.__init__")


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported(module)) & MODULES.keys() for module in MODULES}
    assert "eocs_plugin.search.queries" in graph["eocs_plugin.search.fault_study"]
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted({module.rpartition(".")[0] for module in MODULES})
