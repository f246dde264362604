"""Real processes, killed at every stage of an event."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from eocs_plugin import Study

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and SIGKILL")

EVENTS = [{"id": n, "in" if n % 2 else "out": "L1-2_2"} for n in range(60)]

# A child for each place to die in, forked so that the imports are paid for once.
DYING = """
import json, os, signal, sys
from eocs_plugin import Study
from eocs_plugin.online.store import Store

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

def before_commit(store, values, put=Store._put):
    store._db.set_trace_callback(lambda sql: sql == "COMMIT" and die())
    put(store, values)

def tear(keep):
    def fsync(file):
        os.ftruncate(file, size + keep(os.pread(file, 10**6, size)))
        die()
    os.fsync = fsync

places = [
    lambda: setattr(Store, "_put", before_commit),
    lambda: setattr(Store, "_catch_up", die),
    lambda: tear(lambda lines: 17),
    lambda: tear(lambda lines: lines.index(b"\\n") + 1),
    lambda: tear(len),
]
study, events = Study("double.m"), json.loads(sys.argv[1])
study.run()
for number, place in enumerate(places):
    if not (child := os.fork()):
        watch = study.watch(out="out")
        for event in events[:number]:
            watch.apply(event)
        size = os.path.getsize("out/decisions.jsonl")
        place()
        watch.apply(events[number])
        os._exit(0)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL, number
"""


def timeless(folder):
    lines = Path(folder, "decisions.jsonl").read_text().splitlines()
    return [json.loads(line) | {"time": None} for line in lines]


def undisturbed(events, folder):
    with Study("double.m").watch(out=folder) as watch:
        for event in events:
            watch.apply(event)
    return timeless(folder)


def test_a_kill_at_any_stage_loses_and_doubles_nothing():
    subprocess.run([sys.executable, "-c", DYING, json.dumps(EVENTS)], check=True)
    expected = undisturbed(EVENTS[:5], "calm")
    assert sum(each["decision"] == "propose" for each in expected) == 3
    assert undisturbed(EVENTS[:5], "out") == expected


def test_the_command_survives_a_kill_and_a_replay(eocs):
    command = [sys.executable, "-m", "eocs_plugin", "watch", "double.m", "--out", "out"]
    text = "".join(f"{json.dumps(event)}\r\n\r\n" for event in EVENTS)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            process.stdin.write(text.encode("utf-8-sig"))
            process.stdin.flush()
            next(line for line in process.stdout if json.loads(line)["event"] == "9")
            process.send_signal(signal.SIGSTOP)
            code, _, err = eocs("watch", "double.m", "--out", "out")
            assert (code, "another watch" in err) == (2, True)
        finally:
            process.kill()
    again = subprocess.run(command, input=text.encode("utf-16"), capture_output=True, check=True)
    assert timeless("out") == undisturbed(EVENTS, "calm")
    assert Path("out/decisions.jsonl").read_bytes().endswith(again.stdout)
