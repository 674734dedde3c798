"""Each rule by which value functions bound a quarter-wave pattern, against the waveform in time.

The value functions here are random, so no rule is hidden by the room that a solved certificate has.
"""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from closed_forms import harmonic
from known_optima import random_case
from numpy.polynomial import legendre
from solved_leaves import interpolated, leaf_of, on_arc, powers_of, walk

from oppgen.model.objective import CURRENT, VOLTAGE, MachineCurrent
from oppgen.model.pattern import q_of
from oppgen.model.problem import HarmonicLimit
from oppgen.model.symmetry import QUARTER_WAVE
from oppgen.model.wave import Wave
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.inequalities import Inequalities
from oppgen.proof.checker.region import find_region

LEGS = ((0, 1), (math.pi / 3, -1), (math.pi / 3, 1))
"""(o, r) of the table in docs/certificates.md."""
KINDS = [(1, CURRENT), (1, VOLTAGE), (3, CURRENT), (3, VOLTAGE), (3, MachineCurrent(-0.7, (0.28, -0.96)))]
NONE = Ball(0.0)


class Along:
    """The checker's expressions, read off from its samples, along one pattern. Each layer has its own radius."""

    def __init__(self, problem, pattern, leaf, radii):
        self.problem, self.region, self.radii = problem, find_region(problem, ()), radii
        self.wave = Wave(QUARTER_WAVE, pattern.angles, pattern.levels, problem.phases)
        self.checker = Inequalities(problem, problem.m, self.region, (leaf,), Fraction(0), radii)

    def ripple(self, theta, *layers):
        e = self.wave.ripple(theta) / self.radii[list(layers)].min()
        return e.real, e.imag

    def flow(self, mode, low, high):
        (x, weights), layer, low = legendre.leggauss(24), mode[0], low + self.region.dwells[mode[0]]
        theta = low + (high - low) * (x + 1) / 2
        rates = on_arc(self.checker.flows([mode], NONE), self.region.spans[layer], theta, *self.ripple(theta, layer))
        return rates @ weights * (high - low) / 2

    def jump(self, source, target, theta):
        (edge,) = (each for each in self.region.edges if each[:2] == (source, target))
        samples = self.checker.jumps([edge], NONE)
        return on_arc(samples, (edge.low, edge.high), theta, *self.ripple(theta, source[0], target[0])).item()

    def boundary(self, samples, mode, theta):
        """At either end the ripple lies along (cos theta, sin theta)."""
        row = [each for each in self.region.modes if each[0] == mode[0]].index(mode)
        length = np.dot(self.ripple(theta, mode[0]), [math.cos(theta), math.sin(theta)])
        return interpolated(samples[row : row + 1], 0, length, 0).item()


def distance(p, q, one, two):
    """D of a cut, for switches at these theta."""
    (o_p, r_p), (o_q, r_q) = LEGS[p], LEGS[q]
    return (r_p if p == q else np.sign(q - p)) * (o_q + r_q * two - o_p - r_p * one)


@pytest.mark.parametrize(("phases", "objective"), KINDS, ids=lambda each: getattr(each, "name", each))
@pytest.mark.parametrize("seed", range(12))
def test_along_a_pattern_the_inequalities_add_up_to_its_cost_less_what_is_given_away(seed, phases, objective):
    (problem, pattern), rng = random_case(seed), np.random.default_rng(seed)
    seventh, (below, above) = float(harmonic(pattern.angles, pattern.levels, 7)), rng.uniform(0, 0.1, 2)
    limit = HarmonicLimit(7, seventh - below, seventh + above)
    problem = replace(problem, phases=phases, objective=objective, harmonics=(limit,))
    (events, modes), q, horizon = walk(problem, pattern), q_of(problem, pattern), problem.fold.horizon
    thetas, legs = [0, *(theta for theta, _ in events), horizon], [leg for _, leg in events]
    pairs = combinations(range(problem.pulses), 2) if phases == 3 else ()
    cuts = [(j + 1, rng.choice([legs[j], j % 3]), k + 1, rng.choice([legs[k], k % 3]), rng.random()) for j, k in pairs]
    multipliers, degree = rng.normal(size=2), 1 + seed % 2
    values = 0.1 * rng.normal(size=(len(find_region(problem, ()).modes), len(powers_of(problem, degree))))
    numbers = {"harmonics": np.column_stack([[1, 7], multipliers]), "cuts": np.reshape(cuts, (-1, 5))}
    leaf = leaf_of(problem, degree, values, cap=2 * q, radius=3 * q, bound=0.1, **numbers)
    along = Along(problem, pattern, leaf, q * rng.uniform(2, 3, problem.pulses + 1))

    total = sum(map(along.flow, modes, thetas, thetas[1:])) + sum(map(along.jump, modes, modes[1:], thetas[1:]))
    total += along.boundary(along.checker.starts(NONE), modes[0], 0.0)
    total += along.boundary(along.checker.ends(NONE), modes[-1], horizon)

    given_away = [max(multipliers[1] * below, -multipliers[1] * above)]
    for j, p, k, r, multiplier in cuts:
        named = int(legs[j - 1] == p) + int(legs[k - 1] == r)
        given_away.append(multiplier * (distance(p, r, thetas[j], thetas[k]) - problem.interlock * (named - 1)))
    assert min(given_away) >= 0
    assert total + sum(given_away) == pytest.approx(0.25 - 0.1, abs=1e-6)


@pytest.mark.parametrize(("p", "q"), list(product(range(3), repeat=2)))
def test_a_cut_is_never_negative(p, q):
    thirds, w1, w2 = replace(random_case(0)[0], phases=3).fold.distance(p, q)
    for one, two in (0, 0), (0, math.pi / 6), (math.pi / 6, math.pi / 6):
        assert thirds * math.pi / 3 + w1 * one + w2 * two == pytest.approx(abs(distance(p, q, one, two)), abs=1e-15)
