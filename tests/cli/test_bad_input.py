import pytest

from eocs_plugin.search import FaultStudy
from eocs_plugin.search.exact import Exact
from tests.double_circuit import MATPOWER


def assert_refused(outcome, *words):
    assert (outcome.code, outcome.out) == (2, "")
    assert "Traceback" not in outcome.err
    for word in words:
        assert word in outcome.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("serach: {k: 1}", ["serach", "did you mean 'search'"]),
        ("renewables: [{buses: [99], model: fips}]", ["bus", "99"]),
        ("initial_outages: [L2-4]", ["L2-4", "did you mean 'L2-3'"]),
        ("relays: [L7-8]", ["L7-8"]),
        ("search: {k: -1}", ["search.k", "0"]),
        ("settings: {reliability_factor: 0.9}", ["reliability_factor", "1"]),
    ],
)
def test_a_mistake_in_a_scenario(eocs, folder, line, words):
    (folder / "s.yaml").write_text(f"grid: double.m\n{line}\n")
    assert_refused(eocs("run", "s.yaml"), "s.yaml, line 2", *words)
    assert not (folder / "results").exists()


@pytest.mark.parametrize("command", ["run", "faults", "inspect"])
@pytest.mark.parametrize("study", ["bad.m", "s.yaml"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such"),
        ("", "is empty"),
        (MATPOWER[:-30], "cut short"),
        (MATPOWER.replace("200 1 170", "200 0 170"), "source"),
    ],
    ids=["missing", "empty", "truncated", "no source"],
)
def test_an_unusable_grid(eocs, folder, command, study, content, cause):
    (folder / "s.yaml").write_text("grid: bad.m\n")
    if content is not None:
        (folder / "bad.m").write_text(content)
    assert_refused(eocs(command, study), "bad.m", cause)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run double.m --k -1", ["k", "0"]),
        ("run double.m --k two", ["--k"]),
        ("run double.m --export cvs", ["cvs", "did you mean 'csv'"]),
        ("run ieee93", ["ieee93", "did you mean 'ieee39'"]),
        ("faults double.m --bus 33", ["no bus '33'"]),
        ("faults double.m --type 1ph", ["no zero-sequence data", "for 3 lines"]),
        ("faults double.m --method superpositon", ["did you mean 'superposition'"]),
        ("init absent.m", ["absent.m"]),
    ],
)
def test_a_mistake_on_the_command_line(eocs, folder, command, words):
    assert_refused(eocs(*command.split()), *words)
    assert [path.name for path in folder.iterdir()] == ["double.m"]


def test_an_unwritable_folder_is_found_before_the_search(eocs, monkeypatch):
    searches, prepare = [], Exact.query_solver
    monkeypatch.setattr(Exact, "query_solver", lambda *given: searches.append(1) or prepare(*given))
    assert_refused(eocs("run", "double.m", "--out", "double.m/out"), "cannot be written")
    assert not searches
    assert eocs("run", "double.m", "--out", "out").code == 0
    assert searches


def test_a_hopeless_search_is_refused_with_its_size(eocs):
    assert_refused(eocs("run", "ieee118", "--k", "12"), "outage sets", "years", "--allow-long")


@pytest.mark.parametrize(
    ("seconds", "flags", "time"),
    [(600, [], "10 minutes"), (3 * 86_400, ["--allow-long"], "3 days")],
)
def test_a_long_search_is_announced(eocs, monkeypatch, seconds, flags, time):
    monkeypatch.setattr(FaultStudy, "seconds", lambda *_: seconds)
    code, _, err = eocs("run", "double.m", *flags)
    assert code == 0
    assert f"7 outage sets for 6 relays and will take about {time}" in err


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 70)])
def test_a_search_that_stops_leaves_earlier_results_whole(eocs, folder, monkeypatch, error, code):
    def stop(*_):
        raise error

    eocs("run", "double.m", "--out", "out")
    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    monkeypatch.setattr(Exact, "query_solver", stop)
    assert eocs("run", "double.m", "--out", "out", "--k", "0").code == code
    assert {path: path.read_bytes() for path in (folder / "out").iterdir()} == before
