"""Three phases at high pulse numbers, at 50 Hz and 50 us, on the default budget.

    python benchmarks/high_pulses.py [grid | degree]

`grid` asks for a gap of 1e-3 at 100 points. `degree` asks for 1e-4 at a few, and sets `--degree 3` beside them.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from certificates import timed
from threadpoolctl import threadpool_limits

from oppgen.model.problem import Problem
from oppgen.optimise.certify import Settings, certify

LADDERS = {3: (-1.0, 0.0, 1.0), 2: (-1.0, 1.0)}
M = (0.2, 0.5, 0.8, 1.1)


def proved(case: tuple[int, int, float, float, int | None]) -> tuple[float, float]:
    """The gap, and the seconds on one core."""
    levels, pulses, m, gap, degree = case
    with threadpool_limits(1):
        point, seconds = timed(
            lambda: certify(Problem(LADDERS[levels], 50, 50, pulses, m, 3), gap, Settings(degree=degree))
        )
    return point.gap or 0.0, seconds


def grid(pool: ProcessPoolExecutor) -> None:
    rows = [(levels, pulses) for levels, most in ((3, 13), (2, 12)) for pulses in range(1, most + 1)]
    results = pool.map(proved, [(*row, m, 1e-3, None) for row in rows for m in M])
    print(f"| Levels | d | {' | '.join(f'm = {m}' for m in M)} |")
    for levels, pulses in rows:
        cells = ("{:.1e}, {:.1f} s".format(*next(results)) for _ in M)
        print(f"| {levels} | {pulses} | {' | '.join(cells)} |", flush=True)


def degree(pool: ProcessPoolExecutor) -> None:
    rows = [(3, 15, 0.4), (3, 12, 0.6), (2, 12, 0.8), (3, 9, 1.1)]
    results = pool.map(proved, [(*row, 1e-4, fixed) for row in rows for fixed in (None, 3)])
    print("| Levels | d | m | Default | `--degree 3` |")
    for row in rows:
        cells = ("{:.1e}, {:.0f} s".format(*next(results)) for _ in range(2))
        print(f"| {' | '.join(map(str, row))} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as workers:
        for part in sys.argv[1:] or ["grid", "degree"]:
            {"grid": grid, "degree": degree}[part](workers)
