"""Measure what linear interpolation between neighbouring rows would play."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from oppgen.auditing.judge import Finding
from oppgen.model.arrays import Floats
from oppgen.model.audit_record import ForeignRow
from oppgen.model.spec.model import Spec

_WEIGHTS = np.linspace(0, 1, 17)
_JUMP_IN_B1 = 0.25
"""Along a branch the error in b1 shrinks with the square of the step in m. An error of this many steps is a jump."""
_JUMP_IN_Q = 0.05


@dataclass(frozen=True, eq=False)
class Hazard:
    """Two neighbouring rows that are unsafe to interpolate between. Each figure is the worst measured."""

    before: ForeignRow
    after: ForeignRow
    b1_error: float
    """Beyond the rows' own."""
    harmonic_error: float
    """How far a harmonic leaves its limits, beyond the rows' own."""
    q_excess: float
    """Relative to the higher Q of the two rows."""
    crosses_blank: bool = False

    @property
    def is_jump(self) -> bool:
        """Whether the rows lie on different branches, so that finer steps in m would not help."""
        far_off = self.b1_error > _JUMP_IN_B1 * (self.after.m - self.before.m) or self.q_excess > _JUMP_IN_Q
        return far_off or self.crosses_blank or self.before.levels != self.after.levels

    def describe(self) -> str:
        parts = ["the levels change"] if self.before.levels != self.after.levels else []
        parts += ["a blank row lies between"] if self.crosses_blank else []
        parts += [f"b1 is off by up to {self.b1_error:.2g}"]
        parts += [f"a harmonic is {self.harmonic_error:.2g} out of limits"] if self.harmonic_error > 1e-9 else []
        parts += [f"Q is {100 * self.q_excess:.3g}% above both rows"] if self.q_excess > 1e-5 else []
        return ", ".join(parts)


def find_hazards(spec: Spec, findings: Sequence[Finding]) -> tuple[Hazard, ...]:
    """Interpolation keeps the order and the interlock where both rows do, so only the spectrum is measured."""
    hazards = (_measure(spec, *pair) for pair in _neighbours(findings))
    return tuple(hazard for hazard in hazards if _is_unsafe(spec, hazard))


def _neighbours(findings: Sequence[Finding]) -> Iterator[tuple[ForeignRow, ForeignRow, bool]]:
    """Rows that are next in m, and whether blank rows lie between. A row out of order has its own fault."""
    ordered = sorted((each for each in findings if each.m is not None), key=lambda each: (each.row.curve_id, each.m))
    filled = [(at, each) for at, each in enumerate(ordered) if each.row.angles]
    for (first, before), (second, after) in pairwise(filled):
        if before.row.curve_id == after.row.curve_id and "order" not in before.faults + after.faults:
            yield before.row, after.row, second - first > 1


def _measure(spec: Spec, before: ForeignRow, after: ForeignRow, crosses_blank: bool) -> Hazard:
    """Where the levels change, each half of the way keeps those of its own row."""
    angles = np.outer(1 - _WEIGHTS, before.angles) + np.outer(_WEIGHTS, after.angles)
    levels = np.where(_WEIGHTS[:, None] <= 0.5, before.levels, after.levels)
    b1 = spec.shape.harmonic(angles, levels, 1)
    curve = spec.curve(before.curve_id)
    q = curve.measure.q(angles, levels)
    outside = [_beyond_ends(limit.miss(limit.value(spec.shape, angles, levels))) for limit in curve.harmonics]
    return Hazard(
        before,
        after,
        b1_error=float(np.abs(b1 - (1 - _WEIGHTS) * b1[0] - _WEIGHTS * b1[-1]).max()),
        harmonic_error=max(outside, default=0.0),
        q_excess=float(q.max() / max(q[0], q[-1], 1e-12) - 1),
        crosses_blank=crosses_blank,
    )


def _beyond_ends(misses: Floats) -> float:
    outside = np.maximum(misses, 0.0)
    return float(outside.max() - max(outside[0], outside[-1]))


def _is_unsafe(spec: Spec, hazard: Hazard) -> bool:
    return (
        hazard.before.levels != hazard.after.levels
        or hazard.crosses_blank
        or max(hazard.b1_error, hazard.harmonic_error) > spec.harmonic_tolerance
        or hazard.q_excess > spec.max_excess
    )
