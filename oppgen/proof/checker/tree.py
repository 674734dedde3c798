"""Walk a certificate's tree. Each split has both of its sides, so the leaves cover every pattern."""

import math
from collections.abc import Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from oppgen.model.certificate import Certificate, Leaf, Proof, Split, Subdivision
from oppgen.model.interval import Squares
from oppgen.model.objective import Integrand
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.boxes import prove_boxes
from oppgen.proof.checker.leaf import find_shortfall
from oppgen.proof.checker.multipliers import LOSS, named_limits
from oppgen.proof.checker.outcome import LARGEST_NUMBER, NO_BOUND, NO_PATTERN, SMALLEST_SCALE, Exact, require
from oppgen.proof.checker.region import Test, find_region
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError
from oppgen.support.rounding import float_below, root_below

HIGHEST_DEGREE = 8
"""Of a leaf. It keeps each polynomial within the 100 nodes that `bernstein.py` allows for."""
DEEPEST_TREE = 600
_NEGLIGIBLE_CLAIM = 1e-100
"""A leaf that claims less than this for (Q / cap)^2 is not checked, and proves 0."""


class ShortfallError(CheckError):
    """A leaf's inequalities do not hold within its slack. `missing` is a guess at how much more they need."""

    def __init__(self, missing: float) -> None:
        super().__init__(f"an inequality of the certificate does not hold (it lacks a slack of about {missing:.2g})")
        self.missing = missing


def prove(problem: Problem, proof: Proof, meter: Meter | None = None) -> float:
    """A proved lower bound on the Q of every feasible pattern, or inf if it is proved that there is none.

    `meter` counts the work. Raises CheckError if the certificate is malformed, or if a claim in it does not hold.
    """
    return root_below(_prove(problem, problem.m, proof, 1, meter or Meter())[0])


def prove_interval(problem: Problem, high: float, proof: Proof, meter: Meter | None = None) -> Squares:
    """As `prove`, for every m from the problem's to `high`: the Bernstein coefficients of a bound on Q^2."""
    require(problem.m <= high < LARGEST_NUMBER, "its interval is empty")
    low, middle, last = map(float_below, _prove(problem, high, proof, 2, meter or Meter()))
    return low, middle, last


def _prove(problem: Problem, high: float, proof: Proof, ends: int, meter: Meter) -> Exact:
    """`ends` is 1 for a point and 2 for an interval: so many `Leaf`s belong to each leaf of the tree."""
    if isinstance(proof, Subdivision):
        return prove_boxes(problem, high, proof, meter)
    require(problem.has_value_functions, "value functions cannot bound this problem")
    least = NO_PATTERN
    for number, tests in enumerate(leaf_tests(problem, proof, ends)):
        found = prove_ends(problem, high, tests, proof.leaves[ends * number : ends * (number + 1)], meter)
        least = tuple(map(min, least, found))
        if max(least) <= 0:  # No other leaf can raise that.
            return NO_BOUND
    return NO_PATTERN if conclude(problem, root_below(min(least))) == math.inf else least


def conclude(problem: Problem, bound: float) -> float:
    """`bound`, or inf if it is above the Q of any waveform at all. That shows that there is no pattern."""
    return math.inf if bound > largest_q(problem) else bound


def largest_q(problem: Problem) -> float:
    """At least the Q of any waveform within the problem's levels whose b_1 is its m, or more.

    By Parseval the squares of the b_l add up to at most 2 max(u)^2, and the current divides each by l^2 >= 9.
    A salient machine at most doubles Q^2, but it has three phases, and so l^2 >= 25.
    """
    square = 2.0 * Ball(max(map(abs, problem.levels))) ** 2 - Ball(problem.m) ** 2
    root = Ball(max(float(square.upper), 1e-6)).map("sqrt")
    return float((root / 3 if problem.objective.integrand is Integrand.RIPPLE else root).upper)


def leaf_tests(problem: Problem, certificate: Certificate, ends: int = 1) -> list[tuple[Test, ...]]:
    """For each leaf, the tests on the way to it from the root. Raises CheckError unless each has `ends` `Leaf`s."""
    require(_is_matrix(certificate.tree) and certificate.tree.shape[1] == 4, "its tree has the wrong shape")
    pending: list[tuple[Test, ...]] = [()]
    found: list[tuple[Test, ...]] = []
    for kind, event, leg, value in certificate.tree.tolist():
        require(bool(pending) and kind in tuple(Split), "its tree has a stray node")
        tests = pending.pop()
        require(len(found) < len(certificate.leaves), "its leaves do not cover the problem")
        if kind == Split.LEAF:
            found.append(tests)
            continue
        first_event = 0 if kind == Split.LEVEL else 1  # There is a layer 0, but no switch 0.
        known = event in range(first_event, problem.switches + 1) and leg in range(problem.phases)
        require(known and math.isfinite(value), "a split names no switch of the pattern")
        require(len(tests) < DEEPEST_TREE, "its tree is too deep")
        pending += [(*tests, (Split(int(kind)), int(event), int(leg), value, holds)) for holds in (False, True)]
    require(not pending and ends * len(found) == len(certificate.leaves), "its leaves do not cover the problem")
    return found


