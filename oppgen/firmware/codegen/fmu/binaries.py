"""Cross-compile an FMU's sources with ziglang, against the FMI headers that come with FMPy."""

import importlib.util
import logging
import struct
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from oppgen.support.errors import InputError

_FLAGS = ("-std=c99", "-O2", "-g0", "-fvisibility=hidden", "-DFMI2_OVERRIDE_FUNCTION_PREFIX")
_FROM_WINDOWS = ("ceil", "cos", "floor", "fmax", "hypot", "sin", "memcmp", "memcpy", "memset", "strcmp", "strlen")
"""All that the unit needs of a C library. Windows 10 and later have it in ucrtbase.dll."""
_TIMEOUT_S = 900
"""Generous, because ziglang builds each system's C library at first use."""
_UNIVERSAL_MAGIC = 0xCAFEBABE
_UNIVERSAL_ALIGNMENT = 14
"""Each part of a universal binary starts at a multiple of 2^14 bytes, the page of Apple's ARM processors."""


def require_tools() -> None:
    """Raises InputError if a package is missing."""
    if missing := [package for package in ("ziglang", "fmpy") if not importlib.util.find_spec(package)]:
        raise InputError(
            f"an FMU needs {' and '.join(missing)}: install oppgen with its extra `fmu`,"
            f" or run `pip install {' '.join(missing)}`"
        )


def fmi_headers() -> Path:
    """The folder with fmi2Functions.h."""
    found = importlib.util.find_spec("fmpy")
    assert found and found.origin
    return Path(found.origin).parent / "c-code"


def binaries(name: str, sources: Mapping[str, str]) -> dict[str, bytes]:
    """The shared libraries, by their paths in the archive. `sources` has the text of each file."""
    logging.getLogger(__name__).info("Compiling for Linux, Windows and macOS.")
    with tempfile.TemporaryDirectory(prefix="oppgen-") as scratch:
        folder = Path(scratch)
        for file, text in sources.items():
            (folder / file).write_bytes(text.encode())
        intel, arm = (_library(folder, f"{each}-macos.11.0", f"{name}.dylib") for each in ("x86_64", "aarch64"))
        return {
            f"binaries/linux64/{name}.so": _library(folder, "x86_64-linux-gnu.2.17", f"{name}.so"),
            f"binaries/win64/{name}.dll": _windows_library(folder, f"{name}.dll"),
            f"binaries/darwin64/{name}.dylib": _universal([intel, arm]),
            f"binaries/aarch64-darwin/{name}.dylib": arm,
        }


def _library(folder: Path, target: str, file: str) -> bytes:
    _compile(folder, target, "-s", "-shared", *sorted(path.name for path in folder.glob("*.c")), "-lm", "-o", file)
    return (folder / file).read_bytes()


def _windows_library(folder: Path, file: str) -> bytes:
    """Linked straight to the system's C library. ziglang would first build all of MinGW's, which takes minutes."""
    sources = sorted(path.stem for path in folder.glob("*.c"))
    for source in sources:
        _compile(folder, "x86_64-windows-gnu", "-c", f"{source}.c", "-o", f"{source}.obj")
    (folder / "ucrtbase.def").write_text("\n".join(["LIBRARY ucrtbase.dll", "EXPORTS", *_FROM_WINDOWS, ""]))
    _zig(folder, "Windows", "dlltool", "-m", "i386:x86-64", "-d", "ucrtbase.def", "-l", "ucrtbase.lib")
    objects = [*(f"{source}.obj" for source in sources), "ucrtbase.lib"]
    _zig(folder, "Windows", "lld-link", "-lldmingw", "-dll", "-noentry", "-timestamp:0", f"-out:{file}", *objects)
    return (folder / file).read_bytes()


def _compile(folder: Path, target: str, *arguments: str) -> None:
    _zig(folder, target, "cc", "-target", target, *_FLAGS, f"-I{fmi_headers()}", *arguments)


def _zig(folder: Path, target: str, *arguments: str) -> None:
    try:
        subprocess.run(
            [sys.executable, "-m", "ziglang", *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_TIMEOUT_S,
            check=True,
        )
    except subprocess.CalledProcessError as error:
        raise InputError(f"ziglang cannot build the FMU for {target}: {error.stderr.strip()[:500]}") from error
    except subprocess.TimeoutExpired as error:
        raise InputError(f"ziglang did not build the FMU for {target} in {_TIMEOUT_S} s") from error


def _universal(libraries: Sequence[bytes]) -> bytes:
    """One file for both of Apple's processors, since some importers have one folder for them. The layout is lipo's."""
    page = 1 << _UNIVERSAL_ALIGNMENT
    header, parts = struct.pack(">2I", _UNIVERSAL_MAGIC, len(libraries)), b""
    for library in libraries:
        processor, variant = struct.unpack_from("<2I", library, 4)
        parts += bytes(-len(parts) % page)
        header += struct.pack(">5I", processor, variant, page + len(parts), len(library), _UNIVERSAL_ALIGNMENT)
        parts += library
    return header.ljust(page, b"\0") + parts
