"""The voltages of all legs over whole turns, whether a pattern or a carrier makes them."""

import math
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.objective import Objective
from oppgen.model.wave import Wave, in_load, lags

_ORDERS_PER_EDGE = 12
"""The harmonics are summed up to this many times a leg's edges in a turn, and the rest is estimated."""


class Legs(NamedTuple):
    """Each leg has a row of angles, which ascend within `turns` turns and then repeat."""

    angles: Floats
    """In radians of the fundamental."""
    levels: Floats
    """After each angle, per unit of Vdc/2. An angle at which the level stays is no edge."""
    turns: int = 1

    @classmethod
    def of(cls, wave: Wave) -> "Legs":
        """Those that play a pattern."""
        edges = wave.edges[: len(wave.edges) // 2]
        middles = edges + np.diff(edges, append=edges[0] + 2 * math.pi) / 2
        return cls(edges + lags(wave.phases)[:, None], np.tile(wave.levels(middles)[:, 0], (wave.phases, 1)))

    @property
    def span(self) -> float:
        return 2 * math.pi * self.turns

    @property
    def steps(self) -> Floats:
        """The signed height at each angle."""
        return self.levels - np.roll(self.levels, 1, axis=1)

    def edges(self, levels: tuple[float, ...]) -> float:
        """Those of a leg in a turn, on average. A step over several of the converter's `levels` is as many edges."""
        indices = np.searchsorted(levels, self.levels)
        return float(np.abs(indices - np.roll(indices, 1, axis=1)).sum()) / len(indices) / self.turns

    def levels_at(self, theta: Floats) -> Floats:
        """With an axis for the legs."""
        rows = zip(self.angles, self.levels, strict=True)
        return np.stack([u[np.searchsorted(a - a[0], (theta - a[0]) % self.span, "right") - 1] for a, u in rows], -1)

    def harmonics(self, orders: Floats) -> np.ndarray:
        """Of the load's voltage, with a row for each order: the part that turns forwards, and that which turns back.

        The first is c of (1) in docs/method.md, or its conjugate. One leg has no second.
        """
        rows = zip(self.angles, self.steps, strict=True)
        sums = [np.exp(-1j * np.outer(orders, angles[steps != 0])) @ steps[steps != 0] for angles, steps in rows]
        legs = np.column_stack(sums) / (math.pi * self.turns * orders[:, None])
        if len(self.angles) == 1:
            return np.column_stack([legs[:, 0], 0 * orders])
        return np.column_stack([in_load(legs), in_load(legs.conj())]) / 2

    @property
    def fundamental(self) -> complex:
        """Its size is m. Its angle is that by which it leads sin(theta)."""
        return complex(self.harmonics(np.ones(1))[0, 0])

    def q(self, objective: Objective) -> float:
        """Over every order from 2 on. The legs must repeat in one turn."""
        last = _ORDERS_PER_EDGE * max(np.count_nonzero(self.steps, axis=1).max(), 1)
        orders = np.arange(2.0, last + 1)
        forwards, backwards = (self.harmonics(orders) * objective.weights(orders)[:, None]).T
        summed = np.sum(np.abs(forwards) ** 2 + np.abs(backwards) ** 2)
        if saliency := objective.saliency:  # In the rotor's frame, the order n + 1 meets n - 1 that turns back.
            turn = (self.fundamental.conjugate() / abs(self.fundamental)) ** 2
            summed += 2 * (saliency.coupling * turn * np.sum(forwards[2:] * backwards[:-2])).real
        # At high orders the edges add with no phase in common. Three legs put 2/3 of a leg's square into the load.
        mean_square = np.sum(self.steps**2) / len(self.steps) / math.pi**2 * (1 if len(self.steps) == 1 else 2 / 3)
        power = 1 + 2 * objective.decay
        return math.sqrt(summed + objective.tail_gain**2 * mean_square / (power * float(last) ** power))
