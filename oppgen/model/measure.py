"""Q, the distortion of a pattern, in closed form. The numbers in brackets are equations of docs/method.md."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats
from oppgen.model.filter import HIGHEST_SUMMED_ORDER
from oppgen.model.objective import CURRENT, Objective
from oppgen.model.symmetry import QUARTER_WAVE, Symmetry

_TERMS_AT_ONCE = 1 << 16
"""Terms that the closed form handles at once, which bounds its memory."""
_TAIL = 1e-8
"""The share of a typical Q^2 that a filter's sum may leave out below HIGHEST_SUMMED_ORDER."""
_FARTHEST_ORDER = 1e12
"""The tail of a filter's sum is followed up to here. Beyond it, an inductor's terms add up to less than 1e-36."""


class Series(NamedTuple):
    """Q^2 is `share` times the closed form of (2) or (3), plus the sum of `weights` times the squared amplitudes."""

    share: float
    orders: Floats
    weights: Floats


def _odd_cosine_sum(x: Floats, power: int) -> Floats:
    """The sum over odd l of cos(l x) / l^power, for power 2 or 4."""
    y = np.abs(x - 2 * math.pi * np.round(x / (2 * math.pi))) - math.pi / 2
    return -math.pi / 4 * y if power == 2 else math.pi / 96 * y * (4 * y * y - 3 * math.pi**2)


def _rotor_cosine_sum(x: Floats) -> Floats:
    """The sum over k >= 1 of cos(6 k x) / (36 k^2 - 1)^2."""
    y = math.pi / 6 - x % (math.pi / 3)
    return math.pi / 12 * (y * np.sin(y) + (1 + math.pi / math.sqrt(12)) * np.cos(y)) - 0.5


@dataclass(frozen=True)
class Measure:
    """Q^2 is the sum over odd l >= 3 of (w_l times the amplitude)^2. Three phases leave out the multiples of 3.

    A salient machine adds products of neighbouring harmonics.
    """

    phases: int = 1
    objective: Objective = CURRENT
    symmetry: Symmetry = QUARTER_WAVE

    def orders(self, highest: int) -> Floats:
        """The orders from 3 to `highest` that count in Q."""
        odd = np.arange(3.0, highest + 1, 2)
        return odd[odd % 3 != 0] if self.phases == 3 else odd

    def weights(self, orders: Floats) -> Floats:
        """The objective's w_l at each of these orders."""
        return self.objective.weights(orders)

    @property
    def series(self) -> Series:
        """Q^2 split into a closed form and a finite sum."""
        return _series(self)

    @property
    def unsummed(self) -> float:
        """About the most that the orders above HIGHEST_SUMMED_ORDER could change Q^2, as a share of a typical Q^2.

        The sum over odd orders is half of the integral, and one harmonic may fall on the peak. The samples crowd around
        the resonance, since its peak can be of any width. With no damping the result is huge, or NaN.
        """
        orders = np.geomspace(HIGHEST_SUMMED_ORDER + 1, _FARTHEST_ORDER, 500)
        for peak in self.objective.peaks:
            offsets = np.geomspace(1e-15, 0.5, 200)
            around = peak * (1 + np.concatenate([-offsets, [0], offsets]))
            orders = np.union1d(orders, around[(around > orders[0]) & (around < orders[-1])])
        with np.errstate(all="ignore"):
            terms = np.abs(_rest(self, orders)) / orders**2
            return float((np.trapezoid(terms, orders) / 2 + terms.max()) / _typical_square(self))

    def q(self, angles: ArrayLike, levels: ArrayLike) -> Floats:
        """Q for `angles` in radians, in any order, and `levels` per unit of Vdc/2. Leading axes broadcast."""
        at, steps = np.broadcast_arrays(*self.symmetry.steps(angles, levels))
        *shape, width = at.shape
        count = 1 + at.size * (width + len(self.series.orders)) // _TERMS_AT_ONCE
        parts = (np.array_split(each.reshape(-1, width), count) for each in (at, steps))
        return np.sqrt(np.maximum(np.concatenate(list(map(self._square, *parts))).reshape(shape), 0.0))

    def _kernel(self, x: Floats) -> Floats:
        power = 2 + 2 * self.objective.decay
        triplens = _odd_cosine_sum(3 * x, power) / 3**power if self.phases == 3 else 0.0
        return _odd_cosine_sum(x, power) - triplens - np.cos(x)

    def _coupled(self, at: Floats, coupling: complex) -> Floats:
        """For each pair of angles, its part in the products of neighbouring harmonics that a salient machine adds."""
        apart, together = at[:, :, None] - at[:, None, :], at[:, :, None] + at[:, None, :]
        pairs = coupling.real * np.cos(together) * _rotor_cosine_sum(apart)
        if self.symmetry.mirrored:
            return pairs + coupling.real * np.cos(apart) * _rotor_cosine_sum(together)
        return pairs + coupling.imag * np.sin(together) * _rotor_cosine_sum(apart)

    def _square(self, at: Floats, steps: Floats) -> Floats:
        (share, orders, weights), mirrored = self.series, self.symmetry.mirrored
        total = np.zeros(len(at))
        if share:
            pairs = self._kernel(at[:, :, None] - at[:, None, :])
            if mirrored:
                pairs += self._kernel(at[:, :, None] + at[:, None, :])
            if saliency := self.objective.saliency:
                pairs += 2 * self._coupled(at, saliency.coupling)
            scale = share * 8 / self.symmetry.quarters / math.pi**2
            total += scale * np.sum(steps[:, :, None] * pairs * steps[:, None, :], axis=(1, 2))
        if len(orders) == 0:
            return total
        for wave in (np.cos,) if mirrored else (np.cos, np.sin):
            sums = np.einsum("pli,pi->pl", wave(orders[:, None] * at[:, None, :]), steps)
            total += (2 / self.symmetry.span * sums / orders) ** 2 @ weights
        return total


@cache
def _series(measure: Measure) -> Series:
    """What the weights tend to has a closed form. What is left, if anything, falls fast enough to be summed."""
    orders = measure.orders(HIGHEST_SUMMED_ORDER)
    rest = _rest(measure, orders)
    tails = np.cumsum((np.abs(rest) / orders**2)[::-1])[::-1]
    kept = tails > _TAIL * _typical_square(measure)
    return Series(measure.objective.tail_gain**2, orders[kept], rest[kept])


def _rest(measure: Measure, orders: Floats) -> Floats:
    """w_l^2, less the part that the closed form holds."""
    objective = measure.objective
    return objective.weights(orders) ** 2 - objective.tail_gain**2 / orders ** (2 * objective.decay)


def _typical_square(measure: Measure) -> float:
    """The Q^2 of a pattern with nothing below order 25, and amplitudes of 1 / l above. A resonance adds nothing."""
    orders = measure.orders(HIGHEST_SUMMED_ORDER)
    return float(np.sum(np.minimum(measure.weights(orders) ** 2 / orders**2, orders**-4)[orders >= 25]))
