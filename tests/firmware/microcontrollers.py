"""Cross-compile with ziglang, and run the result in unicorn. The benchmark uses this too."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const, riscv_const

ZIG_CC = (sys.executable, "-m", "ziglang", "cc")
TARGETS = {
    "cortex_m0": ("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0"),
    "cortex_m4": ("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m4"),
    "rv32": ("-target", "riscv32-freestanding-none", "-mcpu=generic_rv32+m+c"),
    "msp430": ("-target", "msp430-freestanding-none"),
}
_BARE = ("-ffreestanding", "-fno-unwind-tables", "-fno-asynchronous-unwind-tables")
RAM = 0x2000_0000
_RAM_BYTES = 1 << 25
_RETURN = RAM + _RAM_BYTES - 16
_PAGE = 0x1000
_STACK = _RETURN - 64
_PAINT = bytes([0xA5]) * _PAGE


def cross_compile(target: str, arguments: Sequence[str | Path], output: Path, debug: str = "-g0") -> Path:
    command = [*ZIG_CC, *TARGETS[target], "-std=c99", "-Os", debug, *_BARE, *arguments, "-o", output]
    subprocess.run(command, check=True)
    return output


def link(target: str, arguments: Sequence[str | Path], entry: str, output: Path) -> Path:
    """An image of what `entry` needs, the compiler's support routines included. It has symbols and DWARF."""
    sections = ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", f"-Wl,-e,{entry}"]
    return cross_compile(target, [*sections, *arguments], output, debug="-g")


def symbols(path: Path) -> dict[str, dict]:
    with path.open("rb") as file:
        return {symbol.name: symbol.entry for symbol in ELFFile(file).get_section_by_name(".symtab").iter_symbols()}


def section_bytes(path: Path, *prefixes: str) -> int:
    with path.open("rb") as file:
        return sum(section.data_size for section in ELFFile(file).iter_sections() if section.name.startswith(prefixes))


class Machine:
    """A Cortex-M or an RV32 core with an image loaded, and RAM."""

    def __init__(self, target: str, image: Path) -> None:
        if target.startswith("cortex"):
            self.core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
            self.core.ctl_set_cpu_model(getattr(arm_const, f"UC_CPU_ARM_{target.upper()}"))
            names, self._thumb = ("R0", "R1", "R2", "R3", "SP", "LR"), 1
            registers = [getattr(arm_const, f"UC_ARM_REG_{name}") for name in names]
        else:
            self.core = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            names, self._thumb = ("A0", "A1", "A2", "A3", "SP", "RA"), 0
            registers = [getattr(riscv_const, f"UC_RISCV_REG_{name}") for name in names]
        *self._arguments, self._stack, self._link = registers
        self._symbols = symbols(image)
        self._load(image)
        self.instructions = 0

    def _load(self, image: Path) -> None:
        with image.open("rb") as file:
            segments = [(part["p_vaddr"], part.data()) for part in ELFFile(file).iter_segments("PT_LOAD")]
        end = max(address + len(data) for address, data in segments)
        self.core.mem_map(0, (end // _PAGE + 1) * _PAGE, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self.core.mem_map(RAM, _RAM_BYTES)
        for address, data in segments:
            self.core.mem_write(address, data)

    def call(self, function: str, *arguments: int) -> int:
        """Four arguments go in registers, and the rest on the stack, as on ARM."""
        for register, value in zip(self._arguments, arguments, strict=False):
            self.core.reg_write(register, value)
        self.core.mem_write(_STACK, b"".join(value.to_bytes(4, "little") for value in arguments[4:]))
        self.core.reg_write(self._stack, _STACK)
        self.core.reg_write(self._link, _RETURN | self._thumb)
        self.instructions = 0
        self.core.emu_start(self._symbols[function]["st_value"], _RETURN)
        return self.core.reg_read(self._arguments[0])

    def paint_stack(self) -> None:
        self.core.mem_write(_STACK - len(_PAINT), _PAINT)

    def stack_bytes(self) -> int:
        """How far down the calls since `paint_stack` have written."""
        return len(self.core.mem_read(_STACK - len(_PAINT), len(_PAINT)).lstrip(_PAINT[:1]))

    def count_instructions(self) -> None:
        """From now on `instructions` is the number of Thumb instructions that the last call executed."""
        lengths: dict[tuple[int, int], int] = {}

        def on_block(core: unicorn.Uc, address: int, size: int, _: object) -> None:
            if (address, size) not in lengths:
                lengths[address, size] = _thumb_instructions(core.mem_read(address, size))
            self.instructions += lengths[address, size]

        self.core.hook_add(unicorn.UC_HOOK_BLOCK, on_block, begin=0, end=RAM - 1)


def _thumb_instructions(code: bytes) -> int:
    count = offset = 0
    while offset < len(code):
        offset += 4 if code[offset + 1] >= 0xE8 else 2
        count += 1
    return count
