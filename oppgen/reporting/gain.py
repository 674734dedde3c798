"""What half-wave symmetry gains over quarter-wave symmetry."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from oppgen.model.arrays import Floats
from oppgen.model.table import Table
from oppgen.reporting.style import M_LABEL, legend_above, panels, series_colour


def _gains(table: Table, quarter_wave: Sequence[float]) -> Floats:
    """In percent, at each point. NaN where either symmetry has no pattern."""
    ratios = np.array([point.q for point in table.points], dtype=float) / quarter_wave
    return np.where(ratios > 0, 100 * (1 - ratios), np.nan)


def largest_gain(table: Table, quarter_wave: Sequence[float]) -> str:
    if not quarter_wave or np.isnan(gains := _gains(table, quarter_wave)).all():
        return ""
    point = table.points[int(np.nanargmax(gains))]
    return f"The most is {max(np.nanmax(gains), 0):.1f}%, at {point.curve_id.label}, m = {point.m:g}."


def gain_figure(table: Table, quarter_wave: Sequence[float]) -> Figure:
    figure, (axes,) = panels(1.6)
    gains = _gains(table, quarter_wave)
    for number, curve in enumerate(table.spec.curves):
        own = gains[[point.curve_id == curve.id for point in table.points]]
        axes.plot(curve.m, own, "o-", color=series_colour(number), markersize=3, label=curve.id.label)
    axes.set(xlabel=M_LABEL, ylabel="Q below the best\nquarter-wave (%)")
    legend_above(axes)
    return figure
