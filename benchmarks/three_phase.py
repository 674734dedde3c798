"""A certified three-phase point beside the usual local search. Run: python benchmarks/three_phase.py"""

import math
from functools import partial

import numpy as np
from certificates import timed
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from oppgen.model.arrays import Floats
from oppgen.model.pattern import Pattern, q_of, violations
from oppgen.model.problem import Problem
from oppgen.optimise.certify import Settings, certify

PROBLEM = Problem((-1.0, 0.0, 1.0), 50, 50, 5, 0.8, phases=3)
LEVELS = (0.0, 1.0, 0.0, 1.0, 0.0, 1.0)
STEPS = 4 / math.pi * np.diff(LEVELS)
ORDERS = np.array([order for order in range(5, 501, 2) if order % 3], dtype=float)
WIDTHS = np.diff(np.eye(7), axis=0)[:, 1:-1]
STARTS = 1000


def distortion(angles: Floats) -> float:
    return float(np.linalg.norm(np.cos(np.outer(ORDERS, angles)) @ STEPS / ORDERS**2))


def with_gradient(angles: Floats) -> tuple[float, Floats]:
    phases = np.outer(ORDERS, angles)
    currents = np.cos(phases) @ STEPS / ORDERS**2
    q = float(np.linalg.norm(currents))
    return q, -(currents / ORDERS) @ np.sin(phases) * STEPS / q


def spare_widths(angles: Floats) -> Floats:
    return np.diff([-PROBLEM.interlock / 2, *angles, (math.pi + PROBLEM.interlock) / 2]) - PROBLEM.interlock


def multistart(exact: bool) -> float:
    """The exact Q of the best feasible pattern from SLSQP's random starts."""
    constraints = [
        {
            "type": "eq",
            "fun": lambda a: np.cos(a) @ STEPS - PROBLEM.m,
            "jac": (lambda a: -np.sin(a) * STEPS) if exact else None,
        },
        {"type": "ineq", "fun": spare_widths, "jac": (lambda _: WIDTHS) if exact else None},
    ]
    best = math.inf
    for start in np.sort(np.random.default_rng(0).uniform(0, math.pi / 2, (STARTS, 5))):
        objective = with_gradient if exact else distortion
        found = minimize(objective, start, method="SLSQP", jac=exact or None, constraints=constraints, tol=1e-9)
        pattern = Pattern(tuple(found.x), LEVELS)
        if found.fun < best and not violations(PROBLEM, pattern):
            best = min(best, q_of(PROBLEM, pattern))
    return best


if __name__ == "__main__":
    with threadpool_limits(1):
        certify(Problem(PROBLEM.levels, 50, 50, 2, 0.8, phases=3), 1e-4, Settings())  # loads the compiled kernels
        point, ours = timed(partial(certify, PROBLEM, 1e-4, Settings()))
        print(f"oppgen, search and proof: Q = {point.q:.10e}, proved gap {point.gap:.1e}, {ours:.2f} s")
        for name, exact in [("finite differences", False), ("exact gradients", True)]:
            q, seconds = timed(partial(multistart, exact))
            print(
                f"{STARTS} SLSQP starts, {name}: Q = {q:.10e}, {seconds:.1f} s; oppgen takes {ours / seconds:.2f} of it"
            )
