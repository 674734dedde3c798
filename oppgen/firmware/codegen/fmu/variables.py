"""The FMU's variables. Its description and its C are both made from this list."""

from typing import Literal, NamedTuple

from oppgen.firmware.codegen.tracker import default_switching_hz
from oppgen.firmware.fixedpoint import FixedTable
from oppgen.model.spec.model import Spec

_PERIODS_IN_TURN = 80
"""At the highest fundamental frequency, by default. The tracker's figures are measured with as many."""


class Variable(NamedTuple):
    name: str
    causality: Literal["input", "parameter", "output"]
    unit: str | None
    """None for an integer."""
    start: float
    description: str

    @property
    def variability(self) -> str:
        if self.causality == "parameter":
            return "fixed"
        return "continuous" if self.causality == "input" and self.unit else "discrete"


_WANTED_CURRENT = (
    Variable("i_d", "input", "A", 0, "The peak current wanted along d, which selects the operating point"),
    Variable("i_q", "input", "A", 0, "The same along q"),
)


def default_period(spec: Spec) -> float:
    """The control period in seconds, within the range that the unit takes."""
    return min(max(1 / (_PERIODS_IN_TURN * spec.highest_hz), 1e-6), 1.0)


def variables(fixed: FixedTable) -> list[Variable]:
    """In the order of their value references. The C counts on beta following alpha, and b and c following a."""
    spec = fixed.spec
    dc_link = spec.load.dc_link_v if spec.load else 2.0
    inductance = spec.network.converter_h + spec.network.grid_h if spec.load and spec.network else 1.0
    levels = ["level_a", "level_b", "level_c"] if spec.phases == 3 else ["level"]
    listed = ", ".join(f"{level:g}" for level in spec.levels)
    return [
        Variable("u_alpha", "input", "V", 0, "The voltage wanted now: that of phase a"),
        Variable("u_beta", "input", "V", 0, "Its quadrature partner"),
        Variable("u_dc", "input", "V", dc_link, "The whole dc link"),
        Variable("omega", "input", "rad/s", 0, "The fundamental's speed; negative in reverse"),
        Variable("i_alpha", "input", "A", 0, "The fundamental current now, out of leg a"),
        Variable("i_beta", "input", "A", 0, "Its quadrature partner"),
        Variable("u_mid", "input", "V", 0, "Half of the lower capacitor's voltage less the upper's"),
        Variable("pulses", "input", None, -1, "A pulse number of the table; -1 is automatic, and -2 the carrier"),
        Variable("period", "parameter", "s", default_period(spec), "The control period"),
        Variable(
            "switching_hz", "parameter", "Hz", default_switching_hz(fixed), "The devices' greatest mean frequency"
        ),
        Variable("dead_time", "parameter", "s", 0, "That of the simulated converter, to be compensated"),
        Variable("inductance", "parameter", "H", inductance, "The load's, as the firmware believes it"),
        *(Variable(name, "output", None, spec.rest_level, f"Index from 0 into {listed} Vdc/2") for name in levels),
        Variable("ripple_alpha", "output", "A", 0, "The ripple in the present sample of the current"),
        Variable("ripple_beta", "output", "A", 0, "Its quadrature partner"),
        Variable("status", "output", None, 0, "The tracker's, for the plan that is playing; 0 is OK"),
        *(_WANTED_CURRENT if spec.has_point_curves else ()),
    ]
