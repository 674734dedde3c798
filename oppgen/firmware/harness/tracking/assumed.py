"""The drive on which the check closes the loop.

The spec gives the levels, the dc link, the inductance and the rated current. The rest is assumed here.
"""

import math
from typing import NamedTuple

import numpy as np

from oppgen.firmware.codegen.tracker import AUTO
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.fixedpoint.points import nearest_point
from oppgen.firmware.fixedpoint.ranking import carrier_code
from oppgen.firmware.harness.tracking.drive import Drive, Trial
from oppgen.firmware.harness.tracking.scripts import PERIODS, middle, rated_config
from oppgen.model.table import Q15, branches_of

_DC_LINK, _REACTANCE = 1000.0, 1.0
"""In volts and ohms, for a spec with no load. No ratio depends on them."""
_MOST_DROP = 0.3
"""Of the voltage, across the inductance, as in a machine. The current is lowered to keep it."""
_RESISTANCE = 0.05
"""Of the reactance at the highest frequency."""
_SWING = 0.1
"""Of Vdc/2: the amplitude that the load's current would give one capacitor's voltage. That sets its size."""
OFFSET = 0.05
"""Of Vdc/2: the midpoint's at the start."""
_BANDWIDTH = 1 / 20
"""Of the control frequency."""
EDGES_IN_BANDWIDTH = 7
"""The bandwidth in hertz is also no more than a leg's edges in a second over this, as the example advises."""
_HEADROOM = 0.9
"""m stays within this share of the carrier's reach, so that every voltage on the way can be delivered."""
_JUST_UNDER = 1 - 1e-6
"""The speed is multiplied by this, so that a float's rounding cannot make it an overspeed."""


class Point(NamedTuple):
    """An ideal converter that is motoring at the top frequency of its fastest curve."""

    drive: Drive
    code: int
    speed: float
    """In rad/s."""
    current: float
    """Its amplitude, along q."""

    def trial(self, what: str, turns: int, drive: Drive, noise: float = 0.0, braking: bool = False) -> Trial:
        """The point held on a drive for so many turns. `noise` is a share of the current."""
        title = f"pulses {AUTO}, code {self.code} under the current loop, {what}"
        wanted = -1j * self.current if braking else 1j * self.current
        return Trial(title, drive, turns * PERIODS, self.speed, wanted, AUTO, noise * self.current)

    def with_capacitors(self, share: float = 1.0) -> Drive:
        """The drive with a midpoint that starts off centre. The capacitors are a share of their usual size."""
        half_dc = self.drive.dc_link / 2
        capacitance = share * self.current / (self.speed * _SWING * half_dc)
        return self.drive._replace(capacitance=capacitance, midpoint=OFFSET * half_dc)


def rated_point(design: Design) -> Point:
    """m lies in the middle of a long, high branch of the fastest curve. Of several, that with the most pulses."""
    load = design.table.spec.load
    point = nearest_point(design.table.spec, 1j * math.sqrt(2) * load.rated_current_a) if load else 0
    curve = max(design.fixed.curves, key=lambda c: (c.id.operating_point == point, c.fundamental_hz, c.pulses))
    spec, config, branches = design.table.spec, rated_config(curve.fundamental_hz), branches_of(design.table, curve)
    branch = max(branches, key=lambda each: np.ptp(each.codes) * middle(each) ** 2)
    code = min(middle(branch), round(_HEADROOM * carrier_code(spec)))
    dc_link, speed = spec.load.dc_link_v if spec.load else _DC_LINK, 2 * math.pi * curve.fundamental_hz * _JUST_UNDER
    reactance = dc_link / 2 / curve.amperes if curve.amperes else _REACTANCE  # a filter counts as its two inductors
    volts = code / Q15 * dc_link / 2
    current = min(_MOST_DROP * volts / reactance, math.sqrt(2) * spec.load.rated_current_a if spec.load else math.inf)
    back_emf = math.sqrt(volts**2 - (reactance * current) ** 2) - _RESISTANCE * reactance * current
    drive = Drive(
        config=config,
        dc_link=dc_link,
        dead_time=0.0,
        capacitance=0.0,
        leak=0.0,
        resistance=_RESISTANCE * reactance,
        inductance_d=reactance / speed,
        inductance_q=reactance / speed,
        magnet=back_emf / speed,
        midpoint=0.0,
        bandwidth=speed * min(_BANDWIDTH * PERIODS, spec.edges_in_turn(branch.pulses) / EDGES_IN_BANDWIDTH),
    )
    return Point(drive, code, speed, current)
