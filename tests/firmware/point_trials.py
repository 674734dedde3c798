"""Seeded closed-loop trials of tables/ipm_drive at its operating points. The tests and the benchmark share these."""

import math

import numpy as np
from drive_sweep import needed_m
from drive_trials import SALIENT, periods_in, trial

from oppgen.firmware.assessing import assessed
from oppgen.model.table import Q15

CLEAR_OF_ENDS = 0.006
"""Of m. Nearer to the end of a branch, the hysteresis may leave either of two patterns playing."""


def draw(rig, seed):
    """A point within 10 A of one of the table's, at a speed where a pattern plays, in either direction. And its m."""
    rng, spec = np.random.default_rng(seed), rig.spec
    while True:
        curve, way = spec.curves[rng.integers(len(spec.curves))], rng.choice([-1, 1])
        current = curve.operating_point_a + complex(*rng.uniform(-7, 7, 2))
        hertz = rng.uniform(0.5, 0.999) * curve.fundamental_hz
        m = needed_m(SALIENT, hertz, current)
        own = [each.codes / Q15 for each in rig.table.branches if each.curve_id == curve.id]
        if m < 0.98 * spec.m[-1] and any(codes[0] + CLEAR_OF_ENDS < m < codes[-1] - CLEAR_OF_ENDS for codes in own):
            return (curve.pulses, way * hertz, current if way > 0 else current.conjugate()), m


def over_promise(rig, seed):
    """The ripple of the example's loop, over that which `assess` tells."""
    (point, m), fixed = draw(rig, seed), rig.design.fixed
    pulses, hertz, current = point
    (outcome,) = rig.run([trial(SALIENT, point, periods_in(SALIENT, hertz, 90))])
    promised = assessed(fixed, hertz, current, m, pulses).played.ripple_a
    return math.inf if outcome.stopped.any() else outcome.ripple(periods_in(SALIENT, hertz, 50)) / promised
