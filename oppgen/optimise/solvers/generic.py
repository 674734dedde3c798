"""Solve a program through cvxpy, with a general conic solver."""

import time
import warnings

import cvxpy as cp
import numpy as np

from oppgen.optimise.relaxation.program import Goal, Program, Solution
from oppgen.support.errors import InputError


def solve_generic(program: Program, goal: Goal, solver: str) -> Solution:
    """`solver` is "clarabel" or "mosek". The last iterate of a solver that stalls is kept, for the checker to judge.

    A solver that gives up with none returns y = 0, which proves nothing.
    """
    y = cp.Variable(len(program.objective))
    equations = []
    for inequality in program.inequalities:
        squares = 0
        for root in inequality.roots:
            gram = cp.Variable((root.shape[1], root.shape[1]), PSD=True)
            squares += (root[:, :, None] * root[:, None, :]).reshape(len(root), -1) @ cp.vec(gram, order="C")
        equations.append(squares - inequality.matrix @ y[program.columns(inequality.blocks)] == inequality.constant)
    objective = program.objective @ y
    # The ceiling keeps the program bounded on a node that has no pattern.
    problem = cp.Problem(cp.Maximize(objective), [*equations, objective <= 2])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the checker is the judge of that
            problem.solve(solver=solver.upper(), accept_unknown=True, **_options(goal, solver))
    except cp.SolverError:
        y.value = None
    if y.value is None:
        moments = tuple(np.ones(len(inequality.constant)) for inequality in program.inequalities)
        return Solution(np.zeros(y.size), moments, goal.iterations)
    moments = tuple(np.atleast_1d(equation.dual_value) for equation in equations)
    return Solution(np.asarray(y.value), moments, problem.solver_stats.num_iters or goal.iterations)


def _options(goal: Goal, solver: str) -> dict[str, object]:
    seconds = min(max(goal.deadline - time.monotonic(), 1e-3), 1e9)
    if solver == "mosek":
        return {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1, "MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}}
    return {
        "max_iter": goal.iterations,
        "time_limit": seconds,
        "max_threads": 1,
        # On these programs Clarabel's objective can be a thousand times further from the optimum than its gap.
        **dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], goal.accuracy * 1e-4),
    }


def require_mosek() -> None:
    """Raise InputError unless MOSEK is installed and licensed."""
    if cp.MOSEK not in cp.installed_solvers():
        raise InputError("--solver mosek: MOSEK is not installed; install oppgen's mosek extra, or leave the flag out")
    x = cp.Variable()
    try:
        cp.Problem(cp.Minimize(x), [x >= 0]).solve(solver=cp.MOSEK)
    except Exception as error:  # mosek.Error, which cannot be named without importing MOSEK
        reason = " ".join(str(error).split())
        raise InputError(f"--solver mosek: MOSEK needs a valid licence, and it says: {reason}") from None
