import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest
import threadpoolctl
from small_tables import has_ended, wait_for

from oppgen import CheckError, InputError
from oppgen.support.parallel import open_queue


def results(tasks, **where):
    found = {}
    with open_queue(**where) as queue:
        for name, task in tasks.items():
            queue.add(name, task, partial(found.__setitem__, name))
        queue.run()
    return found


def die(marks: Path, times: int):
    """Kill this worker, on the first few calls."""
    with marks.open("a") as file:
        file.write("x")
    if len(marks.read_text()) <= times:
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def blas_threads():
    """Of each copy of BLAS that can have threads. SCS's, which another test may have loaded, is built without."""
    import scipy.linalg  # noqa: F401

    pools = (pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")
    return {pool["num_threads"] for pool in pools if pool.get("threading_layer") != "disabled"}


def refuse():
    raise InputError("no licence")


def test_a_crashed_worker_costs_one_retry(tmp_path, caplog):
    tasks = {"fragile": partial(die, tmp_path / "a", 1), "sound": partial(die, tmp_path / "b", 0)}
    assert results(tasks, jobs=2) == {"fragile": "survived", "sound": "survived"}
    assert [(tmp_path / name).read_text() for name in "ab"] == ["xx", "x"]
    assert "a worker died (signal 9) at fragile" in caplog.text


def test_a_task_that_always_crashes_is_named_after_the_others_finish(tmp_path):
    tasks = {"fatal": partial(die, tmp_path / "a", 99), "sound": partial(die, tmp_path / "b", 0)}
    with pytest.raises(CheckError, match=r"3 attempts.*\n  fatal \(signal 9\)$"):
        results(tasks, jobs=2)
    assert [(tmp_path / name).read_text() for name in "ab"] == ["xxx", "x"]


def test_an_error_keeps_its_type_and_stops_the_other_workers():
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match="no licence"):
        results({"slow": partial(time.sleep, 3600), "bad": refuse}, jobs=2)
    assert set(psutil.Process().children()) <= before


def test_what_a_task_prints_does_not_spoil_its_result():
    assert results({"noisy": partial(os.write, 1, b"noise\n")}, jobs=2) == {"noisy": 6}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_task_has_one_blas_thread_and_the_caller_keeps_its_own(jobs, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    blas_threads()  # Loads each library, so that the limit reaches them all.
    with threadpoolctl.threadpool_limits(2):
        assert results({"blas": blas_threads}, jobs=jobs) == {"blas": {1}}
        assert blas_threads() == {2}


def test_a_result_can_put_a_task_ahead_of_those_waiting():
    order = []
    with open_queue(jobs=1) as queue:
        queue.add("a", lambda: "a", lambda _: queue.add("c", lambda: "c", order.append, first=True))
        queue.add("b", lambda: "b", order.append)
        queue.run()
    assert order == ["c", "b"]


def test_busy_workers_do_not_outlive_a_killed_parent(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "from functools import partial\n"
        "from oppgen.support.parallel import open_queue\n"
        "with open_queue(jobs=2) as queue:\n"
        "    for name in 'ab':\n"
        "        queue.add(name, partial(exec, f'open({name!r}, \"w\")\\nwhile True: pass'), print)\n"
        "    queue.run()\n"
    )
    with subprocess.Popen([sys.executable, script], cwd=tmp_path) as parent:
        try:
            wait_for(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
            workers = psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()
    assert len(workers) == 2
    wait_for(lambda: all(map(has_ended, workers)))
