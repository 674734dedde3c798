"""A seeded search for good patterns: random starts, then pulses moved about in the best of them."""

import math
from dataclasses import replace

import numpy as np

from oppgen.model.arrays import Floats, Ints
from oppgen.model.pattern import Pattern
from oppgen.model.problem import Problem
from oppgen.model.symmetry import QUARTER_WAVE
from oppgen.optimise.search.polish import CLOSE, ROUGH, Pool

_KEPT = 6


def scout(problem: Problem, effort: float = 1.0) -> list[Pattern]:
    """The best few local optima found, best first. The same problem always gives the same patterns."""
    rng = np.random.default_rng([problem.pulses, round(problem.m * 2**30)])
    starts = math.ceil(effort * min(12 * problem.pulses, 120) * (2 if problem.phases == 3 else 1))
    pool = Pool(problem)
    if not problem.symmetry.mirrored:
        starts *= 4
        _start_from_quarter_waves(pool, rng, effort)
    for penalty in (ROUGH, ROUGH, ROUGH, CLOSE):  # A soft penalty can lead every start past a small feasible set.
        pool.polish(*_random_starts(problem, rng, starts), penalty)
        if pool.best(1):
            break
    _try_images(pool)
    patience = problem.switches // 5 if effort >= 1 else 0
    for _ in range(problem.switches if problem.switches > 2 else 0):
        before = pool.q
        moved = [_move_pulse(problem, parent, rng) for parent in pool.best(4) for _ in range(1 + starts // 6)]
        pool.polish_patterns([guess for guess in moved if guess is not None], penalties=[3.0])
        if not pool.q < before * (1 - 1e-7) and (patience := patience - 1) < 0:
            break
    _try_images(pool)
    return pool.best(_KEPT)


def _try_images(pool: Pool) -> None:
    """Where the mirror changes Q or a limit, the image of a good pattern is a new start, and often a good one."""
    if not (pool.problem.symmetry.mirrored or pool.problem.mirror_invariant):
        best = pool.best(_KEPT)
        pool.polish_patterns([Pattern(tuple(math.pi - a for a in one.angles[::-1]), one.levels[::-1]) for one in best])


def quarter_wave(problem: Problem) -> Problem:
    """The problem whose patterns are the mirrored ones of this problem."""
    limits = tuple(limit.for_quarter_waves() for limit in problem.harmonics)
    return problem if problem.symmetry.mirrored else replace(problem, symmetry=QUARTER_WAVE, harmonics=limits)


def _start_from_quarter_waves(pool: Pool, rng: np.random.Generator, effort: float) -> None:
    """Each as it is, so that the result is never worse, and then shaken off the saddle that it may be."""
    for pattern in scout(quarter_wave(pool.problem), effort):
        angles, levels = QUARTER_WAVE.half_period(pattern.angles, pattern.levels)
        shaken = angles + np.array([[0.0], [0.003], [0.03]]) * rng.standard_normal((3, len(angles)))
        pool.polish(shaken, np.tile(levels, (3, 1)), CLOSE)


def _random_starts(problem: Problem, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    """Angles from evenly spread to clustered, and level sequences from following m sin(theta) to aimless."""
    evenness = rng.choice([1.0, 3.0, 12.0], size=(count, 1))
    widths = rng.gamma(evenness, size=(count, problem.switches + 1))
    ends = np.cumsum(widths, axis=1) / widths.sum(axis=1, keepdims=True) * problem.symmetry.span
    reference = problem.m * np.sin(ends)
    if problem.phases == 3:  # a common-mode voltage is free
        reference += rng.uniform(-0.2, 0.5, (count, 1)) * problem.m * np.sin(3 * ends)
    noise = rng.choice([0.0, 0.15, 1.0], size=(count, 1)) * problem.levels[-1] * rng.standard_normal(ends.shape)
    return ends[:, :-1], np.array(problem.levels)[_follow(problem, reference + noise, rng)]


def _follow(problem: Problem, reference: Floats, rng: np.random.Generator) -> Ints:
    """Level indices that step towards `reference` at each switch, as far as the converter allows."""
    levels, allowed = np.array(problem.levels), problem.allowed_indices
    path = [rng.choice(problem.start_indices, len(reference))]
    last = len(levels) - 1 - path[0]
    if not problem.symmetry.mirrored:  # the end must be within reach
        far = np.abs(last - path[0]) > problem.switches
        path[0][far], last[far] = (len(levels) - 1) // 2, len(levels) // 2
    for done, wanted in enumerate(reference.T[:-1]):
        now = path[-1]
        rising = ((wanted > levels[now]) | (now == allowed[0])) & (now != allowed[-1])
        if not problem.symmetry.mirrored:
            rising = np.where(np.abs(last - now) == problem.switches - done, last > now, rising)
        path.append(now + np.where(rising, 1, -1))
    return np.stack(path, axis=1)


def _move_pulse(problem: Problem, parent: Pattern, rng: np.random.Generator) -> Pattern | None:
    """Take out a pulse and put a narrow one in at random, or trade switches at the ends. None if not allowed."""
    angles, path = list(parent.angles), [problem.levels.index(level) for level in parent.levels]
    removals = [[i, i + 1] for i in range(len(angles) - 1) if path[i] == path[i + 2]]
    if problem.symmetry.mirrored:
        removals += [[len(angles) - 1], [0]] if path[1] in problem.start_indices else [[len(angles) - 1]]
    if not removals:
        return None
    for index in reversed(removals[rng.integers(len(removals))]):
        del angles[index], path[index + 1 if index or len(angles) < problem.switches - 1 else 0]
    if len(angles) == problem.switches - 1 and rng.random() < 0.5:
        del angles[-1], path[-1]
    direction = int(rng.choice([-1, 1]))
    if len(angles) == problem.switches - 1:
        if path[0] + direction in problem.start_indices:
            angles, path = [angles[0] / 3, *angles], [path[0] + direction, *path]
        else:
            angles, path = [*angles, (angles[-1] + math.pi) / 3], [*path, path[-1] + direction]
    else:
        centre = rng.uniform(0, problem.symmetry.span)
        slot = int(np.searchsorted(angles, centre))
        direction = direction if path[slot] + direction in problem.allowed_indices else -direction
        angles[slot:slot] = [centre - problem.interlock / 2, centre + problem.interlock / 2]
        path[slot + 1 : slot + 1] = [path[slot] + direction, path[slot]]
    valid = path[0] in problem.start_indices and all(index in problem.allowed_indices for index in path)
    if not valid or np.any(np.abs(np.diff(path)) != 1):
        return None
    return Pattern(tuple(angles), tuple(problem.levels[index] for index in path))
