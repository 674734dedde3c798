"""Does ten times the usual grid cost at most ten times the time, at flat memory a worker?

python benchmarks/scaling.py [--pulses 3] [--jobs 2] [--cluster]
"""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path

import psutil

import oppgen
from oppgen.model.spec import parse_spec

SPEC = """
name = "scaling"

[converter]
levels = [-1, -0.5, 0, 0.5, 1]
fundamental_hz = 50
interlock_us = 100

[pattern]
pulses = {pulses}
m = {{ start = 0.05, stop = 1.10, step = {step} }}

[harmonics]
3 = [-0.01, 0.01]
"""


class Meter:
    """A progress callback that samples this process and its workers."""

    def __init__(self) -> None:
        self._parent = psutil.Process()
        self._start = {process: self._cpu(process) for process in self._processes()}
        self._cpu_seconds, self.peak_mb = {}, {}

    def __call__(self, stage: str, done: int, total: int) -> None:
        for process in self._processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                self._cpu_seconds[process] = self._cpu(process) - self._start.get(process, 0.0)
                role = "parent" if process == self._parent else "worker"
                self.peak_mb[role] = max(self.peak_mb.get(role, 0.0), process.memory_info().rss / 1e6)

    @property
    def cpu_seconds(self) -> float:
        return sum(self._cpu_seconds.values())

    def _processes(self) -> list[psutil.Process]:
        return [self._parent, *self._parent.children(recursive=True)]

    @staticmethod
    def _cpu(process: psutil.Process) -> float:
        return sum(process.cpu_times()[:2])


def timed(function, *arguments, **keywords) -> float:
    start = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - start


def measure(spec: oppgen.Spec, jobs: int, scheduler: str | None) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path, meter = Path(folder) / "table.h5", Meter()
        return {
            "points": len(spec.m),
            "solve, wall (s)": timed(oppgen.solve, spec, path, jobs=jobs, scheduler=scheduler, progress=meter),
            "solve, CPU (s)": meter.cpu_seconds,
            "largest worker (MB)": meter.peak_mb["worker"],
            "parent (MB)": meter.peak_mb["parent"],
            "solve again, wall (s)": timed(oppgen.solve, spec, path, jobs=jobs, scheduler=scheduler),
            "verify, wall (s)": timed(oppgen.verify, path, jobs=jobs),
            "file (MB)": path.stat().st_size / 1e6,
        }


@contextlib.contextmanager
def loopback_scheduler(workers: int):
    from distributed import LocalCluster

    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", n_workers=workers, threads_per_worker=1, scheduler_kwargs=private) as cluster:
        yield cluster.scheduler_address


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pulses", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2, choices=range(2, 257), metavar="N", help="workers, at least 2")
    parser.add_argument("--cluster", action="store_true", help="solve on a Dask cluster on this machine")
    options = parser.parse_args()
    warm_up, usual, dense = (parse_spec(SPEC.format(pulses=options.pulses, step=step)) for step in (0.35, 0.01, 0.001))
    with loopback_scheduler(options.jobs) if options.cluster else contextlib.nullcontext() as scheduler:
        oppgen.solve(warm_up, jobs=options.jobs, scheduler=scheduler)  # Fills numba's cache.
        small, large = (measure(spec, options.jobs, scheduler) for spec in (usual, dense))
    print("| Measure | Usual grid | Ten times | Ratio |\n|---|---|---|---|")
    for name in small:
        print(f"| {name} | {small[name]:.4g} | {large[name]:.4g} | {large[name] / small[name]:.2f} |")


if __name__ == "__main__":
    main()
