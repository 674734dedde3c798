"""Each rule of "The ripple is bounded" in docs/certificates.md, against that page's formulas.

No pattern comes near the bound on its ripple, so the tests on patterns would pass with many a rule a little wrong.
"""

import math
from functools import cache

import numpy as np
import pytest
from known_optima import THREE, TWO

from oppgen.model.certificate import Split
from oppgen.model.objective import MachineCurrent
from oppgen.model.problem import Problem
from oppgen.proof.checker import ripple as ripple_checker
from oppgen.proof.checker.region import find_region
from oppgen.proof.checker.ripple import Ripple
from oppgen.proof.meter import Meter

CELLS = 24
EACH_CASE = pytest.mark.parametrize(
    ("problem", "high"),
    [
        (Problem(THREE, 50, 50, 2, 0.5), 0.5),
        (Problem(TWO, 50, 50, 3, 0.7), 0.75),
        (Problem((-1.0, -0.5, 0.0, 0.5, 1.0), 50, 50, 2, 1.0), 1.0),  # On level 0.5 the drift is 0 at 30 degrees.
        (Problem(THREE, 50, 50, 3, 0.9, phases=3), 0.9),
        (Problem(TWO, 50, 50, 2, 0.3, phases=3, objective=MachineCurrent(-0.7, (0.28, -0.96))), 0.32),
    ],
)


class Page:
    def __init__(self, problem, high, cap):
        self.problem, self.high, self.region = problem, high, find_region(problem, ((Split.LEG, 1, 0, 0.0, True),))
        self.horizon = math.pi / (2 * problem.phases)
        self.cell, self.energy = self.horizon / CELLS, cap**2 * math.pi / (4 if problem.phases == 1 else 6)
        if saliency := problem.objective.saliency:
            self.energy /= 1 - abs(saliency.sigma * math.cos(2 * math.atan2(*saliency.direction[::-1])))
        theta = np.linspace(0, self.horizon, 65)
        sizes = [self.drift(mode, m, theta) for mode in self.region.modes for m in (problem.m, high)]
        self.slope = np.max(sizes) + high * self.horizon / 128
        self.radius = max((3 * self.slope * self.energy) ** (1 / 3), math.sqrt(3 * self.energy / self.horizon))
        self.least = cache(self._least)

    def drift(self, mode, m, theta):
        """The size of (4)."""
        a, *others = (self.problem.levels[level] for level in mode[1:])
        if not others:
            return np.abs(a - m * np.sin(theta))
        b, c = others
        return np.hypot((2 * a + c - b) / 3 - m * np.sin(theta), m * np.cos(theta) - (b + c) / math.sqrt(3))

    def stay(self, mode, one, other):
        """(17), for the whole cells between these two."""
        half, low = max(abs(one - other) - 1, 0) * self.cell / 2, self.problem.m
        size = self.drift(mode, (low + self.high) / 2, (one + other + 1) * self.cell / 2) - (self.high - low) / 2
        return 2 / 3 * half**3 * max(size - self.high * half**2 / 6, 0) ** 2

    def _least(self, mode, cell, forwards):
        """The energy of a pattern that is in this mode and cell: before it, or if not `forwards`, after it."""
        if mode[0] == (0 if forwards else self.problem.switches):
            return self.stay(mode, 0 if forwards else CELLS - 1, cell)
        steps = [edge[:2] if forwards else edge[1::-1] for edge in self.region.edges]
        return min(
            self.least(former, switch, forwards) + self.stay(mode, switch, cell)
            for former, latter in steps
            if latter == mode
            for switch in (range(cell + 1) if forwards else range(cell, CELLS))
        )

    def energies(self, forwards):
        """B or A, by layer and cell."""

        def modes(layer):
            return [mode for mode in self.region.modes if (mode[0] <= layer if forwards else mode[0] >= layer)]

        layers = range(self.problem.switches + 1)
        return np.array(
            [[min(self.least(x, cell, forwards) for x in modes(k)) for cell in range(CELLS)] for k in layers]
        )

    def is_ruled_out(self, r, before, after):
        """By (18), in a layer with these B and A."""

        def breaks(cell, share):
            reach = round(share * self.radius / self.slope / self.cell)
            first, last = max(cell - reach, 0), min(cell + reach, CELLS - 1)
            falls = np.minimum(self.slope * self.cell * np.array([cell - first, last - cell]), r)
            return before[first] + np.sum(r**3 - (r - falls) ** 3) / (3 * self.slope) + after[last] > self.energy

        return all(any(breaks(cell, share) for share in (0, 0.25, 0.5, 0.75, 1)) for cell in range(CELLS))


@EACH_CASE
@pytest.mark.parametrize("cap", [0.01, 10.0])
def test_the_bound_on_the_ripple_is_equation_6_rounded_up(problem, high, cap):
    page = Page(problem, high, cap)
    assert 1 <= Ripple(problem, high, page.region, cap).radius / page.radius < 1 + 1e-9


@EACH_CASE
def test_the_least_energies_add_up_equation_17(problem, high):
    page = Page(problem, high, 0.1)
    found = Ripple(problem, high, page.region, 0.1)._least_energies(CELLS)
    for each, wanted in zip(found, (page.energies(True), page.energies(False)), strict=True):
        assert wanted.max() > 0 and np.all(each <= wanted) and each == pytest.approx(wanted, rel=1e-8, abs=1e-20)


@EACH_CASE
def test_each_layer_gets_the_least_radius_that_equation_18_rules_out(monkeypatch, problem, high):
    monkeypatch.setattr(ripple_checker, "_MOST_CELLS", CELLS)
    seen = set()
    for cap in np.geomspace(0.003, 0.3, 12):
        page = Page(problem, high, cap)
        ripple = Ripple(problem, high, page.region, cap)
        wanted = [
            next((k for k in range(1, 32) if page.is_ruled_out(page.radius * k / 32, *energies)), 32)
            for energies in zip(*ripple._least_energies(CELLS), strict=True)
        ]
        assert 32 * ripple.narrowed(Meter()) / page.radius == pytest.approx(wanted)
        seen |= set(wanted)
    assert len(seen) >= 3


@pytest.mark.parametrize(("share", "steps"), [(1 + 1e-12, 32), (1 + 1e-8, 1)])
def test_a_ripple_is_ruled_out_only_by_more_than_the_rounding(monkeypatch, share, steps):
    problem = Problem(THREE, 50, 50, 1, 0.5)
    page = Page(problem, 0.5, 0.1)
    monkeypatch.setattr(ripple_checker, "_WINDOWS", (0.0,))
    monkeypatch.setattr(Ripple, "_least_energies", lambda _, count: np.full((2, 2, count), share * page.energy / 2))
    assert Ripple(problem, 0.5, page.region, 0.1).narrowed(Meter()) == pytest.approx(page.radius * steps / 32)
