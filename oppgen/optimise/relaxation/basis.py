"""Polynomials in (cos theta, sin theta, e), in a basis fitted to an arc, and points that determine them.

With t = tan((theta - middle) / 2), a polynomial of total degree K is P(tau, z) / (1 + t^2)^K, where tau is t
scaled to [-1, 1] and z = (1 + t^2) e / radius. P has degree 2 K when tau counts once and z twice, so its space
is the same on every arc.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import qr

from oppgen.model.arrays import Floats, Ints

NARROWEST_ARC = 2e-3
"""Narrower arcs are widened to this, to keep derivatives with respect to theta well scaled."""


@cache
def exponents(degree: int, dimension: int, timed: bool = True) -> Ints:
    """The Chebyshev orders in (tau, z...) of weighted degree <= `degree`, in lexical order."""
    ranges = [range(degree + 1 if timed else 1), *[range(degree // 2 + 1)] * dimension]
    return np.array([orders for orders in product(*ranges) if orders[0] + 2 * sum(orders[1:]) <= degree])


def vandermonde(points: Floats, orders: Ints, along: int | None = None) -> Floats:
    """Each basis polynomial at each point, or its derivative along one axis."""
    result = np.ones((len(points), len(orders)))
    for axis, column in enumerate(orders.T):
        table = chebyshev.chebvander(points[:, axis], column.max())
        if axis == along:
            table = table[:, :-1] @ chebyshev.chebder(np.eye(column.max() + 1))
        result *= table[:, column]
    return result


@cache
def fekete_points(degree: int, dimension: int, timed: bool = True) -> Floats:
    """Approximate Fekete points on [-1, 1] times the unit ball, by pivoted QR over a fine grid."""
    line = np.cos(np.linspace(0, math.pi, degree + 3))
    ball = [np.zeros((1, 0)), line[:, None], _disc(degree // 2)][dimension]
    taus = np.cos(np.linspace(0, math.pi, 2 * degree + 1)) if timed else np.zeros(1)
    grid = np.array([[tau, *z] for tau in taus for z in ball])
    # A slight tilt settles the ties between mirrored points, which rounding would settle otherwise.
    tilt = 1 + 1e-6 * np.sin(np.arange(len(grid)))[:, None]
    orthonormal = np.linalg.qr(tilt * vandermonde(grid, exponents(degree, dimension, timed)))[0]
    return grid[np.sort(qr(orthonormal.T, mode="r", pivoting=True)[1][: orthonormal.shape[1]])]


def _disc(degree: int) -> Floats:
    radii = np.cos(np.linspace(0, math.pi / 2, degree // 2 + 3)[:-1])
    turns = np.linspace(0, 2 * math.pi, 2 * degree + 4, endpoint=False)
    return np.array([[0.0, 0.0], *([r * math.cos(turn), r * math.sin(turn)] for r in radii for turn in turns)])


@dataclass(frozen=True)
class Chart:
    """The coordinates fitted to one arc. Ripples are in units of the radius."""

    low: float
    high: float
    degree: int
    """beta."""
    dimension: int
    shrink: float = 1.0
    """The samples cover only this share of the radius."""

    @staticmethod
    def fit(arc: tuple[float, float], degree: int, dimension: int, shrink: float = 1.0) -> "Chart":
        margin = max(0.0, NARROWEST_ARC - (arc[1] - arc[0])) / 2
        return Chart(arc[0] - margin, arc[1] + margin, degree, dimension, shrink)

    @property
    def reach(self) -> float:
        """The largest t."""
        return math.tan((self.high - self.low) / 4)

    def samples(self) -> tuple[Floats, Floats, Floats]:
        """theta and e at the Fekete points, and the factor (1 + t^2)^(2 beta) that clears denominators."""
        points = fekete_points(4 * self.degree, self.dimension)
        t = self.reach * points[:, 0]
        stretch = 1 + t * t
        theta = (self.low + self.high) / 2 + 2 * np.arctan(t)
        return theta, self.shrink * points[:, 1:] / stretch[:, None], stretch ** (2 * self.degree)

    def _locate(self, theta: Floats, ripple: Floats) -> tuple[Floats, Floats, Floats]:
        t = np.tan((theta - (self.low + self.high) / 2) / 2)[:, None]
        return t, 1 + t * t, np.hstack([t / self.reach, (1 + t * t) * ripple])

    def values(self, theta: Floats, ripple: Floats) -> Floats:
        """Each basis function of the value functions at each state."""
        _, stretch, points = self._locate(theta, ripple)
        return vandermonde(points, exponents(4 * self.degree, self.dimension)) / stretch ** (2 * self.degree)

    def rates(self, drift: Floats) -> Floats:
        """The derivative of each basis function at the samples, when the ripple moves at `drift`."""
        t, stretch, points = self._locate(*self.samples()[:2])
        speeds = np.hstack([-2 * self.degree * t, stretch / (2 * self.reach), stretch * drift + t * points[:, 1:]])
        return np.einsum("pa,apk->pk", speeds, _jet(self.degree, self.dimension, self.shrink)) / stretch ** (
            2 * self.degree
        )


@lru_cache(maxsize=64)
def _jet(degree: int, dimension: int, shrink: float) -> Floats:
    """The basis at the Fekete points, then its derivative along each axis."""
    points, orders = fekete_points(4 * degree, dimension), exponents(4 * degree, dimension)
    points = points * [1.0, *[shrink] * dimension]
    return np.stack([vandermonde(points, orders, along) for along in (None, *range(dimension + 1))])


@lru_cache(maxsize=256)
def square_roots(degree: int, dimension: int, reach: float | None) -> tuple[Floats, ...]:
    """For each term g * (a sum of squares) of a certificate, sqrt(g) times its basis at the Fekete points.

    `reach` is None for a set on which theta is fixed.
    """
    timed = reach is not None
    points = fekete_points(4 * degree, dimension, timed)
    tau, z = points[:, 0], points[:, 1:]
    terms = [(np.ones(len(points)), 2 * degree)]
    if timed:
        terms.append((1 - tau**2, 2 * degree - 1))
    if dimension:
        terms.append(((1 + ((reach or 0.0) * tau) ** 2) ** 2 - np.sum(z * z, axis=1), 2 * degree - 2))
    return tuple(
        np.linalg.qr(np.sqrt(np.maximum(g, 0))[:, None] * vandermonde(points, exponents(half, dimension, timed)))[0]
        for g, half in terms
    )
