"""The measured figures of a check, as lines of its summary."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from oppgen.firmware.fixedpoint import to_radians
from oppgen.firmware.fixedpoint.optimality import optimality
from oppgen.firmware.harness.lookups import solved_points
from oppgen.firmware.harness.result import CodeSweep, Figure
from oppgen.firmware.harness.trials import Trials
from oppgen.model.arrays import Floats
from oppgen.model.curve import Curve
from oppgen.model.curve_id import CurveId
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Table
from oppgen.support.wording import bound_text, counted


def lookup_figures(table: Table, sweeps: Sequence[CodeSweep], currents: Sequence[Floats]) -> Iterator[Figure]:
    """`currents` has the current's Q at the codes of the sweeps, which gives the TDD whatever the objective is."""
    spec = table.spec
    counts = ", ".join(
        f"{sum(len(sweep.codes) for sweep in own):,} at {CurveId(pulses).words}"
        for pulses, own in groupby(sweeps, key=lambda sweep: sweep.pulses)
    )
    if proved := optimality(table, ((spec.curve_of(sweep), sweep.codes, sweep.q) for sweep in sweeps)):
        yield "Against the proof", f"{proved.sentence} (the worst at {proved.curve_id.words}, code {proved.code})"
    yield "Codes covered", counts + (", over all operating points" if spec.has_point_curves else "")
    if not any(np.isfinite(sweep.q).any() for sweep in sweeps):
        return
    yield "Worst Q", "{:.5e} at {}".format(*_worst(sweeps, [sweep.q for sweep in sweeps]))
    if spec.load:
        scales = [spec.curve_of(sweep).tdd_per_q or 0.0 for sweep in sweeps if len(sweep.codes)]
        tdd, where = _worst(sweeps, [scale * q for scale, q in zip(scales, currents, strict=True)])
        yield "Worst TDD", f"{tdd:.4f}% at {where}"
    yield "Above proved bound", _against_bounds(table, sweeps)
    yield "  the bounds", "are taken as stored; it is `oppgen verify` that proves them"
    for label, field, limit in (
        ("Above best known", "excess", spec.max_excess),
        ("Error of b1", "b1_error", spec.harmonic_tolerance),
        *([("Harmonics outside", "harmonic_error", spec.harmonic_tolerance)] if spec.limits_harmonics else []),
    ):
        value, where = _worst(sweeps, [getattr(sweep, field) for sweep in sweeps])
        yield label, f"{value:.2e} (allowed {limit:g}) at {where}"
    if any(not curve.limits.is_empty for curve in spec.curves):
        usage, where = _worst(sweeps, [sweep.limit_usage for sweep in sweeps])
        yield "Torque and loss", f"each is at most {usage:.4%} of its limit, at {where}"
    if spec.grid_code:
        usage, where = _worst(sweeps, [sweep.grid_usage for sweep in sweeps])
        yield spec.grid_code.title, f"each harmonic of the current is at most {usage:.4%} of its limit, at {where}"
        yield "  TDD", _grid_tdd(spec.grid_code.tdd_percent, sweeps)
    pulses = [(spec.curve_of(sweep), np.nanmin(sweep.shortest_pulse, initial=math.inf)) for sweep in sweeps]
    curve, radians = min(pulses, key=lambda each: each[1] * each[0].microseconds_per_radian)
    yield "Shortest pulse", _pulse(spec, radians, curve.fundamental_hz)


def modulator_figures(spec: Spec, trials: Trials) -> Iterator[Figure]:
    together = f", {trials.coincident:,} times two legs on one tick" if spec.phases > 1 else ""
    yield "Modulator", f"{trials.commands:,} random commands, {trials.edges:,} edges{together}"
    yield "  shortest pulse", _pulse(spec, float(to_radians(trials.shortest)), spec.fastest.fundamental_hz)
    yield "  hysteresis", f"{trials.hysteresis} codes, which may add {trials.hysteresis / Q15:.2e} to the error of b1"
    within = " within a branch" if spec.phases > 1 else ""
    for label, chosen in (("same", trials.apart == 0), ("other", trials.apart > 0)):
        if chosen.any():
            left, swapped = (
                _current(spec.fastest, values[chosen].max()) for values in (trials.offset, trials.swap_offset)
            )
            yield (
                f"  offset{within}, {label} end level",
                f"{left}; an immediate swap leaves {swapped} ({chosen.sum()} changes)",
            )


def _worst(sweeps: Sequence[CodeSweep], parts: Sequence[Floats]) -> tuple[float, str]:
    values = np.concatenate(parts)
    owners = np.repeat(range(len(sweeps)), [len(sweep.codes) for sweep in sweeps])
    codes = np.concatenate([sweep.codes for sweep in sweeps])
    worst = np.nanargmax(values)
    return float(values[worst]), f"{sweeps[owners[worst]].curve_id.words}, code {codes[worst]}"


def _grid_tdd(limit: float, sweeps: Sequence[CodeSweep]) -> str:
    tdd, where = _worst(sweeps, [sweep.worst_tdd for sweep in sweeps])
    failing = counted(sum(int(np.sum(sweep.worst_tdd > limit)) for sweep in sweeps), "code")
    verdict = f"above its limit of {limit:g}% at {failing} (not imposed)" if limit < math.inf else "it has no limit"
    return f"{verdict}; up to order 50 on the worst grid it reaches {tdd:.4f}%, at {where}"


def _against_bounds(table: Table, sweeps: Sequence[CodeSweep]) -> str:
    """A bound holds at its own m, so it is set beside the nearest code only."""
    pairs = []
    for sweep in sweeps:
        for point, around in solved_points(table, sweep):
            q = sweep.q[around[np.argmin(np.abs(sweep.codes[around] - point.m * Q15))]]
            if point.q_lower and math.isfinite(q):
                pairs.append((q / point.q_lower - 1, q, point.q_lower, point.curve_id, point.m))
    if not pairs:
        return "no covered point has a bound above 0"
    above, q, bound, curve_id, m = max(pairs)
    scale = table.spec.curve(curve_id).tdd_per_objective
    tdd = f", TDD {q * scale:.4f}% against {bound * scale:.4f}%" if scale else ""
    return f"{above:.2e} at {curve_id.words}, m = {m:g}: Q {q:.7e} against {bound_text(bound)}{tdd}"


def _pulse(spec: Spec, radians: float, hertz: float) -> str:
    microseconds = radians / (2 * math.pi * hertz) * 1e6
    return f"{microseconds:.3f} us at {hertz:g} Hz (interlock {spec.interlock_us:g} us)"


def _current(curve: Curve, per_unit: float) -> str:
    if curve.amperes is None:
        return f"{per_unit:.5f} p.u."
    return f"{per_unit * curve.amperes:.2f} A"
