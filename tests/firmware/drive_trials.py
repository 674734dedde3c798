"""The compiled tracker under the example's current loop, on two real drives. The tests and the benchmark share these.

A point is a pulse number, a frequency in hertz, and a current as d + j q in amperes. Each figure is the worst over its
points. The medium-voltage machine's values are those of an example in Soft4PES (Tampere University).
"""

import math
from itertools import product

import numpy as np
from timer_models import Timers

from oppgen.firmware.codegen.tracker import AUTO, CARRIER
from oppgen.firmware.harness.tracking.drive import Drive, Trial
from oppgen.firmware.harness.tracking.plans import Config
from oppgen.firmware.harness.tracking.response import step_response

IDEAL = {"dead_time": 0.0, "capacitance": 0.0, "leak": 0.0, "midpoint": 0.0}
NPC = Drive(
    config=Config(100_000_000, 25_000, 360),
    dc_link=5200,
    resistance=0.102,
    inductance_d=4.4e-3,
    inductance_q=4.4e-3,
    magnet=7.4,
    bandwidth=2 * math.pi * 200,
    **IDEAL,
)
"""For tables/npc_drive: an induction machine at its rated flux."""
IPM = Drive(
    config=Config(100_000_000, 6250, 6800),
    dc_link=800,
    resistance=0.015,
    inductance_d=0.2e-3,
    inductance_q=0.5e-3,
    magnet=0.09,
    bandwidth=2 * math.pi * 400,
    **IDEAL,
)
"""For tables/traction: a salient machine with permanent magnets."""
SALIENT = IPM._replace(
    config=Config(100_000_000, 5000, 5600), resistance=0.008, inductance_d=0.15e-3, inductance_q=0.4e-3, magnet=0.08
)
"""For tables/ipm_drive."""

MOTORING, BRAKING, INDUCTIVE = 140 + 480j, 140 - 480j, 470 + 60j
NPC_POINTS = [(7, 41, MOTORING), (7, 45.5, MOTORING), (7, 50, BRAKING), (5, 40.4, MOTORING), (5, 43, 140 + 100j)]
IPM_POINTS = [(5, 300, -200 + 300j), (5, 400, -200 + 290j), (5, 590, -300 + 210j), (3, 590, -80 + 60j)]
NPC_MORE_POINTS = [(CARRIER, 12, MOTORING), (7, 33, BRAKING), (5, 48, 140 + 300j), (3, 49, BRAKING), (7, 38, INDUCTIVE)]
IPM_MORE_POINTS = [(CARRIER, 120, -200 - 300j), (7, 420, -200 - 290j), (6, 480, -250 + 100j), (4, 560, -300 - 210j)]
"""The tracker was tuned on the points above, and not on these two lists."""
LOADED = [(d, f, i) for d, f in ((CARRIER, 5), (CARRIER, 15), (7, 40), (7, 47), (3, 48)) for i in (MOTORING, BRAKING)]
REACTIVE = [
    *[(CARRIER, 20, INDUCTIVE), (7, 44, INDUCTIVE), (3, 48, INDUCTIVE), (7, 44, -470 + 60j)],
    *[(CARRIER, 15, 150 + 0j), (7, 45, 150 + 0j)],
]
LIGHT = [(CARRIER, 22, 140 + 60j), (AUTO, 18, 50j), (CARRIER, 30, 30j), (CARRIER, 14, 47 + 16j)]
NO_CURRENT = [(CARRIER, 5, 0j), (CARRIER, 18, 0j), (CARRIER, 30, 0j), (7, 40, 0j), (3, 48, 0j)]
NPC_STEPS = [
    *[(7, 42, 140 + 0j, MOTORING), (7, 42, MOTORING, 140 + 0j)],
    *[(5, 35, 140 + 100j, MOTORING), (3, 45, 140 + 300j, 140 - 300j)],
]
"""Each has the current before the step and after it."""
IPM_STEPS = [
    *[(5, 400, -200 + 50j, -200 + 250j), (5, 400, -200 + 250j, -200 + 50j)],
    *[(3, 500, -200 + 220j, -200 + 50j), (5, 400, -200 + 120j, -200 - 120j)],
]
FAST_IPM = IPM._replace(bandwidth=2 * math.pi * 800)


def reversed_points(points):
    """The same states of the machine, turning the other way."""
    return [(pulses, -hertz, *np.conjugate(currents).tolist()) for pulses, hertz, *currents in points]


