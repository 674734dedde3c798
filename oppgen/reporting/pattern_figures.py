"""Figures of one pattern: its waveforms and its spectrum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oppgen.model.arrays import Floats
from oppgen.model.compliance import amplitudes
from oppgen.model.connection import Connection
from oppgen.model.curve import Curve
from oppgen.model.grid_code import HIGHEST_LIMITED_ORDER
from oppgen.model.pattern import Pattern
from oppgen.model.worst_case import worst_currents
from oppgen.reporting.style import FAULT, GREY, INK, MEASURED, legend_above, panels
from oppgen.reporting.waveforms import waveforms

_FLOOR = 1e-4
"""The foot of the spectrum's logarithmic axis, per unit."""


def waveform_figure(curve: Curve, pattern: Pattern) -> Figure:
    figure, (voltage, current, ripple) = panels(1.35, 0.9, 0.9, margins=True)
    spec, waves = curve.spec, waveforms(curve, pattern)
    degrees = np.degrees(waves.theta)
    volts, amperes, units = 1.0, 1.0, ("Vdc/2", "pu")
    if spec.load and curve.amperes:
        volts, amperes, units = spec.load.dc_link_v / 2, curve.amperes, ("V", "A")
    if spec.phases == 3:
        voltage.step(degrees, volts * waves.leg, where="post", color="#c3c8cf", linewidth=0.9, label="leg")
    name = "leg to star point" if spec.phases == 3 else "leg"
    voltage.step(degrees, volts * waves.load, where="post", color=INK, linewidth=0.9, label=name)
    fundamental = volts * spec.shape.harmonic(pattern.angles, pattern.levels, 1) * np.sin(waves.theta)
    voltage.plot(degrees, fundamental, color=MEASURED, linewidth=1.0, label="fundamental")
    current.plot(degrees, amperes * waves.current, color=INK, linewidth=1.0)
    ripple.plot(degrees, amperes * waves.ripple, color=MEASURED, linewidth=1.0)
    voltage.set_ylabel(f"voltage ({units[0]})")
    current.set_ylabel(f"current ({units[1]})")
    ripple.set(ylabel=f"ripple ({units[1]})", xlabel="angle (degrees)", xlim=(0, 360), xticks=range(0, 361, 30))
    figure.align_ylabels()
    legend_above(voltage)
    return figure


def spectrum_figure(curve: Curve, pattern: Pattern) -> Figure:
    spec = curve.spec
    figure, (axes,) = panels(1.5, margins=True)
    highest = max(49, 8 * len(pattern.angles) // spec.shape.quarters + 1, *(limit.order for limit in curve.harmonics))
    orders = np.arange(1, highest + 1, 2)
    sizes = np.abs(spec.shape.harmonic(pattern.angles, pattern.levels, orders))
    idle = (orders % 3 == 0) & (spec.phases == 3)
    for chosen, colour, label in ((~idle, MEASURED, "leg voltage"), (idle, "#c3c8cf", "triplen: drives no current")):
        if chosen.any():
            axes.bar(orders[chosen], sizes[chosen], width=1.1, color=colour, label=label)
    _draw_limits(axes, curve)
    axes.set(yscale="log", ylim=(_FLOOR, 2 * spec.levels[-1]), xlim=(-0.5, highest + 1.5))
    axes.set(xlabel="harmonic order", ylabel="amplitude (Vdc/2)", xticks=orders[:: len(orders) // 26 + 1])
    axes.grid(False, axis="x")
    axes.tick_params(axis="y", which="minor", color=GREY)
    legend_above(axes)
    return figure


def current_figure(curve: Curve, pattern: Pattern) -> Figure:
    """The harmonics of the current on the nominal grid. A grid code adds its limits and their worst case."""
    spec = curve.spec
    figure, (axes,) = panels(1.5, margins=True)
    highest = spec.connection.harmonics[-1].order if spec.connection else HIGHEST_LIMITED_ORDER
    orders = curve.current.orders(highest)
    sizes = np.abs(spec.shape.harmonic(pattern.angles, pattern.levels, orders)) * curve.current.weights(orders)
    percents, base = (curve.tdd_per_q or 0.0) * sizes, "rated"
    if spec.connection and spec.load:
        _draw_grid_code(axes, spec.connection, amplitudes(spec, pattern.angles, pattern.levels))
        percents, base = percents * spec.load.rated_current_a / spec.connection.demand_current_a, "demand"
    axes.bar(orders, percents, width=0.7, color=MEASURED, label="nominal grid")
    axes.set(yscale="log", ylim=(1e-3, None), xlabel="harmonic order", ylabel=f"% of {base} current")
    axes.set_xticks(orders[:: len(orders) // 26 + 1])
    axes.grid(False, axis="x")
    legend_above(axes)
    return figure


def _draw_grid_code(axes: Axes, connection: Connection, sizes: Floats) -> None:
    orders = np.array([each.order for each in connection.harmonics])
    limits = np.array([each.limit_percent for each in connection.harmonics])
    if connection.code.grid_h or connection.code.background:
        axes.bar(orders, worst_currents(connection, sizes), width=1.3, color="#c3c8cf", label="worst case")
    if (limited := np.isfinite(limits)).any():
        at = orders[limited]
        axes.hlines(limits[limited], at - 0.95, at + 0.95, color=FAULT, lw=1.4, label=connection.code.title)


def _draw_limits(axes: Axes, curve: Curve) -> None:
    """The range that each limit leaves to the amplitude. A limit of zero sits at the foot of the axis."""
    for number, (order, low, high) in enumerate(curve.harmonics):
        ends = [max(abs(low), abs(high)), *([min(abs(low), abs(high))] if low * high > 0 else [])]
        heights = np.maximum(ends, 1.1 * _FLOOR)
        axes.hlines(heights, order - 0.95, order + 0.95, color=FAULT, lw=1.8, label="_" if number else "limit")
