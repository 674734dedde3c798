"""The FPGA targets: one file of Verilog or VHDL, and the ROM on its own. See docs/fpga.md."""

from oppgen.firmware.codegen.hdl.source import render_verilog, render_vhdl

__all__ = ["render_verilog", "render_vhdl"]
