import pytest

from eocs_plugin.scenario import load
from tests.scenario.support import PLUGINS, refusal, saved


def test_names_stay_as_they_were_typed(tmp_path):
    names = ["no", "010", "1:30", "1.10", "1.5", "1e3", "7", "0x1F", "2024-01-02", "true", "On"]
    path = saved(tmp_path, f"grid: ring\ninitial_outages: [{', '.join(names)}]")
    assert list(load(path, PLUGINS).initial_outages) == names


def test_numbers_and_switches_mean_what_they_say(tmp_path):
    text = "grid: ring\nassume: {generator: {xdss_pu: 1e-3}}\nsearch: {k: 010, allow_split: no}"
    scenario = load(saved(tmp_path, text), PLUGINS)
    assert scenario.assume.generator.xdss_pu == 0.001
    assert (scenario.limits.k, scenario.limits.allow_split) == (10, False)


def test_anchors_and_merge_keys_work(tmp_path):
    text = "grid: ring\ngenerators:\n  G1: &a {xdss_pu: 0.3, r_pu: 0}\n  G4: {<<: *a, r_pu: 0.01}"
    data = load(saved(tmp_path, text), PLUGINS).generators["G4"]
    assert (data.xdss_pu, data.r_pu) == (0.3, 0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_encoding_line_end_and_extension_case(tmp_path, encoding):
    path = tmp_path / "STUDY.YML"
    path.write_bytes("grid: ring\r\nrelays: [L1-2@Süd]\r\n".encode(encoding))
    assert load(path, PLUGINS).relays == ("L1-2@Süd",)


def test_no_break_spaces_count_as_spaces(tmp_path):
    path = saved(tmp_path, "grid:\xa0ring\nsearch:\n\xa0\xa0k:\xa03")
    assert load(path, PLUGINS).limits.k == 3


BOMB = "a0: &a0 [x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(20)
)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("grid: ring\nsearch:\n  k: 1\n  k: 2", 4, "given twice; the first is on line 3"),
        ("grid: !!python/name:math.pi ''", 1, "tags are not allowed"),
        ("grid: ring\nrelays: &a [*a]", 2, "no anchor"),
        (BOMB, 7, "more than 500,000 values"),
        ("grid: " + "[" * 40 + "]" * 40, 1, "nested more than"),
        ("grid: ring\n---\ngrid: ring", 3, "one scenario"),
        ("grid: ring\nsearch:\n\tk: 1", 3, "spaces, not tabs"),
        ('grid: "C:\\grids\\x.m"', 1, "single quotes"),
        ("grid: ring\n? [a]\n: 1", 2, "a key must be"),
        ("grid: ring\nsearch: {k: 1:30}", 2, "whole number, not '1:30'"),
        ("grid: ring\x01", None, "not YAML text"),
        ("```yaml\ngrid: ring\n```", 1, "backticks"),
        ("- ring", None, "key: value"),
        ("# nothing", None, "key: value"),
        ("grid: ring\n#" + "x" * 2**22, None, "the limit is 4"),
        ("version: 3\nnovelty: 1", 1, "up to version 2, not 3"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_yaml_is_refused_with_its_line(tmp_path, text, line, words):
    path = saved(tmp_path, text)
    (problem,) = refusal(path).problems
    assert (problem.file, problem.line) == (path, line)
    assert words in problem.cause
