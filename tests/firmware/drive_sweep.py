"""Seeded random points of a real drive in closed loop, and what each shows. The tests and the benchmark share these.

A point is held until the midpoint has had time to settle, and then the current along q steps.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from drive_trials import IPM, NPC, periods_in, trial

from oppgen.firmware.codegen.tracker import AUTO, CARRIER, has_midpoint
from oppgen.firmware.fixedpoint import Status
from oppgen.firmware.fixedpoint.ranking import carrier_code
from oppgen.firmware.harness.tracking.assumed import EDGES_IN_BANDWIDTH
from oppgen.firmware.harness.tracking.drive import Drive
from oppgen.firmware.harness.tracking.response import midpoint_offsets, step_response
from oppgen.model.curve_id import CurveId
from oppgen.model.table import Q15

LEAST_CURRENT, MOST_CURRENT, LEAST_STEP, MOST_NOISE = 0.05, 1.2, 0.4, 0.01
"""Each is a share of the rated current."""
HEADROOM = 0.95
"""Of the greatest m that the choice reaches. Both ends of a step need less."""
HOLD = 8000
"""The periods before the step with two capacitors, which is 2 s on the NPC. A stiff link needs a quarter of that."""
WINDOW = 1000
"""The whole turns in about so many periods give each steady figure."""
FIRST_OFFSET = 0.05
"""Of the midpoint, as a share of Vdc/2."""
NORMAL = {Status.OK, Status.BELOW_RANGE, Status.IN_HOLE, Status.NO_PULSES_FIT}
"""These say only what plays. Any other status in a steady state is an alarm."""


class Plant(NamedTuple):
    drive: Drive
    rated: float
    """The current's amplitude."""
    most_dead_time: float
    farads: tuple = (2e-3, 7e-3)
    least_speed: float = 0.02
    """Of the table's highest."""


NPC_PLANT, IPM_PLANT = Plant(NPC, 503, 20e-6), Plant(IPM, 424, 2e-6)
GRID = NPC._replace(resistance=0.007, inductance_d=0.99e-3, inductance_q=0.99e-3, magnet=8.19)
"""For tables/grid_lcl, with the filter's two inductors as one. benchmarks/grid_loop.py has the filter itself."""
PLANTS = {
    "npc_drive": NPC_PLANT,
    "half_wave": NPC_PLANT,
    "traction": IPM_PLANT,
    "grid_lcl": Plant(GRID, 2227, 20e-6, (9e-3, 31e-3), 0.95),
}


class Case(NamedTuple):
    pulses: int
    hertz: float
    before: complex
    after: complex
    drive: Drive
    noise: float


class Found(NamedTuple):
    """What a case shows. MOST has the limit on each figure."""

    midpoint: float
    """Its greatest offset just before the step, over the first."""
    ripple: float
    """After the step, over that of the undisturbed loop on an ideal converter and the most noise together."""
    error: float
    """Of the mean current at the end, as a share of the rated one."""
    overshoot: float
    detour: float
    """How much further than in a steady state the current strays from the line of the step, over the rated one."""
    alarms: int
    """The periods with one, in the steady states before and after the step."""
    stops: int
    """1 if the loop stopped for a fault, at any time."""


MOST = Found(midpoint=1.0, ripple=1.2, error=0.03, overshoot=0.2, detour=0.5, alarms=0, stops=0)


def needed_m(drive, hertz, current):
    flux = drive.magnet + drive.inductance_d * current.real + 1j * drive.inductance_q * current.imag
    return abs(2j * math.pi * hertz * flux + drive.resistance * current) / (drive.dc_link / 2)


