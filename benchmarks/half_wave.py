"""Half-wave proofs by value functions, on the default budget and one core a case. Each bound is proved again.

python benchmarks/half_wave.py points     30 points, asked for 1e-3, or 1e-4 at d = 4
python benchmarks/half_wave.py intervals  three levels and d = 5, asked for 2e-2
python benchmarks/half_wave.py boxes      the time to 1e-2 with each prover
python benchmarks/half_wave.py random     each prover's bound against the other's pattern, on seeded random specs
python benchmarks/half_wave.py walls      the gap of one relaxation against the radius of its wall
"""

import math
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
from certificates import ROOT
from threadpoolctl import threadpool_limits

import oppgen
from oppgen import Settings
from oppgen.model.problem import Problem
from oppgen.model.table import Point
from oppgen.optimise.certify import certify
from oppgen.optimise.certify.branching import path_splits, start_decisions
from oppgen.optimise.certify.provers import Attempt, Prover
from oppgen.optimise.relaxation.hybrid import System, build_graph
from oppgen.optimise.relaxation.moment import Relaxation
from oppgen.optimise.relaxation.program import Goal
from oppgen.optimise.relaxation.recovery import Masses
from oppgen.optimise.search import searched
from oppgen.optimise.solvers.interior import solve_native
from oppgen.proof.checker import prove

sys.path.append(str(ROOT / "tests"))

from machine_cases import IPM, MOTORING, NPC, at, problem_of, random_machine_case

M = (0.5, 0.8, 1.1)
DRIVES = {"three levels": NPC, "two levels": replace(IPM, objective="current"), "salient": IPM}
PULSES = {"three levels": (5, 6, 7), "two levels": (4, 5, 6, 7), "salient": (5, 6, 7)}
SEEDS = range(1, 80, 2)
"""Odd ones have half-wave symmetry."""
RANDOM_SECONDS = 10


def problem_at(drive: str, pulses: int, m: float) -> Problem:
    return problem_of(at(DRIVES[drive], MOTORING, pulses, m))


def timed(problem: Problem, gap: float, prover: Prover | None = None, **settings: Any) -> tuple[Point, float, float]:
    """The point, and the processor time of finding its proof and of checking that again."""
    start = time.process_time()
    if prover is None:
        point = certify(problem, gap, Settings(**settings))
    else:
        with patch("oppgen.optimise.certify.point.attempts", return_value=[Attempt(prover)]):
            point = certify(problem, gap, Settings(**settings))
    found = time.process_time()
    if point.certificate and point.q_lower and prove(problem, point.certificate) < point.q_lower:
        raise AssertionError(f"the checker does not prove the bound of {problem}")
    return point, found - start, time.process_time() - found


def point_row(case: tuple[str, int, float]) -> list[object]:
    point, seconds, checking = timed(problem_at(*case), 1e-4 if case[1] == 4 else 1e-3)
    return [*case, f"{point.gap:.1e}", f"{seconds:.0f} s", f"{checking:.1f} s to check"]


def interval_row(m: float) -> list[object]:
    spec = replace(at(NPC, MOTORING, 5, m), m=(m, m + 0.02), gap=2e-2, interval_gap=2e-2)
    start = time.process_time()
    table = oppgen.solve(spec, jobs=1)
    seconds, verified = time.process_time() - start, oppgen.verify(table, jobs=1).passed
    worst = max(math.inf if each.gap is None else each.gap for each in table.intervals)
    return [m, f"{len(table.intervals)} intervals", f"{worst:.1e}", f"{seconds:.0f} s", f"verified: {verified}"]


def boxes_row(m: float) -> list[object]:
    (boxes, slow, _), (moments, quick, _) = (timed(problem_at("three levels", 5, m), 1e-2, each) for each in Prover)
    return [m, f"boxes {boxes.gap:.1e} in {slow:.0f} s", f"{moments.gap:.1e} in {quick:.0f} s", f"{quick / slow:.2f}"]


def random_row(seed: int) -> list[object]:
    problem = random_machine_case(seed)[0]
    found = [timed(problem, 1e-3, each, time_limit=RANDOM_SECONDS)[0] for each in Prover]
    best = min(each.q or math.inf for each in found)
    bounds = [prove(problem, each.certificate) if each.certificate else 0.0 for each in found]
    if max(bounds) > best:
        raise AssertionError(f"seed {seed}: a bound lies above a feasible pattern")
    return [seed, len(problem.levels), problem.switches, *(f"{1 - bound / best:.1e}" for bound in bounds)]


def wall_row(case: tuple[int, bool]) -> list[object]:
    """Two levels, d = 5 and m = 1.1, from the optimum's first mode. These gaps are not proved."""
    (degree, one_path), problem = case, problem_at("two levels", 5, 1.1)
    q, decisions = searched(problem).q or math.nan, start_decisions((1, 1, 1))

    def solved(beta: int, radius: float) -> tuple[Masses, float]:
        radii = np.full(problem.switches + 1, radius * q)
        relaxation = Relaxation(build_graph(System(problem), decisions), beta, q, radii)
        solution = solve_native(relaxation.program, Goal(1.0, 1e-5))
        return Masses.read(relaxation, solution), 1 - math.sqrt(max(relaxation.leaf(solution.y).bound, 0))

    if one_path:
        decisions += tuple(path_splits(solved(2, 2.3)[0]))
    return [*case, *(f"{radius}: {solved(degree, radius)[1]:.1e}" for radius in (1.6, 2.3, 3.0, 4.0))]


PARTS: dict[str, tuple[Callable[[Any], list[object]], Iterable[Any]]] = {
    "points": (point_row, [(drive, d, m) for drive, numbers in PULSES.items() for d, m in product(numbers, M)]),
    "intervals": (interval_row, M),
    "boxes": (boxes_row, M),
    "random": (random_row, SEEDS),
    "walls": (wall_row, product((2, 3), (False, True))),
}

if __name__ == "__main__":
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in sys.argv[1:] or PARTS:
            for row in pool.map(*PARTS[name]):
                print("", name, *row, "", sep=" | ", flush=True)
