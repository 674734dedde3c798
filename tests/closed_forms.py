"""Short names for the closed forms of quarter-wave patterns, and the mirror image of a half-wave one."""

import math

from oppgen.model.measure import Measure
from oppgen.model.objective import objective_of
from oppgen.model.symmetry import QUARTER_WAVE

harmonic = QUARTER_WAVE.harmonic


def distortion(angles, levels, phases=1, objective="current"):
    return Measure(phases, objective_of(objective, None, 50)).q(angles, levels)


def mirror_image(angles, levels):
    """The half-wave pattern u(pi - theta), which has the same Q and the same amplitudes."""
    return tuple(math.pi - angle for angle in reversed(angles)), tuple(reversed(levels))
