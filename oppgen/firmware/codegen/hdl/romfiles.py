"""The ROM on its own, for a core of the user's: $readmemh, Xilinx .coe and Intel .mif."""

from oppgen.firmware.codegen.templating import environment
from oppgen.firmware.fixedpoint import FixedTable

COMMENT_MARKS = {".mem": "//", ".coe": ";", ".mif": "--"}
"""The suffix of each file, and what begins a line of comment in it."""


def render_rom_files(fixed: FixedTable, digest: str) -> dict[str, str]:
    """File name to text. `digest` is that of the HDF5 content."""
    name = fixed.spec.name
    context = {"name": name, "digest": digest, "words": fixed.words.tolist(), "angle_words": fixed.angle_words}
    return {
        name + suffix: environment().get_template(f"hdl/rom/rom{suffix}.j2").render(context, mark=mark)
        for suffix, mark in COMMENT_MARKS.items()
    }