def prove_ends(problem: Problem, high: float, tests: tuple[Test, ...], ends: Sequence[Leaf], meter: Meter) -> Exact:
    """A proved bound on the Q^2 of the feasible patterns that pass these tests, from the problem's m to `high`.

    `ends` has the leaf of a point, or those of an interval's two ends.
    """
    region = find_region(problem, tests, meter)
    if not region.modes:
        return NO_PATTERN
    for leaf in ends:
        _validate(problem, leaf)
    require(_alike(ends[0], ends[-1]), "the two ends of an interval have different shapes")
    shares = claimed(ends, Fraction(high) - Fraction(problem.m))
    if max(shares) < _NEGLIGIBLE_CLAIM:
        return NO_BOUND
    with np.errstate(all="ignore"):
        missing = find_shortfall(problem, high, region, ends, meter)
    if missing != 0:
        raise ShortfallError(missing)
    return tuple(share * Fraction(float(ends[0].cap)) ** 2 for share in shares)


def claimed(ends: Sequence[Leaf], width: Fraction) -> list[Fraction]:
    """The Bernstein coefficients of what (12) and (14) give for (Q / cap)^2, if the inequalities hold.

    `ends` has the leaf of a point, or those of the two ends of an interval that is `width` wide in m.
    """
    low, high = (Fraction(float(leaf.bound)) for leaf in (ends[0], ends[-1]))
    middle = (low + high + (_multiplier_of_b1(ends[0]) - _multiplier_of_b1(ends[-1])) * width) / 2
    return [min(each - Fraction(float(ends[0].slack)), Fraction(1)) for each in (low, middle, high)]


def _multiplier_of_b1(leaf: Leaf) -> Fraction:
    """lambda_1, or 0 if the leaf has none. `_validate` allows no second."""
    return Fraction(float(leaf.harmonics[leaf.harmonics[:, 0] == 1, 1].sum()))


def _alike(one: Leaf, other: Leaf) -> bool:
    def shape(leaf: Leaf) -> tuple[Any, ...]:
        scales = [leaf.degree, leaf.cap, leaf.radius, leaf.slack]
        return scales, leaf.modes, leaf.arcs, leaf.values.shape, leaf.harmonics[:, 0], leaf.cuts[:, :4]

    return all(map(np.array_equal, shape(one), shape(other)))


def _validate(problem: Problem, leaf: Leaf) -> None:
    arrays = (leaf.modes, leaf.arcs, leaf.values, leaf.harmonics, leaf.cuts)
    shaped = all(map(_is_matrix, arrays)) and len(leaf.modes) == len(leaf.arcs) == len(leaf.values)
    columns = ((leaf.modes, 4), (leaf.arcs, 2), (leaf.harmonics, 2), (leaf.cuts, 5))
    require(shaped and all(array.shape[1] == count for array, count in columns), "a leaf has the wrong shape")
    numbers = (*arrays, leaf.cap, leaf.radius, leaf.bound, leaf.slack)
    require(all(np.all(np.abs(each) < LARGEST_NUMBER) for each in numbers), "a number is not finite")
    require(isinstance(leaf.degree, Integral) and 1 <= leaf.degree <= HIGHEST_DEGREE, "a degree is out of range")
    require(min(leaf.cap, leaf.radius) > SMALLEST_SCALE and leaf.slack >= 0, "a scale is not positive")
    require(bool(np.all(np.abs(leaf.arcs - math.pi / 4) < 1)), "an arc is outside the folded period")
    require(set(leaf.harmonics[:, 0]) <= set(named_limits(problem)), "it has a multiplier with no limit")
    require(
        bool(np.all(leaf.harmonics[leaf.harmonics[:, 0] == LOSS, 1] <= 0)), "the multiplier of the loss is positive"
    )
    for names in (leaf.harmonics[:, :1], leaf.cuts[:, :4]):
        require(len(np.unique(names, axis=0)) == len(names), "a multiplier is repeated")
    for first, first_leg, second, second_leg, multiplier in leaf.cuts.tolist():
        ordered = {first, second} <= set(range(1, problem.switches + 1)) and first < second
        legs = problem.phases == 3 and {first_leg, second_leg} <= {0, 1, 2}
        require(ordered and legs and multiplier >= 0, "an interlock cut is not valid")


def _is_matrix(array: np.ndarray) -> bool:
    """The rounding analysis is for doubles, so no other kind of float may get in."""
    return array.ndim == 2 and array.dtype in (np.float64, np.int64)
