"""What a drive's engineer would measure on the compiled tracker. The tests and the benchmark share these."""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

from oppgen.firmware.codegen import emit_design
from oppgen.firmware.codegen.tracker import AUTO
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.tracking.drive import run_trials
from oppgen.firmware.harness.tracking.plans import Script
from oppgen.firmware.harness.tracking.rules import play
from oppgen.firmware.harness.tracking.scripts import PERIODS, SPEED, demands, held, middle, per_unit, rated_config
from oppgen.firmware.harness.tracking.steady import steady_state
from oppgen.model.curve_id import CurveId
from oppgen.model.table import Q15

sys.path.append(str(Path(__file__).resolve().parents[2] / "docs"))

NEAR_SIX_STEP = 1.19
"""Above this m, under 7% of the voltage is left with which to work off an error."""


class Rig:
    def __init__(self, design: Design, folder: Path):
        self.design, self.table, self.spec = design, design.table, design.table.spec
        emit_design(design, "c", folder / "source")
        example = (folder / "source" / f"{self.spec.name}-example.c").read_bytes()
        self.source, self.program = folder / "source", Program.build(design.table, folder / "source", folder, example)

    def play(self, scripts):
        """Open loop, on an ideal converter."""
        return play(self.program, self.design, scripts)

    def held(self, stages, speed=SPEED):
        """The script for stages of a pulse number, a vector in codes, and their length in periods."""
        return held("", [(self.spec.curve(CurveId(pulses)), *rest) for pulses, *rest in stages], speed)

    def run(self, trials):
        """The example's current loop, on a switched model."""
        return run_trials(self.program, self.design, trials)

    def steady(self):
        """The worst Q over the pattern's, and the most extra edges, on each branch in either direction."""
        cases = [(each.pulses, middle(each), way) for each in self.table.branches for way in (1, -1)]
        runs = self.play([self.held([(d, code, 4 * PERIODS)], way * SPEED) for d, code, way in cases])
        found = [
            steady_state(self.design, run, self.spec.curve(CurveId(d)), code)
            for (d, code, _), run in zip(cases, runs, strict=True)
        ]
        return max(q for q, _ in found), max(extra for _, extra in found)

    def noise(self, turns=20):
        """Q and the edges over those without noise, with m on each end of a branch."""
        rng, count, ratios = np.random.default_rng(0), (turns + 2) * PERIODS, []
        for lower, upper in pairwise(self.table.branches):
            if (lower.pulses, lower.codes[-1] + 1) == (upper.pulses, upper.codes[0]):
                m, shake = np.full(count, lower.codes[-1] / Q15), [1, 1j] @ rng.standard_normal((2, count))
                rows = (demands(m + size * shake, SPEED, lower.pulses) for size in (0, 0.01))
                quiet, noisy = self.play([Script("", rated_config(self.spec.highest_hz), each) for each in rows])
                window = 2 * PERIODS, count
                ratios.append((noisy.rms(*window) / quiet.rms(*window), noisy.edges(*window) / quiet.edges(*window)))
        return np.array(ratios)

    def steps(self):
        """For each step of 0.2 in m or in the angle: the new m, and the turns until the peak is within 25% again."""
        cases, (least, most) = [], (round(m * Q15) for m in (self.spec.m[0], self.spec.m[-1]))
        for number, branch in enumerate(self.table.branches):
            code, moment = middle(branch), 2 * PERIODS + 11 * number % PERIODS
            others = [(code - 6554, 0), (code + 6554, 0), (code, 0.2), (code, -0.2)]
            cases += [(branch.pulses, code, moment, *other) for other in others if least <= other[0] <= most]
        stages = [[(d, code, at), (d, then * np.exp(1j * angle), 8 * PERIODS)] for d, code, at, then, angle in cases]
        runs = self.play([self.held(each) for each in stages])
        found = []
        for (d, _, at, then, _), run in zip(cases, runs, strict=True):
            edges = run.time[run.time > at]  # The ripple has its peaks there.
            high = per_unit(np.abs(run.ripple(edges))) > 1.25 * wave_of(self.design.fixed, CurveId(d), then).peak
            found.append((then / Q15, (edges[high].max(initial=at) - at) / PERIODS))
        return np.transpose(found)

    def start_up(self, switching_hz, turns=100, top=1.1, way=1):
        """A ramp of speed and m. For each changeover: from what to what, and its peak over the larger steady one."""
        ramp = np.linspace(0, 1, 2 * turns * PERIODS)
        config = rated_config(self.spec.highest_hz, switching_hz)
        (run,) = self.play([Script("", config, demands(top * ramp, way * ramp * SPEED * 0.999, AUTO))])
        found = []
        for at in np.flatnonzero(np.diff(run.pulses)) + 1:
            sector = PERIODS / 6 / ramp[at]
            steady = max(run.peak(at - 2 * sector, at - 1), run.peak(at + 3 * sector, at + 5 * sector))
            found.append((int(run.pulses[at - 1]), int(run.pulses[at]), run.peak(at - 1, at + 3 * sector) / steady))
        return run, found


def torque_step(table, hertz, pulses, believed):
    """In motulator: the TDD over the table's, and the time in which the torque rises by 90%."""
    import drive

    run = drive.simulate(
        table, lambda t: hertz + 0 * t, lambda t: 20e3 * (t > 0.1), 0.3, pulses, believed * drive.MACHINE.L_sgm
    )
    data, time = run.machine, np.arange(0.3 - 4 / hertz, 0.3, 1e-5)
    speed = np.polyfit(time, np.unwrap(np.angle(np.interp(time, data.t, data.psi_ss))), 1)[0]
    ripple = (np.interp(time, data.t, data.i_ss) * np.exp(-1j * speed * time)).std()
    m = np.abs(run.control.ref.u_s[-300:].mean()) / (drive.DC_LINK / 2)
    branch = next(each for each in table.branches if each.pulses == pulses and each.codes[-1] >= m * Q15)
    angles = [np.interp(m * Q15, branch.codes, column) for column in branch.angles.T]
    promised = (
        table.spec.curve_of(branch).current.q(angles, branch.levels) * drive.DC_LINK / 2 / speed / drive.MACHINE.L_sgm
    )
    return float(ripple / promised), data.t[(data.t > 0.1) & (data.tau_M > 18e3)][0] - 0.1
