"""A real cluster on loopback: a scheduler in this process, and workers in their own."""

import os
import pickle
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from eocs_plugin import InputError, Study
from eocs_plugin.executor.cluster import Dask, PickledTask
from eocs_plugin.search.engine import Engine

# Dask leaves the sockets of lost connections to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

WORKER = """
import asyncio, sys
from distributed import Worker

async def main():
    options = dict(host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0")
    async with Worker(sys.argv[1], **options) as worker:
        await worker.finished()

asyncio.run(main())
"""

SMALL_CLUSTER = """
from distributed import LocalCluster

local = dict(host="127.0.0.1", protocol="tcp", processes=False, dashboard_address="127.0.0.1:0")
cluster = LocalCluster(n_workers=1, scheduler_kwargs={"dashboard": False}, **local)
print(cluster.scheduler_address, flush=True)
input()
"""


def scheduler():
    # Even without a dashboard it serves HTTP, and by default on a fixed port.
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=options, silence_logs=50)


@contextmanager
def worker(address, **environment):
    command = [sys.executable, "-P", "-c", WORKER, address]
    with Client(address, set_as_default=False) as client:
        count = len(client.nthreads())
        process = subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.DEVNULL)
        try:
            client.wait_for_workers(count + 1, timeout=120)
            yield process
        finally:
            process.kill()
            process.wait()
            while client.status == "running" and len(client.nthreads()) > count:
                time.sleep(0.02)


@pytest.fixture(scope="module")
def address():
    with scheduler() as cluster, worker(cluster.scheduler_address):
        yield cluster.scheduler_address


def study(grid="ieee39", address=None, threads=None, **more):
    executor = {"method": "dask", "address": address} if address else {"threads": threads}
    return Study(grid, overrides={"executor": executor, **more})


def test_one_thread_two_threads_and_dask_agree_to_the_bit(address):
    alone = study("ieee118", threads=1).run().extremes
    assert study("ieee118", threads=2).run().extremes == alone
    assert study("ieee118", address).run().extremes == alone

    def compilations():
        from eocs_plugin.kernels.branch_and_bound import search_batch

        return [str(signature) for signature in search_batch.compiled.signatures]

    with Client(address, set_as_default=False) as client:
        (there,) = client.run(compilations).values()
    assert len(there) == 1
    assert there[0] in compilations()


def test_a_search_outlives_a_worker_that_is_killed_midway(address):
    def doom(pid):
        if os.getpid() == pid:
            Engine._results = lambda *_: os.kill(pid, 9)

    with worker(address) as victim, Client(address, set_as_default=False) as client:
        client.run(doom, victim.pid)
        assert study("ieee118", address).run().extremes == study("ieee118").run().extremes
        assert victim.wait(60) == -9


def test_the_task_is_sent_once_and_survives_the_only_worker_that_has_it(tmp_path):
    class Task:
        def __getstate__(self):
            with (tmp_path / "packed").open("a") as file:
                file.write("x")
            return {"state": True}

        def __setstate__(self, state):
            with (tmp_path / "unpacked").open("a") as file:
                file.write("x")

        def __call__(self, job):
            if job == 5 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os.kill(os.getpid(), 9)
            return job * job

    with scheduler() as cluster, worker(cluster.scheduler_address) as first:
        results = Dask(address=cluster.scheduler_address).map(Task(), range(10))
        found = [next(results)]
        first.wait(60)
        with worker(cluster.scheduler_address):
            found += results
    assert sorted(found) == [(job, job * job) for job in range(10)]
    assert [(tmp_path / name).read_text() for name in ("packed", "unpacked")] == ["x", "xx"]


def test_conditions_and_labels_are_the_same_on_the_cluster(address):
    conditions = [[], "L4-14", ["L1-2", "L16-17"]]
    here, there = (study(address=each).sweep(conditions) for each in (None, address))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    learning = {"labels": {"train": 60, "test": 20, "unseen": 0}}
    here, there = (study("case14", each, learning=learning).label() for each in (None, address))
    pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_the_setting_rules_ask_the_cluster(address, monkeypatch):
    more = {"settings": {"stage2": True}, "search": {"k": 1}, "relays": "L1-2"}
    here = study(**more).run().settings
    monkeypatch.setattr(Engine, "__call__", lambda *_: pytest.fail("searched here"))
    pd.testing.assert_frame_equal(study(address=address, **more).run().settings, here)


def test_a_jobs_error_is_raised_as_it_is(address):
    def task(job):
        raise InputError(f"job {job} is wrong")

    with pytest.raises(InputError, match="job 7 is wrong"):
        list(Dask(address=address).map(task, [7]))


def test_leaving_early_cancels_the_job_that_is_running(address, tmp_path):
    class Task:
        def __call__(self, job):
            while job and not (tmp_path / "cancelled").exists():
                time.sleep(0.01)

        def cancel(self):
            (tmp_path / "cancelled").touch()

    results = Dask(address=address).map(Task(), [0, 1])
    assert next(results) == (0, None)
    results.close()
    assert (tmp_path / "cancelled").exists()


def test_a_worker_with_another_version_is_named(address, tmp_path):
    (tmp_path / "eocs-0.0.1.dist-info").mkdir()
    (tmp_path / "eocs-0.0.1.dist-info/METADATA").write_text("Name: eocs\nVersion: 0.0.1\n")
    message = r"every worker needs eocs .* eocs 0\.0\.1 on tcp://127"
    with worker(address, PYTHONPATH=str(tmp_path)), pytest.raises(InputError, match=message):
        study(address=address).run()


def test_a_worker_that_joins_later_checks_its_own_version():
    with pytest.raises(InputError, match=r"install 0\.0\.1 on every worker"):
        replace(PickledTask.of(abs), eocs_version="0.0.1").do(-1)


def test_arrays_arrive_writable_and_aligned():
    def flags(job, array=np.zeros(100_001, complex)):  # noqa: B008
        return array.flags.writeable, array.flags.aligned

    buffers = []
    sent = pickle.dumps(PickledTask.of(flags), protocol=5, buffer_callback=buffers.append)
    assert pickle.loads(sent, buffers=[bytes(each) for each in buffers]).do(None) == (True, True)


def test_a_scheduler_that_does_not_answer():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        section = {"method": "dask", "address": f"127.0.0.1:{closed.getsockname()[1]}"}
        with pytest.raises(InputError, match="address: no Dask scheduler can be reached at 127"):
            Study({"grid": "case14", "executor": section | {"timeout_s": 0.2}}).run()


def test_a_scheduler_that_is_lost_midway():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", SMALL_CLUSTER], text=True, **pipes) as cluster:
        executor = Dask(address=cluster.stdout.readline().strip(), timeout_s=2)
        results = executor.map(time.sleep, [0, 60])
        next(results)
        cluster.kill()
        with pytest.raises(InputError, match="was lost"):
            next(results)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'eocs\[cluster\]'"):
        study(address="inproc://unused").run()
