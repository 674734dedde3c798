"""How tight and how fast the single-phase certificates are. Run: python benchmarks/certificates.py"""

import csv
import math
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from subprocess import DEVNULL
from typing import TypeVar

import psutil
from threadpoolctl import threadpool_limits

import oppgen
from oppgen.model.certificate import Certificate
from oppgen.model.problem import Problem
from oppgen.optimise.certify import Settings, certify
from oppgen.optimise.certify.aims import PointAim
from oppgen.optimise.certify.node import Node
from oppgen.optimise.certify.relaxing import ripple_radii, solver_named
from oppgen.optimise.relaxation.hybrid import System, build_graph
from oppgen.optimise.relaxation.moment import Relaxation
from oppgen.optimise.relaxation.program import Goal
from oppgen.optimise.search import scout

T = TypeVar("T")
ROOT = Path(__file__).resolve().parent.parent
SWEEP = ROOT / "tables" / "paper_sweep.toml"


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def command(*arguments: object) -> tuple[float, float]:
    """Seconds for one oppgen command on two workers, and the most memory of any of its processes in MB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "oppgen", *map(str, arguments), "--jobs", "2"], stdout=DEVNULL, stderr=DEVNULL
    )
    while process.poll() is None:
        try:
            peak = max(peak, *(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
        except psutil.Error:
            continue
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"oppgen {arguments[0]} ended with status {process.returncode}")
    return time.perf_counter() - start, peak / 1e6


def unpacked_bytes(certificate: Certificate) -> int:
    arrays = [getattr(value, "nbytes", 8) for leaf in certificate.leaves for value in vars(leaf).values()]
    return certificate.tree.nbytes + sum(arrays)


def sweep() -> None:
    with (ROOT / "tests" / "paper_sweep_best.csv").open() as file:
        best = {(int(row["pulses"]), float(row["m"])): float(row["q_best"] or "inf") for row in csv.DictReader(file)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sweep.h5"
        (solving, memory), (verifying, _) = command("solve", SWEEP, "-o", path), command("verify", path)
        points = oppgen.load(path).points
    found = [point for point in points if point.q and point.q_lower]
    gaps = [point.gap or 0.0 for point in found]
    sizes = [unpacked_bytes(point.certificate) for point in points if isinstance(point.certificate, Certificate)]
    print(f"Sweep: {dict(Counter(point.status for point in points))}")
    print(f"  gap: median {statistics.median(gaps):.1e}, worst {max(gaps):.1e}")
    print(f"  worst Q / q_best - 1: {max((p.q or math.inf) / best[p.pulses, p.m] - 1 for p in found):.1e}")
    print(f"  bounds above q_best: {sum((p.q_lower or math.inf) > best[p.pulses, p.m] for p in points)}")
    print(f"  solve {solving:.1f} s, at most {memory:.0f} MB a process")
    print(f"  verify {verifying:.1f} s, {verifying / solving:.2f} of the solve")
    print(f"  certificate, unpacked: median {statistics.median(sizes) / 1e3:.1f} kB, largest {max(sizes) / 1e3:.0f} kB")


def searched(problem: Problem) -> PointAim:
    aim = PointAim(problem, 1e-4)
    aim.offer(scout(problem))
    return aim


def root(aim: PointAim) -> Relaxation:
    return Relaxation(build_graph(System(aim.problem)), 3, aim.q, ripple_radii(aim, ()))


def relax_and_prove(aim: PointAim, solver: str, goal: Goal) -> float:
    """The proved gap of the root relaxation at degree 3."""
    relaxation = root(aim)
    leaf = relaxation.leaf(solver_named(solver)(relaxation.program, goal).y)
    return 1 - Node(aim, (), 3, frozenset(), ends=(replace(leaf, slack=1e-5),)).prove() / aim.q


def against_clarabel() -> None:
    """Each solver gets the loosest of a few accuracies at which it still proves 1e-4."""
    aim = searched(oppgen.load_spec(SWEEP).problem(8, 0.9))
    runs = {}
    for solver in ("native", "clarabel"):
        tries = (partial(relax_and_prove, aim, solver, Goal(1.0, 10.0**-power)) for power in range(1, 7))
        runs[solver] = next(run for run in tries if run() <= 1e-4)
    rounds = [{solver: timed(run) for solver, run in runs.items()} for _ in range(5)]
    seconds = {solver: statistics.median(each[solver][1] for each in rounds) for solver in runs}
    print(f"The paper's example, Q = {aim.q:.9e}: relaxation and proof at degree 3")
    for solver in runs:
        print(f"  {solver}: {seconds[solver]:.2f} s, proved gap {rounds[0][solver][0]:.1e}")
    print(f"  ratio {seconds['clarabel'] / seconds['native']:.1f}")


def scaling() -> None:
    print("Time per iteration, three levels, degree 3")
    solves = {}
    for pulses in (5, 10, 20, 40):
        problem = Problem((-1.0, 0.0, 1.0), 50, 50, pulses, 0.8)
        program = root(searched(problem)).program
        solves[pulses] = partial(solver_named("native"), program, Goal(2.0, iterations=12))
    rounds = [{pulses: timed(solve) for pulses, solve in solves.items()} for _ in range(9)]  # in turn, against noise
    for pulses in solves:
        each = statistics.median(seconds / solution.iterations for solution, seconds in (one[pulses] for one in rounds))
        print(f"  d = {pulses}: {each * 1e3:.1f} ms, {each * 1e3 / pulses:.2f} ms a switch")


def large() -> None:
    for half, pulses in ((3, 16), (2, 20)):
        problem = Problem(tuple(step / half for step in range(-half, half + 1)), 50, 50, pulses, 0.9)
        point, seconds = timed(partial(certify, problem, 1e-4, Settings()))
        print(f"{2 * half + 1} levels, d = {pulses}: Q = {point.q:.6e}, proved gap {point.gap:.1e}, {seconds:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        against_clarabel()  # first, so that the kernels are compiled before anything is timed
        scaling()
        large()
    sweep()
