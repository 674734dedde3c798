"""Problems whose best patterns are known from multistart SLSQP over every level sequence, and random problems."""

import math
from dataclasses import replace

import numpy as np
from closed_forms import harmonic

from oppgen.model.filter import Filter
from oppgen.model.grid_code import GridCode
from oppgen.model.objective import CURRENT, VOLTAGE
from oppgen.model.pattern import Pattern
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.spec import Load, Spec
from oppgen.model.symmetry import HALF_WAVE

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

HALF_WAVE_CASES = [
    (Problem(THREE, 50, 50, 2, 0.8, 3, True, symmetry=HALF_WAVE), 0.025129048716376112),
    (Problem(THREE, 50, 50, 2, 0.54, 3, False, symmetry=HALF_WAVE), 0.027648698761480905),
    (Problem(THREE, 50, 50, 3, 0.6, 3, True, symmetry=HALF_WAVE), 0.013656438376864621),
    (Problem(THREE, 50, 50, 3, 0.6, 3, False, symmetry=HALF_WAVE), 0.013183585915305074),
    (Problem(THREE, 50, 50, 3, 1.05, 3, True, symmetry=HALF_WAVE), 0.018754154748659484),
    (Problem(THREE, 50, 50, 4, 0.8, 3, True, symmetry=HALF_WAVE), 0.015066354204838909),
    (Problem(THREE, 50, 50, 5, 0.6, 3, True, symmetry=HALF_WAVE), 0.00895205488023837),
    (Problem(TWO, 50, 50, 2, 1.0, 3, True, symmetry=HALF_WAVE), 0.050484144901177384),
    (Problem(TWO, 50, 50, 3, 1.1, 3, True, symmetry=HALF_WAVE), 0.029749424355826018),
    (Problem(THREE, 50, 50, 3, 0.8, 1, True, symmetry=HALF_WAVE), 0.06309084587422611),
]

LCL = Filter(0.0004, 0.0005, 0.00085, 0.0004, 0.00059, 0.0065)


def grid(pulses, m, capacitor_f, ratio):
    """A medium-voltage converter behind an LCL filter, with IEEE 519 at this short-circuit ratio if there is one."""
    network, code = replace(LCL, capacitor_f=capacitor_f), ratio and GridCode("IEEE 519", ratio)
    more = {"objective": "filter", "filter": network, "load": Load(5200, None, 1575), "grid_code": code}
    return Spec("grid", THREE, 50, 50, (pulses,), (m,), 3, **more).problem(pulses, m)


FILTER_CASES = [
    (grid(3, 1.05, 0.00085, None), 0.013867144779719278),
    (grid(4, 1.05, 0.00085, None), 0.0028575232760937597),
    (grid(5, 1.05, 0.00085, None), 0.0023462383767567027),
    (grid(7, 1.05, 0.00085, None), 0.0008280903409081051),
    (grid(3, 1.05, 0.00085, 10), math.inf),
    (grid(4, 1.1, 0.00085, 10), 0.004143188770065095),
    (grid(5, 1.1, 0.00085, 10), 0.0025687415248061467),
    (grid(5, 0.95, 0.00032, None), 0.0050498931765646776),
    (grid(5, 0.95, 0.00032, 10), 0.015044096290125401),
    (grid(4, 1.0, 0.00032, 10), math.inf),
    (grid(4, 1.0, 0.00032, 30), 0.00855337950871159),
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
            objective=VOLTAGE if rng.random() < 0.2 else CURRENT,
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


def random_half_wave(seed, most_pulses=2):
    """As `random_case`. A random waveform is turned until its fundamental is a sine."""
    rng = np.random.default_rng(seed)
    while True:
        ladder, pulses = LADDERS[rng.integers(len(LADDERS))], int(rng.integers(1, most_pulses + 1))
        shape = Problem(ladder, 50, 300, pulses, 1.0, int(rng.choice([1, 3])), False, symmetry=HALF_WAVE)
        path = rng.integers(len(ladder)) + np.cumsum([0, *rng.choice([-1, 1], shape.switches)])
        if path.min() < 0 or path.max() >= len(ladder) or path[0] + path[-1] != len(ladder) - 1:
            continue
        spare = math.pi - shape.switches * shape.interlock
        angles = np.cumsum(shape.interlock + spare * rng.dirichlet(np.full(shape.switches, 0.7)))
        levels = np.array(ladder)[path]
        first = 2 / math.pi * np.diff(levels) @ np.exp(1j * angles)
        turned = (np.append(angles, angles + math.pi) - np.angle(first)) % (2 * math.pi)
        kept = np.argsort(turned)[: shape.switches]
        after = np.append(levels[1:], 0 - levels[1:])[kept]
        if abs(first) > 0.15:
            break
    pattern = Pattern(tuple(turned[kept].tolist()), (0 - float(after[-1]), *after.tolist()))
    fifth = float(amplitudes(pattern, np.array([5]))[0])
    limits = (HarmonicLimit(5, -1.05 * fifth, 1.05 * fifth),) if rng.random() < 0.3 else ()
    return replace(shape, m=float(abs(first)), harmonics=limits), pattern


def amplitudes(pattern, orders):
    """Of a half-wave pattern, from the integral over each of its levels."""
    ends = np.exp(1j * np.outer(orders, [0, *pattern.angles, math.pi]))
    return np.abs(np.diff(ends) @ pattern.levels) * 2 / (math.pi * orders)
