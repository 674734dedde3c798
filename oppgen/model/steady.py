"""What three legs do to their load and their devices in a steady state, worked out in time.

The current has its ripple. The dc link is stiff, and the load has no resistance. docs/machine.md defines the figures.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.legs import Legs
from oppgen.model.losses import conduction_losses, device_names, switching_losses
from oppgen.model.machine import load_angle
from oppgen.model.objective import FilteredCurrent
from oppgen.model.spec.model import Spec
from oppgen.model.wave import in_load, lags

TORQUE_ORDERS = (6, 12, 18)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_PIECES = 180
"""No piece of the quadrature is wider than this part of a turn. That gives the torque's order 18 to a millionth."""
_NO_WIDTH = 1e-12
"""Radians. A piece this narrow only lies between two edges that are meant to coincide."""


@dataclass(frozen=True)
class Figures:
    """What one way of switching does. A figure is None if the spec has no data for it."""

    switching_hz: float | None = None
    """The devices' mean switching frequency."""
    ripple_a: float | None = None
    """The rms value of a phase's current, less its fundamental."""
    torque_nm: dict[str, float] | None = None
    """The amplitude at the orders "6", "12" and "18"."""
    switching_w: float | None = None
    conduction_w: float | None = None
    """These two are of one leg."""
    dc_ripple_a: float | None = None
    """The rms value of the current from the top rail, less its mean."""
    common_mode_v: float | None = None
    """The peak of the legs' mean voltage."""
    devices_w: dict[str, float] = field(default_factory=dict)
    """With two or three levels, the whole loss of each switch and diode of a leg."""

    @property
    def hottest(self) -> str | None:
        """The device with the greatest loss. Of twins, which a symmetric waveform heats alike, the first."""
        most = max(self.devices_w.values(), default=0.0)
        return next((name for name, watts in self.devices_w.items() if watts >= most * (1 - 1e-6)), None)


class Steady:
    """`legs` at a fundamental of `hertz`, which is above 0, with the fundamental current d + j q in peak amperes."""

    def __init__(self, spec: Spec, legs: Legs, hertz: float, current: complex) -> None:
        self._spec, self._legs, self._hertz, self._current = spec, legs, hertz, current
        even = np.linspace(0, legs.span, _PIECES * legs.turns + 1)
        self._knots = np.union1d(even, legs.angles[legs.steps != 0] % legs.span)
        widths = np.diff(self._knots)
        self._levels = legs.levels_at(self._knots[:-1] + widths / 2)
        self._is_wide = widths > _NO_WIDTH
        self._theta = self._knots[:-1, None] + widths[:, None] * (_NODES + 1) / 2
        self._shares = widths[:, None] * _WEIGHTS / 2 / legs.span
        volts = in_load(self._levels)
        flux = np.append(0.0, np.cumsum((volts - volts @ widths / legs.span) * widths))
        self._flux = flux - (flux[1:] + flux[:-1]) @ widths / 2 / legs.span
        self._fundamental = legs.fundamental

    def figures(self) -> Figures:
        spec = self._spec
        figures = Figures(self._hertz * self._legs.edges(spec.levels) / spec.edges_in_cycle)
        if spec.load is None:
            return figures
        half_dc, currents = spec.load.dc_link_v / 2, self._leg_currents(self._theta)
        from_top = np.sum((self._levels == spec.levels[-1])[:, None] * currents, axis=-1)
        figures = replace(
            figures,
            ripple_a=self.ripple_a,
            torque_nm=self._torque_nm(),
            dc_ripple_a=math.sqrt(self._mean((from_top - self._mean(from_top)) ** 2)),
            common_mode_v=half_dc * float(np.abs(self._levels[self._is_wide].mean(axis=1)).max()),
        )
        return self._with_losses(figures, half_dc, currents)

    @cached_property
    def ripple_a(self) -> float:
        """Behind a filter it is that of the grid's current. With no load, it is the flux's ripple per unit."""
        if (network := self._spec.filter) is None:
            return math.sqrt(self._mean(np.abs(self._ripple_current(self._theta)) ** 2) / 2)
        q = self._legs.q(FilteredCurrent(network, self._hertz))
        return q * self._webers / (network.converter_h + network.grid_h) / math.sqrt(2)

    @property
    def _webers(self) -> float:
        """The flux for which one unit stands."""
        return self._spec.load.dc_link_v / 2 / (2 * math.pi * self._hertz) if self._spec.load else 1.0

    def _mean(self, values: np.ndarray) -> float:
        return float(np.sum(self._shares * values))

    def _rotor(self, theta: Floats) -> np.ndarray:
        """The unit vector along the d axis. The flux lies half a turn behind sin(theta), and delta ahead of d."""
        ahead = self._fundamental / abs(self._fundamental) if self._fundamental else 1.0
        return -np.exp(1j * theta) * ahead / complex(*load_angle(self._spec.machine, self._current))

    def _ripple_flux(self, theta: Floats) -> np.ndarray:
        """Along d and q, in webers."""
        flux = np.interp(theta % self._legs.span, self._knots, self._flux) + self._fundamental * np.exp(1j * theta)
        return flux / self._rotor(theta) * self._webers

    def _ripple_current(self, theta: Floats) -> np.ndarray:
        """Along d and q. A filter's is no function of the flux alone, so there it is left out."""
        spec, flux = self._spec, self._ripple_flux(theta)
        if spec.machine:
            return flux.real / spec.machine.ld_h + 1j * flux.imag / spec.machine.lq_h
        return 0 * flux if spec.filter else flux / ((spec.load and spec.load.inductance_h) or 1.0)

    def _leg_currents(self, theta: Floats) -> Floats:
        """With a last axis for the legs."""
        vector = (self._current + self._ripple_current(theta)) * self._rotor(theta)
        return (vector[..., None] * np.exp(-1j * lags(3))).real

    def _torque_nm(self) -> dict[str, float] | None:
        """Of legs that repeat only after several turns, each order also counts what lies within half of an order."""
        if (machine := self._spec.machine) is None:
            return None
        flux = machine.flux(self._current) + self._ripple_flux(self._theta)
        current = self._current + self._ripple_current(self._theta)
        torque = 1.5 * machine.pole_pairs * (flux.conj() * current).imag
        weighted, turns = (self._shares * (torque - self._mean(torque))).ravel(), self._legs.turns
        near = (np.arange(turns) - turns // 2) / turns
        return {
            str(order): 2 * float(np.linalg.norm(np.exp(-1j * np.outer(order + near, self._theta)) @ weighted))
            for order in TORQUE_ORDERS
        }

    def _with_losses(self, figures: Figures, half_dc: float, currents: Floats) -> Figures:
        spec, legs = self._spec, self._legs
        if spec.device is None:
            return figures
        after = np.searchsorted(spec.levels, legs.levels)
        at_edges = np.stack([self._leg_currents(angles)[:, leg] for leg, angles in enumerate(legs.angles)])
        heights = half_dc * np.diff(spec.levels)
        joules = switching_losses(spec.device, heights, np.roll(after, 1, axis=1), after, at_edges)
        switching = joules * self._hertz / legs.turns / 3
        indices = np.searchsorted(spec.levels, self._levels)[:, None]
        conduction = conduction_losses(spec.device, len(heights), indices, currents, self._shares[..., None] / 3)
        names = device_names(len(heights))
        return replace(
            figures,
            switching_w=float(switching.sum()),
            conduction_w=float(conduction.sum()) if spec.device.has_drops else None,
            devices_w=dict(zip(names, (switching + conduction).tolist(), strict=True)) if names else {},
        )
