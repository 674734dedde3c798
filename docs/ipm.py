"""The emitted C as the modulator of motulator's current control, on the interior-magnet machine of a table's spec.

    python docs/ipm.py build/ipm_drive.h5 build

At each operating point it sets the simulated drive beside `oppgen.assess`. Needs `pip install motulator==0.5.0`.
"""

import argparse
from collections import deque
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import motulator.drive.control.sm as sm
import numpy as np
from motulator.drive import model
from motulator.drive.utils import SynchronousMachinePars

import oppgen

RESISTANCE, BANDWIDTH = 0.008, 2 * np.pi * 400
TIMER_HZ, PERIOD = 100_000_000, 5_000
SECONDS = PERIOD / TIMER_HZ
PER_VOLT = 50  # the demand's unit is 1/50 V, so that Vdc/2 fills most of an int16_t
AXES = np.exp(2j * np.pi / 3 * np.arange(3))
TURNS, MEASURED_TURNS = 24, 8
SPEEDS = (790, 950, 790)
"""In hertz, for the three points of tables/ipm_drive.toml."""


class Firmware:
    """What the interrupt does. The plan made in one is played in the next period."""

    def __init__(self, tracker: oppgen.Tracker, machine: SynchronousMachinePars, speed: float, wanted: complex) -> None:
        self.tracker, self.machine, self.speed, self.wanted = tracker, machine, speed, wanted
        self.controller = sm.CurrentController(machine, BANDWIDTH)
        self.controller.u_i = 1j * speed * (machine.psi_f + self.flux(wanted)) + BANDWIDTH * self.flux(wanted)
        self.levels = np.zeros(3, dtype=int)
        self.events: deque[tuple[Any, ...]] = deque([()])
        self.ledgers = deque([0j, 0j], maxlen=2)  # in volt-seconds, at the start of this period and of the next
        self.taken = deque([0j, 0j], maxlen=2)  # the limited demands, for the anti-windup

    def flux(self, current: complex) -> complex:
        return self.machine.L_d * current.real + 1j * self.machine.L_q * current.imag

    def __call__(self, plant: model.Drive) -> tuple[float, np.ndarray]:
        rotor = plant.machine.state.exp_j_theta_m / abs(plant.machine.state.exp_j_theta_m)
        ripple = self.ledgers[0] / rotor  # Each axis has its own inductance.
        current = plant.machine.i_s - ripple.real / self.machine.L_d - 1j * ripple.imag / self.machine.L_q
        ahead = rotor * np.exp(1.5j * SECONDS * self.speed)  # the middle of the next period is 1.5 periods away
        volts = self.controller.output(self.wanted, current) * ahead * PER_VOLT
        volts /= max(abs(volts) / 32767, 1)
        self.controller.update(SECONDS, np.mean(self.taken), self.speed)
        self.tracker.operate(1000 * self.wanted.real, 1000 * self.wanted.imag)
        half_dc, speed = plant.converter.u_dc / 2 * PER_VOLT, self.speed * SECONDS / (2 * np.pi) * 2**32
        plan = self.tracker.step(volts.real, volts.imag, half_dc, speed)
        self.events.append(plan.events)
        self.ledgers.append(complex(plan.ripple_alpha, plan.ripple_beta) / PER_VOLT * SECONDS)
        self.taken.append(complex(plan.alpha, plan.beta) / PER_VOLT / ahead)
        return SECONDS, np.zeros(3)

    def play(self, *_: Any) -> tuple[np.ndarray, np.ndarray]:
        """The timer and the gates: how long each switching state lasts, and the states."""
        events, states = self.events.popleft(), [self.levels @ AXES]
        for _tick, leg, level in events:
            self.levels[leg] = level
            states.append(self.levels @ AXES)
        return np.diff([0, *(event.tick for event in events), PERIOD]) / TIMER_HZ, 2 / 3 * np.array(states)

    def post_process(self) -> None:
        """motulator calls this at the end of a run."""


def simulate(table: oppgen.Table, hertz: float, wanted: complex, code: Path) -> SimpleNamespace:
    """The ripple in rms amperes, and the torque's mean and its 6th harmonic. `code` is the folder of the emitted C."""
    data, speed = table.spec.machine, 2 * np.pi * hertz
    parts = SynchronousMachinePars(data.pole_pairs, RESISTANCE, data.ld_h, data.lq_h, data.flux_wb)
    with oppgen.Tracker(table, TIMER_HZ, PERIOD, directory=code) as tracker:
        firmware = Firmware(tracker, parts, speed, wanted)
        machine = model.SynchronousMachine(parts, psi_s0=data.flux_wb + firmware.flux(wanted))
        rotor = model.ExternalRotorSpeed(lambda t: speed / data.pole_pairs + 0 * t)
        plant = model.Drive(model.VoltageSourceConverter(table.spec.load.dc_link_v), machine, rotor)
        plant.pwm = firmware.play
        model.Simulation(plant, firmware).simulate(TURNS / abs(hertz), max_step=1 / abs(200 * hertz))
    time = np.arange(TURNS - MEASURED_TURNS, TURNS, 1 / 2000) / abs(hertz)
    current, torque = (np.interp(time, machine.data.t, each) for each in (machine.data.i_s, machine.data.tau_M))
    sixth = 2 * abs(np.mean((torque - torque.mean()) * np.exp(-6j * speed * time)))
    return SimpleNamespace(ripple_a=current.std() / np.sqrt(2), torque_nm=torque.mean(), sixth_nm=sixth)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", help="a table of two levels with a [machine] and three operating points")
    parser.add_argument("code", type=Path, help="the folder of its C")
    arguments = parser.parse_args()
    loaded = oppgen.load(arguments.table)
    for hz, point in zip(SPEEDS, loaded.spec.operating_points, strict=True):
        run, told = simulate(loaded, hz, point, arguments.code), oppgen.assess(loaded, hz, point).played
        print(
            f"{hz} Hz, {run.torque_nm:.0f} Nm: ripple {run.ripple_a:.2f} A (assess: {told.ripple_a:.2f}),"
            f" torque at order 6 {run.sixth_nm:.2f} Nm (assess: {told.torque_nm['6']:.2f})"
        )
