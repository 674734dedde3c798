"""Write a table as code."""

import logging
from collections.abc import Callable
from pathlib import Path

from oppgen.firmware.codegen import c, hdl, spreadsheet
from oppgen.firmware.fixedpoint import Design
from oppgen.model.table import Table
from oppgen.support.errors import InputError
from oppgen.support.files import write_atomically

__all__ = ["emit", "emit_design"]

_RENDERERS: dict[str, Callable[[Design], dict[str, str]]] = {
    "c": c.render,
    "verilog": hdl.render_verilog,
    "vhdl": hdl.render_vhdl,
    "csv": spreadsheet.render,
}


def emit(table: Table, target: str, directory: Path) -> list[Path]:
    """Write the files of `target` into `directory`, and return their paths.

    Nothing is written unless everything rendered, and other files in the folder are left alone.
    Raises CheckError if no fixed-point table meets the spec.
    """
    return emit_design(Design(table), target, directory)


def emit_design(design: Design, target: str, directory: Path) -> list[Path]:
    if target not in _RENDERERS:
        raise InputError(f"target is {target!r}; allowed: {', '.join(_RENDERERS)}")
    files = {Path(directory) / name: text for name, text in _RENDERERS[target](design).items()}
    for path, text in files.items():
        write_atomically(path, text)
    if design.table.audit:
        logging.getLogger(__name__).warning(
            "emitted oppgen's own best patterns over the audited table's range of m, and none of the audited rows"
        )
    return list(files)
