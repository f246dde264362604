import threading

import pytest

from eocs_plugin import InputError, Study, hookimpl
from eocs_plugin.cli import main
from eocs_plugin.executor import Executor, Local, cores


def test_jobs_run_at_once_and_keep_their_positions():
    all_there = threading.Barrier(3, timeout=30)

    def task(job):
        all_there.wait()
        return job * job

    assert dict(Local(threads=3).map(task, [4, 5, 6])) == {0: 16, 1: 25, 2: 36}


def test_a_job_raises_in_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(Local().map(lambda job: 1 / job, [1, 0]))


def test_work_within_a_job_or_before_it_stays_within_the_threads_allowed():
    assert list(Local(threads=5).map(lambda _: Local().workers, [None])) == [(0, 1)]
    with Local(threads=5).preparing():
        assert Local().workers == 5
    assert Local().workers == cores()


def test_threads_on_the_command_line_replace_the_scenarios_executor(tmp_path):
    scenario = tmp_path / "study.yaml"
    scenario.write_text("grid: case14\nexecutor: {method: dask, address: 'inproc://unused'}")
    for threads in "12":
        out = str(tmp_path / threads)
        assert main(["run", str(scenario), "--threads", threads, "--out", out]) == 0
    one, two = ((tmp_path / threads / "settings.csv").read_bytes() for threads in "12")
    assert one == two
    assert '"threads": 2' in (tmp_path / "2/run.json").read_text()
    assert main(["run", str(scenario), "--threads", "0"]) == 2


def test_a_plugins_executor_gets_the_jobs():
    sizes = []

    class Backwards(Executor):
        name = "backwards"

        def map(self, task, jobs):
            for number in reversed(range(len(jobs))):
                sizes.append(len(jobs[number]))
                yield number, task(jobs[number])

    class Plugin:
        @hookimpl
        def eocs_executors(self):
            return [Backwards]

    result = Study({"grid": "case14", "executor": "backwards"}, plugins=[Plugin()]).run()
    assert result.extremes == Study("case14").run().extremes
    assert sum(sizes) == 2 * len(result.extremes)  # for 3ph and 2ph


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("dask", "executor.address: is required"),
        ("dusk", "did you mean 'dask'"),
        ({"threads": 0}, "executor.threads: should be greater than or equal to 1"),
    ],
)
def test_mistakes_in_the_section(section, message):
    with pytest.raises(InputError, match=message):
        Study({"grid": "case14", "executor": section})
