"""The figure of the emitted code's errors over every code of m."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from oppgen.firmware.harness import CodeSweep
from oppgen.model.arrays import Floats, Ints
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15
from oppgen.reporting.style import FAULT, M_LABEL, legend_above, panels, series_colour

_BINS = 900


def shortest_pulses_us(spec: Spec, sweep: CodeSweep) -> Floats:
    """At each code, and the curve's top frequency."""
    return sweep.shortest_pulse * spec.curve_of(sweep).microseconds_per_radian


def firmware_figure(spec: Spec, sweeps: Sequence[CodeSweep]) -> Figure:
    tolerance = 1e6 * spec.harmonic_tolerance
    rows = [
        ("excess", "Q above best\nknown (%)", 100.0, 100 * spec.max_excess),
        ("b1_error", "error in $b_1$\n(ppm of Vdc/2)", 1e6, tolerance),
        *([("harmonic_error", "outside limits\n(ppm of Vdc/2)", 1e6, tolerance)] if spec.limits_harmonics else []),
        ("shortest_pulse", "shortest\npulse (µs)", 1.0, spec.interlock_us),
    ]
    figure, all_axes = panels(*[1.0] * len(rows))
    for axes, (field, label, scale, limit) in zip(all_axes, rows, strict=True):
        sign = -1 if field == "shortest_pulse" else 1
        for number, sweep in enumerate(sweeps):
            values = shortest_pulses_us(spec, sweep) if field == "shortest_pulse" else getattr(sweep, field)
            m, worst = worst_in_bins(sweep.codes, sign * scale * values)
            axes.plot(m, sign * worst, color=series_colour(number), linewidth=0.7, label=sweep.curve_id.label)
        axes.axhline(limit, color=FAULT, linewidth=0.9, linestyle="--", label="limit")
        axes.set_ylabel(label)
    all_axes[-1].set(xlabel=M_LABEL, ylim=(0, None))
    figure.align_ylabels()
    legend_above(all_axes[0])
    return figure


def worst_in_bins(codes: Ints, values: Floats) -> tuple[Floats, Floats]:
    """m and the greatest value in each of a few hundred runs of codes, so that thinning hides no peak."""
    if not len(codes):
        return np.empty(0), np.empty(0)
    width = (codes[-1] - codes[0]) // _BINS + 1
    bins = (codes - codes[0]) // width
    worst = np.full(bins[-1] + 1, np.nan)
    np.fmax.at(worst, bins, values)
    return (codes[0] + width * np.arange(len(worst)) + (width - 1) / 2) / Q15, worst
