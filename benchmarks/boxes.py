"""Filters, and small half-wave problems, on one core and the default budget. Run: python benchmarks/boxes.py"""

import sys
from functools import partial

from certificates import ROOT, timed

from oppgen.optimise.certify import Settings, certify

sys.path.append(str(ROOT / "tests"))

from known_optima import FILTER_CASES, HALF_WAVE_CASES, grid

if __name__ == "__main__":
    certify(FILTER_CASES[0][0], 1e-3, Settings())  # loads the compiled kernels
    print("| Kind | Levels | d | m | Status | Q over the best known, less 1 | Proved gap | Time |")
    more = [
        (grid(6, 1.05, 0.00085, None), None),
        (grid(6, 1.05, 0.00085, 10), None),
        (grid(7, 1.05, 0.00085, 10), None),
    ]
    for problem, best in [*FILTER_CASES, *more, *(each for each in HALF_WAVE_CASES if each[0].pulses <= 3)]:
        point, seconds = timed(partial(certify, problem, 1e-3, Settings()))
        kind = "half-wave" if not problem.symmetry.mirrored else "IEEE 519" if problem.harmonics else "filter"
        above = f"{point.q / best - 1:.0e}" if point.q and best else "-"
        cells = kind, len(problem.levels), problem.pulses, problem.m, point.status, above, f"{point.gap or 0:.1e}"
        print(f"| {' | '.join(map(str, cells))} | {seconds:.2f} s |", flush=True)
