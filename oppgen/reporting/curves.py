"""Figures over m: distortion, angles and gaps."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from oppgen.auditing.judge import Finding
from oppgen.model.arrays import Floats
from oppgen.model.codes import judged_codes
from oppgen.model.curve import Curve
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Branch, Point, Table, branches_of, points_of
from oppgen.reporting.carrier import carrier_q
from oppgen.reporting.style import FAULT, GOOD, GREY, INK, M_LABEL, PROVED, legend_above, panels, series_colour

_LEVEL_SHADES = LinearSegmentedColormap.from_list("levels", ["#9cc7b8", "#ffffff", "#eeb06b"])
_GAP_SHADES = LinearSegmentedColormap.from_list("gaps", ["#eaf2fc", "#7fb0ea", PROVED])
_SMALLEST_GAP = 1e-9
_MOST_SAMPLES = 400
_CARRIER_SAMPLES, _MOST_CARRIERS = 30, 4
_MOST_RINGS = 150
"""More audited rows than this are drawn as a pale band behind the lines."""
_BAND = "#a8c8f0"
_PALE_GREEN = "#a9d9b8"


def _scale(curve: Curve) -> float:
    """The factor under which the objective is shown: as TDD if it can be. A bound on the voltage's Q is none on TDD."""
    return curve.tdd_per_objective or 1.0


def distortion_figure(table: Table, findings: Sequence[Finding]) -> Figure:
    figure, (axes,) = panels(2.9)
    _draw_distortion(axes, table, findings)
    axes.set_xlabel(M_LABEL)
    return figure


def angles_figure(table: Table, curve: Curve, findings: Sequence[Finding]) -> Figure:
    figure, (axes,) = panels(2.9)
    _draw_angles(axes, table, curve, findings)
    axes.set_xlabel(M_LABEL)
    return figure


def overview_figure(table: Table) -> Figure:
    """Distortion above the angles of the highest pulse number. The manual shows this."""
    figure, (top, bottom) = panels(1.7, 3.0)
    _draw_distortion(top, table, ())
    _draw_angles(bottom, table, table.spec.curves[-1], ())
    bottom.set_xlabel(M_LABEL)
    return figure


def _samples(branch: Branch) -> tuple[Floats, Floats]:
    """m and the angles, at no more samples than a figure can show."""
    kept = np.unique(np.linspace(0, len(branch.codes) - 1, _MOST_SAMPLES).round().astype(int))
    return branch.codes[kept] / Q15, branch.angles[kept]


def _draw_distortion(axes: Axes, table: Table, findings: Sequence[Finding]) -> None:
    spec = table.spec
    for number, curve in enumerate(spec.curves):
        colour, label = series_colour(number), curve.id.label
        axes.plot([], [], color=colour, label=f"best known, {label} (measured)" if number == 0 else label)
        for branch in branches_of(table, curve):
            m, angles = _samples(branch)
            axes.plot(m, _scale(curve) * curve.measure.q(angles, branch.levels), color=colour)
    _draw_carriers(axes, table)
    _draw_band(axes, table)
    scales = {curve.id: _scale(curve) for curve in spec.curves}
    if bounds := [(point.m, scales[point.curve_id] * point.q_lower) for point in table.points if point.q_lower]:
        size = float(np.interp(max(len(curve.m) for curve in spec.curves), (20, 100, 400), (4.0, 2.6, 1.0)))
        axes.plot(*zip(*bounds, strict=True), "o", color=PROVED, markersize=size, mew=0, label="lower bound (proved)")
    rows = [(each, [_scale(spec.curve(each.row.curve_id)) * each.q]) for each in findings if each.q is not None]
    _draw_rows(axes, rows, spec)
    values = [scales[point.curve_id] * point.q for point in table.points if point.q]
    if values and max(values) > 8 * min(values):
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    else:
        axes.set_ylim(0, 1.03 * axes.get_ylim()[1])
    first = spec.curves[0]
    axes.set_ylabel("TDD (%)" if first.tdd_per_objective else f"Q of the {first.lowest.objective.title}")
    legend_above(axes)


