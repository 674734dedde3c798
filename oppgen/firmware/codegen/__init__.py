"""Write a table as code."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from oppgen.firmware.codegen import c, fmu, hdl, spreadsheet
from oppgen.firmware.codegen.hdl import player
from oppgen.firmware.fixedpoint import Design
from oppgen.model.spec.names import safe_name
from oppgen.model.table import Table
from oppgen.support.errors import InputError
from oppgen.support.files import write_together

__all__ = ["emit", "emit_design"]

_RENDERERS: dict[str, Callable[[Design], Mapping[str, str | bytes]]] = {
    "c": c.render,
    "verilog": hdl.render_verilog,
    "vhdl": hdl.render_vhdl,
    "verilog-player": player.render_verilog,
    "vhdl-player": player.render_vhdl,
    "fmu": fmu.render,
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
    try:
        safe_name(design.table.spec.name)
    except ValueError as error:
        raise InputError(f"name = {design.table.spec.name[:60]!r}: {error}") from None
    files = {Path(directory) / name: content for name, content in _RENDERERS[target](design).items()}
    write_together(files)
    if design.table.audit:
        logging.getLogger(__name__).warning(
            "emitted oppgen's own best patterns over the audited table's range of m, and none of the audited rows"
        )
    return list(files)
