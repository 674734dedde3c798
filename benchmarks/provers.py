"""The measurements behind oppgen/optimise/certify/provers.py, on one core.

python benchmarks/provers.py [quarter|half]  times both provers on each side of the rule's thresholds
python benchmarks/provers.py --no-chance     spends the default budget on boxes that need far more; it takes 6 minutes
"""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from certificates import ROOT
from threadpoolctl import threadpool_limits

from oppgen import Settings, Spec
from oppgen.model.problem import Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.optimise.certify import certify, provers
from oppgen.optimise.certify.interval import certify_stretch
from oppgen.optimise.certify.provers import Attempt, Prover, Subject
from oppgen.optimise.certify.settings import DEFAULT_WORK
from oppgen.optimise.search import scout, survey
from oppgen.optimise.sweep.stretches import plan

sys.path.append(str(ROOT / "tests"))

from known_optima import THREE, TWO, grid

STARTS = (0.6, 1.0)
"""The values of m that are timed. Intervals cover WIDTH from each."""
WIDTH = 0.02
CASES = [
    (Subject.POINT, "quarter", 1, THREE, (3, 5, 6)),
    (Subject.POINT, "quarter", 3, THREE, (5, 6, 7)),
    (Subject.POINT, "half", 3, THREE, (3, 4)),
    (Subject.POINT, "half", 3, TWO, (2, 3)),
    (Subject.INTERVAL, "quarter", 1, THREE, (4, 5, 6, 7)),
    (Subject.INTERVAL, "quarter", 3, THREE, (7, 8, 9)),
    (Subject.INTERVAL, "half", 3, THREE, (3, 4)),
    (Subject.INTERVAL, "half", 3, TWO, (3, 4)),
]


def processor_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def seconds_with(prover: Prover, subject: Subject, spec: Spec) -> float:
    """To certify the first point of `spec`, or all its intervals, with this prover alone."""
    (pulses,), settings = spec.pulses, Settings()
    problem = spec.problem(pulses, spec.m[0])
    if subject is Subject.POINT:
        with patch("oppgen.optimise.certify.point.attempts", return_value=[Attempt(prover)]):
            return processor_seconds(partial(certify, problem, spec.gap, settings, scout(problem)))
    with patch.object(provers, "attempts", return_value=[Attempt(prover)]):
        stretches = plan(spec.curves[0], survey(spec).branches, settings)
        return sum(processor_seconds(partial(certify_stretch, each, spec.interval_gap, settings)) for each in stretches)


def compare(symmetries: Sequence[str]) -> None:
    for prover in Prover:  # loads the compiled kernels
        seconds_with(prover, Subject.POINT, Spec("warm", THREE, 50, 50, (2,), (0.8,), 3))
    print("| Proof | Symmetry | Phases | Levels | d | Expected work of boxes | Boxes | Relaxation | The rule takes |")
    for subject, symmetry, phases, levels, numbers in CASES:
        for pulses in numbers if symmetry in symmetries else ():
            shape = Spec("x", levels, 50, 50, (pulses,), STARTS, phases, symmetry=symmetry, interval_gap=5e-3)
            specs = [replace(shape, m=(m, m + WIDTH)) for m in STARTS]
            boxes, moments = (sum(seconds_with(prover, subject, spec) for spec in specs) for prover in Prover)
            problem = specs[0].problem(pulses, STARTS[0])
            work, chosen = provers.expected_box_work(problem), provers.attempts(problem, Settings(), subject)[0].prover
            figures = f"{work:.2g}", f"{boxes:.2f} s", f"{moments:.2f} s", chosen.name
            print("", subject.name, symmetry, phases, len(levels), pulses, *figures, "", sep=" | ", flush=True)


def spend_the_budget() -> None:
    half = Problem(THREE, 50, 50, 6, 0.8, symmetry=HALF_WAVE)
    print("| Symmetry | Levels | Phases | d | m | Budgets needed | Proved gap |")
    for problem in [
        half,
        replace(half, pulses=7),
        grid(12, 1.05, 0.00085, 10),
        grid(13, 1.05, 0.00085, None),
    ]:
        with patch.object(provers, "has_no_chance", return_value=False):
            point = certify(problem, 1e-2, Settings())
        needed = f"{provers.expected_box_work(problem) / DEFAULT_WORK:.0f}"
        cells = problem.symmetry.name, len(problem.levels), problem.phases, problem.pulses, problem.m, needed
        print(f"| {' | '.join(map(str, cells))} | {point.gap:.1%} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        if "--no-chance" in sys.argv:
            spend_the_budget()
        else:
            compare(sys.argv[1:] or ("quarter", "half"))
