"""A pulse pattern, and the constraints that it breaks."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats
from oppgen.model.problem import Problem

FEASIBILITY_TOLERANCE = 1e-9
"""How far a stored pattern may miss a constraint, in radians or per unit."""
_Q_SQUARED_ROUNDING = 4e-15
"""How far two machines may differ on Q^2, for each squared unit of the summed step heights."""


@dataclass(frozen=True)
class Pattern:
    """The part of a period from which the rest follows by symmetry."""

    angles: tuple[float, ...]
    """The switching angles of the first quarter period, or of the first half, in radians."""
    levels: tuple[float, ...]
    """The levels around them, per unit of Vdc/2."""


class Violation(NamedTuple):
    kind: str
    """One of levels, order, interlock and fundamental, or the kind of a limit."""
    message: str


def q_of(problem: Problem, pattern: Pattern) -> float:
    """The objective of `problem` at `pattern`."""
    return float(problem.measure.q(pattern.angles, pattern.levels))


def q_squared_rounding(levels: tuple[float, ...]) -> float:
    """How far two machines may differ on the Q^2 of a pattern with these levels."""
    return _Q_SQUARED_ROUNDING * float(np.abs(np.diff(levels, prepend=0.0)).sum()) ** 2


def are_feasible(problem: Problem, angles: Floats, levels: tuple[float, ...], m: Floats) -> NDArray[np.bool_]:
    """Whether `violations` would find nothing, for many patterns at once.

    `angles` has a row for each pattern, in radians, and `m` gives each row its own b_1 in place of the problem's.
    """
    symmetry, tolerance = problem.symmetry, FEASIBILITY_TOLERANCE
    if (angles.shape[1], len(levels)) != (problem.switches, problem.switches + 1) or level_violations(problem, levels):
        return np.zeros(len(angles), dtype=bool)
    widths = np.diff(angles, prepend=0.0, append=symmetry.span)
    feasible = np.all(widths >= np.array(problem.least_widths) - tolerance, axis=1)
    feasible &= widths[:, 0] + widths[:, -1] >= problem.least_seam - tolerance
    feasible &= symmetry.fundamental_error(angles, levels, m) <= tolerance
    for limit in problem.limits:
        feasible &= limit.holds(limit.value(symmetry, angles, levels), tolerance)
    return feasible


def violations(problem: Problem, pattern: Pattern, tolerance: float = FEASIBILITY_TOLERANCE) -> list[Violation]:
    """Every constraint that `pattern` misses by more than `tolerance`."""
    if len(pattern.angles) != problem.switches or len(pattern.levels) != problem.switches + 1:
        return [Violation("levels", f"it needs {problem.switches} angles and {problem.switches + 1} levels")]
    if not all(map(math.isfinite, pattern.angles)):
        return [Violation("order", "an angle is not a finite number")]
    found = level_violations(problem, pattern.levels) + _angle_violations(problem, pattern.angles, tolerance)
    fundamental = problem.harmonic_limits[0]
    for limit in (fundamental, *problem.limits):
        value = float(limit.value(problem.symmetry, pattern.angles, pattern.levels))
        if not limit.holds(value, tolerance):
            kind = "fundamental" if limit is fundamental else limit.kind
            found.append(Violation(kind, f"{limit.name} is {value:.10g}, not {limit.wanted(10)}"))
    if not abs(cosine := -problem.symmetry.coefficient(pattern.angles, pattern.levels, 1).imag) <= tolerance:
        found.append(Violation("fundamental", f"the fundamental has a cosine part of {cosine:.3g}"))
    return found


def level_violations(problem: Problem, levels: tuple[float, ...]) -> list[Violation]:
    index_of = {problem.levels[index]: index for index in problem.allowed_indices}
    if strangers := [level for level in levels if level not in index_of]:
        return [Violation("levels", f"level {strangers[0]:g} is not allowed")]
    if index_of[levels[0]] not in problem.start_indices:
        return [Violation("levels", f"it may not start on level {levels[0]:g}")]
    if not problem.symmetry.closes(levels[0], levels[-1]):
        return [Violation("levels", f"it starts on level {levels[0]:g}, so it may not end on {levels[-1]:g}")]
    return [
        Violation("levels", f"switch {number} goes from {before:g} to {after:g}, which is not one level")
        for number, (before, after) in enumerate(pairwise(levels), 1)
        if abs(index_of[after] - index_of[before]) != 1
    ]


def _angle_violations(problem: Problem, angles: tuple[float, ...], tolerance: float) -> list[Violation]:
    names = [
        "0",
        *(f"a{number}" for number in range(1, len(angles) + 1)),
        "pi/2" if problem.symmetry.mirrored else "pi",
    ]
    widths = np.diff([0.0, *angles, problem.symmetry.span])
    stretches = list(zip(pairwise(names), widths, problem.least_widths, strict=True))
    if problem.least_seam:
        stretches.append(((names[-2], "pi + a1"), widths[0] + widths[-1], problem.least_seam))
    return [
        Violation(
            "order" if width < 0 else "interlock",
            f"from {start} to {end} is {width:.9g} rad, and the interlock needs {least:.9g}",
        )
        for (start, end), width, least in stretches
        if width < least - tolerance
    ]
