"""Polynomials in (cos theta, sin theta, e), in a basis fitted to an arc, and points that determine them.

With t = tan((theta - middle) / 2), a polynomial of total degree K is P(tau, z) / (1 + t^2)^K, where tau is t
scaled to [-1, 1] and z = (1 + t^2) e / radius. P has degree 2 K when tau counts once and z twice, so its space
is the same on every arc.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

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
    return _chosen(np.array([[tau, *z] for tau in taus for z in ball]), exponents(degree, dimension, timed))


def _chosen(grid: Floats, orders: Ints) -> Floats:
    # A slight tilt settles the ties between mirrored points, which rounding would settle otherwise.
    tilt = 1 + 1e-6 * np.sin(np.arange(len(grid)))[:, None]
    orthonormal = np.linalg.qr(tilt * vandermonde(grid, orders))[0]
    return grid[np.sort(qr(orthonormal.T, mode="r", pivoting=True)[1][: orthonormal.shape[1]])]


def _rim_exponents(degree: int) -> Ints:
    """On a circle, the square of the last coordinate follows from the others."""
    orders = exponents(degree, 2)
    return orders[orders[:, 2] <= 1]


@cache
def _rim_points(degree: int) -> Floats:
    """Approximate Fekete points on [-1, 1] times the unit circle."""
    taus, turns = np.cos(np.linspace(0, math.pi, 2 * degree + 1)), np.arange(2 * degree + 2) * math.pi / (degree + 1)
    grid = np.array([[tau, math.cos(turn), math.sin(turn)] for tau in taus for turn in turns])
    return _chosen(grid, _rim_exponents(degree))


def _disc(degree: int) -> Floats:
    radii = np.cos(np.linspace(0, math.pi / 2, degree // 2 + 3)[:-1])
    turns = np.linspace(0, 2 * math.pi, 2 * degree + 4, endpoint=False)
    return np.array([[0.0, 0.0], *([r * math.cos(turn), r * math.sin(turn)] for r in radii for turn in turns)])


class Samples(NamedTuple):
    """The states at which an inequality is sampled."""

    theta: Floats
    ripple: Floats
    scale: Floats
    """The power of 1 + t^2 that clears its denominators."""
    roots: tuple[Floats, ...]
    """Those of its sums of squares."""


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

    def samples(self) -> Samples:
        """At the Fekete points."""
        points = fekete_points(4 * self.degree, self.dimension)
        theta, stretch = self._angles(points)
        roots = square_roots(self.degree, self.dimension, self.reach)
        return Samples(theta, self.shrink * points[:, 1:] / stretch[:, None], stretch ** (2 * self.degree), roots)

    def rim(self, degree: int) -> Samples:
        """On the circle of the whole radius, for an inequality of the total degree 2 * `degree`."""
        points = _rim_points(4 * degree)
        theta, stretch = self._angles(points)
        return Samples(theta, points[:, 1:], stretch ** (2 * degree), _rim_roots(degree, self.reach))

    def _angles(self, points: Floats) -> tuple[Floats, Floats]:
        """theta and 1 + t^2."""
        t = self.reach * points[:, 0]
        return (self.low + self.high) / 2 + 2 * np.arctan(t), 1 + t * t

    def _locate(self, theta: Floats, ripple: Floats) -> tuple[Floats, Floats, Floats]:
        t = np.tan((theta - (self.low + self.high) / 2) / 2)[:, None]
        return t, 1 + t * t, np.hstack([t / self.reach, (1 + t * t) * ripple])

    def values(self, theta: Floats, ripple: Floats) -> Floats:
        """Each basis function of the value functions at each state."""
        _, stretch, points = self._locate(theta, ripple)
        return vandermonde(points, exponents(4 * self.degree, self.dimension)) / stretch ** (2 * self.degree)

    def rates(self, at: Samples, velocity: Floats) -> Floats:
        """The derivative of each basis function at these samples, when the ripple moves at this velocity."""
        t, stretch, points = self._locate(at.theta, at.ripple)
        speeds = np.hstack([-2 * self.degree * t, stretch / (2 * self.reach), stretch * velocity + t * points[:, 1:]])
        jet = _jet(self.degree, self.dimension, np.round(points, 14).tobytes())
        return np.einsum("pa,apk->pk", speeds, jet) / stretch ** (2 * self.degree)


@lru_cache(maxsize=64)
def _jet(degree: int, dimension: int, points: bytes) -> Floats:
    """The basis at these points, then its derivative along each axis. Most charts have the same points."""
    rows, orders = np.frombuffer(points).reshape(-1, dimension + 1), exponents(4 * degree, dimension)
    return np.stack([vandermonde(rows, orders, along) for along in (None, *range(dimension + 1))])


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
    return tuple(_root(g, points, exponents(half, dimension, timed)) for g, half in terms)


@lru_cache(maxsize=256)
def _rim_roots(degree: int, reach: float) -> tuple[Floats, ...]:
    points = _rim_points(4 * degree).copy()
    tau = points[:, 0]
    points[:, 1:] *= 1 + (reach * tau[:, None]) ** 2
    terms = [(np.ones(len(points)), 2 * degree), (1 - tau**2, 2 * degree - 1)]
    return tuple(_root(g, points, _rim_exponents(half)) for g, half in terms)


def _root(g: Floats, points: Floats, orders: Ints) -> Floats:
    return np.linalg.qr(np.sqrt(np.maximum(g, 0))[:, None] * vandermonde(points, orders))[0]
