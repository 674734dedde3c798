"""Single bits flipped in the constant data and in the tracker's state. The tests and the benchmark share these."""

from collections import Counter
from pathlib import Path

import numpy as np
from firmware_tables import run

from oppgen.firmware.fixedpoint.units import interlock_ticks
from oppgen.firmware.harness.tracking.scripts import SPEED, rated_config

OUTCOMES = {
    "B": "A plan that breaks the interlock or the single step is passed",
    "R": "The monitor refuses a plan",
    "F": "A fault is flagged",
    "S": "Only another status than `NAME_OK`",
    "C": "A crash",
    "H": "A hang",
    "W": "No sign, and over twice the ripple",
    "E": "No sign, and over 10% more edges",
    "N": "No sign, and no such harm",
}
"""By the letters of bit_flips.c."""

AT_THE_INTERLOCK = 1.14, 0.15
"""m and the share of the highest speed at which the shipped tables' carriers want pulses shorter than the interlock."""


class Flips:
    """bit_flips.c with the emitted code in a folder, optimised as firmware would be."""

    def __init__(self, spec, source):
        self.spec, self.program, name = spec, source / "bit_flips", spec.name
        names = [f"-DTABLE={name}", f"-DTABLE_MACROS={name.upper()}", f'-DTABLE_EXAMPLE="{name}-example.c"']
        sources = [Path(__file__).with_suffix(".c"), source / f"{name}.c"]
        run("gcc", "-O2", "-no-pie", f"-I{source}", *names, *sources, "-lm", "-o", self.program)
        symbols = (line.split() for line in run("nm", "--print-size", "--radix=d", self.program).decode().splitlines())
        self.tables = {each[3]: each[:2] for each in symbols if each[-2] in "rR" and each[-1].startswith(name)}
        """The address and the size of each constant object, whether the checksum knows of it or not."""

    def rom(self):
        """The bits, how many flips the checksum misses, and whether it holds with none."""
        places = (number for place in self.tables.values() for number in place)
        return tuple(map(int, run(self.program, "rom", *places).split()))

    def state(self, m, speed):
        """How often each outcome comes, under NAME_AUTO at a share of the highest speed."""
        config = rated_config(self.spec.highest_hz)
        numbers = config.timer_hz, config.period, interlock_ticks(self.spec, config.timer_hz), m, speed * SPEED
        return Counter(run(self.program, "state", *map(str, numbers)).decode())

    def loop(self, fault):
        """For each period: the status, `trip`, the plan's events, and the three levels after them."""
        address, _ = self.tables[f"{self.spec.name}_rom"]
        return np.array(run(self.program, "loop", fault, address).split(), dtype=int).reshape(-1, 6).T
