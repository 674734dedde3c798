"""How the stored part of a pattern makes a whole period. The stages ask a Symmetry, and do not test its name.

Every pattern has u(theta + pi) = -u(theta). Arrays of angles and levels may have leading axes, which broadcast.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats
from oppgen.model.fold import ONE_QUARTER, THREE_SIXTHS, THREE_TWELFTHS, Fold
from oppgen.model.terms import SymmetryName


class Symmetry(ABC):
    name: SymmetryName
    quarters: int
    """How many quarters of a period the stored part spans."""
    mirrored: bool
    """Whether u(pi - theta) = u(theta). Then no harmonic has a cosine part, and the current is zero at pi/2."""
    folds: ClassVar[dict[int, Fold]]
    """By the number of phases. Value functions can bound only the patterns that have one."""

    @property
    def span(self) -> float:
        """The stored angles lie in [0, span]."""
        return self.quarters * math.pi / 2

    @abstractmethod
    def switches(self, pulses: int, level_count: int) -> int:
        """How many angles a pattern stores."""

    @abstractmethod
    def starts(self, allowed: range, level_count: int) -> tuple[int, ...]:
        """The indices of the levels on which a pattern may start."""

    @abstractmethod
    def closes(self, first: ArrayLike, last: ArrayLike) -> ArrayLike:
        """Whether a pattern that starts on the level `first` may end on `last`."""

    @abstractmethod
    def margins(self, interlock: float, level_count: int) -> tuple[float, float, float]:
        """The least angle before the first switch, after the last, and in those two stretches together."""

    @abstractmethod
    def steps(self, angles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
        """The angles behind a 0, and the height of the step at each."""

    @abstractmethod
    def half_period(self, angles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
        """The same waveform as a half-wave pattern."""

    def pulse_widths(self, angles: ArrayLike, level_count: int, half_turn: float = math.pi) -> Floats:
        """How long the leg stays on each level in a half period, in any unit of angle."""
        at = np.asarray(angles)
        if self.mirrored:
            at = np.concatenate([at[..., : 1 - level_count % 2] * 0, at, half_turn - at[..., ::-1]], axis=-1)
        return np.diff(at, append=at[..., :1] + half_turn)

    def coefficient(self, angles: ArrayLike, levels: ArrayLike, order: ArrayLike) -> np.ndarray:
        """b_l less j times the cosine part, by (1) of docs/method.md. It is real if the pattern is mirrored."""
        at, steps = self.steps(angles, levels)
        order = np.asarray(order)
        turned = order[..., None] * at
        waves = np.cos(turned) if self.mirrored else np.exp(1j * turned)
        return 2 / (order * self.span) * np.sum(steps * waves, axis=-1)

    def harmonic(self, angles: ArrayLike, levels: ArrayLike, order: ArrayLike) -> Floats:
        """What a limit bounds: b_l with its sign, or the amplitude where the phase is free. Order 1 gives b_1."""
        value = self.coefficient(angles, levels, order)
        return value if self.mirrored else np.where(np.equal(order, 1), value.real, np.abs(value))

    def fundamental_error(self, angles: ArrayLike, levels: ArrayLike, m: ArrayLike) -> Floats:
        """The amplitude of the fundamental's difference from m sin(theta)."""
        return np.abs(self.coefficient(angles, levels, 1) - np.asarray(m))

    def __reduce__(self) -> str:
        return f"{self.name.upper()}_WAVE"


def _behind(first: Floats | float, values: Floats) -> Floats:
    return np.concatenate([np.broadcast_to(first, (*values.shape[:-1], 1)), values], axis=-1)


class _QuarterWave(Symmetry):
    name, quarters, mirrored = "quarter", 1, True
    folds: ClassVar = {1: ONE_QUARTER, 3: THREE_TWELFTHS}

    def switches(self, pulses: int, level_count: int) -> int:
        return pulses

    def starts(self, allowed: range, level_count: int) -> tuple[int, ...]:
        return tuple(range((level_count - 1) // 2, level_count // 2 + 1))

    def closes(self, first: ArrayLike, last: ArrayLike) -> ArrayLike:
        return np.full(np.shape(last), True)

    def margins(self, interlock: float, level_count: int) -> tuple[float, float, float]:
        """With no zero level the leg also switches at angle 0."""
        return interlock / 2 if level_count % 2 else interlock, interlock / 2, 0.0

    def steps(self, angles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
        return _behind(0.0, np.asarray(angles, dtype=float)), np.diff(np.asarray(levels, dtype=float), prepend=0.0)

    def half_period(self, angles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
        at, u = np.asarray(angles, dtype=float), np.asarray(levels, dtype=float)
        at, u = np.concatenate([at, math.pi - at[..., ::-1]], axis=-1), np.concatenate([u, u[..., -2::-1]], axis=-1)
        return (_behind(0.0, at), _behind(-u[..., :1], u)) if u[..., 0].any() else (at, u)


class _HalfWave(Symmetry):
    name, quarters, mirrored = "half", 2, False
    folds: ClassVar = {3: THREE_SIXTHS}

    def switches(self, pulses: int, level_count: int) -> int:
        return 2 * pulses + 1 - level_count % 2

    def starts(self, allowed: range, level_count: int) -> tuple[int, ...]:
        return tuple(index for index in allowed if level_count - 1 - index in allowed)

    def closes(self, first: ArrayLike, last: ArrayLike) -> ArrayLike:
        return np.equal(np.negative(first), last)

    def margins(self, interlock: float, level_count: int) -> tuple[float, float, float]:
        return 0.0, 0.0, interlock

    def steps(self, angles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
        u = np.asarray(levels, dtype=float)
        return _behind(0.0, np.asarray(angles, dtype=float)), _behind(u[..., :1] + u[..., -1:], np.diff(u))

    def half_period(self, angles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
        return np.asarray(angles, dtype=float), np.asarray(levels, dtype=float)


QUARTER_WAVE, HALF_WAVE = _QuarterWave(), _HalfWave()
SYMMETRIES: dict[str, Symmetry] = {each.name: each for each in (QUARTER_WAVE, HALF_WAVE)}
