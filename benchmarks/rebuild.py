"""A second build of the five-level table, with nothing to solve, against the first."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

SPEC = Path(__file__).resolve().parents[1] / "tables" / "five_level.toml"


def build(folder: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "oppgen", "build", SPEC, "-o", folder], check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as output:
        first, second = build(output), build(output)
    print(f"first build {first:.1f} s, second {second:.1f} s: {second / first:.2f} of the first")
