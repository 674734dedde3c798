"""What the firmware tells of faulty inputs and of flipped bits.

    python benchmarks/faults.py

Needs the dev extra, gcc and Linux.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import oppgen
from oppgen.firmware.fixedpoint import Design, Status
from oppgen.firmware.harness.tracking.faults import faulty_script, untold_error

ROOT = Path(__file__).resolve().parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "tests" / "firmware")]

from bit_flips import AT_THE_INTERLOCK, OUTCOMES, Flips  # noqa: E402
from tracker_trials import Rig  # noqa: E402

RUNS = 2000
POINTS = ((0.2, 0.15), (0.6, -0.55), (0.9, 0.9), AT_THE_INTERLOCK)
"""m and the share of the highest speed, at which the state's bits are flipped."""


def measure(rig: Rig) -> Iterator[tuple[str, str]]:
    runs = rig.play([faulty_script(rig.spec, seed) for seed in range(RUNS)])
    yield f"Of {RUNS:,} faulty runs, those off track", f"{sum(run.flagged(Status.OFF_TRACK).any() for run in runs):,}"
    yield "The greatest error of the fundamental in the others", f"{max(map(untold_error, runs)):.3f}"
    flips = Flips(rig.spec, rig.source)
    bits, missed, _ = flips.rom()
    yield "Bits of the constant data; flips that the checksum misses", f"{bits:,}; {missed}"
    outcomes = sum((flips.state(*point) for point in POINTS), Counter())
    yield "Flips in the state", f"{outcomes.total():,}"
    yield from ((text, f"{outcomes[letter]:,}") for letter, text in OUTCOMES.items())


if __name__ == "__main__":
    for name in ("npc_drive", "traction", "half_wave"):
        print(f"| Measure | `{name}` |\n|---|---|")
        with tempfile.TemporaryDirectory() as scratch:
            for label, text in measure(Rig(Design(oppgen.load(ROOT / "tables" / f"{name}.h5")), Path(scratch))):
                print(f"| {label} | {text} |", flush=True)
