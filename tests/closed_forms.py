"""Short names for the closed forms of quarter-wave patterns."""

from oppgen.model.measure import Measure
from oppgen.model.symmetry import QUARTER_WAVE

harmonic = QUARTER_WAVE.harmonic


def distortion(angles, levels, phases=1, objective="current"):
    return Measure(phases, objective).q(angles, levels)
