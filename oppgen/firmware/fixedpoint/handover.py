"""Where the legs change from one branch to another: together, at an angle where the two ripples nearly match.

Angles count from the last time that a leg passed its pi/2 or 3 pi/2, so they repeat every sector: a sixth of a turn
with three legs, and half a turn with one. docs/rom.md has the tables.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.fixedpoint.rom import CODE, MOST_WORDS, SCALE, FixedTable, Section, kept_with_table
from oppgen.firmware.fixedpoint.units import CODES, HYSTERESIS, TURN, to_radians
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.spec.model import Spec
from oppgen.model.wave import Wave
from oppgen.support.errors import CheckError

ANGLE_SHIFT = 21
"""A stored angle is a phase shifted right by this."""
ANY_KEY = 0
"""That of a branch's last entry, if it has no entries of their own for some curves."""
_ENTRY_WORDS = 3
_MOST_PAIRED = 16
"""A table with more curves has angles only for a change of the pulse number or of the operating point, and not of both
at once. Those of all pairs would grow with the square of the curves."""
_STRIDE, _FAR_STRIDE = 96, 4096
"""Codes between those tried. Far from the old branch, the step in m outweighs what an angle can do for three legs."""
_GOOD_ENOUGH, _LEEWAY = 0.15, 0.06
"""Of the peak ripple. One angle serves all codes at which it costs that little, or that little more than the best."""


class Served(NamedTuple):
    """A branch. The lookup gives its patterns from `low` to `high`, and they are its own from `first` to `last`."""

    curve: Curve
    low: int
    high: int
    first: int
    last: int


class Handover(NamedTuple):
    """For commands of the curve with this key, up to the code `high`."""

    key: int
    high: int
    angle: int


class _Samples(NamedTuple):
    """A wave at each angle of a sector."""

    flux: np.ndarray
    levels: Ints
    since: Floats
    until: Floats
    peak: float
    interlock: float
    """Its curve's."""


def served(fixed: FixedTable) -> list[Served]:
    """Ordered by curve, then code."""
    return [branch for section in fixed.sections for branch in _served_in(fixed, section)]