def both_ways(points):
    return points + reversed_points(points)


def periods_in(drive, hertz, turns):
    return round(turns / abs(hertz) / drive.period)


def trial(drive, point, periods, noise=0.0):
    pulses, hertz, current = point
    return Trial(str(point), drive, periods, 2 * math.pi * hertz, current, pulses, noise)


def against_clean(rig, drive, points, noise=0.0, **changes):
    """The ripple and the edges, over those of the same point undisturbed."""
    ratios = []
    for point in points:
        periods, measured = (periods_in(drive, point[1], turns) for turns in (24, 16))
        clean, real = rig.run([trial(drive, point, periods), trial(drive._replace(**changes), point, periods, noise)])
        ratios.append((real.ripple(measured) / clean.ripple(measured), real.edges(measured) / clean.edges(measured)))
    return np.max(ratios, axis=0)


def midpoint(rig, points, drive=NPC, noise=0.0):
    """From 130 V off, with 2 mF or 7 mF and a leak of 0.1 A.

    The offset in volts after 2 s, that over the offset after 1 s, and the ripple over that with a stiff link.
    """
    rows = []
    for point in points:
        periods, (two_turns, four_turns) = round(2 / drive.period), (periods_in(drive, point[1], n) for n in (2, 4))
        links = [drive._replace(capacitance=farads, leak=0.1, midpoint=130) for farads in (2e-3, 7e-3)]
        stiff, *real = rig.run([trial(each, point, periods, noise) for each in (drive, *links)])
        for each in real:
            halfway = abs(each.midpoint[: periods // 2][-two_turns:].mean())
            offset = each.offset(two_turns)
            rows.append((offset, offset / max(halfway, 10), each.ripple(four_turns) / stiff.ripple(four_turns)))
    return np.max(rows, axis=0)


def steps(rig, drive, cases, instants):
    """The overshoot, the rise and the settling time, with so many instants of each step in a third of a turn."""
    trials = []
    for (pulses, hertz, before, after), share in product(cases, np.arange(instants) / instants):
        counts = periods_in(drive, hertz, 6 + share / 3), periods_in(drive, hertz, 5)
        trials.append(trial(drive, (pulses, hertz, np.repeat([before, after], counts)), sum(counts)))
    return np.max([step_response(outcome) for outcome in rig.run(trials)], axis=0)


def automatic(rig, drive, speeds, current):
    """The ripple of AUTO over the least of the carrier and of every pulse number that keeps the limit by 4%."""
    ratios = []
    for hertz in speeds:
        most_edges = 0.96 * drive.config.switching_hz * rig.spec.edges_in_cycle / abs(hertz)
        fitting = [pulses for pulses in rig.spec.pulses if rig.spec.edges_in_turn(pulses) < most_edges]
        points = [(pulses, hertz, current) for pulses in (AUTO, CARRIER, *fitting)]
        outcomes = rig.run([trial(drive, point, periods_in(drive, hertz, 16)) for point in points])
        own, *others = (each.ripple(periods_in(drive, hertz, 10)) for each in outcomes)
        ratios.append(own / min(others))
    return max(ratios)


def two_compares(rig, points, cycles=2):
    """With control at 10 kHz: the flux's ripple at the gates of the PWM timer's model, over that with no limit."""
    timers, ratios = Timers(rig.spec, rig.source), []
    free = IPM._replace(config=IPM.config._replace(period=10_000), bandwidth=2 * math.pi * 300)
    held = free._replace(config=free.config._replace(cycles=cycles))
    for point in points:
        start, end = (periods_in(free, point[1], turns) for turns in (8, 24))
        unlimited, limited = (each.played for each in rig.run([trial(drive, point, end) for drive in (free, held)]))
        gated = timers.at_the_gates("pwm", limited, dead_time=100)
        ratios.append(harmonic_flux(gated, start, end) / harmonic_flux(unlimited, start, end))
    return max(ratios)


def harmonic_flux(played, start, end):
    """The rms value of the flux that the edges give, less its fundamental and its mean."""
    time = np.arange(start, end, 1 / 32)
    basis = np.column_stack([np.exp(1j * played.speeds[-1] * time), np.ones(len(time))])
    flux = played.flux(time)
    return np.std(flux - basis @ np.linalg.lstsq(basis, flux, rcond=None)[0])
