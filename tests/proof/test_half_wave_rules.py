"""Each rule by which value functions bound a half-wave pattern, against the waveform in time.

The value functions here are random, so no rule is hidden by the room that a solved certificate has.
"""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from closed_forms import mirror_image
from known_optima import THREE, TWO, amplitudes, random_half_wave
from numpy.polynomial import legendre
from scipy.optimize import brentq
from solved_leaves import interpolated, leaf_of, on_arc, powers_of, prove_leaf

from oppgen.model.certificate import Split
from oppgen.model.objective import CURRENT, VOLTAGE, MachineCurrent
from oppgen.model.pattern import Pattern, q_of
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.model.wave import Wave
from oppgen.proof.checker import inequalities
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.bernstein import nodes
from oppgen.proof.checker.grid import cover
from oppgen.proof.checker.inequalities import Inequalities, WallCase
from oppgen.proof.checker.leaf import find_shortfall
from oppgen.proof.checker.region import find_region, seams
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError

T = math.pi / 3
ORIGINS = (0, 2 * T, T)
SMALL = Problem(TWO, 50, 50, 1, 0.8, 3, symmetry=HALF_WAVE)
NONE = Ball(0.0)


def random_three_phase(seed, most_pulses=3):
    problem, pattern = random_half_wave(seed, most_pulses)
    rng = np.random.default_rng(seed)
    delta = rng.uniform(-math.pi, math.pi)
    salient = MachineCurrent(rng.uniform(-0.9, 0.9), (math.cos(delta), math.sin(delta)))
    return replace(problem, phases=3, objective=[salient, CURRENT, salient, VOLTAGE][seed % 4]), pattern


