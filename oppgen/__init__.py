"""Optimal pulse patterns for power converters, with proved bounds and checked firmware.

The names in `__all__` are the public API, which docs/commands.md describes. Each is imported on first use,
so that the command line starts at once and `verify` never loads a solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from oppgen.support.errors import CheckError, InputError, OppgenError
from oppgen.support.version import __version__ as __version__

if TYPE_CHECKING:
    from oppgen.auditing.reading.conventions import Conventions
    from oppgen.auditing.result import Audit
    from oppgen.auditing.run import audit
    from oppgen.firmware.assessing import Assessment
    from oppgen.firmware.harness import CheckResult, check
    from oppgen.firmware.harness.tracker import Tracker
    from oppgen.model.pattern import Pattern
    from oppgen.model.spec import Spec, load_spec
    from oppgen.model.table import Point, Table
    from oppgen.optimise.certify import Settings
    from oppgen.optimise.sweep import solve
    from oppgen.pipeline.assess import assess
    from oppgen.pipeline.build import Build, build
    from oppgen.pipeline.emit import emit
    from oppgen.pipeline.report import report
    from oppgen.pipeline.verify import verify
    from oppgen.proof.verification import Verification
    from oppgen.store import load

__all__ = [
    "Assessment",
    "Audit",
    "Build",
    "CheckError",
    "CheckResult",
    "Conventions",
    "InputError",
    "OppgenError",
    "Pattern",
    "Point",
    "Settings",
    "Spec",
    "Table",
    "Tracker",
    "Verification",
    "assess",
    "audit",
    "build",
    "check",
    "emit",
    "load",
    "load_spec",
    "report",
    "solve",
    "verify",
]

_HOMES = {
    "Assessment": "firmware.assessing",
    "Audit": "auditing.result",
    "Build": "pipeline.build",
    "CheckResult": "firmware.harness",
    "Conventions": "auditing.reading.conventions",
    "Pattern": "model.pattern",
    "Point": "model.table",
    "Settings": "optimise.certify",
    "Spec": "model.spec",
    "Table": "model.table",
    "Tracker": "firmware.harness.tracker",
    "Verification": "proof.verification",
    "assess": "pipeline.assess",
    "audit": "auditing.run",
    "build": "pipeline.build",
    "check": "firmware.harness",
    "emit": "pipeline.emit",
    "load": "store",
    "load_spec": "model.spec",
    "report": "pipeline.report",
    "solve": "optimise.sweep",
    "verify": "pipeline.verify",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'oppgen' has no attribute {name!r}")
    return getattr(import_module(f"oppgen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
