"""The limits on a pattern's torque ripple and switching loss. The numbers in brackets cite docs/machine.md."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats
from oppgen.model.limit import Limit
from oppgen.model.machine import Device, Direction, Machine, difference, direction_of, load_angle, size_of
from oppgen.model.symmetry import Symmetry


@dataclass(frozen=True)
class TorqueLimit(Limit):
    """(22): `gain` times the size of the flux ripple along one direction of the rotor is at most `high`."""

    order: int
    """In the rotor's frame: a multiple of 6."""
    high: float
    """In newton metres."""
    gain: float
    direction: Direction
    """alpha."""

    low = 0.0
    kind = "torque"

    @classmethod
    def at(cls, machine: Machine, current: complex, webers: float, order: int, high: float) -> "TorqueLimit":
        """`webers` is the flux for which one unit stands: Vdc / (2 omega)."""
        slope = machine.torque_slope(current)
        gain = 1.5 * machine.pole_pairs * size_of(slope) * webers
        return cls(order, high, gain, difference(load_angle(machine, current), direction_of(slope)))

    @property
    def name(self) -> str:
        return f"the torque at order {self.order}, in Nm,"

    @property
    def radius(self) -> float:
        """The limit on the size of (20). It is infinite where no flux moves the torque."""
        return self.high / self.gain if self.gain else math.inf

    def value(self, symmetry: Symmetry, angles: ArrayLike, levels: ArrayLike) -> Floats:
        turn = complex(*self.direction)
        above, below = (symmetry.coefficient(angles, levels, n) / n for n in (self.order + 1, self.order - 1))
        return self.gain * np.abs(turn.conjugate() * above + turn * below)

    def scaled(self, share: float) -> "TorqueLimit":
        return replace(self, high=share * self.high)


@dataclass(frozen=True)
class SwitchingLimit(Limit):
    """(23): the sum over a half period's edges of max(`on_w` x, -`off_w` x) is at most `high`.

    x is the edge's signed height times sin(its angle - phi).
    """

    high: float
    """In watts, as are the next two."""
    on_w: float
    off_w: float
    direction: Direction
    """phi, by which the current lags the voltage."""

    low = 0.0
    kind = "loss"

    @classmethod
    def at(
        cls, device: Device, machine: Machine | None, current: complex, hertz: float, dc_link_v: float, high: float
    ) -> "SwitchingLimit":
        per_joule = hertz * dc_link_v * size_of(current) / (device.reference_v * device.reference_a)
        cosine, sine = difference(load_angle(machine, current), direction_of(current))
        return cls(high, per_joule * (device.on_j + device.recovery_j), per_joule * device.off_j, (-sine, cosine))

    @property
    def name(self) -> str:
        return "the switching loss, in W,"

    def value(self, symmetry: Symmetry, angles: ArrayLike, levels: ArrayLike) -> Floats:
        at, steps = symmetry.steps(angles, levels)
        cosine, sine = self.direction
        rising, shifted = steps * np.sin(at) * cosine, steps * np.cos(at) * sine
        # A mirrored switch has a twin at pi - a. At angle 0 the two are the halves of one edge.
        edges = (rising - shifted, -rising - shifted) if symmetry.mirrored else (rising - shifted,)
        return np.sum([np.maximum(self.on_w * x, -self.off_w * x).sum(axis=-1) for x in edges], axis=0)

    def scaled(self, share: float) -> "SwitchingLimit":
        return replace(self, high=share * self.high)
