"""The best patterns known along a branch, and how far fixed-point angles fall short of them."""

from dataclasses import dataclass

import numpy as np

from oppgen.firmware.fixedpoint.units import to_radians
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Branch
from oppgen.optimise.search import best_known
from oppgen.optimise.search.margin import inside, usage


@dataclass(frozen=True, eq=False)
class Reference:
    """A branch at each of its codes. An index counts codes from the branch's first."""

    curve: Curve
    branch: Branch
    q: Floats
    """That of the best pattern known."""
    angles: Floats
    """Those to round: the best pattern's, moved inside the strict limits."""
    margin: Floats
    """The share of those limits that they have to spare."""

    @classmethod
    def along(cls, curve: Curve, branch: Branch) -> "Reference":
        angles = best_known(curve, branch)
        m, q = np.arange(branch.codes[0], branch.codes[-1] + 1) / Q15, curve.measure.q(angles, branch.levels)
        return cls(curve, branch, q, *inside(curve, angles, branch.levels, m, q))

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
        spent = 1 - (1 - usage(self.curve, angles, levels)) / self.margin[indices]
        return np.column_stack([excess, b1, outside, np.maximum(spent, 0.0)])

    def usage(self, errors: Floats) -> Floats:
        """Errors as fractions of what the spec allows."""
        return errors / (self.spec.max_excess, self.spec.harmonic_tolerance, self.spec.harmonic_tolerance, 1.0)