def _draw_carriers(axes: Axes, table: Table) -> None:
    """Space-vector PWM with as many edges as each curve, or as the greatest if that would crowd the figure."""
    spec = table.spec
    numbers = [(number, curve) for number, curve in enumerate(spec.curves) if branches_of(table, curve)]
    label = f"{'space-vector' if spec.phases == 3 else 'carrier'} PWM (simulated)"
    for number, curve in numbers if len(numbers) <= _MOST_CARRIERS else numbers[-1:]:
        m = np.unique(np.linspace(curve.m[0], curve.m[-1], _CARRIER_SAMPLES))
        q = _scale(curve) * np.array([carrier_q(curve, each) for each in m])
        if np.isfinite(q).any():
            axes.plot(m, q, color=series_colour(number), lw=0.9, ls="--", marker="x" * (len(m) == 1), label=label)
            label = "_"


def _draw_band(axes: Axes, table: Table) -> None:
    """From the proved bound up to the verified gap: at each code the global optimum lies within it."""
    label = "holds the optimum (proved)"
    for each, codes in judged_codes(table).items():
        if each.gap is not None and each.gap < 1:
            m = np.linspace(codes[0], codes[-1], 7) / Q15
            bounds = _scale(table.spec.curve_of(each)) * each.bounds(m)
            axes.fill_between(m, bounds, bounds / (1 - each.gap), fc=_BAND, ec=_BAND, lw=3.5, zorder=1.6, label=label)
            label = "_"


def _draw_rows(axes: Axes, rows: Sequence[tuple[Finding, Sequence[float]]], spec: Spec) -> list[Line2D]:
    """Audited rows, each with its values. One with an absurd index stays off the figure."""
    lines, (least, greatest) = [], spec.m_range
    for faulty, marker, colour, label in ((False, "o", GOOD, "audited row"), (True, "x", FAULT, "faulty row")):
        marks = [
            (each.row.m, value)
            for each, values in rows
            if bool(each.faults) == faulty and least <= each.row.m <= greatest
            for value in values
        ]
        if marks:
            style: dict[str, Any] = {"color": colour, "mfc": "none", "mew": 1.1, "markersize": 5.5}
            if not faulty and len(rows) > _MOST_RINGS:
                style = {"color": _PALE_GREEN, "mew": 0, "markersize": 5.5, "zorder": 1.5, "rasterized": True}
            lines += axes.plot(*zip(*marks, strict=True), marker, label=label, **style)
    return lines


