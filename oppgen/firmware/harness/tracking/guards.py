"""The monitor and the checksum, on what they must refuse. The rest of the check shows the monitor sound plans."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from oppgen.firmware.codegen.tracker import CARRIER, max_events
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.fixedpoint.units import interlock_ticks
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import Figure
from oppgen.firmware.harness.tracking.plans import ADD_EVENT, CHECK_ROM, INIT, JUDGE, MAKE_PLAN, Config
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError

_HALF_DC = 1000
_INTERLOCKS = 1000
"""In a period, so that a dead time explains next to nothing."""
_DRIFTING_PERIODS = 200
"""More than the monitor's bound on the ripple, with a carrier as fast as the interlock allows."""


class _Plan(NamedTuple):
    """In which only leg 0 leaves the rest level."""

    events: Sequence[tuple[int, int, int]] = ()
    start: int | None = None
    """The level of leg 0 that it states, if that is not the true one."""
    hidden: str = ""
    """Where the volt-seconds that it plays go: into its voltage as they should, or to "ripple" or "nowhere"."""
    half_dc: int = _HALF_DC


def monitor_figure(program: Program, design: Design) -> Figure:
    """Raises CheckError if the monitor accepts a plan that breaks a rule, or refuses one that just keeps them."""
    spec = design.table.spec
    timer_hz = min(math.floor(1e8 / spec.interlock_us), 2**32 - 1)
    interlock = interlock_ticks(spec, timer_hz)
    config = Config(timer_hz, _INTERLOCKS * interlock, 2**32 - 1)
    cases = dict(_monitor_cases(spec, interlock, config.period, max_events(design.fixed)))
    run = program.feed("tracker", [line for plans in cases.values() for line in _calls(spec, config, plans)])
    if run.trouble:
        raise CheckError(f"the monitor {run.trouble}")
    answers = iter(run.output.split(b"\n"))
    for fault, plans in cases.items():
        _, *verdicts = (next(answers) == b"1" for _ in range(len(plans) + 1))
        if all(verdicts) and fault:
            raise CheckError(f"the monitor accepts a plan with {fault}")
        if not all(verdicts[: 1 if fault else None]):
            raise CheckError("the monitor refuses a plan that keeps every rule")
    return "  monitor", f"it refuses {len(cases) - 1} kinds of bad plan, and none of the tracker's"


def _monitor_cases(spec: Spec, gap: int, period: int, most_events: int) -> Iterator[tuple[str, list[_Plan]]]:
    """What is wrong, and the plans from a monitor's start. The first is sound, and each case breaks one rule."""
    top, rest, idle = len(spec.levels) - 1, spec.rest_level, _Plan()
    up, down = (0, rest + 1), (0, rest)
    to_top = _Plan([(gap * step, 0, rest + step) for step in range(1, top - rest + 1)])
    yield "", [_Plan([(gap, *up), (2 * gap, *down), (period - 1, *up)]), _Plan([(gap - 1, *down)]), to_top]
    yield "a short pulse", [idle, _Plan([(gap, *up), (2 * gap - 1, *down)])]
    yield "a short pulse across two periods", [_Plan([(period - 1, *up)]), _Plan([(gap - 2, *down)])]
    yield "an event that is no step", [idle, _Plan([(gap, *down)])]
    if top > 1:
        yield "a double step", [to_top, _Plan([(gap, 0, top - 2)])]
    yield "a tick out of range", [idle, _Plan([(period, *up)])]
    yield "a leg out of range", [idle, _Plan([(gap, spec.phases, rest + 1)])]
    yield "a level out of range", [to_top, _Plan([(period - 1, 0, top + 1)])]
    if spec.phases == 3:
        yield "events out of order", [idle, _Plan([(period - 1, *up), (period - 2, 1, rest + 1)])]
    yield "too many events", [idle, _Plan([(gap * k, *(down, up)[k % 2]) for k in range(1, most_events + 2)])]
    yield "a wrong level at its start", [idle, _Plan(start=rest + 1)]
    yield "another voltage than its events give", [to_top, _Plan(hidden="nowhere")]
    yield "a ripple that drifts", [to_top, *[_Plan(hidden="ripple")] * _DRIFTING_PERIODS]
    yield "a step from rest with no dc link", [idle, _Plan([(gap, *up)], half_dc=0)]


def _calls(spec: Spec, config: Config, plans: Sequence[_Plan]) -> Iterator[Sequence[int]]:
    """The lines for firmware_tests/tracker.h."""
    rest = level = spec.rest_level
    ripple = 0
    yield INIT, *config[:3], 0, 0
    for plan in plans:
        start, mean = level, spec.levels[level]
        for tick, leg, after in plan.events:
            if leg == 0 and after < len(spec.levels):
                mean += (spec.levels[after] - spec.levels[level]) * (1 - tick / config.period)
                level = after
        alpha = round(plan.half_dc * (mean if spec.phases == 1 else 2 / 3 * (mean - spec.levels[rest])))
        ripple += alpha * (plan.hidden == "ripple")
        yield MAKE_PLAN, 0 if plan.hidden else alpha, ripple, start if plan.start is None else plan.start, rest, 0
        yield from ((ADD_EVENT, *event, 0, 0) for event in plan.events)
        yield JUDGE, 0, 0, plan.half_dc, 0, CARRIER


def checksum_figure(program: Program, design: Design) -> Figure:
    """Raises CheckError unless the checksum holds as it is, and fails with one bit of the table flipped."""
    name = design.table.spec.name
    header = program.header
    last_word = re.search(rb"_rom\[\d+\] = \{[^}]*?(\d+)U,\s*\}", header)
    if last_word is None:
        raise CheckError(f"{name}.h has no table of the usual form")
    damaged = header[: last_word.start(1)] + b"%d" % (int(last_word[1]) ^ 1) + header[last_word.end(1) :]
    if program.feed("tracker", [(CHECK_ROM, 0, 0, 0, 0, 0)]).output != b"1\n":
        raise CheckError("the constant data do not have their checksum; emit the code again")
    if not program.checksum_fails(damaged):
        raise CheckError("the checksum misses a flipped bit of the table")
    return "  checksum", "it holds, and fails with a bit of the table flipped"
