"""Finding a C compiler that works. Scripts around gcc stand in for the compilers of other systems."""

import importlib.util
import os
import shutil
import sys

import pytest
from firmware_tables import require, run

from oppgen.firmware.harness import compiler
from oppgen.firmware.harness.compiler import working_compiler
from oppgen.support.errors import InputError

BROKEN = "echo 'fatal error: math.h not found' >&2; exit 1"


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Write a compiler into a folder with a space in its name, which is all of PATH."""
    require("gcc")
    folder, path = tmp_path / "Program Files", os.environ["PATH"]
    folder.mkdir()
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(folder))

    def write(name, body='exec gcc "$@"'):
        (folder / name).write_text(f"#!/bin/sh\nPATH='{path}'\n{body}\n")
        (folder / name).chmod(0o755)
        return str(folder / name)

    return write


@pytest.mark.parametrize("form", ["{} -DANSWER=42", '"{}" -DANSWER=42', "'{}' \"-DANSWER=6 * 7\""])
def test_cc_may_have_a_space_in_its_path_and_flags(tmp_path, monkeypatch, script, form):
    monkeypatch.setenv("CC", form.format(script("my gcc")))
    (tmp_path / "a.c").write_text('#include <stdio.h>\nint main(void) { printf("%d", ANSWER); return 0; }\n')
    assert working_compiler(tmp_path).build(tmp_path, ["a.c"], "a.exe") is None
    assert run(tmp_path / "a.exe") == b"42"


def test_a_backslash_in_cc_is_kept_on_windows(tmp_path, monkeypatch, script):
    gcc = script("gcc")
    monkeypatch.setattr(compiler, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.setenv("CC", rf'"{gcc}" -IC:\sdk\include "-IC:\my sdk"')
    assert working_compiler(tmp_path).command == (gcc, r"-IC:\sdk\include", r"-IC:\my sdk")


def test_lm_is_given_only_to_a_linker_that_takes_it(tmp_path, script):
    script("clang")
    assert working_compiler(tmp_path).libraries == ("-lm",)
    script("clang", 'case " $* " in *" -lm "*) echo "error: cannot open m.lib" >&2; exit 1;; esac; exec gcc "$@" -lm')
    found = working_compiler(tmp_path)
    assert found.libraries == ()
    assert "missing.c" in found.build(tmp_path, ["missing.c"], "a.exe")


def test_a_broken_compiler_gives_way_to_the_next(tmp_path, script):
    script("cc", BROKEN)
    script("gcc", "echo 'for another machine' > probe.exe")
    clang = script("clang")
    assert working_compiler(tmp_path).command == (clang,)


def test_ziglang_comes_last(tmp_path, monkeypatch, script):
    require("ziglang", importlib.util.find_spec("ziglang"))
    script("cc", BROKEN)
    assert working_compiler(tmp_path).command == (sys.executable, "-m", "ziglang", "cc")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"no C compiler works.*math\.h not found.*ziglang"):
        working_compiler(tmp_path)
    os.remove(shutil.which("cc"))
    with pytest.raises(InputError, match="no C compiler found"):
        working_compiler(tmp_path)


def test_a_broken_cc_is_reported_and_not_replaced(tmp_path, monkeypatch, script):
    script("gcc")
    monkeypatch.setenv("CC", script("chosen", BROKEN))
    with pytest.raises(InputError, match=r"CC cannot build.*math\.h not found"):
        working_compiler(tmp_path)
