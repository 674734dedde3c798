import math

import numpy as np
import pytest
from closed_forms import distortion, harmonic
from known_optima import THREE, paper, random_case

from oppgen.model.pattern import Pattern, violations
from oppgen.model.problem import Problem


def fourier_q(pattern, phases, objective, highest):
    orders = np.arange(3, highest, 2)
    orders = orders[orders % 3 > 0] if phases == 3 else orders
    b = (
        4
        / (orders * math.pi)
        * (pattern.levels[0] + np.cos(np.outer(orders, pattern.angles)) @ np.diff(pattern.levels))
    )
    return math.sqrt(np.sum((b / orders if objective == "current" else b) ** 2))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("phases", [1, 3])
def test_closed_form_equals_the_fourier_sum(seed, phases):
    _, pattern = random_case(seed, most_pulses=9)
    for objective, tolerance in [("current", 1e-10), ("voltage", 2e-4)]:  # the voltage's series converges as 1 / l
        closed = distortion(pattern.angles, pattern.levels, phases, objective)
        assert closed == pytest.approx(fourier_q(pattern, phases, objective, 400_000), rel=tolerance)


def test_a_square_wave_has_its_textbook_spectrum():
    assert harmonic([], [1.0], 5) == pytest.approx(4 / (5 * math.pi))
    assert distortion([], [1.0], objective="voltage") / (4 / math.pi) == pytest.approx(math.sqrt(math.pi**2 / 8 - 1))


@pytest.mark.parametrize(
    ("angles", "levels", "kind"),
    [
        ((0.5, 0.4, 1.0), (0, 1, 0, 1), "order"),
        ((0.5, 0.52, 1.0), (0, 1, 0, 1), "interlock"),
        ((0.01, 0.5, 1.0), (0, 1, 0, 1), "interlock"),
        ((0.3, 0.5, 1.56), (0, 1, 0, 1), "interlock"),
        ((0.3, 0.5, 1.0), (0, -1, 0, 1), "levels"),
        ((0.3, 0.5, 1.0), (1, 0, 1, 0), "levels"),
        ((0.3, 0.5, 1.0), (0, 1, 1, 0), "levels"),
        ((0.3, math.nan, 1.0), (0, 1, 0, 1), "order"),
    ],
)
def test_each_broken_constraint_is_named(angles, levels, kind):
    problem = Problem(THREE, 50, 100, 3, float(harmonic(angles, levels, 1)))
    assert [found.kind for found in violations(problem, Pattern(angles, levels))] == [kind]


def test_harmonic_limits_are_judged():
    pattern = Pattern((0.5277586495,), (0.0, 0.5))
    assert violations(paper(1, 0.55), pattern) == []
    assert {found.kind for found in violations(paper(1, 0.55), Pattern((0.6,), (0.0, 0.5)))} == {
        "fundamental",
        "harmonic",
    }


def test_a_leg_with_no_zero_level_needs_a_whole_interlock_after_angle_zero():
    pattern = Pattern((0.02,), (-1.0, 1.0))
    problem = Problem((-1.0, 1.0), 50, 100, 1, float(harmonic(pattern.angles, pattern.levels, 1)))
    assert [found.kind for found in violations(problem, pattern)] == ["interlock"]