def draw(table, plant, seed):
    spec, rng, drive = table.spec, np.random.default_rng(seed), plant.drive
    pulses = int(rng.choice([AUTO, AUTO, CARRIER, *sorted({each.pulses for each in table.branches})]))
    tops = [each.codes[-1] for each in table.branches if pulses in (each.pulses, AUTO)]
    top_hz = spec.curve(CurveId(pulses)).fundamental_hz if pulses in spec.pulses else spec.highest_hz
    hertz, before, after = _draw_step(rng, plant, top_hz, max(tops, default=carrier_code(spec)) / Q15)
    if pulses in spec.pulses:  # The bandwidth is as the example advises, from the speed at which the patterns start.
        starts_at = spec.m[0] * drive.dc_link / 2 / (2 * math.pi * drive.magnet)
        edges = spec.edges_in_turn(pulses) * max(abs(hertz), starts_at)
        drive = drive._replace(bandwidth=min(drive.bandwidth, 2 * math.pi * edges / EDGES_IN_BANDWIDTH))
    drive = drive._replace(dead_time=rng.uniform(0, plant.most_dead_time), believed=1.25 ** rng.uniform(-1, 1))
    if has_midpoint(spec):
        offset = rng.choice([-1, 1]) * FIRST_OFFSET * drive.dc_link / 2
        drive = drive._replace(capacitance=rng.uniform(*plant.farads), leak=0.1, midpoint=offset)
    return Case(pulses, hertz, before, after, drive, rng.uniform(0, MOST_NOISE) * plant.rated)


def _draw_step(rng, plant, top_hz, reach):
    """The current before the step is even in its logarithm, so that light load is common."""
    while True:
        hertz = rng.choice([-1, 1]) * rng.uniform(plant.least_speed, 0.999) * top_hz
        size = LEAST_CURRENT * (MOST_CURRENT / LEAST_CURRENT) ** rng.random()
        before = plant.rated * cmath.rect(size, rng.uniform(0, 2 * math.pi))
        after = before + 1j * plant.rated * rng.choice([-1, 1]) * rng.uniform(LEAST_STEP, MOST_CURRENT)
        m = max(needed_m(plant.drive, hertz, each) for each in (before, after))
        if abs(after) <= MOST_CURRENT * plant.rated and m < HEADROOM * reach:
            return float(hertz), before, complex(after)


def run_case(rig, plant, case):
    """Its outcome, two of the same end undisturbed, the period of the step, and the turns in a window.

    Those two have a little more m and a little less, since either of two choices may play where they meet.
    """
    drive, hertz = case.drive, case.hertz
    turns = max(round(abs(hertz) * WINDOW * drive.period), 1)
    window = periods_in(drive, hertz, turns)
    hold = max(HOLD if drive.capacitance else HOLD // 4, 2 * window)
    rest = max(periods_in(drive, hertz, 3), WINDOW) + window
    wanted = np.repeat([case.before, case.after], [hold, rest])
    real = trial(drive, (case.pulses, hertz, wanted), hold + rest, case.noise)._replace(title=str(case))
    ideal = [plant.drive._replace(bandwidth=drive.bandwidth, dc_link=share * drive.dc_link) for share in (0.99, 1.01)]
    outcome, *clean = rig.run([real, *(trial(each, (case.pulses, hertz, case.after), rest) for each in ideal)])
    return outcome, clean, hold, turns


def measure(rig, plant, case):
    real, clean, hold, turns = run_case(rig, plant, case)
    window, status = periods_in(case.drive, case.hertz, turns), real.played.status
    return Found(
        midpoint=midpoint_offsets(real)[hold - window : hold].max() / (abs(case.drive.midpoint) or math.inf),
        ripple=real.ripple(window) / math.hypot(max(each.ripple(window) for each in clean), MOST_NOISE * plant.rated),
        error=abs(real.current[-window:].mean() - case.after) / plant.rated,
        overshoot=step_response(real, turns).overshoot,
        detour=detour(real.current, case, hold, window) / plant.rated,
        alarms=int(np.isin([status[hold - window : hold], status[-window:]], list(NORMAL), invert=True).sum()),
        stops=int(real.stopped.any()),
    )


def detour(current, case, hold, window):
    share = np.clip(((current - case.before) / (case.after - case.before)).real, 0, 1)
    distance = np.abs(current - case.before - share * (case.after - case.before))
    return distance[hold:].max() - max(distance[hold - window : hold].max(), distance[-window:].max())


def sweep(rig, plant, seeds):
    """A row of `Found` for each seed."""
    return np.array([measure(rig, plant, draw(rig.table, plant, seed)) for seed in seeds])
