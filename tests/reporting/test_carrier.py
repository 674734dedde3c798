"""The simulated space-vector PWM, against a comparator in time and against the textbook."""

import math
from dataclasses import replace

import numpy as np
import pytest

from oppgen.model.carrier import Carrier
from oppgen.model.curve_id import CurveId
from oppgen.model.spec import Spec
from oppgen.optimise.search import survey
from oppgen.reporting.carrier import carrier_q
from oppgen.reporting.curves import distortion_figure

TWO = Spec("two", (-1.0, 1.0), 50, 1, (40,), (0.9,), phases=3, unipolar=False)
NPC = Spec("npc", (-1.0, 0.0, 1.0), 50, 50, (5,), (0.7, 0.8), phases=3)
LEG = Spec("leg", (-1.0, -0.5, 0.0, 0.5, 1.0), 50, 50, (8,), (0.9,))


def compared(spec, amplitude, slopes, samples=1 << 18):
    """The legs' voltages from comparing held references with triangles."""
    position = (np.arange(samples) + 0.5) / samples * slopes
    held = (np.floor(position) + 0.5) * 2 * np.pi / slopes
    volts = amplitude * np.sin(held - 2 * np.pi / 3 * np.arange(spec.phases)[:, None])
    height = 2 / (len(spec.levels) - 1)
    if spec.phases == 3:
        volts -= (volts.max(axis=0) + volts.min(axis=0)) / 2
        within = (volts + 1) % height
        volts += height / 2 - (within.max(axis=0) + within.min(axis=0)) / 2
    triangle = np.abs(position % 2 - 1)
    return -1 + height * sum(volts > low + height * triangle for low in spec.levels[:-1])


@pytest.mark.parametrize("objective", ["current", "voltage"])
@pytest.mark.parametrize(("spec", "slopes"), [(TWO, 30), (NPC, 26), (NPC, 20), (LEG, 28)])
def test_q_and_the_edges_are_those_of_a_comparator(spec, slopes, objective):
    legs = compared(spec, 0.85, slopes)
    load = legs - legs.mean(axis=0) if spec.phases == 3 else legs
    amplitudes = 2 * np.abs(np.fft.rfft(load)[:, 2:]) / load.shape[1]
    weights = 1 / np.arange(2, amplitudes.shape[1] + 2) if objective == "current" else 1
    made = Carrier(slopes).legs(spec, 0.85)
    q = math.sqrt(np.sum((weights * amplitudes) ** 2) / spec.phases)
    assert made.q(replace(spec, objective=objective).curves[0].lowest.objective) == pytest.approx(q, rel=3e-3)
    assert made.edges(spec.levels) == np.count_nonzero(legs != np.roll(legs, 1, axis=1)) / spec.phases


def test_with_many_pulses_two_levels_have_the_textbooks_ripple():
    """The well-known harmonic distortion factor of space-vector PWM, with 81 periods of the carrier in a turn."""
    m = 0.9
    function = 1.5 * m**2 - 4 * math.sqrt(3) / math.pi * m**3 + (27 / 16 - 81 * math.sqrt(3) / (64 * math.pi)) * m**4
    assert carrier_q(TWO.curve(CurveId(40)), m) == pytest.approx(2 * math.pi / 81 * math.sqrt(function / 72), rel=0.01)


def test_there_is_no_figure_beyond_the_linear_range():
    assert math.isnan(carrier_q(NPC.curve(CurveId(5)), 1.2)) and math.isnan(carrier_q(LEG.curve(CurveId(8)), 1.05))


def test_the_distortion_plot_has_it_above_the_patterns():
    table = survey(NPC)
    (axes,) = distortion_figure(table, ()).axes
    (line,) = (each for each in axes.lines if "space-vector PWM" in each.get_label())
    m, q = line.get_data()
    assert all(np.interp(point.m, m, q) > 1.1 * point.q for point in table.points)
