"""The designs of the shipped tables. Each takes up to a minute, so the workers of one test run share them."""

import os
import pickle
from functools import cache
from pathlib import Path

from filelock import FileLock

import oppgen
from oppgen.firmware.fixedpoint import Design

TABLES = Path(__file__).parents[1] / "tables"
FOLDER = "OPPGEN_TEST_DESIGNS"
"""The environment variable by which conftest.py tells the workers of this run's folder."""


@cache
def shipped_design(name):
    file = Path(os.environ[FOLDER]) / name
    with FileLock(file.with_suffix(".lock")):
        if not file.exists():
            design = Design(oppgen.load(TABLES / f"{name}.h5"))
            _ = design.fixed, design.optimality  # Each is worked out when it is first asked for.
            file.write_bytes(pickle.dumps(design))
    return pickle.loads(file.read_bytes())
