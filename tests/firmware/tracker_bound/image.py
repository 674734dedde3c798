"""What the ELF file and its DWARF say of the machine code."""

from collections import defaultdict
from itertools import pairwise

import capstone
from elftools.elf.elffile import ELFFile


class Image:
    """A linked image: its functions' instructions, their lines in the header, and its types. Names lack the prefix."""

    def __init__(self, path, name):
        with path.open("rb") as file:
            elf = ELFFile(file)
            self._text = elf.get_section_by_name(".text").data()
            self._start = elf.get_section_by_name(".text")["sh_addr"]
            symbols = elf.get_section_by_name(".symtab").iter_symbols()
            functions = [symbol for symbol in symbols if symbol["st_info"]["type"] == "STT_FUNC"]
            self.addresses = {symbol.name.removeprefix(f"{name}_"): symbol["st_value"] & ~1 for symbol in functions}
            self.names = {address: name for name, address in self.addresses.items()}
            self._sizes = {symbol["st_value"] & ~1: symbol["st_size"] for symbol in functions}
            dwarf = elf.get_dwarf_info()
        (unit,) = (each for each in dwarf.iter_CUs() if each.get_top_DIE().get_full_path().endswith(f"{name}.c"))
        typedefs = (die for die in unit.iter_DIEs() if die.tag == "DW_TAG_typedef")
        self._types = {_name(die).removeprefix(f"{name}_"): die for die in typedefs}
        self.lines = defaultdict(list)  # by address: the line of each inlined call that it lies in, and then its own
        for die in unit.iter_DIEs():
            if die.tag == "DW_TAG_inlined_subroutine":
                for address in _addresses(die):
                    self.lines[address].append(_value(die, "call_line", 0))
        rows = [entry.state for entry in dwarf.line_program_for_CU(unit).get_entries() if entry.state]
        for row, following in pairwise(rows):
            for address in range(0) if row.end_sequence else range(row.address, following.address, 2):
                self.lines[address].append(row.line)

    def instructions(self, function):
        decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
        decoder.detail = True
        code = self._text[function - self._start :][: self._sizes[function]]
        return {each.address: each for each in decoder.disasm(code, function)}

    def size_of(self, typedef):
        return _value(self._types[typedef].get_DIE_from_attribute("DW_AT_type"), "byte_size")

    def offsets(self, typedef):
        members = self._types[typedef].get_DIE_from_attribute("DW_AT_type").iter_children()
        return {_name(member): _value(member, "data_member_location") for member in members}


def _value(die, attribute, default=None):
    return die.attributes[f"DW_AT_{attribute}"].value if f"DW_AT_{attribute}" in die.attributes else default


def _name(die):
    return _value(die, "name").decode()


def _addresses(die):
    if (offset := _value(die, "ranges")) is None:
        return range(_value(die, "low_pc"), _value(die, "low_pc") + _value(die, "high_pc"), 2)
    spans = die.dwarfinfo.range_lists().get_range_list_at_offset(offset, die.cu)
    return [address for span in spans for address in range(span.begin_offset, span.end_offset, 2)]
