"""The best patterns known along a branch, and how far fixed-point angles fall short of them."""

from dataclasses import dataclass

import numpy as np

from oppgen.firmware.fixedpoint.units import to_radians
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import GRID_MARGIN, Curve
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Branch
from oppgen.optimise.search import best_known


@dataclass(frozen=True, eq=False)
class Reference:
    """A branch at each of its codes. An index counts codes from the branch's first."""

    curve: Curve
    branch: Branch
    angles: Floats
    q: Floats

    @classmethod
    def along(cls, curve: Curve, branch: Branch) -> "Reference":
        angles = best_known(curve, branch)
        return cls(curve, branch, angles, curve.measure.q(angles, branch.levels))

    @property
    def spec(self) -> Spec:
        return self.curve.spec

    @property
    def codes(self) -> Ints:
        return np.arange(self.branch.codes[0], self.branch.codes[-1] + 1)

    @property
    def level_indices(self) -> tuple[int, ...]:
        return tuple(self.spec.levels.index(level) for level in self.branch.levels)

    def errors(self, indices: Ints, phases: Ints) -> Floats:
        """The fields of rom.Errors for angles in phase units, shape (len(indices), 4)."""
        angles, levels, shape = to_radians(phases), self.branch.levels, self.spec.shape
        outside = np.zeros(len(indices))
        for limit in self.curve.harmonics:
            outside = np.maximum(outside, limit.miss(limit.value(shape, angles, levels)))
        excess = self.curve.measure.q(angles, levels) / self.q[indices] - 1
        b1 = shape.fundamental_error(angles, levels, (self.branch.codes[0] + indices) / Q15)
        shares = [np.abs(shape.harmonic(angles, levels, order)) / high for order, _, high in self.spec.grid_limits]
        grid = 1 - (1 - np.max([0 * b1, *shares], axis=0)) / GRID_MARGIN
        return np.column_stack([excess, b1, outside, np.maximum(grid, 0.0)])

    def usage(self, errors: Floats) -> Floats:
        """Errors as fractions of what the spec allows."""
        return errors / (self.spec.max_excess, self.spec.harmonic_tolerance, self.spec.harmonic_tolerance, 1.0)
