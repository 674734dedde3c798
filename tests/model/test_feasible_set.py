"""The patterns that a problem allows, against the waveform of a whole period. A proof covers these and no others."""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from known_optima import LADDERS

from oppgen.model.pattern import Pattern, are_feasible, level_violations, violations
from oppgen.model.problem import HarmonicLimit, Problem, level_sequences
from oppgen.model.symmetry import HALF_WAVE, QUARTER_WAVE

EACH_SHAPE = pytest.mark.parametrize(
    "shape",
    [
        Problem(levels, 50, 100, 2, 0.5, unipolar=unipolar, symmetry=symmetry)
        for levels, unipolar, symmetry in product(LADDERS, (True, False), (QUARTER_WAVE, HALF_WAVE))
    ],
    ids=lambda shape: f"{len(shape.levels)}-{shape.unipolar}-{shape.symmetry.name}",
)
THETA = 2 * math.pi * 50 * 100e-6


def period(shape, angles, levels):
    """Where each stretch of a whole period starts, and its level."""
    starts, levels = [0.0, *angles], list(levels)
    if shape.symmetry is QUARTER_WAVE:
        starts, levels = starts + [math.pi - each for each in angles[::-1]], levels + levels[-2::-1]
    return np.array(starts + [math.pi + each for each in starts]), np.array(levels + [-each for each in levels])


@EACH_SHAPE
def test_the_sequences_of_levels_are_those_that_step_by_one_level_all_round_the_period(shape):
    def is_allowed(levels):
        indices = np.searchsorted(shape.levels, period(shape, [1.0] * shape.switches, levels)[1])
        seam = abs(indices[0] - indices[-1])
        steps = {abs(shape.levels.index(one) - shape.levels.index(other)) for one, other in pairwise(levels)}
        is_signed_right = min(levels) >= 0 or not shape.unipolar or 0 not in shape.levels
        return steps == {1} and seam <= (shape.symmetry is QUARTER_WAVE) and is_signed_right

    every = list(product(shape.levels, repeat=shape.switches + 1))
    allowed = list(filter(is_allowed, every))
    assert allowed and list(level_sequences(shape)) == allowed
    assert [levels for levels in every if not level_violations(shape, levels)] == allowed


def kinds_of_fault(problem, angles, levels):
    kinds = {each.kind for each in violations(problem, Pattern(tuple(angles), levels))}
    assert are_feasible(problem, np.array([angles]), levels, np.array([problem.m])).item() == (not kinds)
    return kinds


def coefficient(shape, angles, levels, order):
    """The sine part, less j times the cosine part."""
    starts, played = period(shape, angles, levels)
    return (played - np.roll(played, 1)) @ np.exp(1j * order * starts) / (order * math.pi)


def in_phase(shape, angles, levels):
    """The same half-wave pattern, moved so that its fundamental has no cosine part, if that keeps its first level."""
    lag = np.angle(coefficient(shape, angles, levels, 1))
    moved = angles - lag * (shape.symmetry is HALF_WAVE)
    return moved if moved[0] > 0 and moved[-1] < shape.symmetry.span and abs(lag) < math.pi / 2 else None


def random_patterns(shape, count):
    """Each with the problem that has its m."""
    rng, sequences = np.random.default_rng(0), list(level_sequences(shape))
    while count:
        levels = sequences[rng.integers(len(sequences))]
        angles = in_phase(shape, np.sort(rng.uniform(0, shape.symmetry.span, shape.switches)), levels)
        if angles is not None:
            count -= 1
            yield replace(shape, m=coefficient(shape, angles, levels, 1).real), angles, levels


@EACH_SHAPE
def test_the_interlock_is_kept_exactly_if_the_shortest_pulse_of_the_period_keeps_it(shape):
    for problem, angles, levels in random_patterns(shape, 40):
        starts, played = period(shape, angles, levels)
        edges = starts[played != np.roll(played, 1)]
        widths = np.diff(edges, append=edges[0] + 2 * math.pi)
        shortest, half = widths.min(), shape.symmetry.pulse_widths([angles] * 2, len(shape.levels))
        assert half == pytest.approx(np.tile(widths[: len(widths) // 2], (2, 1)))
        for excess, kinds in (0.9e-9, set()), (2.1e-9, {"interlock"}):
            limited = replace(problem, interlock_us=100 * (shortest + excess) / THETA)
            assert kinds_of_fault(limited, angles, levels) == kinds


@EACH_SHAPE
@pytest.mark.parametrize(("miss", "is_faulty"), [(0.9e-9, False), (1.1e-9, True)])
def test_the_fundamental_and_each_limit_may_be_missed_by_a_billionth(shape, miss, is_faulty):
    for problem, angles, levels in random_patterns(replace(shape, interlock_us=1e-9), 3):
        fifth = coefficient(shape, angles, levels, 5)
        fifth = fifth.real if shape.symmetry is QUARTER_WAVE else abs(fifth)
        for kind, change in [
            ("fundamental", {"m": problem.m + miss}),
            ("fundamental", {"m": problem.m - miss}),
            ("harmonic", {"harmonics": (HarmonicLimit(3, -9, 9), HarmonicLimit(5, -9, fifth - miss))}),
            ("harmonic", {"harmonics": (HarmonicLimit(5, fifth + miss, 9),)}),
        ]:
            assert kinds_of_fault(replace(problem, **change), angles, levels) == ({kind} if is_faulty else set())
        if shape.symmetry is HALF_WAVE:
            for late in miss / problem.m, -miss / problem.m:
                assert kinds_of_fault(problem, angles + late, levels) == ({"fundamental"} if is_faulty else set())


@EACH_SHAPE
def test_a_pattern_needs_the_problem_s_count_of_angles_and_its_levels(shape):
    ((problem, angles, levels),) = random_patterns(replace(shape, interlock_us=1e-9), 1)
    assert not kinds_of_fault(problem, angles, levels)
    for pulses in 1, 3:
        assert kinds_of_fault(replace(problem, pulses=pulses), angles, levels) == {"levels"}
    for other in levels[:-1], (*levels, levels[-2]):
        assert kinds_of_fault(problem, angles, other) == {"levels"}
    for other in angles[:-1], [*angles, 3.14]:
        assert kinds_of_fault(problem, other, levels) == {"levels"}
    assert kinds_of_fault(replace(problem, levels=tuple(2 * each for each in shape.levels)), angles, levels) == {
        "levels"
    }
    assert kinds_of_fault(problem, [*angles[:-1], math.nan], levels) == {"order"}
