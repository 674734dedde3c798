"""What a pattern does to a machine, from the definitions in time. It shares no formula with oppgen.

Everything is exact but for the quadrature. As for oppgen's limits, the ripple counts as small unless `whole` is set:
the torque is then linear in it, and the losses do not see it.
"""

import math

import numpy as np

AXES = np.exp(2j * math.pi / 3 * np.arange(3))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class InTime:
    """For the first operating point of a spec."""

    def __init__(self, spec, angles, levels, whole=False):
        self.whole = whole
        self.spec, self.current, machine = spec, spec.operating_points[0], spec.machine
        if spec.symmetry == "quarter":
            angles, levels = [*angles, *(math.pi - np.array(angles))[::-1]], [*levels, *levels[-2::-1]]
        self.starts = np.array([0, *angles, math.pi, *(math.pi + np.array(angles))])
        self.levels = np.append(levels, np.negative(levels))
        self.flux = machine.flux_wb + machine.ld_h * self.current.real + 1j * machine.lq_h * self.current.imag
        knots = np.sort(
            np.append((self.starts[:, None] + np.angle(AXES)) % (2 * math.pi), np.linspace(0, 2 * math.pi, 49))
        )
        widths = np.diff(knots)[:, None]
        self.theta, self.shares = knots[:-1, None] + widths * (_NODES + 1) / 2, widths * _WEIGHTS / (4 * math.pi)
        own = (knots[:-1, None] + widths / 2 - np.angle(AXES)) % (2 * math.pi)
        volts = 2 / 3 * (self.levels[np.searchsorted(self.starts, own, "right") - 1] @ AXES)[:, None]
        flux = np.cumsum(volts * widths, axis=0) + volts * (self.theta - knots[1:, None])
        self.fundamental = -self.mean(flux * np.exp(-1j * self.theta))
        self.knots, self.fluxes = knots, np.append(0, np.cumsum(volts * widths)) - self.mean(flux)
        self.ripple = self.ripple_at(self.theta)

    def ripple_at(self, theta):
        """Of the flux, along d and q, in webers."""
        ripple = np.interp(theta, self.knots, self.fluxes) + self.fundamental * np.exp(1j * theta)
        return ripple / self.rotor(theta) * self.spec.load.dc_link_v / (4 * math.pi * self.spec.fundamental_hz)

    def mean(self, values):
        return np.sum(self.shares * values)

    def rotor(self, theta):
        """The d axis. The voltage sin(theta) gives a flux along -exp(j theta)."""
        return -np.exp(1j * (theta - np.angle(self.flux)))

    def current_ripple(self, flux):
        return flux.real / self.spec.machine.ld_h + 1j * flux.imag / self.spec.machine.lq_h

    def ripple_a(self):
        return math.sqrt(self.mean(np.abs(self.current_ripple(self.ripple)) ** 2) / 2)

    def q(self):
        machine, spec = self.spec.machine, self.spec
        webers = spec.load.dc_link_v / (4 * math.pi * spec.fundamental_hz)
        if spec.objective == "current":
            return math.sqrt(self.mean(np.abs(self.ripple) ** 2)) / webers
        return 2 * self.ripple_a() / math.hypot(1 / machine.ld_h, 1 / machine.lq_h) / webers

    def torque_nm(self, order):
        flux = self.flux + self.whole * self.ripple
        change = self.ripple.conj() * self.current + np.conj(flux) * self.current_ripple(self.ripple)
        return 3 * self.spec.machine.pole_pairs * abs(self.mean(change.imag * np.exp(-1j * order * self.theta)))

    def switching_w(self):
        device, spec = self.spec.device, self.spec
        volts = (self.levels - np.roll(self.levels, 1)) * spec.load.dc_link_v / 2
        current = self.current + self.whole * self.current_ripple(self.ripple_at(self.starts))
        power = volts * (current * self.rotor(self.starts)).real / (device.reference_v * device.reference_a)
        joules = np.where(power > 0, device.on_j + device.recovery_j, device.off_j) * np.abs(power)
        return spec.fundamental_hz * joules.sum()

    def room(self):
        """The share of each limit that is left."""
        limits = self.spec.limits
        torques = [1 - self.torque_nm(order) / most for order, most in limits.torque_nm]
        return torques + ([] if limits.switching_w is None else [1 - self.switching_w() / limits.switching_w])
