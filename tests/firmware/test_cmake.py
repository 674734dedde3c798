"""The emitted CMake file, in the kinds of project that firmware is built in."""

import pytest
from elftools.elf.elffile import ELFFile
from firmware_tables import require, run, write_c

MAIN = '#include "precise.h"\nint main(void) { precise_pattern_t p; return precise_lookup(3, 23500, &p) ? 1 : 0; }\n'
LINK = "target_link_libraries(drive PRIVATE oppgen::precise)"


def build(folder, languages, lines, *options):
    """Build a project that includes the CMake file from a folder with a space in its name."""
    (folder / "opp table").mkdir()
    write_c("precise", folder / "opp table")
    for name in ("main.c", "main.cpp"):
        (folder / name).write_text(MAIN)
    head = ["cmake_minimum_required(VERSION 3.13)", f"project(x {languages})", 'include("opp table/precise.cmake")']
    (folder / "CMakeLists.txt").write_text("\n".join([*head, *lines, ""]))
    run("cmake", "-S", folder, "-B", folder / "build", *options)
    run("cmake", "--build", folder / "build")
    return folder / "build"


@pytest.mark.parametrize(
    ("languages", "source", "options"),
    [("CXX", "main.cpp", []), ("C", "main.c", ["-DCMAKE_C_COMPILER_FORCED=TRUE", "-DCMAKE_C_COMPILER_ID_RUN=TRUE"])],
    ids=["C++ alone", "a forced compiler"],
)
def test_the_program_builds_and_finds_a_pattern(tmp_path, languages, source, options):
    built = build(tmp_path, languages, [f"add_executable(drive {source})", LINK], *options)
    assert run(built / "drive") == b""


def test_the_source_gets_the_flags_and_macros_of_the_firmware_target(tmp_path):
    require("clang")
    lines = [
        "add_library(drive OBJECT main.c)",
        "target_compile_options(drive PRIVATE -mcpu=cortex-m4 -mthumb -ffreestanding)",
        'target_compile_definitions(drive PRIVATE [[PRECISE_TABLE_ATTRIBUTE=__attribute__((section(".opp")))]])',
        LINK,
    ]
    cross = ["SYSTEM_NAME=Generic", "C_COMPILER=clang", "C_COMPILER_TARGET=arm-none-eabi", "C_COMPILER_FORCED=TRUE"]
    (compiled,) = build(tmp_path, "C", lines, *(f"-DCMAKE_{setting}" for setting in cross)).rglob("precise.c.obj")
    with compiled.open("rb") as file:
        elf = ELFFile(file)
        (lookup,) = elf.get_section_by_name(".symtab").get_symbol_by_name("precise_lookup")
        assert lookup["st_value"] % 2 == 1, "the address of Thumb code is odd"
        assert b"cortex-m4" in elf.get_section_by_name(".ARM.attributes").data()
        assert elf.get_section_by_name(".opp").data_size > 0
