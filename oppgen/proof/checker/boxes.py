"""Prove a bound by branching on the angles. docs/certificates.md has the specification."""

import math
from collections.abc import Iterator
from fractions import Fraction
from numbers import Integral

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Subdivision
from oppgen.model.limit import HarmonicLimit
from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.problem import Problem, level_sequences
from oppgen.proof.checker.ball import PI, Ball
from oppgen.proof.checker.box_bound import TREE_WORK, Verdict, check_tree, workspace
from oppgen.proof.checker.box_task import Task
from oppgen.proof.checker.outcome import LARGEST_NUMBER, NO_PATTERN, SMALLEST_SCALE, Exact, require
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError

HIGHEST_ORDER = 999
"""The highest harmonic that may count in Q. The rounding that `box_task.py` allows for rests on it."""


def steps_of(problem: Problem, levels: tuple[float, ...]) -> Floats:
    """s_0 of (1), then the step of each switch, per unit of Vdc/2. Their rounding is within the error of (15)."""
    return np.diff([0.0 if problem.symmetry.mirrored else levels[0], *levels])


def make_task(problem: Problem, high: float, cap: float, slope: float, highest: int) -> Task:
    """The task for the patterns whose b_1 is from the problem's m to `high`.

    `cap` is the unit of Q, `slope` is that of the claim, and the harmonics up to the order `highest` count in Q.
    """
    symmetry = problem.symmetry
    limits = {limit.order: limit for limit in (*problem.harmonics, HarmonicLimit(1, problem.m, high))}
    counted = [order for order in range(3, highest + 1, 2) if problem.phases == 1 or order % 3]
    if problem.objective.saliency:  # Its terms are the R_k, and no harmonic by itself.
        counted = []
    rotor = np.array(sorted(_rotor_rows(problem, cap, highest)), dtype=float).reshape(-1, 5)
    orders = sorted({*counted, *limits, *(int(order) + side for order in rotor[:, 0] for side in (-1, 1))})
    ranges = [limits.get(order, HarmonicLimit(order, -math.inf, math.inf)).part_ranges(symmetry) for order in orders]
    # A weight that cannot be enclosed counts as 0. The factors just below 1 cover the rounding of their own lines.
    squares = np.nan_to_num(problem.objective.squared_weights(np.array(orders, float), Ball, PI).lower, posinf=0.0)
    weights = np.sqrt(np.maximum(squares, 0.0)) / cap * (1 - 1e-13)
    interlock = problem.interlock * (1 - 1e-14)
    before_first, after_last, _ = symmetry.margins(interlock, len(problem.levels))
    return Task(
        mirrored=symmetry.mirrored,
        span=symmetry.span,
        drops_images=not symmetry.mirrored and problem.mirror_invariant,
        interlock=interlock,
        first=before_first,
        last=symmetry.span - after_last + 1e-15,
        orders=np.array(orders, dtype=np.int64),
        weights=np.where(np.isin(orders, counted), weights, 0.0),
        limits=np.array(ranges, dtype=float),
        rotor=rotor,
        losses=np.array(list(_loss_rows(problem)), dtype=float).reshape(-1, 5),
        slope=slope,
    )


def _rotor_rows(problem: Problem, cap: float, highest: int) -> Iterator[tuple[float, ...]]:
    """Those of `Task.rotor`: the terms of (21), and the limits of (22)."""
    if saliency := problem.objective.saliency:
        cosine, sine = saliency.direction
        for sign, direction in ((1, (cosine, sine)), (-1, (sine, -cosine))):
            weight = math.sqrt((1 + sign * saliency.sigma) / 2) / cap * (1 - 1e-13)
            yield from ((order, *direction, weight, math.inf) for order in range(6, highest, 6))
    for limit in problem.other_limits:
        if isinstance(limit, TorqueLimit) and limit.radius < LARGEST_NUMBER:
            yield limit.order, *limit.direction, 0.0, limit.radius * (1 + 1e-13)


def _loss_rows(problem: Problem) -> Iterator[tuple[float, ...]]:
    """Those of `Task.losses`, scaled so that the two gains add up to 1."""
    for limit in problem.other_limits:
        if isinstance(limit, SwitchingLimit) and limit.high < LARGEST_NUMBER * (both := limit.on_w + limit.off_w):
            yield *limit.direction, limit.on_w / both, limit.off_w / both, limit.high / both * (1 + 1e-13)


def prove_boxes(problem: Problem, high: float, proof: Subdivision, meter: Meter) -> Exact:
    """A proved bound on Q^2, which is a straight line from the problem's m to `high`. `meter` counts the work.

    Raises CheckError if the certificate is malformed, or if a box does not reach its bound.
    """
    _validate(problem, high, proof)
    # With no harmonic in Q, a box can only reach the bound 1 by being empty.
    highest, goal = (1, 1.0) if proof.bound == math.inf else (int(proof.highest), float(proof.bound))
    task = make_task(problem, high, float(proof.cap), float(proof.slope), highest)
    work, unread = workspace(task, problem.switches), np.array(proof.splits)
    for levels in level_sequences(problem):
        work.spent[0] = TREE_WORK
        verdict, entries = check_tree(task, steps_of(problem, levels), unread, goal, work, meter.left)
        meter.charge(work.spent[0])
        if verdict == Verdict.FALLS_SHORT:
            raise CheckError("a box of the certificate does not reach its bound")
        require(verdict == Verdict.HOLDS, "its boxes do not cover the problem")
        unread = unread[entries:]
    require(len(unread) == 0, "its tree has a stray node")
    return _line_of(proof)


def _line_of(proof: Subdivision) -> Exact:
    """What the certificate claims for Q^2, as the Bernstein coefficients of its straight line."""
    if proof.bound == math.inf:
        return NO_PATTERN
    bound, unit = Fraction(float(proof.bound)), Fraction(float(proof.cap)) ** 2
    first, last = bound * unit, (bound + Fraction(float(proof.slope))) * unit
    return first, (first + last) / 2, last


def _validate(problem: Problem, high: float, proof: Subdivision) -> None:
    require(
        isinstance(proof.splits, np.ndarray) and proof.splits.dtype == np.uint8 and proof.splits.ndim == 1,
        "its tree has the wrong shape",
    )
    in_range = SMALLEST_SCALE < proof.cap < LARGEST_NUMBER and abs(proof.slope) < LARGEST_NUMBER
    require(in_range and proof.bound > -LARGEST_NUMBER, "a number is out of range")
    require(proof.slope == 0 or (problem.m < high and proof.bound < math.inf), "it has a slope that it cannot have")
    require(isinstance(proof.highest, Integral) and 1 <= proof.highest <= HIGHEST_ORDER, "an order is out of range")
