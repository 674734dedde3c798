"""What is asked of the solvers behind cvxpy. MOSEK needs a licence, so Clarabel stands in for it."""

import cvxpy
import numpy as np
import pytest
from small_tables import SMALL

from oppgen.optimise.relaxation.hybrid import System, build_graph
from oppgen.optimise.relaxation.moment import Relaxation
from oppgen.optimise.relaxation.program import Goal
from oppgen.optimise.solvers.generic import solve_generic


@pytest.mark.parametrize("solver", ["clarabel", "mosek"])
def test_the_last_iterate_is_kept_when_the_status_is_unknown(monkeypatch, solver):
    solve = cvxpy.Problem.solve

    def stall(problem, accept_unknown=False, **_):
        if not accept_unknown:
            raise cvxpy.SolverError
        solve(problem, solver=cvxpy.CLARABEL)

    monkeypatch.setattr(cvxpy.Problem, "solve", stall)
    program = Relaxation(build_graph(System(SMALL.problem(1, 1.05))), 1, 0.05, np.full(2, 0.2)).program
    assert solve_generic(program, Goal(enough=2.0), solver).y.any()
