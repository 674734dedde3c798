"""Problems for a machine: some whose best patterns are known from multistart SLSQP, and random ones."""

import math
from dataclasses import replace

import numpy as np
from known_optima import THREE, TWO, random_case, random_half_wave

from oppgen.model.machine import Device, Limits, Machine
from oppgen.model.spec import Load, Spec, validated

IPM = Spec(
    "ipm",
    TWO,
    800,
    3,
    (2,),
    (1.1,),
    3,
    objective="machine",
    symmetry="half",
    load=Load(800, None, 283, ((-230, 190),)),
    machine=Machine(0.15e-3, 0.4e-3, 0.08, 4),
    device=Device(0.008, 0.006, 0.001, 600, 400),
)
"""A two-level traction inverter on an interior-magnet machine."""
NPC = replace(
    IPM,
    name="npc",
    levels=THREE,
    fundamental_hz=50,
    interlock_us=50,
    load=Load(5200, None, 356, ((140, 480),)),
    machine=Machine(4.4e-3, 4.4e-3, 7.4, 5),
    device=Device(1, 28, 15, 2400, 4500),
)
"""A medium-voltage NPC on an induction machine."""


def at(drive, current, pulses, m, symmetry="half", switching_w=None, sixth_nm=None):
    """The spec of one point."""
    load = replace(drive.load, operating_points_a=((current.real, current.imag),))
    limits = Limits(switching_w, ((6, sixth_nm),) if sixth_nm else ())
    return validated(replace(drive, pulses=(pulses,), m=(m,), symmetry=symmetry, load=load, limits=limits))


def problem_of(spec):
    return spec.problem(spec.pulses[0], spec.m[0])


MOTORING = -230 + 190j
_KNOWN = [
    (at(IPM, MOTORING, 1, 1.1), 0.04568158950271059),
    (at(IPM, MOTORING, 2, 1.1), 0.03383532310098102),
    (at(IPM, -230 - 190j, 2, 1.1), 0.033835323100981016),
    (at(IPM, MOTORING, 3, 1.1), 0.02447608756119006),
    (at(IPM, -400 + 120j, 3, 0.9, "quarter"), 0.03991547709829985),
    (at(IPM, -400 + 120j, 8, 1.0, "quarter"), 0.014908896299936207),
    (at(IPM, MOTORING, 3, 1.1, sixth_nm=1.0), 0.02609747350102166),
    (at(IPM, MOTORING, 3, 1.1, switching_w=32), 0.03136795046978857),
    (at(NPC, 140 + 480j, 3, 1.05, switching_w=700), 0.028223235695743053),
    (at(NPC, 140 - 480j, 3, 0.8, switching_w=750, sixth_nm=1000), 0.02759933372617829),
    (at(NPC, 140 + 480j, 5, 1.05, "quarter", switching_w=1600), 0.013148046543674366),
    (at(IPM, MOTORING, 3, 0.9, switching_w=5), math.inf),
    (at(IPM, MOTORING, 5, 1.1), 0.016073276957250783),
    (at(IPM, MOTORING, 7, 1.1), 0.01213421178459163),
    (at(NPC, 140 + 480j, 7, 0.9), 0.008620471333266235),
]
KNOWN = [(problem_of(spec), q) for spec, q in _KNOWN]


def random_machine_spec(seed):
    """A random pattern, and the spec of a random machine with limits that the pattern just keeps.

    Odd seeds have half-wave symmetry. Either inductance may be the greater, and the current has any angle.
    """
    rng = np.random.default_rng(seed)
    shape, pattern = random_half_wave(seed) if seed % 2 else random_case(seed, 3)
    ld, lq = 0.2e-3 * 3 ** rng.uniform(-1, 1, 2)
    point = tuple((300 * rng.normal(size=2)).tolist())
    spec = Spec(
        "random",
        shape.levels,
        shape.fundamental_hz,
        shape.interlock_us,
        (shape.pulses,),
        (shape.m,),
        3,
        unipolar=shape.unipolar,
        objective="current" if seed % 7 == 6 else "machine",
        symmetry="half" if seed % 2 else "quarter",
        load=Load(100, None, 283, (point,)),
        machine=Machine(float(ld), float(lq), 0.08, 4),
        device=Device(*rng.uniform(0, 0.01, 3).tolist(), 600, 400),
        limits=Limits(1.0, ((6, 1.0), (12, 1.0))),
    )
    taken = {
        getattr(each, "order", 0): float(each.value(spec.shape, pattern.angles, pattern.levels)) * rng.uniform(1, 1.05)
        for each in problem_of(spec).other_limits
        if rng.random() < 0.55
    }
    return replace(spec, limits=Limits(taken.pop(0, None), tuple(sorted(taken.items())))), pattern


def random_machine_case(seed):
    spec, pattern = random_machine_spec(seed)
    return problem_of(spec), pattern
