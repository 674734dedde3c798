"""The example's current loop and the compiled tracker on two real drives, in both directions of rotation.

    python benchmarks/drives.py

tests/firmware/drive_trials.py has the drives, the points and the trials. Needs the dev extra.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import oppgen
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness.tracking.drive import Drive

ROOT = Path(__file__).resolve().parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "tests" / "firmware")]

import drive_trials as trials  # noqa: E402
from drive_trials import both_ways  # noqa: E402
from tracker_trials import Rig, torque_step  # noqa: E402

Row = tuple[str, str]


def disturbances(rig: Rig, drive: Drive, lists: dict[str, list], noise: float, dead_time: float) -> Iterator[Row]:
    for which, points in lists.items():
        for label, changes in (
            (f"Noise of {noise:g} A", [{"noise": noise}]),
            ("Inductance 20% low or 25% high", [{"believed": 0.8}, {"believed": 1.25}]),
            (f"Dead time of {dead_time * 1e6:g} us", [{"dead_time": dead_time}]),
        ):
            found = [trials.against_clean(rig, drive, both_ways(points), **each) for each in changes]
            ripple, edges = np.max(found, axis=0)
            yield f"{label}, {which}: ripple; edges", f"{ripple:.3f}; {edges:.3f}"


def midpoint(rig: Rig, lists: dict[str, list], noise: float = 0.0) -> Iterator[Row]:
    for which, points in lists.items():
        volts, over_earlier, ripple = trials.midpoint(rig, both_ways(points), noise=noise)
        yield (
            f"Midpoint after 2 s, {which}; over that after 1 s; ripple",
            f"{volts:.1f} V; {over_earlier:.2f}; {ripple:.2f}",
        )


def steps(rig: Rig, drive: Drive, cases: list) -> Iterator[Row]:
    for instants in (8, 24):
        overshoot, rise, settling = trials.steps(rig, drive, both_ways(cases), instants)
        label = f"Steps at {drive.bandwidth / (2 * np.pi):.0f} Hz and {instants} instants: overshoot; rise; settling"
        yield label, f"{overshoot:.2f}; {1e3 * rise:.2f} ms; {1e3 * settling:.2f} ms"


def npc(rig: Rig) -> Iterator[Row]:
    lists = {"first points": trials.NPC_POINTS, "further points": trials.NPC_MORE_POINTS}
    yield from disturbances(rig, trials.NPC, lists, 5, 20e-6)
    yield from midpoint(rig, {"motoring and braking": trials.LOADED, "reactive current or no load": trials.REACTIVE})
    yield from midpoint(rig, {"light load": trials.LIGHT})
    yield from midpoint(rig, {"no current and noise of 5 A": trials.NO_CURRENT}, noise=5)
    yield from steps(rig, trials.NPC, trials.NPC_STEPS)
    ratio = trials.automatic(rig, trials.NPC, [*range(8, 51), *range(-50, -8, 7)], trials.MOTORING)
    yield "NAME_AUTO over the best choice", f"{ratio:.3f}"
    cases = [(42, 7, 1), (42, 7, 0.8), (42, 7, 1.2), (41.3, 5, 1), (25, 7, 1)]
    tdd, rise = np.max([torque_step(rig.table, *case) for case in cases], axis=0)
    yield "In motulator: TDD over the table's; rise of the torque", f"{tdd:.3f}; {1e3 * rise:.1f} ms"


def ipm(rig: Rig) -> Iterator[Row]:
    lists = {"first points": trials.IPM_POINTS, "further points": trials.IPM_MORE_POINTS}
    yield from disturbances(rig, trials.IPM, lists, 3, 2e-6)
    for drive in (trials.IPM, trials.FAST_IPM):
        yield from steps(rig, drive, trials.IPM_STEPS)
    ratio = trials.automatic(rig, trials.IPM, [*range(100, 600, 15), *range(-590, -100, 70)], -200 + 200j)
    yield "NAME_AUTO over the best choice", f"{ratio:.3f}"
    points = both_ways(trials.IPM_POINTS + trials.IPM_MORE_POINTS)
    for cycles in (2, 1):
        ratio = trials.two_compares(rig, points, cycles)
        yield f"Control at 10 kHz, cycles = {cycles}: ripple at the gates", f"{ratio:.3f}"


def half_wave(rig: Rig) -> Iterator[Row]:
    loaded = [
        (d, hertz, current) for d in (2, 3) for hertz in (30, 47) for current in (trials.MOTORING, trials.BRAKING)
    ]
    yield from midpoint(rig, {"motoring and braking": loaded})


if __name__ == "__main__":
    for name, measure in (("npc_drive", npc), ("traction", ipm), ("half_wave", half_wave)):
        print(f"| Trial | `{name}` |\n|---|---|")
        with tempfile.TemporaryDirectory() as scratch:
            for label, text in measure(Rig(Design(oppgen.load(ROOT / "tables" / f"{name}.h5")), Path(scratch))):
                print(f"| {label} | {text} |", flush=True)
