"""The spec: what the user asks for."""

from oppgen.model.machine import Device, Limits, Machine
from oppgen.model.spec.model import Load, OwnKeys, Spec
from oppgen.model.spec.reader import load_spec, parse_spec
from oppgen.model.spec.writer import dump_spec, validated

__all__ = [
    "Device",
    "Limits",
    "Load",
    "Machine",
    "OwnKeys",
    "Spec",
    "dump_spec",
    "load_spec",
    "parse_spec",
    "validated",
]
