"""NAME_AUTO's choice: against its rule, and against the ripple that each choice really gives."""

import math
from collections.abc import Iterator
from itertools import cycle, pairwise, product
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from oppgen.firmware.codegen.tracker import AUTO, CARRIER, default_switching_hz
from oppgen.firmware.fixedpoint import HYSTERESIS, Design, Status, lookup
from oppgen.firmware.fixedpoint.ranking import (
    RATE_HYSTERESIS,
    RATE_ROUNDING,
    RIPPLE_HYSTERESIS,
    carrier_code,
    equal_slopes,
    least_slope,
    row_starts,
)
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import Figure, Merit
from oppgen.firmware.harness.tracking.plans import Config, Played, Script
from oppgen.firmware.harness.tracking.rules import limit_rate, play
from oppgen.firmware.harness.tracking.scripts import JUST_UNDER, PERIODS, SPEED, current_for, demands, rated_config
from oppgen.firmware.harness.tracking.voltage import carrier_slope
from oppgen.model.curve import Curve
from oppgen.model.table import Q15
from oppgen.support.errors import CheckError

TARGET = 1.15
"""The ripple of NAME_AUTO over that of the best choice."""
_SPEEDS = (0.3, -0.45, 0.6, -0.75, 0.9, 1.0)
"""As shares of the highest fundamental frequency."""
_LIMITS = (1.0, 0.5)
"""As shares of the default switching_hz."""
_NEAR_A_TOP = ((1.1, 1.02), (1.0, 0.95))
"""A limit, and a share of a curve's top frequency. In the first, that frequency alone rules the curve out."""
_CODES = 5
"""How many values of m are tried."""
_RIVALS = 3
"""How many pulse numbers are measured against the choice. Each takes time, and the lower ones have more ripple."""
_MEASURED_TURNS = 3
"""A carrier of few slopes beats against the fundamental, and its ripple in a single turn can be 15% off."""
_ROUNDING = 2**-15
"""Of a slope in turns: the table's and the carrier's are each held in Q16."""


class _Case(NamedTuple):
    config: Config
    code: int
    speed: float
    """In radians a period."""
    at: Curve
    """Any curve of the operating point."""

    def __str__(self) -> str:
        limit = f"{abs(self.speed) / SPEED:.0%} of the highest speed and switching_hz {self.config.switching_hz}"
        point = f", point {self.at.id.operating_point}" if self.at.spec.has_point_curves else ""
        return f"pulses {AUTO}, code {self.code} at {limit}{point}"

    @property
    def turn(self) -> int:
        """In periods."""
        return round(2 * math.pi / abs(self.speed))

    def script(self, pulses: int, first_speed: float) -> Script:
        """A turn's time at another speed, and then its own: two turns to settle, and those to measure."""
        speeds = np.repeat([first_speed, self.speed], [PERIODS, (2 + _MEASURED_TURNS) * self.turn])
        rows = demands(np.full(len(speeds), self.code / Q15), speeds, pulses)
        if not self.at.spec.has_point_curves:
            return Script(str(self), self.config, rows)
        return Script(str(self), self.config, rows, currents=np.tile(current_for(self.at, self.speed), (len(rows), 1)))

    def ripple(self, played: Played) -> float:
        """The rms value in the last turns of its script."""
        return played.rms(played.periods - _MEASURED_TURNS * self.turn, played.periods)


def automatic_figure(program: Program, design: Design) -> Figure | Merit:
    """Raises CheckError at the first wrong choice."""
    cases = list(_cases(design))
    # Each case is reached from standstill or from the highest speed, by turns.
    scripts = [case.script(AUTO, math.copysign(number % 2 * SPEED, case.speed)) for number, case in enumerate(cases)]
    automatic = play(program, design, scripts)
    slopes = {code: equal_slopes(design.fixed, code) for code in {case.code for case in cases}}
    for case, played in zip(cases, automatic, strict=True):
        _require_right_choice(design, case, int(played.pulses[-1]), slopes[case.code])
    spec = design.table.spec
    if spec.filter or spec.grid_code or spec.objective == "machine":  # The choice is then not for the flux's ripple.
        return "  automatic choice", f"right in {len(cases)} cases"
    ratio, case = max(zip(_over_best(program, design, cases, automatic), cases, strict=True), key=itemgetter(0))
    where = f"the worst of {len(cases)} cases, at m = {case.code / Q15:.2f} and {abs(case.speed) / SPEED:.0%} speed"
    return Merit("  automatic choice", ratio, TARGET, f"{ratio:.3f} times the best choice's ripple, {where}")


