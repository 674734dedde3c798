"""The peak of the load current's ripple through every end of a branch and every change of curve."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint import HYSTERESIS, FixedTable
from oppgen.firmware.fixedpoint.handover import are_paired
from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.harness.result import Figure, Merit
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.table import Table, branches_of
from oppgen.model.wave import Wave, fundamental_flux, in_load

TRACKER_TARGET, OPEN_LOOP_TARGET = 1.3, 1.5
"""For the peak of the ripple through a change, over the larger steady peak."""


class Crossing(NamedTuple):
    """A change from one command to another."""

    curve: Curve
    code: int
    next_curve: Curve
    next_code: int

    @property
    def slower(self) -> Curve:
        """The change is made at this curve's top frequency, the highest that both allow."""
        return min(self.curve, self.next_curve, key=lambda curve: curve.fundamental_hz)

    @property
    def commands(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The two, each as the key of its curve and its code."""
        return (self.curve.id.key, self.code), (self.next_curve.id.key, self.next_code)

    def waves(self, fixed: FixedTable) -> tuple[Wave, Wave]:
        return wave_of(fixed, self.curve.id, self.code), wave_of(fixed, self.next_curve.id, self.next_code)

    def __str__(self) -> str:
        return f"{self.curve.id.words}, code {self.code} to {self.next_curve.id.words}, code {self.next_code}"


def crossings(table: Table, past: int = HYSTERESIS + 1) -> Iterator[Crossing]:
    """Both ways: from the end of each branch to `past` codes into the next, and between any two that share an m."""
    for curve in table.spec.curves:
        branches = branches_of(table, curve)
        for lower, upper in pairwise(branches):
            end, start = int(lower.codes[-1]), int(upper.codes[0])
            if start - end <= HYSTERESIS:  # A wider hole is a step in m.
                up, down = (end + start) // 2 + past, (end + start) // 2 + 1 - past
                for code, then in ((end, up), (start, down)):
                    if any(branch.codes[0] <= then <= branch.codes[-1] for branch in branches):
                        yield Crossing(curve, code, curve, then)
    for one, other in combinations(table.branches, 2):
        low, high = max(one.codes[0], other.codes[0]), min(one.codes[-1], other.codes[-1])
        code, first, second = int(low + high) // 2, table.spec.curve_of(one), table.spec.curve_of(other)
        if low <= high and are_paired(first, second):
            yield from (Crossing(first, code, second, code), Crossing(second, code, first, code))


def open_loop_peak(fixed: FixedTable, crossing: Crossing, theta: Floats, levels: Ints) -> float:
    """The peak ripple over the steady one, in a load with no resistance, for ever after.

    The legs are steady at theta[0], keep each row of `levels` until the next theta, and end on the new pattern.
    """
    old, new = crossing.waves(fixed)
    volts = in_load(np.array(fixed.spec.levels)[levels[:-1]])
    flux = old.flux(theta[0]) + np.append(0.0, np.cumsum(volts * np.diff(theta)))
    during = np.min([np.abs(flux - fundamental_flux(wave.m, theta, old.phases)) for wave in (old, new)], axis=0)
    after = np.abs(new.orbit + flux[-1] - new.flux(theta[-1]))
    return float(max(during.max(), after.max()) / max(old.peak, new.peak))


def peak_figure(
    label: str, fixed: FixedTable, peaks: Iterable[tuple[Crossing, float]], target: float
) -> Figure | Merit:
    """The worst of the peaks, each of which is over the larger steady peak of its change."""
    measured = list(peaks)
    if not measured:
        return label, "there is no change of branch or pulse number"
    crossing, peak = max(measured, key=lambda each: each[1])
    return Merit(
        label, peak, target, f"{_size(fixed, crossing, peak)}, from {crossing}; the worst of {len(measured):,} changes"
    )


def _size(fixed: FixedTable, crossing: Crossing, peak: float) -> str:
    steady, amperes = max(wave.peak for wave in crossing.waves(fixed)), crossing.slower.amperes
    ratio = f"{peak:.2f} times the steady peak"
    if amperes and not fixed.spec.filter and math.isfinite(peak):  # behind a filter, the flux is not the current
        return f"{ratio} of {steady * amperes:.0f} A"
    return ratio
