"""A pattern over a whole period, and the flux that it drives through one phase of a load or three.

Flux is the integral of voltage over the angle. Divided by the load's reactance it is the current.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats
from oppgen.model.symmetry import Symmetry


def lags(phases: int) -> Floats:
    return np.array([2 * math.pi / 3 * leg for leg in range(phases)])


def in_load(legs: np.ndarray) -> np.ndarray:
    """From the legs, along the last axis: a single leg's own value, or the space vector of three."""
    return legs[..., 0] if legs.shape[-1] == 1 else legs @ (2 / 3 * np.exp(1j * lags(3)))


def fundamental_flux(m: ArrayLike, theta: ArrayLike, phases: int) -> np.ndarray:
    """That of m sin(theta), in the load."""
    return -np.asarray(m) * (np.cos(theta) if phases == 1 else np.exp(1j * np.asarray(theta)))


class Wave:
    """The methods that take `theta`, the phase of the first leg, add an axis for the legs."""

    def __init__(self, symmetry: Symmetry, angles: ArrayLike, levels: ArrayLike, phases: int) -> None:
        at, half = symmetry.half_period(angles, levels)
        self.phases, self.m = phases, float(symmetry.harmonic(angles, levels, 1))
        self.edges = np.concatenate([at + math.pi * k for k in range(-1, 3)])
        """Those of a period, and of half of one more on each side."""
        self._after = np.concatenate([-half[1:], half[1:]] * 2)
        flux = np.append(0.0, np.cumsum(self._after[:-1] * np.diff(self.edges)))
        self._flux = flux - flux[len(at)] / 2

    def _positions(self, theta: ArrayLike) -> Floats:
        return (np.asarray(theta)[..., None] - lags(self.phases)) % (2 * math.pi)

    def _last_edge(self, theta: ArrayLike) -> np.ndarray:
        return np.searchsorted(self.edges, self._positions(theta), side="right") - 1

    def levels(self, theta: ArrayLike) -> Floats:
        return self._after[self._last_edge(theta)]

    def clearance(self, theta: ArrayLike) -> tuple[Floats, Floats]:
        """The angle since each leg's last edge, and until its next."""
        positions, last = self._positions(theta), self._last_edge(theta)
        return positions - self.edges[last], self.edges[last + 1] - positions

    def flux(self, theta: ArrayLike) -> np.ndarray:
        """In the load, in the steady state."""
        return in_load(np.interp(self._positions(theta), self.edges, self._flux))

    def ripple(self, theta: ArrayLike) -> np.ndarray:
        return self.flux(theta) - fundamental_flux(self.m, theta, self.phases)

    @cached_property
    def orbit(self) -> np.ndarray:
        """The ripple over a period: at every edge, and at every degree."""
        corners = (self.edges[:, None] + lags(self.phases)).ravel()
        return self.ripple(np.append(corners, np.radians(np.arange(360))))

    @property
    def peak(self) -> float:
        return float(np.abs(self.orbit).max())
