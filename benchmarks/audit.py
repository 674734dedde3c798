"""Audit a table of 1,300 rows with faults planted in it: first the constraints alone, then with certificates.

python benchmarks/audit.py [--rows 1300] [--jobs 2] [-o FILE.h5]
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

import oppgen
from oppgen import Audit
from oppgen.model.spec import Spec, parse_spec
from oppgen.model.table import Q15
from oppgen.optimise.search import best_known, survey

SPEC = """
name = "npc"

[converter]
levels = [-1, 0, 1]
fundamental_hz = 50
interlock_us = 100

[pattern]
pulses = 3
m = { start = 0.05, stop = 1.2, step = 0.05 }
"""
FAULT_EVERY = 100


def write_table(spec: Spec, count: int, path: Path) -> dict[int, str]:
    """Write the best patterns known in degrees, on the six-step scale. Returns the fault planted in each row."""
    branches = survey(spec).branches
    codes = np.concatenate([np.arange(branch.codes[0], branch.codes[-1] + 1) for branch in branches])
    degrees = np.degrees(np.concatenate([best_known(spec.curve_of(branch), branch) for branch in branches]))
    rows = np.column_stack([codes / Q15 * np.pi / 4, degrees])[np.linspace(0, len(codes) - 1, count).astype(int)]
    planted = {}
    for turn, number in enumerate(range(FAULT_EVERY // 2, count, FAULT_EVERY)):
        planted[number] = ("order", "interlock", "fundamental")[turn % 3]
        first, second, third = rows[number, 1:]
        rows[number, 1:] = ((second, first, third), (first, first + 1, third), (first - 1, second, third))[turn % 3]
    np.savetxt(path, rows, fmt="%.6f", delimiter=",", header="mi,a1,a2,a3", comments="")
    return planted


def show(title: str, result: Audit, planted: dict[int, str], seconds: float) -> None:
    found = sum(fault in result.rows[number].faults for number, fault in planted.items())
    others = sum(bool(row.faults) for number, row in enumerate(result.rows) if number not in planted)
    print(f"{title}: {seconds:.1f} s; {found} of {len(planted)} planted faults found; {others} other rows faulted")
    print(result.summary(), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1300)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("-o", "--output", type=Path, help="Keep the audit here. A second run reuses its points.")
    arguments, spec = parser.parse_args(), parse_spec(SPEC)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        planted = write_table(spec, arguments.rows, path)
        start = time.perf_counter()
        result = oppgen.audit(path, spec, constraints_only=True)
        show("Constraints only", result, planted, time.perf_counter() - start)
        start = time.perf_counter()
        result = oppgen.audit(path, spec, arguments.output, jobs=arguments.jobs)
        show("With certificates", result, planted, time.perf_counter() - start)
    certified = sum(row.best is not None and row.best.status == "certified" for row in result.rows)
    print(f"{certified} of {len(result.rows)} points certified, on {arguments.jobs or os.cpu_count()} workers")


if __name__ == "__main__":
    main()
