"""The FMU target: the table's C as an FMI 2.0 unit, with its source and its binaries. See docs/simulators.md."""

import hashlib
import io
import zipfile
from collections.abc import Mapping

from oppgen import store
from oppgen.firmware.codegen import c
from oppgen.firmware.codegen.fmu.binaries import binaries, require_tools
from oppgen.firmware.codegen.fmu.variables import default_period, variables
from oppgen.firmware.codegen.templating import environment
from oppgen.firmware.fixedpoint import Design

_FILE_MODE = 0o644
_STEPS_IN_PERIOD = 20
"""Of Co-Simulation: the default, and the fewest that draw no warning."""


def render(design: Design) -> dict[str, bytes]:
    """File name to content: NAME.fmu. Raises InputError if ziglang or FMPy is missing."""
    require_tools()
    name, texts = design.table.spec.name, render_texts(design)
    sources = {path.removeprefix("sources/"): text for path, text in texts.items() if path.startswith("sources/")}
    return {f"{name}.fmu": _zipped(texts | binaries(name, sources))}


def render_texts(design: Design) -> dict[str, str]:
    """The description and the sources, by their paths in the archive."""
    spec, emitted = design.table.spec, c.render(design)
    wrapper = f"{spec.name}-fmu.c"
    context = {
        "name": spec.name,
        "NAME": spec.name.upper(),
        "spec": spec,
        "digest": store.digest(design.table),
        "variables": variables(design.fixed),
        "compiled": [f"{spec.name}.c", wrapper],
        "steps_in_period": _STEPS_IN_PERIOD,
        "step_size": default_period(spec) / _STEPS_IN_PERIOD,
    }
    unit = environment().get_template("fmu/unit.c.j2")
    unmarked = emitted[f"{spec.name}.h"] + unit.render(context, source_mark="")
    return {
        "modelDescription.xml": environment().get_template("fmu/modelDescription.xml.j2").render(context),
        f"sources/{wrapper}": unit.render(context, source_mark=hashlib.sha256(unmarked.encode()).hexdigest()),
        **{f"sources/{file}": emitted[file] for file in (f"{spec.name}.h", f"{spec.name}.c")},
    }


def _zipped(files: Mapping[str, str | bytes]) -> bytes:
    """With no dates, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = _FILE_MODE << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
