"""The emitted C as the modulator of motulator's current-vector control: a 3.3 kV, 356 A induction machine.

    python docs/drive.py tables/npc_drive.h5 drive.png

The machine's values are those of an example in Soft4PES (Tampere University). Needs `pip install motulator==0.5.0`.
"""

import argparse
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import motulator.drive.control.im as im
import numpy as np
from matplotlib.figure import Figure
from motulator.common.control import PWM
from motulator.common.utils import complex2abc
from motulator.drive import model
from motulator.drive.utils import InductionMachineInvGammaPars, InductionMachinePars

import oppgen

MACHINE = InductionMachineInvGammaPars(n_p=5, R_s=0.0576, R_R=0.0446, L_sgm=0.00434, L_M=0.0382)
DC_LINK, RATED_VOLTS, RATED_AMPERES, RATED_SPEED = 5200, 2694, 356, 100 * np.pi
TIMER_HZ, PERIOD, SWITCHING_HZ = 100_000_000, 25_000, 360
SECONDS = PERIOD / TIMER_HZ
PER_VOLT = 8  # the demand's unit is 1/8 V, so that Vdc/2 fills most of an int16_t
AXES = np.exp(2j * np.pi / 3 * np.arange(3))


class Modulator(PWM):
    """What the firmware does. The plan made in one interrupt is played in the next period."""

    def __init__(self, tracker: oppgen.Tracker, levels: tuple[float, ...], pulses: int) -> None:
        super().__init__()
        self.tracker, self.volts, self.pulses = tracker, np.array(levels), pulses
        self.legs = np.full(3, (len(levels) - 1) // 2)
        self.events: deque[tuple[Any, ...]] = deque([()])
        self.ledgers = [0j, 0j]  # in volt-seconds, at the start of each period
        self.in_use: list[int] = []

    def output(self, T_s: float, ref_u_cs: complex, u_dc: float, w: float) -> tuple[Any, complex]:
        wanted = ref_u_cs * np.exp(1.5j * T_s * w) * PER_VOLT  # the middle of the next period is 1.5 periods away
        wanted /= max(abs(wanted) / 32767, 1)
        speed = w * T_s / (2 * np.pi) * 2**32
        plan = self.tracker.step(wanted.real, wanted.imag, u_dc / 2 * PER_VOLT, speed, self.pulses)
        self.events.append(plan.events)
        self.ledgers.append(complex(plan.ripple_alpha, plan.ripple_beta) / PER_VOLT * T_s)
        self.in_use.append(plan.pulses)
        return np.zeros(3), complex(plan.alpha, plan.beta) / PER_VOLT  # the limited demand is for the anti-windup

    def ripple(self, inductance: float) -> complex:
        """In the current that is sampled now. It comes from the plan that has just ended, made two interrupts ago."""
        return self.ledgers[-2] / inductance

    def play(self, T_s: float, _: Any) -> tuple[np.ndarray, np.ndarray]:
        """The timer and the gates: how long each voltage vector lasts, and the vectors per unit of Vdc."""
        events, vectors = self.events.popleft(), [self.volts[self.legs] @ AXES / 3]
        for _, leg, level in events:
            self.legs[leg] = level
            vectors.append(self.volts[self.legs] @ AXES / 3)
        return np.diff([0, *(event.tick for event in events), PERIOD]) / TIMER_HZ, np.array(vectors)


@dataclass
class Run:
    modulator: Modulator
    machine: Any
    """motulator's record of it, with the times `t`."""
    control: Any


def simulate(
    table: oppgen.Table,
    hertz: Callable[[Any], Any],
    torque: Callable[[float], float],
    seconds: float,
    pulses: int = oppgen.Tracker.AUTO,
    inductance: float = MACHINE.L_sgm,
) -> Run:
    """The load sets the rotor's speed. `inductance` is what the firmware believes."""
    machine = model.InductionMachine(InductionMachinePars.from_inv_gamma_model_pars(MACHINE))
    rotor = model.ExternalRotorSpeed(lambda t: 2 * np.pi * hertz(t) / MACHINE.n_p)
    plant = model.Drive(model.VoltageSourceConverter(DC_LINK), machine, rotor)
    limits = im.CurrentReferenceCfg(MACHINE, max_i_s=750, nom_u_s=RATED_VOLTS, nom_w_s=RATED_SPEED, k_u=0.98)
    control = im.CurrentVectorControl(MACHINE, limits, T_s=SECONDS, sensorless=False)  # 200 Hz of bandwidth
    control.ref.tau_M = torque
    # Start magnetised, which would otherwise take three seconds.
    magnetising = limits.nom_psi_R / MACHINE.L_M
    machine.state.psi_ss = machine.state.psi_rs = RATED_VOLTS / RATED_SPEED + 0j
    control.observer.est.psi_R, control.observer._work.old_i_s = limits.nom_psi_R, magnetising
    back_emf = 2j * np.pi * hertz(0.0) * machine.state.psi_ss
    control.current_ctrl.u_i = back_emf + (MACHINE.R_s + control.current_ctrl.k_t) * magnetising
    with oppgen.Tracker(table, TIMER_HZ, PERIOD, SWITCHING_HZ) as tracker:
        control.pwm = modulator = Modulator(tracker, table.spec.levels, pulses)
        plant.pwm = modulator.play
        machine.meas_currents = lambda: complex2abc(machine.i_ss - modulator.ripple(inductance))
        model.Simulation(plant, control).simulate(seconds)
    return Run(modulator, machine.data, control.data)


def start_up(table: oppgen.Table) -> Run:
    """From standstill to 50 Hz in a second, and then a step of the torque."""
    return simulate(table, lambda t: np.clip(50 * (t - 0.05), 0, 50), lambda t: 4e3 + 16e3 * (t > 1.15), 1.25)


def draw(run: Run) -> Figure:
    figure = Figure(figsize=(8.2, 6.4), layout="constrained")
    mode, current, ripple, torque = figure.subplots(4, sharex=True, height_ratios=[1, 2, 1.5, 1.5])
    periods = np.arange(len(run.modulator.in_use)) * SECONDS
    modes = sorted(set(run.modulator.in_use), reverse=True)
    mode.step(periods, [modes.index(each) for each in run.modulator.in_use], color="k", lw=1)
    mode.set_yticks(
        range(len(modes)), ["carrier" if each == oppgen.Tracker.CARRIER else f"d = {each}" for each in modes]
    )
    current.plot(run.machine.t, run.machine.i_ss.real, color="k", lw=0.5)
    current.set_ylabel("current, phase a (A)")
    ripple.plot(periods, np.real(run.modulator.ledgers[:-2]) / MACHINE.L_sgm, color="#b45f06", lw=0.5)
    ripple.set_ylabel("its ripple (A)")
    torque.plot(run.machine.t, run.machine.tau_M / 1e3, color="k", lw=0.5)
    torque.set(ylabel="torque (kNm)", xlabel="time (s); the rotor reaches 50 Hz at 1.05 s", xlim=(0, periods[-1]))
    figure.align_ylabels()
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", help="a three-phase table that covers m up to 1.1 at 50 Hz")
    parser.add_argument("picture", help="the file to write, such as drive.png")
    arguments = parser.parse_args()
    draw(start_up(oppgen.load(arguments.table))).savefig(arguments.picture, dpi=130)
    print(f"Wrote {arguments.picture}")
