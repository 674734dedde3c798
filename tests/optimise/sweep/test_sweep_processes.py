"""Real processes and real kills. Whatever happens on the way, the file must equal that of one quiet run."""

import contextlib
import re
import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest
from small_tables import OPPGEN, SMALL, has_ended, run, same_bytes, wait_for

from oppgen import InputError, Table, solve, store
from oppgen.optimise.sweep.journal import open_journal


@contextlib.contextmanager
def solving(spec, output, jobs):
    def allow_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's background jobs inherit "ignore".

    command = [*OPPGEN, "solve", spec, "-o", output, "--jobs", str(jobs)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=allow_ctrl_c) as process:
        try:
            yield process
        finally:
            process.kill()


def journalled(output):
    return len(list(output.parent.glob(f"{output.name}.journal/point-*.h5")))


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_stopped_run_keeps_the_old_output_and_carries_on(small_spec_file, small_original, tmp_path, sent, status):
    output = tmp_path / "out" / "a.h5"
    store.save(Table(replace(SMALL, name="old"), (), ()), output)
    old = output.read_bytes()
    with solving(small_spec_file, output, jobs=2) as process:
        wait_for(lambda: journalled(output))
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(sent)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert workers
    wait_for(lambda: all(map(has_ended, workers)))
    assert output.read_bytes() == old

    finished = journalled(output)
    resumed = run("solve", small_spec_file, "-o", output, "--jobs", 1)
    assert resumed.status == 0
    assert f"reusing {finished} of 6 points" in resumed.err
    assert same_bytes(output, small_original)
    assert list(output.parent.iterdir()) == [output]


def test_a_killed_worker_costs_a_retry(small_spec_file, small_original, tmp_path):
    output = tmp_path / "a.h5"
    with solving(small_spec_file, output, jobs=2) as process:
        wait_for(lambda: journalled(output))
        for worker in psutil.Process(process.pid).children():
            worker.kill()
        messages = process.communicate()[1]
    assert process.returncode == 0
    assert "a worker died" in messages
    assert same_bytes(output, small_original)


def test_two_runs_on_one_output_take_turns(small_spec_file, small_original, tmp_path):
    output = tmp_path / "out" / "a.h5"
    output.parent.mkdir()
    with contextlib.ExitStack() as stack:
        with open_journal(output, SMALL, ""):
            runs = [stack.enter_context(solving(small_spec_file, output, jobs=1)) for _ in range(2)]
            assert all("waiting for another run" in process.stderr.readline() for process in runs)
        messages = "".join(process.communicate()[1] for process in runs)
    assert [process.returncode for process in runs] == [0, 0]
    assert re.findall(r"reusing .*", messages) == ["reusing 6 of 6 points"]
    assert same_bytes(output, small_original)
    assert list(output.parent.iterdir()) == [output]


def test_a_script_needs_no_main_guard(small_spec_file, small_table, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import oppgen, oppgen.store\n"
        "print('started')\n"
        "print(oppgen.store.digest(oppgen.solve(oppgen.load_spec('small.toml'), jobs=2)))\n"
    )
    printed = subprocess.run([sys.executable, script], cwd=tmp_path, check=True, capture_output=True, text=True)
    assert (printed.stdout.split(), printed.stderr) == (["started", store.digest(small_table)], "")


def loopback_cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def test_a_cluster_that_loses_a_worker_gives_the_same_file(small_original, tmp_path):
    with loopback_cluster(2) as cluster:
        victim = psutil.Process(cluster.workers[0].pid)

        def kill_midway(stage, done, total):
            if (stage, done) == ("Solving", 2) and not has_ended(victim):
                victim.kill()

        solve(SMALL, tmp_path / "a.h5", scheduler=cluster.scheduler_address, progress=kill_midway)
        assert has_ended(victim)
    assert same_bytes(tmp_path / "a.h5", small_original)


def test_a_scheduler_that_goes_away_stops_the_run_with_a_message(tmp_path):
    with loopback_cluster(0) as cluster, pytest.raises(InputError, match="the connection was lost"):
        solve(SMALL, tmp_path / "a.h5", scheduler=cluster.scheduler_address, progress=lambda *_: cluster.close())
    assert not list(tmp_path.iterdir())
