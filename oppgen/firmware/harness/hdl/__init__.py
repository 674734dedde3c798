"""Simulate emitted Verilog and VHDL, and judge them from their output alone. See docs/fpga.md."""

from oppgen.firmware.harness.hdl.check import check_hdl
from oppgen.firmware.harness.hdl.simulators import find_sources

__all__ = ["check_hdl", "find_sources"]
