"""The last block of a relaxation's unknowns: the value at the start, and the multipliers of the limits and the cuts.

It holds, in turn: that value, a multiplier for each part of each limit, one for each cut, and the size of the
multipliers of each limit that leaves its figure some room. Each method gives the coefficients of those unknowns.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.limit import HarmonicLimit, Limit
from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.problem import Problem
from oppgen.optimise.relaxation.cuts import Cut
from oppgen.optimise.relaxation.hybrid import Edge, Mode, System
from oppgen.proof.checker.multipliers import LOSS, named_limits

_THIRDS = np.arange(3) * 2 * math.pi / 3
_ONE = np.ones((1, 1))
_HALF_ANGLES = np.column_stack([np.cos(_THIRDS / 2), np.sin(_THIRDS / 2)]) * math.sqrt(2 / 3)
"""s >= |(a, b)| if s + a cos(x) + b sin(x) is a sum of squares in cos(x / 2) and sin(x / 2). Three x determine it."""


class _Disc(NamedTuple):
    """The parts of a limit's figure lie within `radius` of the real `centre`."""

    centre: float
    radius: float


def _disc(problem: Problem, limit: Limit) -> _Disc:
    if isinstance(limit, HarmonicLimit):
        low, high = limit.part_ranges(problem.symmetry)[0]
        return _Disc((low + high) / 2, (high - low) / 2)
    return _Disc(0.0, limit.radius) if isinstance(limit, TorqueLimit) else _Disc(limit.high, 0.0)


def highest_order(problem: Problem) -> int:
    """Of the harmonics in any limit. A torque has the one above its own order."""
    return max(name | 1 for name in named_limits(problem))


class Multipliers:
    """Harmonics and torques are in units of `unit`, which keeps their multipliers near 1 however small m is."""

    def __init__(self, system: System, cuts: tuple[Cut, ...], unit: float) -> None:
        self._system, self._problem, self._cuts = system, system.problem, cuts
        self._limits = named_limits(system.problem)
        self._names = np.array(list(self._limits))
        self._units = np.array([limit.high if name == LOSS else unit for name, limit in self._limits.items()])
        self._discs = {name: _disc(system.problem, limit) for name, limit in self._limits.items() if name >= 0}
        self._roomy = [name for name, disc in self._discs.items() if disc.radius > 0]
        self._unit = unit
        self._named = slice(1, 1 + len(self._names))
        self._cut = slice(self._named.stop, self._named.stop + len(cuts))
        self.size = self._cut.stop + len(self._roomy)

    @property
    def objective(self) -> Floats:
        """The constants of (10)."""
        return np.array(
            [
                1.0,
                *(np.array([self._discs[name].centre if name >= 0 else 0.0 for name in self._limits]) / self._units),
                *(-cut.distance(self._system)[0] - self._problem.interlock for cut in self._cuts),
                *(-self._discs[name].radius / self._unit for name in self._roomy),
            ]
        )

    def at_start(self, mode: Mode) -> Floats:
        """In (10) or (27). A mirrored pattern steps from 0 to its first level."""
        row = np.zeros(self.size)
        row[0] = -1
        if self._problem.symmetry.mirrored:
            row[self._named] = -self._shares(np.zeros(1), self._problem.levels[mode.levels[0]])
        return row

    def in_flow(self, mode: Mode) -> Floats:
        """In (8) and (26)."""
        row = np.zeros(self.size)
        row[self._cut] = [-cut.rate(self._system, mode.layer) for cut in self._cuts]
        return row

    def in_jump(self, edge: Edge, theta: Floats) -> Floats:
        """In (9), at these angles of one cell."""
        rows = np.zeros((len(theta), self.size))
        rows[:, self._named] = -self._shares(np.asarray(self._system.angle(edge.leg, theta)), self._system.step(edge))
        rows[:, self._cut] = [self._problem.interlock * cut.names(edge) for cut in self._cuts]
        return rows

    def _shares(self, angles: Floats, step: float) -> Floats:
        """What a step at each of these angles adds to each part of each limit's figure."""
        figures = [(name, self._share(limit, angles, step)) for name, limit in self._limits.items()]
        return np.column_stack([share.real if name >= 0 else share.imag for name, share in figures]) / self._units

    def _share(self, limit: Limit, angles: Floats, step: float) -> np.ndarray:
        symmetry = self._problem.symmetry

        def harmonic(order: int) -> np.ndarray:
            wave = np.cos(order * angles) if symmetry.mirrored else np.exp(1j * order * angles)
            return 2 / (order * symmetry.span) * step * wave

        if isinstance(limit, HarmonicLimit):
            return harmonic(limit.order)
        if isinstance(limit, TorqueLimit):
            turn, above, below = complex(*limit.direction), limit.order + 1, limit.order - 1
            return turn.conjugate() * harmonic(above) / above + turn * harmonic(below) / below
        assert isinstance(limit, SwitchingLimit)
        (cosine, sine), twins = limit.direction, (1, -1) if symmetry.mirrored else (1,)
        heights = [step * (np.sin(angles) * twin * cosine - np.cos(angles) * sine) for twin in twins]
        return np.sum([x * (limit.on_w if x.mean() > 0 else -limit.off_w) for x in heights], axis=0)

    def conditions(self) -> Iterator[tuple[Floats, Floats]]:
        """The signs and the sizes, each as the rows of an inequality and the root of its sum of squares."""
        unit = np.eye(self.size)
        for row in *unit[self._cut], *-unit[self._named][self._names == LOSS]:
            yield row[None], _ONE
        for size, name in zip(unit[self._cut.stop :], self._roomy, strict=True):
            parts = unit[self._named][np.abs(self._names) == name]
            if len(parts) == 1:
                yield from ((size + sign * parts, _ONE) for sign in (1, -1))
            else:
                yield size + np.column_stack([np.cos(_THIRDS), np.sin(_THIRDS)]) @ parts, _HALF_ANGLES

    def read(self, values: Floats) -> tuple[float, Floats, Floats]:
        """A leaf's `bound`, `harmonics` and `cuts`, from a solver's values. Those may miss the `conditions`."""
        named = np.where(self._names == LOSS, np.minimum(values[self._named], 0), values[self._named])
        cuts = np.maximum(values[self._cut], 0)
        sizes = [np.linalg.norm(named[np.abs(self._names) == name]) for name in self._roomy]
        return (
            float(self.objective @ np.concatenate([values[:1], named, cuts, sizes])),
            np.column_stack([self._names, named / self._units]),
            np.column_stack([np.reshape(self._cuts, (-1, 4)), cuts]),
        )