def _draw_angles(axes: Axes, table: Table, curve: Curve, findings: Sequence[Finding]) -> None:
    spec, branches = table.spec, branches_of(table, curve)
    shades = {level: to_hex(_LEVEL_SHADES((1 + level / spec.levels[-1]) / 2)) for level in spec.levels}
    for branch in branches:
        m, angles = _samples(branch)
        edges = np.degrees([0 * m, *angles.T, 0 * m + spec.shape.span])
        for (low, high), level in zip(pairwise(edges), branch.levels, strict=True):
            axes.fill_between(m, low, high, color=shades[level], linewidth=0)
        axes.plot(m, np.degrees(angles), color=INK, linewidth=0.9, marker="." if len(m) == 1 else "")
    used = sorted({level for branch in branches for level in branch.levels})
    handles: list[Artist] = [Patch(fc=shades[level], ec=GREY, lw=0.5, label=f"level {level:.3g}") for level in used]
    handles += _draw_boundaries(axes, curve, branches)
    rows = [(each, np.degrees(each.row.angles).tolist()) for each in findings if each.row.curve_id == curve.id]
    handles += _draw_rows(axes, rows, spec)
    top = 90 * spec.shape.quarters
    axes.set(ylim=(0, top), yticks=range(0, top + 1, top // 6), ylabel=f"switching angles, {curve.id.label} (degrees)")
    axes.margins(x=0.01)
    axes.grid(False)
    legend_above(axes, handles=handles)


def _draw_boundaries(axes: Axes, curve: Curve, branches: Sequence[Branch]) -> list[Artist]:
    handles: dict[str, Artist] = {}
    for branch in branches[1:]:
        handles["line"] = axes.axvline(branch.codes[0] / Q15, color=INK, lw=0.7, ls=(0, (3, 2)), label="new branch")
    ends = [curve.m[0] * Q15, *(code for branch in branches for code in branch.codes[[0, -1]]), curve.m[-1] * Q15]
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        if stop - start > 1.5:
            handles["hole"] = axes.axvspan(
                start / Q15, stop / Q15, fc="white", ec=GREY, lw=0, hatch="////", label="no pattern known"
            )
    return list(handles.values())


def gap_figure(table: Table) -> Figure:
    """Each proved gap against the target, and the same as a map over d and m."""
    spec = table.spec
    figure, (top, bottom) = panels(1.5, min(0.25 + 0.2 * len(spec.curves), 3.5))
    _draw_gaps(top, table)
    kinds = {"feasible": (FAULT, "wider gap"), "infeasible": (INK, "proved infeasible"), "unknown": (GREY, "unknown")}
    others = ListedColormap([colour for colour, _ in kinds.values()])
    norm = LogNorm(min([spec.gap / 10, *(_gap(each) for each in table.points if each.status == "certified")]), spec.gap)
    for row, curve in enumerate(spec.curves):
        points, mesh = points_of(table, curve), (_cell_edges(np.array(curve.m)), [row - 0.5, row + 0.5])
        gaps = [_gap(point) if point.status == "certified" else np.nan for point in points]
        codes = [list(kinds).index(point.status) if point.status in kinds else np.nan for point in points]
        shaded = bottom.pcolormesh(*mesh, _spaced(gaps), cmap=_GAP_SHADES, norm=norm, rasterized=True)
        bottom.pcolormesh(*mesh, _spaced(codes), cmap=others, vmin=-0.5, vmax=2.5, rasterized=True)
    figure.colorbar(shaded, ax=[top, bottom], label="proved gap of certified points", pad=0.015)
    bottom.set_yticks(range(len(spec.curves)), [curve.id.label for curve in spec.curves])
    bottom.set_xlabel(M_LABEL)
    bottom.grid(False)
    bottom.use_sticky_edges = False
    bottom.margins(x=0.01, y=0)
    present = [kinds[status] for status in kinds if any(point.status == status for point in table.points)]
    legend_above(bottom, handles=[Patch(color=colour, label=label) for colour, label in present])
    return figure


def _gap(point: Point) -> float:
    return max(point.gap or 0.0, _SMALLEST_GAP)


def _draw_gaps(axes: Axes, table: Table) -> None:
    for status, colour in (("certified", PROVED), ("feasible", FAULT)):
        points = [point for point in table.points if point.status == status]
        axes.plot([point.m for point in points], list(map(_gap, points)), "o", color=colour, markersize=2.6, mew=0)
    axes.axhline(table.spec.gap, color=INK, linewidth=0.8, linestyle="--", label=f"target, {table.spec.gap:g}")
    gaps = [table.spec.gap, *(_gap(point) for point in table.points if point.pattern)]
    axes.set(yscale="log", ylabel="proved gap", ylim=(min(gaps) / 4, max(gaps) * 4))
    axes.yaxis.set_minor_formatter(NullFormatter())
    legend_above(axes)


def _cell_edges(m: Floats) -> Floats:
    """Both edges of each point's cell. On an uneven grid no cell may seem to speak for a wide stretch of m."""
    half = max(np.median(np.diff(m)) / 2, (m[-1] - m[0]) / 400) if len(m) > 1 else 0.005
    middles = (m[1:] + m[:-1]) / 2
    left, right = np.maximum(m - half, [-np.inf, *middles]), np.minimum(m + half, [*middles, np.inf])
    return np.column_stack([left, right]).ravel()


def _spaced(cells: Sequence[float]) -> Floats:
    """One row of a mesh, with an empty cell between each two, to go with `_cell_edges`."""
    return np.insert(np.array([cells], dtype=float), range(1, len(cells)), np.nan, axis=1)
