"""The names that a spec may give. A spec is read with these alone, so that its errors need not wait for NumPy."""

from typing import Literal

ObjectiveName = Literal["current", "voltage", "filter", "machine"]
SymmetryName = Literal["quarter", "half"]
