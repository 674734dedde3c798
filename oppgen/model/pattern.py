"""A quarter-wave symmetric pulse pattern: its harmonics, its distortion and the constraints it breaks."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oppgen.model.problem import Objective, Problem

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

FEASIBILITY_TOLERANCE = 1e-9
"""How far a stored pattern may miss a constraint, in radians or per unit."""
_PAIRS_AT_ONCE = 1 << 16
"""Pairs of angles that the closed form of Q handles at once, which bounds its memory."""


@dataclass(frozen=True)
class Pattern:
    angles: tuple[float, ...]
    """The d switching angles of the first quarter, in radians."""
    levels: tuple[float, ...]
    """The d + 1 levels around them, per unit of Vdc/2."""


class Violation(NamedTuple):
    kind: str
    """One of levels, order, interlock, fundamental and harmonic."""
    message: str


def _edges(angles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
    """Angles and step heights, with the first level as a step at angle 0."""
    return (
        np.insert(np.asarray(angles, dtype=float), 0, 0.0, axis=-1),
        np.diff(np.asarray(levels, dtype=float), prepend=0.0, axis=-1),
    )


def harmonic(angles: ArrayLike, levels: ArrayLike, order: int) -> Floats:
    """b_l = 4/(l pi) (u_0 + sum (u_i - u_{i-1}) cos(l a_i)) for odd l. Leading axes broadcast."""
    at, steps = _edges(angles, levels)
    return 4 / (order * math.pi) * np.sum(steps * np.cos(order * at), axis=-1)


def _odd_cosine_sum(x: Floats, power: int) -> Floats:
    """The sum over odd l of cos(l x) / l^power, for power 2 or 4."""
    y = np.abs(x - 2 * math.pi * np.round(x / (2 * math.pi))) - math.pi / 2
    return -math.pi / 4 * y if power == 2 else math.pi / 96 * y * (4 * y * y - 3 * math.pi**2)


def distortion(angles: ArrayLike, levels: ArrayLike, phases: int = 1, objective: Objective = "current") -> Floats:
    """Q in closed form. Leading axes broadcast, and the angles may be in any order.

    Q^2 is the sum over odd l >= 3 of (b_l / l)^2 for the current, or of b_l^2 for the voltage.
    Three phases leave out the multiples of 3.
    """
    power = 4 if objective == "current" else 2

    def kernel(x: Floats) -> Floats:
        triplens = _odd_cosine_sum(3 * x, power) / 3**power if phases == 3 else 0.0
        return _odd_cosine_sum(x, power) - triplens - np.cos(x)

    def square(at: Floats, steps: Floats) -> Floats:
        pairs = kernel(at[:, :, None] - at[:, None, :]) + kernel(at[:, :, None] + at[:, None, :])
        return 8 / math.pi**2 * np.sum(steps[:, :, None] * pairs * steps[:, None, :], axis=(1, 2))

    at, steps = np.broadcast_arrays(*_edges(angles, levels))
    *shape, width = at.shape
    count = 1 + at.size * width // _PAIRS_AT_ONCE
    parts = (np.array_split(each.reshape(-1, width), count) for each in (at, steps))
    return np.sqrt(np.maximum(np.concatenate(list(map(square, *parts))).reshape(shape), 0.0))


def q_of(problem: Problem, pattern: Pattern) -> float:
    """The objective of `problem` at `pattern`."""
    return float(distortion(pattern.angles, pattern.levels, problem.phases, problem.objective))


def violations(problem: Problem, pattern: Pattern, tolerance: float = FEASIBILITY_TOLERANCE) -> list[Violation]:
    """Every constraint that `pattern` misses by more than `tolerance`."""
    if len(pattern.angles) != problem.pulses or len(pattern.levels) != problem.pulses + 1:
        return [Violation("levels", f"it needs {problem.pulses} angles and {problem.pulses + 1} levels")]
    if not all(map(math.isfinite, pattern.angles)):
        return [Violation("order", "an angle is not a finite number")]
    found = level_violations(problem, pattern.levels) + _angle_violations(problem, pattern.angles, tolerance)
    for order, low, high in problem.limits:
        value = float(harmonic(pattern.angles, pattern.levels, order))
        if not low - tolerance <= value <= high + tolerance:
            wanted = f"{low:.10g}" if low == high else f"within [{low:.10g}, {high:.10g}]"
            found.append(
                Violation("harmonic" if order > 1 else "fundamental", f"b{order} is {value:.10g}, not {wanted}")
            )
    return found


def level_violations(problem: Problem, levels: tuple[float, ...]) -> list[Violation]:
    index_of = {problem.levels[index]: index for index in problem.allowed_indices}
    if strangers := [level for level in levels if level not in index_of]:
        return [Violation("levels", f"level {strangers[0]:g} is not allowed")]
    if index_of[levels[0]] not in problem.start_indices:
        return [Violation("levels", f"it may not start on level {levels[0]:g}")]
    return [
        Violation("levels", f"switch {number} goes from {before:g} to {after:g}, which is not one level")
        for number, (before, after) in enumerate(pairwise(levels), 1)
        if abs(index_of[after] - index_of[before]) != 1
    ]


def _angle_violations(problem: Problem, angles: tuple[float, ...], tolerance: float) -> list[Violation]:
    names = ["0", *(f"a{number}" for number in range(1, len(angles) + 1)), "pi/2"]
    widths = np.diff([0.0, *angles, math.pi / 2])
    return [
        Violation(
            "order" if width < 0 else "interlock",
            f"from {start} to {end} is {width:.9g} rad, and the interlock needs {least:.9g}",
        )
        for (start, end), width, least in zip(pairwise(names), widths, problem.least_widths, strict=True)
        if width < least - tolerance
    ]
