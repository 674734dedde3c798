"""A spec as the later stages see it: validated, with defaults filled in and the grid written out."""

import math
from dataclasses import dataclass

from oppgen.model.problem import HarmonicLimit, Objective, Problem


@dataclass(frozen=True)
class Load:
    dc_link_v: float
    inductance_h: float
    rated_current_a: float


@dataclass(frozen=True)
class Spec:
    name: str
    levels: tuple[float, ...]
    """Ascending and symmetric, per unit of Vdc/2."""
    fundamental_hz: float
    interlock_us: float
    pulses: tuple[int, ...]
    """Ascending."""
    m: tuple[float, ...]
    """Ascending."""
    phases: int = 1
    unipolar: bool = True
    objective: Objective = "current"
    harmonics: tuple[HarmonicLimit, ...] = ()
    load: Load | None = None
    gap: float = 1e-4
    max_excess: float = 0.005
    harmonic_tolerance: float = 2e-4

    def problem(self, pulses: int, m: float) -> Problem:
        return Problem(
            levels=self.levels,
            fundamental_hz=self.fundamental_hz,
            interlock_us=self.interlock_us,
            pulses=pulses,
            m=m,
            phases=self.phases,
            unipolar=self.unipolar,
            objective=self.objective,
            harmonics=self.harmonics,
        )

    @property
    def tdd_per_q(self) -> float | None:
        """TDD in percent for each unit of the current's Q, or None without a load."""
        if self.load is None:
            return None
        return 100 * (self.load.dc_link_v / 2) / (math.sqrt(2) * self.load.rated_current_a * self.reactance(self.load))

    def reactance(self, load: Load) -> float:
        """That of `load` at the fundamental, in ohms."""
        return 2 * math.pi * self.fundamental_hz * load.inductance_h
