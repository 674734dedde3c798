"""A problem as the kernels of the local search read it, and the arrays in which they work.

`at` holds the angles behind a fixed 0, and `steps` the step heights that go with them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats, Ints
from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.problem import Problem

Complexes = NDArray[np.complex128]

_MARGIN = 1e-12
"""Added to the interlock, and taken off the limits on torque and loss, so that a result keeps them exactly."""


class Form(NamedTuple):
    phases: int
    voltage: bool
    mirrored: bool
    span: float
    share: float
    orders: Ints
    weights: Floats
    """These three are the measure's series."""
    coupling: complex
    """That of a salient machine, or 0."""
    widths: Floats
    """The least of each."""
    limited: Ints
    """The orders of the limited harmonics, 1 first."""
    limits: Floats
    """Shape (limited, 2)."""
    torques: Floats
    """A row for each limit on the torque: its order, the cosine and the sine of alpha, and the most order times |R|."""
    losses: Floats
    """A row for each limit on the loss: the cosine and the sine of phi, the gains of the two kinds of edge, which add
    up to 1, and the most that the edges may add up to."""


class Work(NamedTuple):
    """The constraints are the width of each level, and the first and the last width together. Then come two for each
    limited harmonic, torque and loss: the real and the imaginary part."""

    multipliers: Floats
    estimates: Floats
    """The next multipliers."""
    grad: Floats
    hess: Floats
    """Only its lower triangle counts."""
    waves: Complexes
    """For each odd order l and each step: its share of l times that order's coefficient."""
    slopes: Complexes
    curves: Complexes
    """The first and the second derivative of one torque or loss by each angle."""


def form_of(problem: Problem) -> Form:
    share, orders, weights = problem.measure.series
    limits, saliency = np.array(sorted(problem.harmonic_limits), dtype=float), problem.objective.saliency
    torques = [_torque_row(each) for each in problem.other_limits if isinstance(each, TorqueLimit)]
    losses = [_loss_row(each) for each in problem.other_limits if isinstance(each, SwitchingLimit)]
    return Form(
        phases=problem.phases,
        voltage=problem.objective.decay == 0,
        mirrored=problem.symmetry.mirrored,
        span=problem.symmetry.span,
        share=share,
        orders=orders.astype(np.int64),
        weights=weights,
        coupling=saliency.coupling if saliency else 0j,
        widths=np.array([*problem.least_widths, problem.least_seam]) + _MARGIN,
        limited=limits[:, 0].astype(np.int64),
        limits=limits[:, 1:].copy(),
        torques=np.array(torques, dtype=float).reshape(-1, 4),
        losses=np.array(losses, dtype=float).reshape(-1, 5),
    )


def empty_work(form: Form, steps: int) -> Work:
    """For patterns with so many entries in `at`."""
    rows = steps + 1 + 2 * (len(form.limited) + len(form.torques) + len(form.losses))
    highest = int(max(form.limited[-1], form.orders.max(initial=0), form.torques[:, 0].max(initial=0) + 1))
    waves = np.zeros((highest // 2 + 1, steps), dtype=complex)
    slopes, curves = np.zeros((2, steps), dtype=complex)
    return Work(np.zeros(rows), np.zeros(rows), np.zeros(steps), np.zeros((steps, steps)), waves, slopes, curves)


def _torque_row(limit: TorqueLimit) -> tuple[float, ...]:
    """The factor of the order gives it the size of a harmonic, so that the same penalties serve."""
    return limit.order, *limit.direction, max(limit.order * limit.radius - _MARGIN, 0.0)


def _loss_row(limit: SwitchingLimit) -> tuple[float, ...]:
    both = limit.on_w + limit.off_w
    if both == 0:
        return *limit.direction, 0.0, 0.0, math.inf
    return *limit.direction, limit.on_w / both, limit.off_w / both, max(limit.high / both - _MARGIN, 0.0)
