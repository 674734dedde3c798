"""What is to be least: the weight that each harmonic has in Q. The stages ask an Objective, and do not test its name.

Q^2 is the sum of (w_l times the amplitude of harmonic l)^2. The numbers in brackets are equations of docs/method.md.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.filter import Filter
from oppgen.model.machine import Direction, Machine, load_angle
from oppgen.model.terms import ObjectiveName
from oppgen.support.errors import InputError


class Integrand(Enum):
    """A signal whose square, integrated over a period, gives Q^2. Value functions can bound only such a Q."""

    RIPPLE = auto()
    """The flux less its fundamental. Then w_l is exactly 1 / l, and `saliency` says how its direction counts."""
    VOLTAGE = auto()
    """The voltage across the load, less its fundamental. Then w_l is exactly 1."""


class Saliency(NamedTuple):
    """A flux along d counts 1 + `sigma` times in Q^2, and one along q 1 - `sigma` times. A proof trusts both."""

    sigma: float
    direction: Direction
    """The load angle delta."""

    @property
    def coupling(self) -> complex:
        """sigma exp(2 j delta)."""
        return self.sigma * complex(*self.direction) ** 2


class Objective(ABC):
    """The weights w_l, and what the stages need to know of their shape."""

    name: ClassVar[ObjectiveName]
    """As in the spec and the checksums."""
    title: ClassVar[str]
    """Completes "the distortion of the ..."."""
    decay: ClassVar[Literal[0, 1]]
    """At high orders w_l tends to `tail_gain` / l^decay. That part of Q^2 has a closed form, and the rest is summed."""
    integrand: ClassVar[Integrand | None] = None
    """None if there is no such signal. Then only boxes of angles can bound Q."""
    mirror_invariant: ClassVar[bool] = False
    """Whether the image u(pi - theta) of a pattern always has the same Q. A proof trusts it, if it is true."""
    load: ClassVar[str] = "an inductive load"
    """Completes "the converter drives ..."."""

    @property
    def tail_gain(self) -> float:
        """See `decay`."""
        return 1.0

    @property
    def peaks(self) -> tuple[float, ...]:
        """The orders, not always whole numbers, near which w_l may have a narrow peak."""
        return ()

    @property
    def saliency(self) -> "Saliency | None":
        """Unless it is None, Q^2 is (21) of docs/machine.md, which mixes the orders on either side of each 6 k."""
        return None

    @abstractmethod
    def weights(self, orders: Floats) -> Floats:
        """w_l at each of these orders, in doubles. They give the Q of a pattern."""

    @abstractmethod
    def squared_weights(self, orders: Floats, number: Callable[[Any], Any], pi: Any) -> Any:
        """w_l^2 at each of these orders, in the checker's arithmetic. A proof trusts them.

        `number` turns a double, or an array of them, into that arithmetic exactly, and `pi` encloses pi. No step may
        round in plain doubles.
        """


@dataclass(frozen=True)
class Current(Objective):
    """(2): the current in an inductor."""

    name: ClassVar[ObjectiveName] = "current"
    title = "current"
    decay = 1
    integrand = Integrand.RIPPLE
    mirror_invariant = True

    def weights(self, orders: Floats) -> Floats:
        return 1 / orders

    def squared_weights(self, orders: Floats, number: Callable[[Any], Any], pi: Any) -> Any:
        return number(np.ones_like(orders)) / orders**2  # The square of a whole order is exact.


@dataclass(frozen=True)
class Voltage(Objective):
    """(3): the voltage across the load."""

    name = title = "voltage"
    decay = 0
    integrand = Integrand.VOLTAGE
    mirror_invariant = True

    def weights(self, orders: Floats) -> Floats:
        return np.ones_like(orders)

    def squared_weights(self, orders: Floats, number: Callable[[Any], Any], pi: Any) -> Any:
        # The division widens the ball a little. Stored trees of boxes were grown with exactly these weights.
        return number(np.ones_like(orders)) / 1.0


@dataclass(frozen=True)
class FilteredCurrent(Objective):
    """(13): the current that reaches the grid through `filter`, at a fundamental of `hertz`."""

    filter: Filter
    hertz: float

    name = "filter"
    title = "current behind the filter"
    decay = 1
    mirror_invariant = True
    load = "the filter"

    @property
    def tail_gain(self) -> float:
        return self.filter.inductive_share

    @property
    def peaks(self) -> tuple[float, ...]:
        resonance = self.filter.resonance
        return (resonance / (2 * math.pi * self.hertz),) if resonance else ()

    def weights(self, orders: Floats) -> Floats:
        omega = 2 * math.pi * self.hertz
        reactance = omega * (self.filter.converter_h + self.filter.grid_h)
        with np.errstate(all="ignore"):
            return reactance * np.sqrt(self.filter.admittance_squared(omega * orders))

    def squared_weights(self, orders: Floats, number: Callable[[Any], Any], pi: Any) -> Any:
        omega = pi * 2.0 * self.hertz
        reactance = omega * (number(self.filter.converter_h) + self.filter.grid_h)
        with np.errstate(all="ignore"):
            return self.filter.admittance_squared(omega * orders, number) * reactance * reactance


@dataclass(frozen=True)
class MachineCurrent(Current):
    """(21) of docs/machine.md: the current in a salient machine at one load angle.

    Its weights are an inductor's. They give its Q only together with its saliency.
    """

    sigma: float
    direction: Direction

    name = "machine"
    title = "current in the machine"
    mirror_invariant = False
    load = "the machine"

    @property
    def saliency(self) -> Saliency:
        return Saliency(self.sigma, self.direction)


CURRENT, VOLTAGE = Current(), Voltage()


def objective_of(
    name: str, network: Filter | None, hertz: float, machine: Machine | None = None, current: complex = 0j
) -> Objective:
    """The objective called `name`, at a fundamental of `hertz`, for a `network` or for a `machine` with this `current`.

    Raises InputError for an unknown name, and for one whose network or machine is missing.
    """
    known: dict[str, Objective] = {"current": CURRENT, "voltage": VOLTAGE}
    if network is not None:
        known["filter"] = FilteredCurrent(network, hertz)
    if machine is not None:
        known["machine"] = (
            MachineCurrent(machine.saliency, load_angle(machine, current)) if machine.saliency else CURRENT
        )
    if name not in known:
        raise InputError(f"pattern.objective = {name!r}: this spec allows only {', '.join(known)}")
    return known[name]
