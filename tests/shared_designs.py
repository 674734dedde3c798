"""Tables and designs that take seconds or minutes to work out. The workers of one test run share them."""

import hashlib
import os
import pickle
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

import oppgen
from oppgen.firmware.codegen import emit_design
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.fixedpoint.handover import handovers
from oppgen.firmware.fixedpoint.ranking import ranking
from oppgen.firmware.harness import check_design
from oppgen.optimise.search import survey

TABLES = Path(__file__).parents[1] / "tables"
FOLDER = "OPPGEN_TEST_DESIGNS"
"""The environment variable by which conftest.py tells the workers of this run's folder."""


def once(key, make):
    """What `make` gives. The first worker that asks for `key` calls it, and the others get a copy."""
    file = Path(os.environ[FOLDER]) / hashlib.sha256(repr(key).encode()).hexdigest()
    with FileLock(file.with_suffix(".lock")):
        if not file.exists():
            file.write_bytes(pickle.dumps(make()))
    return pickle.loads(file.read_bytes())


def _worked_out(table):
    design = Design(table)
    # Each is worked out when it is first asked for.
    _ = design.optimality, handovers(design.fixed), ranking(design.fixed)
    return design


@cache
def shipped_design(name):
    return once(name, lambda: _worked_out(oppgen.load(TABLES / f"{name}.h5")))


def shipped_verification(name):
    return once(("verified", name), lambda: oppgen.verify(TABLES / f"{name}.h5"))


def shipped_check(name):
    """The result of `check` on the C of a shipped table."""

    def checked():
        with TemporaryDirectory() as folder:
            emit_design(shipped_design(name), "c", Path(folder))
            return check_design(shipped_design(name), Path(folder))

    return once(("checked", name), checked)


@cache
def surveyed_design(spec):
    """That of a table by local search alone."""
    return once(spec, lambda: _worked_out(survey(spec)))
