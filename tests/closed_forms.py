"""Short names for the closed forms of quarter-wave patterns, and the mirror image of a half-wave one."""

import math

import numpy as np

from oppgen.model.measure import Measure
from oppgen.model.objective import objective_of
from oppgen.model.symmetry import QUARTER_WAVE
from oppgen.model.table import Q15, Branch

harmonic = QUARTER_WAVE.harmonic


def distortion(angles, levels, phases=1, objective="current"):
    return Measure(phases, objective_of(objective, None, 50)).q(angles, levels)


def angle_at(codes):
    """Of a single switch from level 0 to level 1, whose b1 is 4 / pi cos(a)."""
    return np.arccos(np.asarray(codes) / Q15 * math.pi / 4)


def branch(*codes):
    """That switch, sampled at these codes."""
    return Branch(1, (0.0, 1.0), np.array(codes), angle_at(codes)[:, None])


def mirror_image(angles, levels):
    """The half-wave pattern u(pi - theta), which has the same Q and the same amplitudes."""
    return tuple(math.pi - angle for angle in reversed(angles)), tuple(reversed(levels))
