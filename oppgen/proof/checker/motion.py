"""How the ripple moves in each mode, and what it costs. Numbers in brackets cite docs/certificates.md.

A periodic fold takes the ripple in the rotor's frame, where it is the w of (25). Any other takes e itself.
Arrays have the axes (inequality, theta, x, y).
"""

from collections.abc import Sequence

import numpy as np

from oppgen.model.objective import Saliency
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import Ball, Number
from oppgen.proof.checker.region import Mode

Vector = tuple[Ball, Ball]
"""Its x and y components. With one phase y is 0."""


def voltage(problem: Problem, modes: Sequence[Mode]) -> Vector:
    """The voltage across the load in each of `modes`, per unit of Vdc/2, with the axes (mode, 1, 1, 1)."""
    legs = list(zip(*modes, strict=True))[1:]
    u = [Ball(np.array(problem.levels, dtype=float)[list(leg)].reshape(-1, 1, 1, 1)) for leg in legs]
    if len(u) == 1:
        return u[0], u[0] * 0.0
    return (2.0 * u[0] + u[2] - u[1]) / 3, -(u[1] + u[2]) / Ball(3.0).map("sqrt")


def drift(problem: Problem, m: Number, modes: Sequence[Mode], theta: Ball) -> Vector:
    """de/dtheta by (4), in each of `modes`, at the modulation index `m` and the angles `theta` in radians."""
    x, y = voltage(problem, modes)
    if problem.phases == 3:
        y = y + m * theta.map("cos")
    return x - m * theta.map("sin"), y


def velocity(problem: Problem, moved: Vector, theta: Ball, ripple: Vector) -> Vector:
    """The ripple's derivative in the fold's frame, where de/dtheta is `moved`."""
    if not problem.fold.periodic:
        return moved
    sigma, (cosine, sine) = problem.objective.saliency or Saliency(0.0, (1.0, 0.0))
    along_d, along_q = (Ball(1.0) + sigma).map("sqrt"), (Ball(1.0) - sigma).map("sqrt")
    x, y = _times(_times(moved, (theta.map("cos"), -theta.map("sin"))), (Ball(cosine), Ball(sine)))
    return (x + ripple[1] / along_q) * along_d, (y - ripple[0] / along_d) * along_q


def square(problem: Problem, theta: Ball, ripple: Vector) -> Ball:
    """The integrand of (5), or that of (24). Its degree in the ripple is 2, and in (cos theta, sin theta) at most 2."""
    x, y = ripple
    if problem.fold.periodic or (saliency := problem.objective.saliency) is None:
        return x * x + y * y
    mean, kappa = _weights(saliency)
    turned = (x * x - y * y) * (2.0 * theta).map("cos") + 2.0 * x * y * (2.0 * theta).map("sin")
    return (x * x + y * y) * mean + turned * kappa


def least_weight(problem: Problem) -> Number:
    """In whatever direction e lies, the integrand of (24) is at least this many times |e|^2."""
    if (saliency := problem.objective.saliency) is None:
        return 1.0
    mean, kappa = _weights(saliency)
    return mean - Ball(kappa.magnitude)


def _weights(saliency: Saliency) -> tuple[Ball, Ball]:
    """The two of (24). The first is 1, but for the rounding of the direction."""
    cosine, sine = map(Ball, saliency.direction)
    return cosine * cosine + sine * sine, (cosine * cosine - sine * sine) * saliency.sigma


def _times(one: Vector, other: Vector) -> Vector:
    """As complex numbers."""
    return one[0] * other[0] - one[1] * other[1], one[0] * other[1] + one[1] * other[0]
