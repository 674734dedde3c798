"""The example's current loop and the compiled tracker at seeded random points, on every shipped three-phase table.

    python benchmarks/random_drives.py [--points N] [TABLE ...]

Three more tables try what is hard: one or two pulses, and a long interlock. tests/firmware/drive_sweep.py says what is
drawn and measured. Needs the dev extra.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import oppgen
from oppgen.firmware.fixedpoint import Design
from oppgen.optimise.search import survey

ROOT = Path(__file__).resolve().parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "tests" / "firmware")]

from drive_sweep import IPM_PLANT, MOST, NPC_PLANT, PLANTS, sweep  # noqa: E402
from firmware_tables import THREE, TWO, grid  # noqa: E402
from tracker_trials import Rig  # noqa: E402

HARD = {
    spec.name: (spec, plant)
    for spec, plant in (
        (oppgen.Spec("few_pulses", THREE, 55, 50, (1, 2), grid(0.3, 1.2, 0.05), phases=3), NPC_PLANT),
        (oppgen.Spec("few_pulses_two_levels", TWO, 600, 3, (1, 2), grid(0.3, 1.2, 0.05), phases=3), IPM_PLANT),
        (oppgen.Spec("long_interlock", THREE, 50, 250, (3, 5, 7), grid(0.3, 1.15, 0.05), phases=3), NPC_PLANT),
    )
}


def row(name: str, points: int) -> str:
    """The worst of each figure, and in brackets how many points miss its limit."""
    spec, plant = HARD.get(name) or (None, PLANTS[name])
    table = survey(spec) if spec else oppgen.load(ROOT / "tables" / f"{name}.h5")
    with tempfile.TemporaryDirectory() as scratch:
        found = sweep(Rig(Design(table), Path(scratch)), plant, range(points))
    misses = np.count_nonzero(found > MOST, axis=0)
    cells = (f"{worst:.3g}" + f" ({count})" * bool(count) for worst, count in zip(found.max(0), misses, strict=True))
    return f"| `{name}` | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", default=[*PLANTS, *HARD])
    parser.add_argument("--points", type=int, default=1000)
    arguments = parser.parse_args()
    print(f"| Table | {' | '.join(MOST._fields)} |\n{'|---' * (len(MOST) + 1)}|")
    print(f"| Limit | {' | '.join(map(str, MOST))} |")
    for each in arguments.tables:
        print(row(each, arguments.points), flush=True)
