"""Install the oldest version of each dependency that pyproject.toml allows, in a new environment, and run a small job.

python benchmarks/floors.py
"""

import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SPEC = """
name = "floors"

[converter]
levels = [-1, 0, 1]
fundamental_hz = 50
interlock_us = 100

[pattern]
pulses = 2
m = [0.7, 0.8]
"""
WRITERS = {
    "t.mat": "import hdf5storage; hdf5storage.savemat('t.mat', {'T': rows})",
    "t.nc": "import netCDF4; file = netCDF4.Dataset('t.nc', 'w'); file.createDimension('r', 2); "
    "file.createDimension('c', 3); file.createVariable('T', 'f8', ('r', 'c'))[:] = rows; file.close()",
    "t.xlsx": "import openpyxl; book = openpyxl.Workbook(); list(map(book.active.append, rows.tolist())); "
    "book.save('t.xlsx')",
}
"""Each runs in a process of its own, where `rows` holds the solved patterns."""
LOAD_ROWS = "import numpy; rows = numpy.loadtxt('floors.csv', delimiter=',', skiprows=1, usecols=(1, 2, 3))"
COMMANDS = (
    "--help",
    "build spec.toml -o . --jobs 1",
    "verify floors.h5 --jobs 1",
    "emit floors.h5 --target csv -o .",
    "solve spec.toml -o clarabel.h5 --solver clarabel --strict --jobs 1",
)


def floors() -> list[str]:
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    if without := [each for each in dependencies if ">=" not in each]:
        sys.exit(f"no floor for {', '.join(without)}")
    return [each.replace(">=", "==") for each in dependencies]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "venv", with_pip=True)
        python = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"

        def run(title: str, *arguments: str) -> None:
            done = subprocess.run([python, "-I", *arguments], cwd=folder, capture_output=True, errors="replace")
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}\nfailed with status {done.returncode}: {title}")
            print(f"ok: {title}", flush=True)

        run(" ".join(floors()), "-m", "pip", "install", "--no-compile", "--only-binary=:all:", *floors(), str(ROOT))
        (folder / "spec.toml").write_text(SPEC)
        for command in COMMANDS:
            run(command, "-m", "oppgen", *command.split())
        for table, writer in WRITERS.items():
            run(f"write {table}", "-c", f"{LOAD_ROWS}; {writer}")
            run(f"audit {table}", "-m", "oppgen", "audit", table, "--spec", "spec.toml", "--constraints-only")


if __name__ == "__main__":
    main()
