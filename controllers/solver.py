"""Solving with Clarabel."""

import warnings

import cvxpy as cp


def solve(problem: cp.Problem, *, tolerance: float = 1e-8) -> bool:
    """Solve in place, and return whether the variables now hold a candidate.

    A candidate proves nothing, whatever the solver's status: check it in NumPy.
    """
    accuracy = {
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "tol_feas": min(tolerance, 1e-7),
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            problem.solve(solver=cp.CLARABEL, max_threads=1, **accuracy)
        except cp.SolverError:
            return False
    return problem.status in cp.settings.SOLUTION_PRESENT
