"""The optimisation problem at one modulation index of one curve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from oppgen.model.curve_id import CurveId
from oppgen.model.fold import Fold
from oppgen.model.limit import HarmonicLimit, Limit
from oppgen.model.measure import Measure
from oppgen.model.objective import CURRENT, Integrand, Objective
from oppgen.model.symmetry import QUARTER_WAVE, Symmetry


@dataclass(frozen=True)
class Problem:
    """Everything that decides which patterns are feasible and which is best."""

    levels: tuple[float, ...]
    """Ascending and symmetric, per unit of Vdc/2."""
    fundamental_hz: float
    interlock_us: float
    pulses: int
    m: float
    phases: int = 1
    unipolar: bool = True
    objective: Objective = CURRENT
    harmonics: tuple[HarmonicLimit, ...] = ()
    symmetry: Symmetry = QUARTER_WAVE
    other_limits: tuple[Limit, ...] = ()
    """Those that do not bound a single harmonic."""
    operating_point: int | None = None
    """Only names the curve. What the point means for a pattern is in the objective and the limits."""

    @property
    def curve_id(self) -> CurveId:
        return CurveId(self.pulses, self.operating_point)

    @property
    def measure(self) -> Measure:
        """What gives the Q of a pattern."""
        return Measure(self.phases, self.objective, self.symmetry)

    @property
    def switches(self) -> int:
        """How many angles a pattern has."""
        return self.symmetry.switches(self.pulses, len(self.levels))

    @property
    def has_value_functions(self) -> bool:
        """Whether value functions, and so a moment relaxation, can bound Q. If not, only boxes of angles can."""
        return self.phases in self.symmetry.folds and self.objective.integrand is not None

    @property
    def fold(self) -> Fold:
        """Only a problem that `has_value_functions` is sure to have one."""
        return self.symmetry.folds[self.phases]

    @property
    def ripple_axes(self) -> int:
        """How many components of the ripple the cost depends on."""
        if self.objective.integrand is not Integrand.RIPPLE:
            return 0
        return 1 if self.phases == 1 else 2

    @property
    def interlock(self) -> float:
        """Theta, the least angle between two switches of a leg, in radians."""
        return 2 * math.pi * self.fundamental_hz * self.interlock_us * 1e-6

    @property
    def has_zero_level(self) -> bool:
        return len(self.levels) % 2 == 1

    @property
    def first_angle(self) -> float:
        """The least that the first angle can be."""
        return self.least_widths[0]

    @property
    def last_angle(self) -> float:
        """The greatest that the last angle can be."""
        return self.symmetry.span - self.least_widths[-1]

    @property
    def least_widths(self) -> tuple[float, ...]:
        """The least angle spent on each of a pattern's levels."""
        first, last, _ = self.symmetry.margins(self.interlock, len(self.levels))
        return (first, *[self.interlock] * (self.switches - 1), last)

    @property
    def least_seam(self) -> float:
        """The least angle spent on the first and the last level together."""
        return self.symmetry.margins(self.interlock, len(self.levels))[2]

    @property
    def start_indices(self) -> tuple[int, ...]:
        """The indices into `levels` on which a pattern may start."""
        return self.symmetry.starts(self.allowed_indices, len(self.levels))

    @property
    def allowed_indices(self) -> range:
        """The indices into `levels` that the first half period may use."""
        count = len(self.levels)
        return range(count // 2 if self.unipolar and self.has_zero_level else 0, count)

    @property
    def harmonic_limits(self) -> tuple[HarmonicLimit, ...]:
        """b_1 = m, then the limits on the other harmonics."""
        return (HarmonicLimit(1, self.m, self.m), *self.harmonics)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """All but b_1 = m. They are the same at every m."""
        return (*self.harmonics, *self.other_limits)

    @property
    def mirror_invariant(self) -> bool:
        """Whether the image u(pi - theta) of a feasible pattern is always feasible too, with the same Q."""
        return self.objective.mirror_invariant and all(limit.mirror_invariant for limit in self.limits)


def level_sequences(problem: Problem) -> Iterator[tuple[float, ...]]:
    """Every sequence of levels that a pattern may have, in lexicographic order."""
    top, allowed = len(problem.levels) - 1, problem.allowed_indices
    pending: list[tuple[int, ...]] = [(start,) for start in reversed(problem.start_indices)]
    while pending:
        path = pending.pop()
        switches_left = problem.switches + 1 - len(path)
        # A half-wave pattern must end on the opposite of its first level.
        if not problem.symmetry.mirrored and abs(top - path[0] - path[-1]) > switches_left:
            continue
        if switches_left:
            pending += [(*path, level) for level in (path[-1] + 1, path[-1] - 1) if level in allowed]
        else:
            yield tuple(problem.levels[index] for index in path)