def _cases(design: Design) -> Iterator[_Case]:
    """m lies in the middle of a row of the ranking, where the hysteresis on m has no say."""
    spec = design.table.spec
    rows = [(start + end) // 2 for start, end in pairwise(row_starts(design.fixed)) if end - start > 4 * HYSTERESIS]
    codes = {rows[round(place)] for place in np.linspace(0, len(rows) - 1, _CODES)}
    tops = sorted({curve.fundamental_hz / spec.highest_hz for curve in design.fixed.curves} - {1.0})
    near_tops = [(limit, share * top) for top in tops for limit, share in _NEAR_A_TOP]
    limits_and_speeds = [*product(_LIMITS, _SPEEDS), *near_tops]
    points = cycle(spec.curves[: len(spec.point_indices)])
    for code, (limit, speed) in product(sorted(codes), limits_and_speeds):
        config = rated_config(spec.highest_hz, math.ceil(limit * default_switching_hz(design.fixed)))
        yield _Case(config, code, speed * SPEED * JUST_UNDER, next(points))


def _usage(design: Design, case: _Case, curve: Curve) -> float:
    """The speed over the greatest that a curve allows, by the limit on switching and by its top frequency."""
    rate = curve.spec.edges_in_turn(curve.pulses) * abs(case.speed) / (2 * math.pi)
    if curve.id.operating_point != case.at.id.operating_point:
        return math.inf
    hertz = abs(case.speed) / (2 * math.pi) * case.config.periods_in(1)
    return max(rate / limit_rate(design, case.config), hertz / curve.fundamental_hz if curve.spec.limits_speeds else 0)


def _fitting(design: Design, case: _Case) -> list[Curve]:
    """The curves that keep the limit with so much to spare that the hysteresis has no say."""
    return [each for each in design.fixed.curves if _usage(design, case, each) <= 1 - 1.01 / RATE_HYSTERESIS]


def _require_right_choice(design: Design, case: _Case, chosen: int, patterns: dict[Curve, float]) -> None:
    """`patterns` has the ripple of each curve, as the slope in turns at which the carrier has as much."""
    spec = design.table.spec
    least = least_slope(spec, case.code) * case.config.periods_in(spec.interlock_us * 1e-6)
    slope = max(float(carrier_slope(design, case.config, case.speed)), least)
    most = 1 + 2 / RATE_ROUNDING
    slopes = {curve.pulses: each for curve, each in patterns.items() if _usage(design, case, curve) <= most}
    slopes[CARRIER] = slope * abs(case.speed) / (2 * math.pi)
    if chosen not in slopes:
        raise CheckError(f"{case}: the wrong choice: pulses {chosen} does not keep the limit, or its top frequency")
    best = min([CARRIER, *(curve.pulses for curve in _fitting(design, case))], key=slopes.__getitem__)
    if slopes[chosen] * (1 - 1 / RIPPLE_HYSTERESIS) > slopes[best] + _ROUNDING:
        raise CheckError(f"{case}: the wrong choice: {_named(chosen)}, where {_named(best)} has less ripple")


def _named(pulses: int) -> str:
    return "the carrier" if pulses == CARRIER else f"pulses {pulses}"


def _over_best(program: Program, design: Design, cases: list[_Case], automatic: list[Played]) -> list[float]:
    """For each case, the measured ripple over the least of any choice that keeps the limit and reaches m."""
    rivals = [
        (case, pulses)
        for case, played in zip(cases, automatic, strict=True)
        for pulses in _choices(design, case)
        if pulses != played.pulses[-1]
    ]
    own = {case: case.ripple(played) for case, played in zip(cases, automatic, strict=True)}
    least = dict(own)
    scripts = [case.script(pulses, case.speed) for case, pulses in rivals]
    for (case, _), played in zip(rivals, play(program, design, scripts), strict=True):
        least[case] = min(least[case], case.ripple(played))
    return [own[case] / least[case] for case in cases]


def _choices(design: Design, case: _Case) -> list[int]:
    """The carrier, and the greatest of the pulse numbers that keep the limit, as far as they reach m."""
    fitting = _fitting(design, case)
    covering = [each.pulses for each in fitting if lookup(design.fixed, each.id, case.code).status[0] == Status.OK]
    return covering[-_RIVALS:] + ([CARRIER] if case.code <= carrier_code(design.table.spec) else [])
