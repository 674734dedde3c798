"""The best patterns known along a branch, and how far fixed-point angles fall short of them."""

from dataclasses import dataclass

import numpy as np

from oppgen.firmware.fixedpoint.units import to_radians
from oppgen.model.pattern import Floats, Ints, distortion, harmonic
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Branch
from oppgen.optimise.search import best_known


@dataclass(frozen=True, eq=False)
class Reference:
    """A branch at each of its codes. An index counts codes from the branch's first."""

    spec: Spec
    branch: Branch
    angles: Floats
    q: Floats

    @classmethod
    def along(cls, spec: Spec, branch: Branch) -> "Reference":
        angles = best_known(spec, branch)
        return cls(spec, branch, angles, distortion(angles, branch.levels, spec.phases, spec.objective))

    @property
    def codes(self) -> Ints:
        return np.arange(self.branch.codes[0], self.branch.codes[-1] + 1)

    @property
    def level_indices(self) -> tuple[int, ...]:
        return tuple(self.spec.levels.index(level) for level in self.branch.levels)

    def errors(self, indices: Ints, phases: Ints) -> Floats:
        """The fields of rom.Errors for angles in phase units, shape (len(indices), 3)."""
        angles, levels = to_radians(phases), self.branch.levels
        outside = np.zeros(len(indices))
        for order, low, high in self.spec.harmonics:
            value = harmonic(angles, levels, order)
            outside = np.maximum(outside, np.maximum(low - value, value - high))
        excess = distortion(angles, levels, self.spec.phases, self.spec.objective) / self.q[indices] - 1
        b1 = np.abs(harmonic(angles, levels, 1) - (self.branch.codes[0] + indices) / Q15)
        return np.column_stack([excess, b1, outside])

    def usage(self, errors: Floats) -> Floats:
        """Errors as fractions of what the spec allows."""
        return errors / (self.spec.max_excess, self.spec.harmonic_tolerance, self.spec.harmonic_tolerance)