def _served_in(fixed: FixedTable, section: Section) -> Iterator[Served]:
    rows = fixed.rows(section)
    ends = np.flatnonzero(rows[:, SCALE] == 0)
    firsts, lasts = rows[np.append(0, ends[:-1] + 1), CODE], rows[ends, CODE]
    middles = ((lasts[:-1] + firsts[1:]) // 2).tolist()
    for before, *others in zip([-1, *middles], [*middles, CODES - 1], firsts.tolist(), lasts.tolist(), strict=True):
        yield Served(section.curve, before + 1, *others)


def needs_angles(spec: Spec) -> bool:
    """The flux of a single leg with a mirrored pattern is zero at pi/2, so it can always change there."""
    return spec.phases == 3 or not spec.shape.mirrored


def _sector(spec: Spec) -> Floats:
    """The phase of the first leg at each angle that a handover may have."""
    count = (TURN // (2 * spec.phases)) >> ANGLE_SHIFT if needs_angles(spec) else 1
    return math.pi / 2 + to_radians(np.arange(count) << ANGLE_SHIFT) + 1e-9


def _sampled(curve: Curve, wave: Wave) -> _Samples:
    theta = _sector(curve.spec)
    levels = np.searchsorted(curve.spec.levels, wave.levels(theta) - 1e-9)
    since, until = wave.clearance(theta)
    return _Samples(wave.flux(theta), levels, since, until, wave.peak, curve.lowest.interlock)


def _costs(spec: Spec, old: _Samples, new: _Samples) -> Floats:
    """About the offset that a change leaves at each angle, in either direction, over the larger peak ripple."""
    # The change comes at a speed that both curves allow.
    interlock, apart = min(old.interlock, new.interlock), np.abs(old.levels - new.levels)

    def delay(behind: Floats, ahead: Floats) -> Floats:
        """How long the interlock holds back the steps to the new level, and then the new pattern's first edge."""
        wait = np.maximum(interlock - behind, 0.0)
        steps = apart * (wait + interlock * (apart - 1) / 2)
        return np.sum(steps + np.maximum(wait + apart * interlock - ahead, 0.0), axis=1)

    height = np.diff(spec.levels).max() * (2 / 3 if spec.phases == 3 else 1)
    delays = np.maximum(delay(old.since, new.until), delay(old.until, new.since))
    return (np.abs(old.flux - new.flux) + height * delays) / max(old.peak, new.peak)


def quiet_angle(fixed: FixedTable, branch: Served) -> int:
    """Where the branch's ripple is least, which is where it meets a carrier's best."""
    waves = [wave_of(fixed, branch.curve.id, round(code)) for code in np.linspace(branch.first, branch.last, 5)]
    return int(np.argmin(np.max([np.abs(wave.ripple(_sector(fixed.spec))) / wave.peak for wave in waves], axis=0)))


def are_paired(old: Curve, new: Curve) -> bool:
    """Whether a change between the two has an angle of its own."""
    is_near = old.pulses == new.pulses or old.id.operating_point == new.id.operating_point
    return is_near or len(old.spec.curves) <= _MOST_PAIRED


@kept_with_table
def handovers(fixed: FixedTable) -> list[list[Handover]]:
    """For each branch, where to leave it for any command. The first entry that fits holds. Empty if none is needed."""
    spec, branches = fixed.spec, served(fixed)

    @lru_cache(maxsize=2048)
    def sampled(curve: Curve, code: int) -> _Samples:
        return _sampled(curve, wave_of(fixed, curve.id, code))

    def entries(old: Served, curve: Curve) -> Iterator[Handover]:
        codes = _codes_to_try(spec, old, [branch for branch in branches if branch.curve is curve])
        worst = np.zeros(1)
        for before, code in zip([0, *codes], codes, strict=False):
            costs = _costs(spec, sampled(old.curve, min(max(code, old.first), old.last)), sampled(curve, code))
            usage = costs / max(_GOOD_ENOUGH, 1.1 * costs.min() + _LEEWAY)
            if np.maximum(worst, usage).min() > 1:
                yield Handover(curve.id.key, (before + code) // 2, int(worst.argmin()))
                worst = np.zeros(1)
            worst = np.maximum(worst, usage)
        yield Handover(curve.id.key, CODES - 1, int(worst.argmin()))

    if not needs_angles(spec):
        return []
    found = {}
    for old in sorted(branches, key=lambda each: each.first):  # Neighbours in m ask for the same samples.
        paired = [curve for curve in fixed.curves if are_paired(old.curve, curve)]
        rest = [Handover(ANY_KEY, CODES - 1, quiet_angle(fixed, old))] if len(paired) < len(fixed.curves) else []
        found[old] = [entry for curve in paired for entry in entries(old, curve)] + rest
    table = [found[old] for old in branches]
    if (words := _ENTRY_WORDS * sum(map(len, table))) > MOST_WORDS:
        raise CheckError(
            f"the angles for changes of branch need {words} words, and their table holds {MOST_WORDS}:"
            " split the pulse numbers over two specs"
        )
    return table


def _codes_to_try(spec: Spec, old: Served, targets: list[Served]) -> list[int]:
    """Codes of one curve for which `old` may be left."""
    if old in targets:  # The hysteresis decides where that happens.
        near = [end + way * HYSTERESIS * k for end, way in ((old.low - 1, -1), (old.high + 1, 1)) for k in (1, 2)]
    else:
        ends = [code for branch in targets for code in (branch.low, branch.high)]
        low, high = old.first - 2 * HYSTERESIS, old.last + 2 * HYSTERESIS
        near = [code for code in (*ends, *range(0, CODES, _STRIDE), old.first, old.last) if low <= code <= high]
    far = range(0, CODES, _FAR_STRIDE) if spec.phases == 1 else ()
    outside = (code for code in (*near, *far) if 0 <= code < CODES)
    return sorted({code for code in outside if old not in targets or not old.low <= code <= old.high})
