"""Inequalities of one shape, stacked so that each step of the interior-point method treats them at once.

For each term, X is the Gram matrix and S = root' diag(w) root is the moment matrix of the weights w.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from oppgen.model.arrays import Floats
from oppgen.optimise.relaxation.program import Inequality, Program
from oppgen.optimise.solvers.frontal import cholesky
from oppgen.optimise.solvers.kernels import add_schur_term, inverse_factors, longest_step, solve_factored, with_twins


@dataclass(frozen=True, eq=False)
class Step:
    weights: Floats
    grams: list[Floats]
    moments: list[Floats]


def twin_columns(program: Program, inequality: Inequality) -> int:
    """How many of the first columns are the negatives of the next so many. Those of most jumps are."""
    width, matrix = program.sizes[inequality.blocks[0]], inequality.matrix
    return width if np.array_equal(matrix[:, :width], -matrix[:, width : 2 * width]) else 0


class Batch:
    """The first `twins` columns of each member are left out of all products, since they follow from the next."""

    def __init__(self, program: Program, members: Sequence[int], twins: int, gram: float) -> None:
        self.members, self._twins = members, twins
        chosen = [program.inequalities[number] for number in members]
        self._constant = np.array([each.constant for each in chosen])
        self._matrix = np.array([each.matrix.T[twins:] for each in chosen])
        self._columns = np.array([program.columns(each.blocks) for each in chosen])
        self._unknowns = len(program.objective)
        self._roots = [np.array(roots) for roots in zip(*(each.roots for each in chosen), strict=True)]
        self._roots_t = [np.ascontiguousarray(root.mT) for root in self._roots]
        points = self._constant.shape[1]
        self.weights = np.full(self._constant.shape, 1 / points)
        self._moments = self._moment_matrices(self.weights)
        self._grams = [np.tile(gram * points * np.eye(root.shape[2]), (len(root), 1, 1)) for root in self._roots]
        self._schur, self._scratch = np.empty((len(members), points, points)), np.empty((2, points, points))
        self._whole = np.empty((self._columns.shape[1],) * 2)
        self.order = sum(root.shape[0] * root.shape[2] for root in self._roots)

    def _moment_matrices(self, weights: Floats) -> list[Floats]:
        return [(root_t * weights[:, None, :]) @ root for root, root_t in zip(self._roots, self._roots_t, strict=True)]

    def _sampled(self, grams: list[Floats]) -> Floats:
        return np.sum([np.vecdot(root @ gram, root) for root, gram in zip(self._roots, grams, strict=True)], axis=0)

    def apply(self, y: Floats) -> Floats:
        own, twins = y[self._columns], self._twins
        own[:, twins : 2 * twins] -= own[:, :twins]
        return (own[:, None, twins:] @ self._matrix)[:, 0]

    def adjoint(self, weights: Floats) -> Floats:
        parts = self._matrix @ weights[..., None]
        parts = np.hstack([-parts[:, : self._twins], parts])
        return np.asarray(np.bincount(self._columns.ravel(), parts.ravel(), self._unknowns), dtype=float)

    def cost(self) -> float:
        return float(np.vdot(self._constant, self.weights))

    def residual(self, y: Floats) -> float:
        """The largest error in the sampled equations. Call it after each step: the next one uses what it keeps."""
        self._values = self._constant + self.apply(y)
        self._spread = [root @ gram for root, gram in zip(self._roots, self._grams, strict=True)]
        return float(np.abs(self._values - sum(map(np.vecdot, self._spread, self._roots))).max())

    def complementarity(self, step: Step | None = None, primal: float = 0.0, dual: float = 0.0) -> float:
        """The sum of X . S, now or after these shares of a step."""
        if step is None:
            return float(sum(map(np.vdot, self._grams, self._moments)))
        terms = zip(self._grams, step.grams, self._moments, step.moments, strict=True)
        return float(sum(np.vdot(x + primal * dx, s + dual * ds) for x, dx, s, ds in terms))

    def prepare(self) -> None:
        """Start an iteration. `element` must then be called for each member before the directions are sought."""
        self._inverses = [half @ half.mT for half in map(inverse_factors, self._moments)]
        self._halves = [root @ inverse for root, inverse in zip(self._roots, self._inverses, strict=True)]

    def element(self, row: int) -> Floats:
        """Factor one Schur block M = sum of (P X P') o (P S^-1 P'). Returns the lower triangle of B' M^-1 B.

        One member at a time keeps the work in the processor's cache. The next call may overwrite the result.
        """
        block = self._schur[row]
        block[...] = 0.0
        for left, right, root_t in zip(self._spread, self._halves, self._roots_t, strict=True):
            add_schur_term(block, left[row], right[row], root_t[row], self._scratch)
        block[...] = cholesky(block)
        element = blas.dsyrk(1.0, blas.dtrsm(1.0, block.T, self._matrix[row].T, trans_a=1), trans=1).T
        return with_twins(element, self._whole) if self._twins else element

    def aim(self, centre: float, predictor: Step | None) -> Floats:
        """Aim at X S = centre, less the predictor's second-order term. Returns the step in w for no step in y."""
        self._aims = [centre * inverse for inverse in self._inverses]
        if predictor is None:
            return self.response(self._values)
        for aim, dx, ds, inverse in zip(self._aims, predictor.grams, predictor.moments, self._inverses, strict=True):
            aim -= dx @ ds @ inverse
        return self.response(self._values - self._sampled(self._aims))

    def response(self, change: Floats) -> Floats:
        """The step in w that answers a change in the sampled values."""
        return -solve_factored(self._schur, change)

    def complete(self, weights: Floats) -> Step:
        """The steps in X and S that go with a step in w."""
        moments = self._moment_matrices(weights)
        grams = []
        for aim, gram, moment, inverse in zip(self._aims, self._grams, moments, self._inverses, strict=True):
            moved = aim - gram @ moment @ inverse
            grams.append((moved + moved.mT) / 2 - gram)
        return Step(weights, grams, moments)

    def mend(self, step: Step, change: Floats) -> None:
        """Correct the step in X, in place, for what rounding has cost it. `change` is the step in the sampled values.

        Near the optimum that step is a small difference of large matrices. The correction is small, as is its error.
        """
        reached = [gram + moved for gram, moved in zip(self._grams, step.grams, strict=True)]
        moments = self._moment_matrices(self.response(self._values + change - self._sampled(reached)))
        for moved, gram, moment, inverse in zip(step.grams, self._grams, moments, self._inverses, strict=True):
            correction = gram @ moment @ inverse
            moved -= (correction + correction.mT) / 2

    def limit(self, step: Step, primal: float, dual: float) -> tuple[float, float]:
        """Shorten these step lengths until X and S stay positive definite."""
        for x, dx, s, ds in zip(self._grams, step.grams, self._moments, step.moments, strict=True):
            primal, dual = longest_step(x, dx, primal), longest_step(s, ds, dual)
        return primal, dual

    def advance(self, step: Step, primal: float, dual: float) -> None:
        self.weights = self.weights + dual * step.weights
        for x, dx, s, ds in zip(self._grams, step.grams, self._moments, step.moments, strict=True):
            x += primal * dx
            s += dual * ds
