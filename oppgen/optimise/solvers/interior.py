"""A primal-dual interior-point method for sampled sum-of-squares programs.

It takes Mehrotra predictor-corrector steps along the HKM direction from an infeasible start. The constraint
matrices have rank one, so each inequality's Schur block is small and is eliminated on its own.
"""

import time
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.optimise.relaxation.program import Goal, Program, Solution
from oppgen.optimise.solvers.batch import Batch, Step, twin_columns
from oppgen.optimise.solvers.frontal import Frontal

_FIRST_GRAM = 0.3
"""Scale of the starting Gram matrices. It suits programs whose optimum is about 1."""
_REACH = 1500.0
"""Far from the optimal pattern the value functions are free to grow without end, which ruins the Newton systems.
So the objective pays pull * |y|^2 / 2, with a pull of at most gap / _REACH^2, which leaves the optimum alone."""
_FINE_REACH = 300.0
"""For a fine goal. Smaller value functions round less, which about halves the points that miss a gap of 1e-6."""
_FADE = 0.6
"""The pull shrinks at least by this factor at each step."""
_FINE, _MEND_BELOW = 1e-6, 1e-2
"""Rounding leaves errors of up to 2e-5 in the equations, which the default gap can bear. For a goal as fine as the
first number, each step is mended once the duality gap is below the second. That leaves about 1e-7."""


class _Iterate:
    def __init__(self, program: Program) -> None:
        shapes = defaultdict(list)
        for number, inequality in enumerate(program.inequalities):
            roots = tuple(root.shape for root in inequality.roots)
            shapes[twin_columns(program, inequality), inequality.matrix.shape, roots].append(number)
        self._batches = [Batch(program, members, shape[0], _FIRST_GRAM) for shape, members in shapes.items()]
        self._members = [number for batch in self._batches for number in batch.members]
        self._frontal = Frontal(program, [program.inequalities[number].blocks for number in self._members])
        self._elements = [partial(batch.element, row) for batch in self._batches for row in range(len(batch.members))]
        self._objective = program.objective
        self._order = sum(batch.order for batch in self._batches)
        self.y, self._pull = np.zeros(len(program.objective)), np.inf
        self._measure()

    def _measure(self) -> None:
        self.residual = max(batch.residual(self.y) for batch in self._batches)
        self._imbalance = self._objective + self._adjoint([batch.weights for batch in self._batches])
        self.imbalance = float(np.abs(self._imbalance).max())
        self.lower = float(self._objective @ self.y)
        self.upper = sum(batch.cost() for batch in self._batches)
        self.gap = sum(batch.complementarity() for batch in self._batches)

    def _adjoint(self, weights: list[Floats]) -> Floats:
        return np.sum([batch.adjoint(part) for batch, part in zip(self._batches, weights, strict=True)], axis=0)

    def _direction(self, centre: float, predictor: list[Step] | None) -> tuple[Floats, list[Step]]:
        weights = [batch.aim(centre, predictor[k] if predictor else None) for k, batch in enumerate(self._batches)]
        dy = np.zeros_like(self.y)
        for _ in range(4 if predictor else 1):  # the later rounds are iterative refinement
            error = self._imbalance + self._adjoint(weights) - self._pull * (self.y + dy)
            if dy.any() and np.abs(error).max() < max(1e-10, 0.01 * self.imbalance):
                break
            change = self._frontal.solve(error)
            dy += change
            for batch, part in zip(self._batches, weights, strict=True):
                part += batch.response(batch.apply(change))
        return dy, [batch.complete(part) for batch, part in zip(self._batches, weights, strict=True)]

    def _lengths(self, steps: list[Step], longest: float) -> tuple[float, float]:
        primal = dual = longest
        for batch, step in zip(self._batches, steps, strict=True):
            primal, dual = batch.limit(step, primal, dual)
        return primal, dual

    def advance(self, is_fine: bool) -> float:
        """Take one step, and return the longer of its two lengths. If `is_fine`, mend its rounding near the end."""
        self._pull = min(_FADE * self._pull, self.gap / (_FINE_REACH if is_fine else _REACH) ** 2)
        for batch in self._batches:
            batch.prepare()
        self._frontal.factor(lambda number: self._elements[number](), self._pull)
        _, steps = self._direction(0.0, None)
        primal, dual = self._lengths(steps, 1.0)
        reachable = sum(
            batch.complementarity(step, primal, dual) for batch, step in zip(self._batches, steps, strict=True)
        )
        shortest = min(primal, dual)
        centring = min(1.0, (max(reachable, 0.0) / self.gap) ** max(1.0, 3 * shortest**2))
        dy, steps = self._direction(centring * self.gap / self._order, steps)
        if is_fine and self.gap < _MEND_BELOW:
            for batch, step in zip(self._batches, steps, strict=True):
                batch.mend(step, batch.apply(dy))
        share = 0.9 + 0.08 * shortest
        primal, dual = (share * length for length in self._lengths(steps, 1 / share))
        for batch, step in zip(self._batches, steps, strict=True):
            batch.advance(step, primal, dual)
        self.y = self.y + primal * dy
        self._measure()
        return max(primal, dual)

    def solution(self, iterations: int) -> Solution:
        weights = dict(zip(self._members, (row for batch in self._batches for row in batch.weights), strict=True))
        return Solution(self.y, tuple(weights[number] for number in sorted(weights)), iterations)


def solve_native(program: Program, goal: Goal) -> Solution:
    """The best iterate reached when the goal is met, or when rounding stops the progress.

    If none has a positive bound, it is the last, whose moments say most.
    """
    iterate = _Iterate(program)
    best, merit, stalls, count = iterate.solution(0), -np.inf, 0, 0
    for count in range(1, goal.iterations + 1):
        try:
            length = iterate.advance(is_fine=goal.accuracy <= _FINE)
        except np.linalg.LinAlgError:
            break
        safe = iterate.lower - 10 * iterate.residual
        stalls = stalls + 1 if length < 0.02 or (safe < merit and iterate.gap < 1e-3) else 0
        if safe > merit:
            best, merit = iterate.solution(count), safe
        ceiling = max(iterate.upper, iterate.lower + iterate.gap)
        settled = iterate.imbalance < 1e-3 and iterate.gap < 0.3 * (goal.hopeless - ceiling)
        converged = iterate.gap + 10 * iterate.residual < goal.accuracy
        if safe >= goal.enough or converged or settled or stalls >= 3 or time.monotonic() > goal.deadline:
            break
    return replace(best, iterations=count) if merit > 0 else iterate.solution(count)
