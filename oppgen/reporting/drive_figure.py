"""What NAME_AUTO does to the drive over the speed, beside the two carriers."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oppgen.firmware.assessing import Assessment
from oppgen.model.carrier import Law
from oppgen.model.steady import Figures
from oppgen.reporting.style import GOOD, GREY, M_LABEL, MEASURED, legend_above, panels

_PANELS: dict[str, Callable[[Figures], float | None]] = {
    "switching\n(Hz)": lambda each: each.switching_hz,
    "ripple\n(A rms)": lambda each: each.ripple_a,
    "torque,\n6th (Nm)": lambda each: (each.torque_nm and each.torque_nm["6"]) or None,
    "torque,\n12th (Nm)": lambda each: (each.torque_nm and each.torque_nm["12"]) or None,
    "switching\nloss (W)": lambda each: each.switching_w,
    "conduction\nloss (W)": lambda each: each.conduction_w,
    "dc ripple\n(A rms)": lambda each: each.dc_ripple_a,
    "common\nmode (V)": lambda each: each.common_mode_v,
}
_LINES = (
    ("played", "what NAME_AUTO plays", MEASURED, "-"),
    ("svpwm", Law.SVPWM.value, GREY, "--"),
    ("dpwm", Law.DPWM.value, GOOD, ":"),
)


def drive_figure(sweep: Sequence[Assessment], over_speed: bool) -> Figure:
    """A panel for each figure that the spec has data for, over the speed or else over m."""
    x = [each.hz if over_speed else each.m for each in sweep]
    shown = {label: read for label, read in _PANELS.items() if any(read(each.played) for each in sweep)}
    figure, axes = panels(*[0.95] * len(shown))
    for panel, (label, read) in zip(axes, shown.items(), strict=True):
        for column, name, colour, style in _LINES:
            values = [read(getattr(each, column)) for each in sweep]
            panel.plot(x, [math.nan if value is None else value for value in values], style, color=colour, label=name)
        panel.set_ylabel(label)
        panel.set_ylim(bottom=0)
    _name_choices(axes[0], x, sweep)
    axes[-1].set_xlabel("fundamental (Hz)" if over_speed else M_LABEL)
    legend_above(axes[0])
    return figure


def _name_choices(axes: Axes, x: Sequence[float], sweep: Sequence[Assessment]) -> None:
    for pulses, run in groupby(zip(x, sweep, strict=True), key=lambda each: each[1].pulses):
        places = [place for place, _ in run]
        text, middle = "carrier" if pulses is None else f"d = {pulses}", (places[0] + places[-1]) / 2
        axes.text(middle, 0.06, text, transform=axes.get_xaxis_transform(), ha="center", color=MEASURED, fontsize=7)
