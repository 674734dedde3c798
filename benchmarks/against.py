"""This checkout against another, in turn, on the other's specs. Both use this environment and two workers.

git worktree add ../other COMMIT && python benchmarks/against.py ../other
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from certificates import ROOT, timed


def solve(checkout: Path, spec: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "oppgen", "solve", spec, "-o", Path(folder) / "table.h5", "--jobs", "2"]
        return subprocess.run(command, cwd=checkout, check=True, capture_output=True, text=True).stdout.splitlines()[0]


if __name__ == "__main__":
    other = Path(sys.argv[1]).resolve()
    for tree in (other, ROOT):
        solve(tree, ROOT / "tests" / "auditing" / "samples" / "spec.toml")  # compiles the kernels
    for name in ("npc_drive", "paper_sweep"):
        (old, then), (new, now) = (
            timed(partial(solve, tree, other / "tables" / f"{name}.toml")) for tree in (other, ROOT)
        )
        print(
            f"{name}: {then:.1f} s there, {now:.1f} s here, {then / now:.2f} times as fast\n  {old}\n  {new}",
            flush=True,
        )
