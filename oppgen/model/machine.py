"""A machine, its converter's devices, and the limits on what a pattern does to them, as the spec gives them.

Currents are peak values d + j q in amperes. A proof counts the doubles that are derived here as exact, so they use
nothing but +, -, *, / and the square root, which every machine rounds alike. docs/machine.md has the equations.
"""

import math
from dataclasses import dataclass

Direction = tuple[float, float]
"""The cosine and the sine of an angle."""


def size_of(vector: complex) -> float:
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)


def direction_of(vector: complex) -> Direction:
    """Zero has no angle, and gets the angle 0."""
    size = size_of(vector)
    return (vector.real / size, vector.imag / size) if size else (1.0, 0.0)


def difference(one: Direction, other: Direction) -> Direction:
    """The first angle less the second."""
    return one[0] * other[0] + one[1] * other[1], one[1] * other[0] - one[0] * other[1]


@dataclass(frozen=True)
class Machine:
    """Resistance and saturation are left out."""

    ld_h: float
    lq_h: float
    flux_wb: float
    """That of the magnets, or of an induction machine's rotor; peak."""
    pole_pairs: int

    @property
    def inductance_h(self) -> float:
        """That of the inductor in which the same Q gives the same ripple."""
        return math.sqrt(2 / (1 / (self.ld_h * self.ld_h) + 1 / (self.lq_h * self.lq_h)))

    @property
    def saliency(self) -> float:
        """sigma, from -1 to 1. A flux along d counts 1 + sigma times in Q^2, and one along q 1 - sigma times."""
        along_d, along_q = self.ld_h * self.ld_h, self.lq_h * self.lq_h
        return (along_q - along_d) / (along_q + along_d)

    def flux(self, current: complex) -> complex:
        """In webers. Its angle is the load angle delta."""
        return complex(self.flux_wb + self.ld_h * current.real, self.lq_h * current.imag)

    def torque_slope(self, current: complex) -> complex:
        """g, in amperes: a small change of the flux changes the torque by 1.5 p times its scalar product with g."""
        flux = self.flux(current)
        return complex(current.imag - flux.imag / self.ld_h, flux.real / self.lq_h - current.real)


def load_angle(machine: Machine | None, current: complex) -> Direction:
    """delta. With no machine it is 0, so that q is the active current and d the lagging one."""
    return direction_of(machine.flux(current)) if machine else (1.0, 0.0)


@dataclass(frozen=True)
class Device:
    """One switch and its diode. Each energy holds at the reference, and is in proportion to voltage and current."""

    on_j: float
    off_j: float
    recovery_j: float
    reference_v: float
    reference_a: float
    switch_v: float | None = None
    switch_ohm: float | None = None
    diode_v: float | None = None
    diode_ohm: float | None = None

    @property
    def has_drops(self) -> bool:
        """Whether the spec says anything of the conduction loss. What it leaves out then counts as 0."""
        return any(each is not None for each in (self.switch_v, self.switch_ohm, self.diode_v, self.diode_ohm))


@dataclass(frozen=True)
class Limits:
    """Each holds at its curve's top frequency and operating point, and at the spec's dc link."""

    switching_w: float | None = None
    """The switching loss of one leg."""
    torque_nm: tuple[tuple[int, float], ...] = ()
    """Rows of an order and the torque's amplitude at that order."""

    @property
    def is_empty(self) -> bool:
        return self.switching_w is None and not self.torque_nm
