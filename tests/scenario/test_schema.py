import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from eocs_plugin.learning.section import section_schema
from eocs_plugin.scenario import json_schema, load, prepare, shipped
from eocs_plugin.scenario.yaml_loader import read_document
from eocs_plugin.study.scaffold import scenario_schema
from tests.scenario.support import PLUGINS, saved
from tests.scenario.test_loading import FULL

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = "".join(
    (DOCS / f"{page}.md").read_text("utf-8")
    for page in ("scenarios", "settings", "breakers", "inverse-time")
)
VALIDATOR = Draft202012Validator(json_schema(PLUGINS, section_schema))


def keys_in(node):
    if isinstance(node, dict):
        yield from node.get("properties", ())
        node = list(node.values())
    if isinstance(node, list):
        for inner in node:
            yield from keys_in(inner)


def test_the_reference_has_every_key():
    keys = set(keys_in(scenario_schema()))
    assert {"k", "xdss_pu", "angle_deg", "reliability_factor"} <= keys
    assert {key for key in keys if f"`{key}`" not in REFERENCE} == set()


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL))
def test_the_examples_of_the_reference_apply(tmp_path, example):
    path = saved(tmp_path, example)
    VALIDATOR.validate(read_document(path)[0])
    assert prepare(load(path, PLUGINS), PLUGINS).relays


def test_the_schema_takes_what_loads():
    Draft202012Validator.check_schema(VALIDATOR.schema)
    resolved = load(FULL, PLUGINS).resolved()
    assert resolved.keys() == VALIDATOR.schema["properties"].keys()
    short = {"grid": "ring", "relays": "L1-2", "solver": "guess", "export": "csv", "search": None}
    for study in FULL, resolved, short, *(read_document(p)[0] for p in shipped().values()):
        VALIDATOR.validate(study)


@pytest.mark.parametrize(
    "change",
    [
        {"serach": {}},
        {"search": {"k": -1}},
        {"solver": {"boldness": 2}},
        {"grid": {"format": "toy"}},
        {"renewables": [{"buses": [1], "model": "table"}]},
        {"settings": {"backup": {"delay": 1}}},
        {"export": ["cvs"]},
    ],
)
def test_the_schema_refuses_mistakes(change):
    assert not VALIDATOR.is_valid(FULL | change)
