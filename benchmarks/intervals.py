"""What it costs to prove every m of a shipped table, on two workers.

python benchmarks/intervals.py [NAME ...]
"""

import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from certificates import ROOT, command

import oppgen
from oppgen.model.pattern import q_of
from oppgen.model.spec import dump_spec
from oppgen.optimise.search import scout


def least_margin(table: oppgen.Table, count: int = 1000) -> float:
    """The least Q over its bound, less 1, of a fresh search at seeded values of m."""
    spec, rng, margins = table.spec, np.random.default_rng(0), []
    for pulses, m in zip(
        rng.choice(spec.pulses, count).tolist(), rng.uniform(spec.m[0], spec.m[-1], count), strict=True
    ):
        problem, bound = spec.problem(pulses, m), table.lower_bound(pulses, m) or math.nan
        margins += [q_of(problem, pattern) / bound - 1 for pattern in scout(problem)[:1]]
    return float(np.min(margins))


def measure(name: str, folder: Path) -> list[str]:
    spec, file = oppgen.load_spec(ROOT / "tables" / f"{name}.toml"), folder / f"{name}.h5"
    (folder / "points.toml").write_text(dump_spec(replace(spec, interval_gap=None)))
    points, _ = command("solve", folder / "points.toml", "-o", folder / "points.h5")
    whole, _ = command("solve", ROOT / "tables" / f"{name}.toml", "-o", file, "--strict")
    verifying, _ = command("verify", file)
    table = oppgen.load(file)
    oppgen.emit(table, "c", folder)
    within = dict(oppgen.check(table, folder).figures)["Against the proof"].split(" of the")[0]
    return [
        f"`{name}`",
        f"{len(table.points)}, {len(table.intervals)}",
        within,
        f"{whole:.0f} s, {whole / points:.1f} times the points alone",
        f"{verifying:.0f} s, {verifying / whole:.2f} of that",
        f"{least_margin(table):.1e}",
        f"{file.stat().st_size / 1e6:.1f} MB",
    ]


if __name__ == "__main__":
    print("| Table | Points, intervals | The C | `solve` | `verify` | A search above the bound | File |")
    for table_name in sys.argv[1:] or ["five_level", "npc_drive", "traction"]:
        with tempfile.TemporaryDirectory() as scratch:
            print(f"| {' | '.join(measure(table_name, Path(scratch)))} |", flush=True)
