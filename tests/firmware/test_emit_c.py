"""What emit writes, and how it builds into a firmware."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from firmware_tables import ROOT, WARNINGS, fixed_of, run, table_of, write_c

from oppgen import store
from oppgen.firmware.codegen import emit
from oppgen.support.errors import CheckError, InputError


def contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_emit_leaves_other_files_alone(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("mine")
    emit(table_of("single"), "c", tmp_path)
    before = contents(tmp_path)
    written = emit(table_of("precise"), "c", tmp_path)
    assert {path.name for path in written} == {"precise.h", "precise.c", "precise-example.c", "precise.cmake"}
    assert contents(tmp_path) == before | {path.name: path.read_bytes() for path in written}


def test_a_failed_emit_writes_nothing(tmp_path):
    table = table_of("precise")
    emit(table, "c", tmp_path)
    before = contents(tmp_path)
    with pytest.raises(CheckError):
        emit(replace(table, spec=replace(table.spec, harmonic_tolerance=1e-13)), "c", tmp_path)
    with pytest.raises(InputError, match=r"'ada'; allowed: c, "):
        emit(table, "ada", tmp_path)
    assert contents(tmp_path) == before


def test_output_is_reproducible_and_the_banner_has_the_digest_and_the_figures(tmp_path):
    table = table_of("traction")
    store.save(table, tmp_path / "table.h5")
    emit(table, "c", tmp_path / "first")
    emit(store.load(tmp_path / "table.h5"), "c", tmp_path / "second")
    assert contents(tmp_path / "first") == contents(tmp_path / "second")
    banner = (tmp_path / "first" / "traction.h").read_text().split("*/")[0]
    assert store.digest(table) in banner
    assert all(f"{figure:.2e}" in banner for figure in fixed_of("traction").worst)


@pytest.mark.parametrize("name", ["five_level", "traction", "precise", "single", "half"])
@pytest.mark.parametrize("compiler", ["gcc -std=c99", "clang -std=c99", "g++ -xc++", "clang++ -xc++"])
def test_no_warnings(tmp_path, name, compiler):
    for source in (write_c(name, tmp_path), tmp_path / f"{name}-example.c"):
        run(*compiler.split(), *WARNINGS, "-O2", "-c", source, "-o", tmp_path / "unit.o")


def test_no_type_of_exactly_eight_bits_and_floating_point_only_in_the_example(tmp_path):
    write_c("traction", tmp_path)
    for file, text in contents(tmp_path).items():
        assert not re.search(rb"\b(u?int8_t|char|double)\b", text)
        assert bool(re.search(rb"\bfloat\b", text)) == (file == "traction-example.c")


def test_two_tables_link_into_one_firmware_through_cmake(tmp_path):
    write_c("npc", tmp_path)
    write_c("traction", tmp_path)
    includes = '#include "npc.h"\n#include "traction.h"\n#include "npc.h"\n'
    (tmp_path / "other.c").write_text(
        includes + "int other(void) { traction_pattern_t p; return traction_lookup(2, 30000, &p) ? 0 : p.pulses; }\n"
    )
    (tmp_path / "main.cpp").write_text(
        includes + 'extern "C" int other(void);\n'
        "int main() { npc_pattern_t p; return npc_lookup(5, 20000, &p) || p.pulses != 5 || other() != 2; }\n"
    )
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(drive C CXX)\n"
        "include(npc.cmake)\ninclude(traction.cmake)\ninclude(npc.cmake)\n"
        "add_executable(drive main.cpp other.c)\ntarget_link_libraries(drive PRIVATE oppgen::npc oppgen::traction)\n"
    )
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build")
    run(tmp_path / "build" / "drive")


def test_two_implementations_fit_in_one_file(tmp_path):
    sources = [write_c(name, tmp_path) for name in ("npc", "traction")]
    text = "".join(f'#include "{source.stem}.h"\n#include "{source.name}"\n' * 2 for source in sources)
    (tmp_path / "both.c").write_text(text)
    run("gcc", "-std=c99", *WARNINGS, "-c", tmp_path / "both.c", "-o", tmp_path / "both.o")


@pytest.mark.parametrize("name", ["five_level", "traction", "precise", "single", "half", "salient"])
def test_misra_findings_are_the_documented_deviations(tmp_path, name):
    source, report = write_c(name, tmp_path), tmp_path / "report"
    options = ["--addon=misra", "--enable=all", "--std=c99", "--platform=unix32", "--suppress=missingIncludeSystem"]
    run("cppcheck", "-q", *options, "--template={id}", f"--output-file={report}", source)
    documented = re.findall(r"^\| Rule (\d+\.\d+)", (ROOT / "docs" / "firmware.md").read_text(), re.MULTILINE)
    assert set(report.read_text().split()) == {f"misra-c2012-{rule}" for rule in documented}
