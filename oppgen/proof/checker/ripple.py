"""How large the ripple of a pattern with Q <= cap can be. Numbers in brackets cite docs/certificates.md."""

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball
from oppgen.proof.checker.motion import drift, least_weight
from oppgen.proof.checker.region import Region
from oppgen.proof.meter import Meter
from oppgen.support.kernels import kernel

_STEPS = 32
"""A narrowed radius is a multiple of that of (6) over this."""
_WINDOWS = (0.0, 0.25, 0.5, 0.75, 1.0)
"""How far a window reaches to each side, in units of the angle in which the largest ripple can vanish."""
_SLOPE_STEPS = 64
"""The drift is sampled at the ends of so many equal steps of theta."""
_CELLS_PER_LAYER, _MOST_CELLS = 40, 640
"""The cells of theta over which (17) is added up."""


class Ripple:
    """For the patterns of a region whose b_1 is from the problem's m to `high`, and whose Q is at most `cap`."""

    def __init__(self, problem: Problem, high: float, region: Region, cap: float) -> None:
        self._problem, self._high, self._region = problem, high, region
        self._horizon = PI / problem.fold.parts
        self._energy = Ball(cap) * cap * PI / problem.fold.weight / least_weight(problem)
        theta = self._horizon * (np.arange(_SLOPE_STEPS + 1.0)[:, None, None] / _SLOPE_STEPS)
        # The size of the drift is convex in m.
        squares = [
            (x * x + y * y).upper.max() for x, y in (drift(problem, m, region.modes, theta) for m in {problem.m, high})
        ]
        # It changes by at most m a radian, and each theta is within half a step of a sample.
        self._slope = Ball(max(squares)).map("sqrt") + self._horizon * high / (2 * _SLOPE_STEPS)
        steep = ((3.0 * self._energy * self._slope).map("log") / 3).map("exp")
        self.radius = float(np.maximum(steep.upper, (3.0 * self._energy / self._horizon).map("sqrt").upper))
        """(6): if |e| reached more, then so much of its square would lie nearby that Q would exceed the cap."""

    def narrowed(self, meter: Meter) -> Floats:
        """A radius for each number of switches so far, by (18): the rest of the pattern has ripple too."""
        count = min(_CELLS_PER_LAYER * (self._problem.switches + 1), _MOST_CELLS)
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

        def sweep(direction: int) -> Floats:
            """1 goes forwards in time. -1 does the same with the modes, the cells and each edge reversed."""
            sources, targets = pairs.T[::direction]
            reached, entered = np.full((2, len(layers), count), np.inf)
            entered[layers == layers[::direction][0], 0] = 0.0
            for mode in range(len(layers))[::direction]:
                _flow(entered[mode], sizes[mode, ::direction].copy(), cell, self._high, reached[mode])
                for following in targets[sources == mode]:
                    np.minimum(entered[following], reached[mode], out=entered[following])
            by_layer = [reached[layers == layer].min(axis=0) for layer in range(problem.switches + 1)]
            return np.minimum.accumulate(by_layer[::direction], axis=0)[::direction, ::direction]

        return sweep(1), sweep(-1)


@kernel()
def _flow(entered: Floats, sizes: Floats, cell: float, m: float, reached: Floats) -> None:
    """From the least energy with which a mode is `entered` in each cell, the least with which each is `reached`.

    A stay in the mode adds (17), for the whole cells between its two ends. `sizes` has the size of the drift at every
    half cell, and a `cell` is so many radians wide.
    """
    for last in range(len(entered)):
        least = entered[last]
        for first in range(last - 1, -1, -1):
            half = (last - first - 1) * cell / 2
            speed = max(sizes[first + 1 + last] - m * half * half / 6, 0.0)
            least = min(least, entered[first] + 2 / 3 * half * half * half * speed * speed)
        reached[last] = least
