"""The optimisation problem at one pulse number and one modulation index."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

Objective = Literal["current", "voltage"]


class HarmonicLimit(NamedTuple):
    """low <= b_order <= high, per unit of Vdc/2."""

    order: int
    low: float
    high: float


@dataclass(frozen=True)
class Problem:
    """Everything that decides which patterns are feasible and which is best, and nothing else."""

    levels: tuple[float, ...]
    """Ascending and symmetric, per unit of Vdc/2."""
    fundamental_hz: float
    interlock_us: float
    pulses: int
    m: float
    phases: int = 1
    unipolar: bool = True
    objective: Objective = "current"
    harmonics: tuple[HarmonicLimit, ...] = ()

    @property
    def interlock(self) -> float:
        """Theta, the least angle between two switches of a leg, in radians."""
        return 2 * math.pi * self.fundamental_hz * self.interlock_us * 1e-6

    @property
    def has_zero_level(self) -> bool:
        return len(self.levels) % 2 == 1

    @property
    def first_angle(self) -> float:
        """The least a_1. With no zero level the leg also switches at angle 0."""
        return self.interlock / 2 if self.has_zero_level else self.interlock

    @property
    def last_angle(self) -> float:
        """The greatest a_d."""
        return math.pi / 2 - self.interlock / 2

    @property
    def least_widths(self) -> tuple[float, ...]:
        """The least angle spent on each of the d + 1 levels of the first quarter."""
        return (self.first_angle, *[self.interlock] * (self.pulses - 1), self.interlock / 2)

    @property
    def start_indices(self) -> tuple[int, ...]:
        """The indices into `levels` on which a pattern may start."""
        middle = len(self.levels) // 2
        return (middle,) if self.has_zero_level else (middle - 1, middle)

    @property
    def allowed_indices(self) -> range:
        """The indices into `levels` that the first quarter may use."""
        count = len(self.levels)
        return range(count // 2 if self.unipolar and self.has_zero_level else 0, count)

    @property
    def limits(self) -> tuple[HarmonicLimit, ...]:
        """b_1 = m, then the limits on the other harmonics."""
        return (HarmonicLimit(1, self.m, self.m), *self.harmonics)
