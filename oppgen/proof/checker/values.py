"""Evaluate a leaf's value functions, whose coefficients are taken as exact numbers.

A mode with the arc [low, high] has t = tan((theta - middle) / 2), tau = t / tan((high - low) / 4), and
z = (1 + t^2) e / radius. With K = 2 beta and Chebyshev polynomials T, its value function is

    V = sum over i + 2 j + 2 k <= 2 K of c[i, j, k] T_i(tau) T_j(z_x) T_k(z_y) / (1 + t^2)^K.

Whatever the coefficients, V has total degree at most K in (cos theta, sin theta, e).
Arrays have the axes (inequality, theta, e_x, e_y). Ripples along a curve have both components on the axis e_x.
"""

from collections.abc import Sequence

import numpy as np

from oppgen.model.certificate import Leaf
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.motion import Vector
from oppgen.proof.checker.region import Mode
from oppgen.support.errors import CheckError


def _chebyshev(x: Ball, degree: int) -> Ball:
    """T_0 to T_degree along a new last axis. The doubling formulas keep the radii small."""
    table = [Ball(np.ones_like(x.mid)), x][: degree + 1]
    for n in range(2, degree + 1):
        table.append(2.0 * table[n // 2] * table[n - n // 2] - table[n % 2])
    return Ball.stack(table)


def _derivative(table: Ball) -> Ball:
    """T_n' = 2 n (T_(n-1) + T_(n-3) + ...), where T_0 counts half."""
    row, n = np.indices((table.mid.shape[-1],) * 2)
    return table @ np.where((row < n) & ((n - row) % 2 == 1), np.where(row == 0, 1.0, 2.0) * n, 0.0)


class ValueFunctions:
    """The value function of each of `modes`, at the angles and ripples in its own row of the arrays.

    `theta` is in radians, and `dimension` is the number of the ripple's components on which V depends. `values` stands
    in for the leaf's, and has their shape.
    """

    def __init__(
        self, leaf: Leaf, values: Ball, dimension: int, modes: Sequence[Mode], theta: Ball, ripple: Vector
    ) -> None:
        self._order, self._radius = 2 * leaf.degree, leaf.radius
        degrees = [2 * self._order, *(self._order if axis < dimension else 0 for axis in range(2))]
        i, j, k = np.indices([degree + 1 for degree in degrees])
        used = i + 2 * j + 2 * k <= 2 * self._order
        rows = {tuple(level for level in mode if level >= 0): row for row, mode in enumerate(leaf.modes.tolist())}
        if leaf.values.shape[1] != used.sum() or not all(mode in rows for mode in modes):
            raise CheckError("the certificate's value functions do not fit the problem")
        chosen = [rows[mode] for mode in modes]
        parts = np.zeros((2, len(modes), *used.shape))
        parts[:, :, used] = values.mid[chosen], values.rad[chosen]
        self._shape, self._coefficients = used.shape[1:], Ball(*parts.reshape(2, len(modes), len(used), -1))
        low, high = (Ball(end[:, None, None, None]) for end in leaf.arcs[chosen].T)
        self._reach = ((high - low) * 0.25).map("tan")
        self._t = ((theta - (low + high) * 0.5) * 0.5).map("tan")
        self._stretch = 1.0 + self._t * self._t
        self._z = [component * (self._stretch / leaf.radius) for component in ripple]
        self._tables = [_chebyshev(x, n) for x, n in zip((self._t / self._reach, *self._z), degrees, strict=True)]

    def _sum(self, tau: Ball, x: Ball, y: Ball) -> Ball:
        flat, rest = tau[:, :, 0, 0] @ self._coefficients, self._shape
        count = len(flat.mid)
        square = Ball(flat.mid.reshape(count, -1, *rest), flat.rad.reshape(count, -1, *rest))
        if y.mid.shape[2] > 1:
            return (x[:, :, :, 0] @ square * y[:, :, :, 0]) @ np.ones((rest[1], 1))
        return x[:, :, :, 0] @ square @ y[:, :, 0].swap(2, 3)

    def value(self) -> Ball:
        """V, in units of cap^2."""
        return self._sum(*self._tables) / self._stretch**self._order

    def rate(self, drift: Vector) -> Ball:
        """dV/dtheta where de/dtheta = drift. Note that dt/dtheta = (1 + t^2) / 2."""
        tau, x, y = self._tables
        speeds = [move * (self._stretch / self._radius) + self._t * z for move, z in zip(drift, self._z, strict=True)]
        along_tau = _derivative(tau) * (self._stretch / self._reach * 0.5)[..., None]
        total = self._sum(along_tau - tau * (self._t * self._order)[..., None], x, y)
        total = total + self._sum(tau, _derivative(x), y) * speeds[0]
        total = total + self._sum(tau, x, _derivative(y)) * speeds[1]
        return total / self._stretch**self._order
