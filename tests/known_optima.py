"""Problems whose best patterns are known from multistart SLSQP over every level sequence, and random problems."""

import math

import numpy as np
from closed_forms import harmonic

from oppgen.model.pattern import Pattern
from oppgen.model.problem import HarmonicLimit, Problem

FIVE = (-1.0, -0.5, 0.0, 0.5, 1.0)
THREE = (-1.0, 0.0, 1.0)
TWO = (-1.0, 1.0)
LADDERS = [TWO, THREE, (-1.0, -0.3, 0.3, 1.0), (-1.0, -0.35, 0.0, 0.35, 1.0)]


def paper(pulses, m, **changes):
    return Problem(FIVE, 50, 100, pulses, m, **{"harmonics": (HarmonicLimit(3, -0.01, 0.01),), **changes})


PAPER_CELLS = [
    (paper(1, 0.3), math.inf),
    (paper(1, 0.55), 2.573870701e-02),
    (paper(2, 0.55), math.inf),
    (paper(3, 1.1), math.inf),
    (paper(4, 1.1), 3.822563605e-02),
    (paper(5, 0.55), 1.603536358e-02),
    (paper(7, 0.05), 6.429542151e-03),
    (paper(8, 0.9), 1.159355611e-02),
    (paper(9, 1.1), math.inf),
    (paper(10, 0.55), 6.432982144e-03),
]

THREE_PHASE_CASES = [
    (Problem(THREE, 50, 50, 3, 0.8, 3), 0.017174798980406945),
    (Problem(THREE, 50, 50, 5, 0.8, 3), 0.012458362128553965),
    (Problem(THREE, 50, 50, 5, 1.1, 3), 0.0110897125493317),
    (Problem(THREE, 50, 50, 5, 0.5, 3), 0.013076498321895294),
    (Problem(THREE, 50, 50, 4, 0.6, 3, unipolar=False), 0.010650399334574684),
    (Problem(TWO, 50, 20, 3, 0.8, 3), 0.04265424284452403),
    (Problem(TWO, 50, 20, 5, 1.0, 3), 0.0254797977284725),
    (Problem(FIVE, 50, 50, 4, 0.9, 3), 0.004372693771227019),
]


def case_name(value):
    if isinstance(value, Problem):
        return f"{len(value.levels)}L-{value.phases}ph-d{value.pulses}-m{value.m:.3g}"
    return ""


def random_case(seed, most_pulses=4):
    """A random pattern, and a random problem built around it so that the pattern is feasible."""
    rng = np.random.default_rng(seed)
    while True:
        shape = Problem(
            levels=LADDERS[rng.integers(len(LADDERS))],
            fundamental_hz=50,
            interlock_us=float(rng.choice([20, 100, 400])),
            pulses=int(rng.integers(1, most_pulses + 1)),
            m=1.0,
            phases=int(rng.choice([1, 3])),
            unipolar=bool(rng.random() < 0.7),
            objective="voltage" if rng.random() < 0.2 else "current",
        )
        pattern = _random_pattern(shape, rng)
        m = float(harmonic(pattern.angles, pattern.levels, 1))
        if m > 0.1:
            break
    limits = []
    for order in sorted(rng.choice([3, 5, 7, 13, 25], rng.integers(3), replace=False).tolist()):
        value, width = float(harmonic(pattern.angles, pattern.levels, order)), float(rng.choice([0, 0.01, 0.1]))
        width = width or 0.003 * (shape.pulses <= len(limits) + 1)
        limits.append(HarmonicLimit(order, value - width * rng.random(), value + width * rng.random()))
    return Problem(**{**vars(shape), "m": m, "harmonics": tuple(limits)}), pattern


def _random_pattern(problem, rng):
    least = np.array([problem.first_angle, *[problem.interlock] * (problem.pulses - 1), problem.interlock / 2])
    widths = least + (math.pi / 2 - least.sum()) * rng.dirichlet(np.full(len(least), 0.7))
    path = [rng.choice(problem.start_indices)]
    for _ in range(problem.pulses):
        path.append(rng.choice([index for index in (path[-1] - 1, path[-1] + 1) if index in problem.allowed_indices]))
    return Pattern(tuple(np.cumsum(widths)[:-1].tolist()), tuple(problem.levels[index] for index in path))