def run_of(problem, pattern):
    """The folded angles from 0 to T, the leg of each switch, and the mode between each two angles."""
    switches = sorted((angle % T, (0, 2, 1)[int(angle // T)]) for angle in pattern.angles)
    thetas = np.array([0, *(theta for theta, _ in switches), T])
    places = np.add.outer((thetas[1:] + thetas[:-1]) / 2, ORIGINS)
    played = np.array(pattern.levels)[np.searchsorted(pattern.angles, places)]
    return thetas, [leg for _, leg in switches], [(k, *map(problem.levels.index, u)) for k, u in enumerate(played)]


def holds_run(problem, pattern):
    region, (thetas, legs, modes) = find_region(problem, ()), run_of(problem, pattern)
    arcs = {edge[:3]: edge[3:] for edge in region.edges}
    found = [arcs.get(each, (math.inf, 0)) for each in zip(modes, modes[1:], legs, strict=False)]
    is_closed = (modes[0], modes[-1]) in seams(problem, region.modes)
    return is_closed and all(low <= theta <= high for (low, high), theta in zip(found, thetas[1:], strict=False))


@pytest.mark.parametrize("seed", range(120))
def test_the_region_holds_each_pattern_or_an_image_that_is_as_good(seed):
    problem, pattern = random_three_phase(seed)
    image = Pattern(*map(tuple, mirror_image(pattern.angles, pattern.levels)))
    held = [holds_run(problem, each) for each in (pattern, image)]
    first, mirrored = (run_of(problem, each)[2][0][1:] for each in (pattern, image))
    assert problem.fold.mirror(first, len(problem.levels) - 1) == mirrored
    if problem.objective.saliency:
        assert all(held)
    else:
        assert sum(held) == (2 if first == mirrored else 1)


@pytest.mark.parametrize("seed", range(60))
def test_a_cut_measures_the_way_between_two_switches_and_is_never_negative(seed):
    problem, pattern = random_three_phase(seed)
    thetas, legs, _ = run_of(problem, pattern)
    for (one, first_leg), (two, second_leg) in combinations(zip(thetas[1:], legs, strict=False), 2):
        for p, q in product(range(3), repeat=2):
            thirds, w1, w2 = problem.fold.distance(p, q)
            distance, apart = thirds * T + w1 * one + w2 * two, ORIGINS[q] + two - ORIGINS[p] - one
            assert distance >= (problem.interlock - 1e-12 if (p, q) == (first_leg, second_leg) else 0)
            assert min(abs(distance - sign * apart % math.pi) for sign in (1, -1)) < 1e-12


class Along:
    """The checker's expressions, read off from its samples, along one pattern."""

    def __init__(self, problem, pattern, leaf):
        self.problem, self.leaf, self.region = problem, leaf, find_region(problem, ())
        self.wave = Wave(HALF_WAVE, pattern.angles, pattern.levels, 3)
        radii = np.full(problem.switches + 1, leaf.radius)
        self.checker = Inequalities(problem, problem.m, self.region, (leaf,), Fraction(0), radii)

    def ripple(self, theta):
        """w over the wall's radius."""
        sigma, direction = self.problem.objective.saliency or (0, (1, 0))
        turned = self.wave.ripple(theta) * complex(*direction) * np.exp(-1j * theta)
        return (turned.real * math.sqrt(1 + sigma) + 1j * turned.imag * math.sqrt(1 - sigma)) / self.leaf.radius

    def state(self, theta):
        """That, drawn back to the wall, and its nearness s."""
        w = self.ripple(theta)
        nearness = 1 / np.maximum(np.abs(w), 1) if self.problem.ripple_axes else np.ones_like(theta)
        return w * nearness, nearness

    def read(self, samples, theta, x, y):
        return on_arc(samples, (0, T), theta, x, y)

    def wall(self, mode, theta, n, nearness):
        total = 0.0
        for side in (1, -1):
            u = np.where(side * n.real >= 0, np.tan(np.angle(side * n) / 2), 0)
            samples = self.checker.walls([mode], WallCase(nearness, side), NONE)
            total += (side * n.real >= 0) * self.read(samples, theta, u, 0) / (1 + u * u) ** (samples.mid.shape[2] // 2)
        return total

    def flow(self, mode, low, high):
        """The integral of the expressions, and of the cost that the wall leaves out. Both leap at the wall."""
        grid, (x, weights) = np.linspace(low, high, 2000), legendre.leggauss(24)
        crossings = np.flatnonzero(np.diff(np.abs(self.ripple(grid)) > 1))
        ends = [brentq(lambda at: abs(self.ripple(at)) - 1, *grid[k : k + 2]) for k in crossings]
        ends = sorted([*ends, *np.linspace(low, high, 40)])
        theta = np.concatenate([a + (b - a) * (x + 1) / 2 for a, b in pairwise(ends)])
        w, s = self.state(theta)
        rates = self.read(self.checker.flows([mode], NONE), theta, w.real, w.imag)
        if s.min() < 1:
            rates = np.where(s < 1, s * self.wall(mode, theta, w, 1) + (1 - s) * self.wall(mode, theta, w, 0), rates)
        left_out = (1 / s**2 - 3 + 2 * s) * (self.leaf.radius / self.leaf.cap) ** 2 / T
        return np.array([rates, left_out]) @ np.outer(np.diff(ends) / 2, weights).ravel()

    def jump(self, source, target, theta):
        (edge,) = (each for each in self.region.edges if each[:2] == (source, target))
        w, _ = self.state(np.array([theta]))
        return self.read(self.checker.jumps([edge], NONE), theta, w.real, w.imag).item()

    def seam(self, first, last):
        row = seams(self.problem, self.region.modes).index((first, last))
        w, _ = self.state(np.zeros(1))
        return interpolated(self.checker.seams(NONE)[row : row + 1], 0, w.real, w.imag).item()


@pytest.mark.parametrize("wall", [5.0, 1.0, 0.3])
@pytest.mark.parametrize("seed", range(12))
def test_along_a_pattern_the_inequalities_add_up_to_its_cost_less_what_is_given_away(seed, wall):
    (problem, pattern), rng = random_three_phase(seed, most_pulses=2), np.random.default_rng(seed)
    if not holds_run(problem, pattern):
        pattern = Pattern(*map(tuple, mirror_image(pattern.angles, pattern.levels)))
    size = 1.2 * amplitudes(pattern, np.array([7])).item()
    problem = replace(problem, harmonics=(HarmonicLimit(7, 0.0, size),))
    q, (thetas, legs, modes) = q_of(problem, pattern), run_of(problem, pattern)
    multipliers, (p, r) = rng.normal(size=4), rng.integers(3, size=2) if seed % 2 else legs[:2]
    values = 0.1 * rng.normal(size=(len(find_region(problem, ()).modes), len(powers_of(problem, 1))))
    numbers = {"harmonics": np.column_stack([[1, -1, 7, -7], multipliers]), "cuts": np.array([[1, p, 2, r, 0.7]])}
    along = Along(problem, pattern, leaf_of(problem, 1, values, cap=2 * q, radius=wall * q, bound=0.1, **numbers))

    flows, left_out = sum(map(along.flow, modes, thetas, thetas[1:]))
    total = flows + sum(map(along.jump, modes, modes[1:], thetas[1:])) + along.seam(modes[0], modes[-1])

    seventh = 2 / (7 * math.pi) * np.diff(pattern.levels) @ np.exp(7j * np.array(pattern.angles))
    for_limit = size * np.hypot(*multipliers[2:]) + multipliers[2:] @ [seventh.real, seventh.imag]
    way = thetas[2] - thetas[1] if p == r else (ORIGINS[p] - ORIGINS[r]) % math.pi + thetas[1] - thetas[2]
    for_cut = 0.7 * (way - problem.interlock * (int(legs[0] == p) + int(legs[1] == r) - 1))
    assert min(left_out, for_limit, for_cut) >= 0
    assert total + left_out + for_limit + for_cut == pytest.approx(0.25 - 0.1, abs=1e-6)


@pytest.mark.parametrize(("nearness", "side"), list(product((0, 1), (1, -1))))
def test_each_case_of_the_wall_is_asked_of_each_mode(monkeypatch, nearness, side):
    region, leaf, walls = find_region(SMALL, ()), leaf_of(SMALL, 1, 0.0, slack=0.01), Inequalities.walls
    assert find_shortfall(SMALL, SMALL.m, region, (leaf,), Meter()) == 0
    for broken in region.modes[0], region.modes[-1]:

        def lowered(self, modes, case, allowance, broken=broken):
            drops = [1e4 * (mode == broken and case == (nearness, side)) for mode in modes]
            return walls(self, modes, case, allowance) - np.reshape(drops, (-1, 1, 1, 1))

        monkeypatch.setattr(Inequalities, "walls", lowered)
        assert find_shortfall(SMALL, SMALL.m, region, (leaf,), Meter()) > 0


@pytest.mark.parametrize(("used", "holds"), [(0.99, True), (1.01, False)])
def test_the_seam_gets_its_share_of_the_slack_and_no_more(used, holds):
    leaf = leaf_of(SMALL, 1, 0.0, bound=used * 0.25 / (SMALL.switches + 2), slack=1.0)
    assert (find_shortfall(SMALL, SMALL.m, find_region(SMALL, ()), (leaf,), Meter()) == 0) == holds


@pytest.mark.parametrize(("used", "holds"), [(0.99, True), (1.01, False)])
def test_the_flows_get_their_share_of_the_slack_and_no_more(used, holds):
    problem = replace(SMALL, m=math.sqrt(0.75 * used), objective=VOLTAGE)  # With no voltage the cost is -m^2 / T.
    leaf = leaf_of(problem, 1, 0.0, slack=1.0)
    assert (find_shortfall(problem, problem.m, find_region(problem, ()), (leaf,), Meter()) == 0) == holds


def test_the_inequalities_cover_the_disc_up_to_the_wall(monkeypatch):
    covered, seen = Inequalities._ripple, []
    monkeypatch.setattr(Inequalities, "_ripple", lambda *given: seen.append(covered(*given)) or seen[-1])
    find_shortfall(SMALL, SMALL.m, find_region(SMALL, ()), (leaf_of(SMALL, 1, 0.0, radius=7.0, slack=1.0),), Meter())
    assert len(seen) == 3  # The seam, the jumps and the flows.
    assert all(np.allclose(part.mid.reshape(-1, 3), 7 * nodes(2).mid) for ripple in seen for part in ripple)


def test_the_flow_and_the_wall_of_each_mode_cover_the_span_of_its_layer(monkeypatch):
    region, arcs = find_region(SMALL, ((Split.ANGLE, 1, 0, 0.3, True), (Split.ANGLE, 2, 0, 0.6, False))), []
    monkeypatch.setattr(inequalities, "cover", lambda each, order: arcs.append(each) or cover(each, order))
    found = Inequalities(SMALL, SMALL.m, region, (leaf_of(SMALL, 1, 0.0),), Fraction(0), np.ones(9))
    found.flows(region.modes, NONE)
    found.walls(region.modes, WallCase(1, 1), NONE)
    assert len(set(region.spans)) > 2 and arcs == [[region.spans[layer] for layer, *_ in region.modes]] * 2


def test_only_a_half_wave_harmonic_has_an_imaginary_part():
    quarter = Problem(THREE, 50, 50, 2, 0.8, 3)
    for problem, order in (quarter, -1), (SMALL, -5), (SMALL, 0):
        with pytest.raises(CheckError, match="no limit"):
            prove_leaf(problem, (), leaf_of(problem, 1, 0.0, harmonics=np.array([[order, 0.0]])))
