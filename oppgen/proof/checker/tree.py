"""Walk a certificate's tree. Each split has both of its sides, so the leaves cover every pattern."""

import math
from fractions import Fraction
from numbers import Integral

import numpy as np

from oppgen.model.certificate import Certificate, Leaf, Split
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.inequalities import Inequalities
from oppgen.proof.checker.region import Test, find_region
from oppgen.support.errors import CheckError

HIGHEST_DEGREE = 8
DEEPEST_TREE = 600


class ShortfallError(CheckError):
    """A leaf's inequalities do not hold within its slack."""

    def __init__(self, missing: float) -> None:
        super().__init__(f"an inequality of the certificate does not hold (it lacks a slack of about {missing:.2g})")
        self.missing = missing


def prove(problem: Problem, certificate: Certificate) -> float:
    """A proved lower bound on the Q of every feasible pattern, or inf if it is proved that there is none.

    Raises CheckError if the certificate is malformed, or if a claim in it does not hold.
    """
    regions = leaf_tests(problem, certificate)
    least = math.inf
    for tests, leaf in zip(regions, certificate.leaves, strict=True):
        least = min(least, prove_leaf(problem, tests, leaf)) if least else 0.0
    return conclude(problem, least)


def conclude(problem: Problem, bound: float) -> float:
    """A bound above the Q of any waveform at all shows that there is no pattern."""
    return math.inf if bound > largest_q(problem) else bound


def largest_q(problem: Problem) -> float:
    """By Parseval the squares of the b_l add up to at most 2 max(u)^2, and the current divides each by l^2 >= 9."""
    square = 2.0 * Ball(max(map(abs, problem.levels))) ** 2 - Ball(problem.m) ** 2
    root = Ball(max(float(square.upper), 1e-6)).map("sqrt")
    return float((root / 3 if problem.objective == "current" else root).upper)


def leaf_tests(problem: Problem, certificate: Certificate) -> list[tuple[Test, ...]]:
    """For each leaf, the tests on the way to it from the root."""
    _require(_is_matrix(certificate.tree) and certificate.tree.shape[1] == 4, "its tree has the wrong shape")
    pending: list[tuple[Test, ...]] = [()]
    found = []
    for kind, event, leg, value in certificate.tree.tolist():
        _require(bool(pending) and kind in tuple(Split), "its tree has a stray node")
        tests = pending.pop()
        if kind == Split.LEAF:
            found.append(tests)
            continue
        known = event in range(kind != Split.LEVEL, problem.pulses + 1) and leg in range(problem.phases)
        _require(known and math.isfinite(value), "a split names no switch of the pattern")
        _require(len(tests) < DEEPEST_TREE, "its tree is too deep")
        pending += [(*tests, (Split(int(kind)), int(event), int(leg), value, holds)) for holds in (False, True)]
    _require(not pending and len(found) == len(certificate.leaves), "its leaves do not cover the problem")
    return found


def prove_leaf(problem: Problem, tests: tuple[Test, ...], leaf: Leaf) -> float:
    """A proved lower bound on the Q of the feasible patterns that pass these tests, by (12) of docs/method.md."""
    region = find_region(problem, tests)
    if not region.modes:
        return math.inf
    _validate(problem, leaf)
    share = min(Fraction(float(leaf.bound)) - Fraction(float(leaf.slack)), Fraction(1))
    if share < 1e-100:
        return 0.0
    with np.errstate(all="ignore"):
        missing = Inequalities(problem, region, leaf).shortfall()
    if missing != 0:
        raise ShortfallError(missing)
    return _root_below(share * Fraction(float(leaf.cap)) ** 2)


def _root_below(square: Fraction) -> float:
    """The largest double that is not above the root. It is the same on every machine, as a stored bound needs."""
    root = math.sqrt(square) * (1 + 1e-15)
    while Fraction(root) ** 2 > square:
        root = math.nextafter(root, 0.0)
    return root


def _validate(problem: Problem, leaf: Leaf) -> None:
    arrays = (leaf.modes, leaf.arcs, leaf.values, leaf.harmonics, leaf.cuts)
    shaped = all(map(_is_matrix, arrays)) and len(leaf.modes) == len(leaf.arcs) == len(leaf.values)
    _require(shaped and [arrays[k].shape[1] for k in (0, 1, 3, 4)] == [4, 2, 2, 5], "a leaf has the wrong shape")
    numbers = (*arrays, leaf.cap, leaf.radius, leaf.bound, leaf.slack)
    _require(all(np.all(np.abs(each) < 1e30) for each in numbers), "a number is not finite")
    _require(isinstance(leaf.degree, Integral) and 1 <= leaf.degree <= HIGHEST_DEGREE, "a degree is out of range")
    _require(min(leaf.cap, leaf.radius) > 1e-30 and leaf.slack >= 0, "a scale is not positive")
    _require(bool(np.all(np.abs(leaf.arcs - math.pi / 4) < 1)), "an arc is outside the quarter period")
    _require(set(leaf.harmonics[:, 0]) <= {limit.order for limit in problem.limits}, "it uses a harmonic with no limit")
    for names in (leaf.harmonics[:, :1], leaf.cuts[:, :4]):
        _require(len(np.unique(names, axis=0)) == len(names), "a multiplier is repeated")
    for first, first_leg, second, second_leg, multiplier in leaf.cuts.tolist():
        ordered = {first, second} <= set(range(1, problem.pulses + 1)) and first < second
        legs = problem.phases == 3 and {first_leg, second_leg} <= {0, 1, 2}
        _require(ordered and legs and multiplier >= 0, "an interlock cut is not valid")


def _is_matrix(array: np.ndarray) -> bool:
    """The rounding analysis is for doubles, so no other kind of float may get in."""
    return array.ndim == 2 and array.dtype in (np.float64, np.int64)


def _require(condition: bool, reason: str) -> None:
    if not condition:
        raise CheckError(f"the certificate is malformed: {reason}")
