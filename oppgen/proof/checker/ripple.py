"""How large the ripple of a pattern with Q <= cap can be. Numbers in brackets cite docs/certificates.md."""

from collections.abc import Sequence

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball, Number
from oppgen.proof.checker.region import Mode, Region
from oppgen.proof.meter import Meter
from oppgen.support.kernels import kernel

Vector = tuple[Ball, Ball]

_STEPS = 32
"""A narrowed radius is a multiple of that of (6) over this."""
_WINDOWS = (0.0, 0.25, 0.5, 0.75, 1.0)
"""How far a window reaches to each side, in units of the angle in which the largest ripple can vanish."""


def voltage(problem: Problem, modes: Sequence[Mode]) -> Vector:
    """With the axes (mode, 1, 1, 1)."""
    legs = list(zip(*modes, strict=True))[1:]
    u = [Ball(np.array(problem.levels, dtype=float)[list(leg)].reshape(-1, 1, 1, 1)) for leg in legs]
    if len(u) == 1:
        return u[0], u[0] * 0.0
    return (2.0 * u[0] + u[2] - u[1]) / 3, -(u[1] + u[2]) / Ball(3.0).map("sqrt")


def drift(problem: Problem, m: Number, modes: Sequence[Mode], theta: Ball) -> Vector:
    """de/dtheta, by (4)."""
    x, y = voltage(problem, modes)
    return x - m * theta.map("sin"), y + m * theta.map("cos") if problem.phases == 3 else y


class Ripple:
    """For the patterns of a region whose b_1 is from the problem's m to `high`."""

    def __init__(self, problem: Problem, high: float, region: Region, cap: float) -> None:
        self._problem, self._high, self._region = problem, high, region
        self._horizon = PI / (2 * problem.phases)
        self._energy = Ball(cap) * cap * PI / (4.0 if problem.phases == 1 else 6.0)
        theta = self._horizon * (np.arange(65.0)[:, None, None] / 64)
        # The size of the drift is convex in m.
        squares = [
            (x * x + y * y).upper.max() for x, y in (drift(problem, m, region.modes, theta) for m in {problem.m, high})
        ]
        self._slope = Ball(max(squares)).map("sqrt") + self._horizon * high / 128
        steep = ((3.0 * self._energy * self._slope).map("log") / 3).map("exp")
        self.radius = float(np.maximum(steep.upper, (3.0 * self._energy / self._horizon).map("sqrt").upper))
        """(6): if |e| reached more, then so much of its square would lie nearby that Q would exceed the cap."""

    def narrowed(self, meter: Meter) -> Floats:
        """A radius for each number of switches so far, by (18): the rest of the pattern has ripple too."""
        count = min(40 * (self._problem.pulses + 1), 640)
        meter.charge(2e-9 * len(self._region.modes) * count**2)
        before, after = self._least_energies(count)
        slope, cell = float(self._slope.upper), float((self._horizon / count).lower)
        radii, cells = self.radius * np.arange(1, _STEPS + 1)[:, None, None] / _STEPS, np.arange(count)
        possible = np.ones((_STEPS, *before.shape), dtype=bool)
        for reach in {min(round(share * self.radius / slope / cell), count) for share in _WINDOWS}:
            low, high = np.maximum(cells - reach, 0), np.minimum(cells + reach, count - 1)
            falls = [np.minimum(slope * cell * side, radii) for side in (cells - low, high - cells)]
            near = sum(fall * (3 * radii * (radii - fall) + fall * fall) for fall in falls) / (3 * slope)
            possible &= ~(near + before[:, low] + after[:, high] > self._energy.upper * (1 + 1e-9))
        # A ripple that is ruled out rules out every larger one.
        return np.array([radii[min(int(steps), _STEPS - 1), 0, 0] for steps in possible.any(axis=2).sum(axis=0)])

    def _least_energies(self, count: int) -> tuple[Floats, Floats]:
        """For each k and each cell of theta, lower bounds on the integral of |e|^2.

        The first is up to the cell, with at most k switches by then. The second is beyond it, with at least k.
        """
        problem, region = self._problem, self._region
        middle, spread = (Ball(self._high) + problem.m) * 0.5, float(((Ball(self._high) - problem.m) * 0.5).upper)
        x, y = drift(
            problem, middle, region.modes, self._horizon * np.arange(2.0 * count + 1)[:, None, None] / (2 * count)
        )
        sizes = np.sqrt(np.maximum((x * x + y * y).lower[:, :, 0, 0], 0.0)) - spread - 1e-12
        number = {mode: index for index, mode in enumerate(region.modes)}
        pairs = np.array([(number[edge.source], number[edge.target]) for edge in region.edges])
        layers, cell = np.array([mode[0] for mode in region.modes]), float((self._horizon / count).lower)
        results = []
        for way in (1, -1):  # the second is the first, backwards in time
            reached, entered = np.full((2, len(layers), count), np.inf)
            entered[layers == layers[::way][0], 0] = 0.0
            for mode in range(len(layers))[::way]:
                _flow(entered[mode], sizes[mode, ::way].copy(), cell, self._high, reached[mode])
                for following in pairs[:, ::way][pairs[:, ::way][:, 0] == mode, 1]:
                    np.minimum(entered[following], reached[mode], out=entered[following])
            by_layer = [reached[layers == layer].min(axis=0) for layer in range(problem.pulses + 1)]
            results.append(np.minimum.accumulate(by_layer[::way], axis=0)[::way, ::way])
        return results[0], results[1]


@kernel()
def _flow(entered: Floats, sizes: Floats, cell: float, m: float, reached: Floats) -> None:
    """Add (17) for each way to stay in one mode from one cell to another. Only the cells between them count."""
    for last in range(len(entered)):
        least = entered[last]
        for first in range(last - 1, -1, -1):
            half = (last - first - 1) * cell / 2
            speed = max(sizes[first + 1 + last] - m * half * half / 6, 0.0)
            least = min(least, entered[first] + 2 / 3 * half * half * half * speed * speed)
        reached[last] = least
