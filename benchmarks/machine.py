"""Patterns for a machine: the proofs of the known cases, what tables/ipm_drive gains, and its closed loop.

    python benchmarks/machine.py [--skip-proofs]

tests/machine_cases.py has the cases, and tests/firmware/point_trials.py the trials. Needs the dev extra.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import oppgen
from oppgen.firmware.assessing import assessed, m_of
from oppgen.firmware.fixedpoint import Design
from oppgen.model.machine import Limits
from oppgen.model.steady import Figures
from oppgen.optimise.certify import Settings, certify
from oppgen.optimise.search import survey

ROOT = Path(__file__).resolve().parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "tests" / "firmware")]

from machine_cases import KNOWN  # noqa: E402
from point_trials import over_promise  # noqa: E402
from tracker_trials import Rig  # noqa: E402

SEEDS = 300
SPEEDS = ((0, 790), (1, 950))
"""An operating point and a frequency."""


def proofs() -> None:
    print("| Levels | Symmetry | d | m | Limits | Q over the best known | Status | Gap | Seconds |")
    for problem, q_best in KNOWN:
        start = time.process_time()
        point = certify(problem, 1e-3, Settings())
        limits = " and ".join(each.kind for each in problem.other_limits)
        found = (f"{point.q / q_best:.7f}", point.status, f"{point.gap:.1e}") if point.q else ("", point.status, "")
        shape = len(problem.levels), "quarter" if problem.symmetry.mirrored else "half", problem.pulses, problem.m
        print("", *shape, limits, *found, f"{time.process_time() - start:.1f}", "", sep=" | ", flush=True)


def row(label: str, each: Figures) -> None:
    if each.torque_nm:
        numbers = each.ripple_a, each.torque_nm["6"], each.torque_nm["12"], each.switching_w, each.dc_ripple_a
        print("", label, *(f"{number:.3g}" for number in numbers), "", sep=" | ")


def gains(design: Design) -> None:
    spec = design.table.spec
    assert spec.machine
    free = replace(spec, limits=Limits(), interval_gap=None)
    others = {
        "With no limit on the torque": free,
        "For an inductor": replace(free, objective="current", symmetry="quarter"),
    }
    tables = {"The table": design.fixed, **{label: Design(survey(each)).fixed for label, each in others.items()}}
    for point, hertz in SPEEDS:
        current = spec.operating_points[point]
        m = m_of(spec, spec.machine, hertz, current)
        own = assessed(design.fixed, hertz, current, m)
        print(f"\n{hertz} Hz, m = {m:.3f}, d = {own.pulses}: ripple; torque at 6 and 12; switching loss; dc ripple")
        for label, fixed in tables.items():
            row(label, assessed(fixed, hertz, current, m, own.pulses).played)
        row("Space-vector PWM", own.svpwm)
        row("DPWM1", own.dpwm)


def closed_loop(design: Design) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(design, Path(folder))
        ratios = sorted(over_promise(rig, seed) for seed in range(SEEDS))
    print(f"\nRipple over the promise at {SEEDS} points: {ratios[0]:.3f} to {ratios[-1]:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--skip-proofs", action="store_true", help="they take most of the time")
    if not parser.parse_args().skip_proofs:
        proofs()
    shipped = Design(oppgen.load(ROOT / "tables" / "ipm_drive.h5"))
    gains(shipped)
    closed_loop(shipped)
