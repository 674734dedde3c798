"""The measurements behind oppgen/optimise/certify/provers.py, on one core.

python benchmarks/provers.py              times both provers on each side of the rule's thresholds
python benchmarks/provers.py --no-chance  spends the default budget on boxes that need far more; it takes 15 minutes
"""

import sys
import time
from collections.abc import Callable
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
    (Subject.POINT, 1, (3, 5, 6)),
    (Subject.POINT, 3, (5, 6, 7)),
    (Subject.INTERVAL, 1, (4, 5, 6, 7)),
    (Subject.INTERVAL, 3, (7, 8, 9)),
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


def compare() -> None:
    for prover in Prover:  # loads the compiled kernels
        seconds_with(prover, Subject.POINT, Spec("warm", THREE, 50, 50, (2,), (0.8,), 3))
    print("| Proof | Phases | d | Expected work of boxes | Boxes | Relaxation | The rule takes |")
    for subject, phases, numbers in CASES:
        for pulses in numbers:
            specs = [Spec("x", THREE, 50, 50, (pulses,), (m, m + WIDTH), phases, interval_gap=5e-3) for m in STARTS]
            boxes, moments = (sum(seconds_with(prover, subject, spec) for spec in specs) for prover in Prover)
            problem = specs[0].problem(pulses, STARTS[0])
            work, chosen = provers.expected_box_work(problem), provers.attempts(problem, Settings(), subject)[0].prover
            cells = subject.name, phases, pulses, f"{work:.2g}", f"{boxes:.2f} s", f"{moments:.2f} s", chosen.name
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


def spend_the_budget() -> None:
    half = Problem(THREE, 50, 50, 6, 0.8, 3, symmetry=HALF_WAVE)
    print("| Symmetry | Levels | Phases | d | m | Budgets needed | Proved gap |")
    for problem in [
        half,
        replace(half, m=1.2),
        replace(half, phases=1),
        replace(half, pulses=5, unipolar=False),
        grid(12, 1.05, 0.00085, 10),
        grid(13, 1.05, 0.00085, None),
        replace(half, levels=TWO, m=1.0),
        replace(half, pulses=7, m=1.2),
        replace(half, pulses=7, phases=1),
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
            compare()
