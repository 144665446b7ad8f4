"""The penalised likelihood of the coefficients, given the inverse error covariance."""

from __future__ import annotations

import copy
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats
from cvxvar.constraints import state
from cvxvar.penalties.base import Penalty
from cvxvar.precision.descent import Descent
from cvxvar.problem import settings
from cvxvar.problem.solution import Path, Solution
from cvxvar.problem.var_problem import VARProblem


class LikelihoodProblem(VARProblem):
    """Minimise ``tr(E W E') / N + lam * penalty(b)`` for ``E = Y - X B'``, with far ``b`` zero.

    This is Step 2's problem with its errors weighted by ``W``, which ties the equations together.
    A reweighted penalty keeps the weights that Step 2 ended with.

    Parameters
    ----------
    problem : VARProblem
        Step 2's, with all equations.
    precision : sparse array of shape (k, k)
        The inverse error covariance, in the data's units.

    Attributes
    ----------
    precision : sparse array of shape (k, k)
        ``W``: the inverse error covariance on the scale of the objective.
    """

    couples_equations = True

    def __init__(self, problem: VARProblem, precision: sparse.csr_array) -> None:
        vars(self).update(vars(problem))
        self._step_two, design = problem, problem._design
        # A constant series has no coefficients, and its vast precision would upset a solver.
        scale = sparse.diags_array(
            np.where(design.constant, precision.diagonal() ** -0.5, design.y_scale)
        )
        self.precision = sparse.csr_array(scale @ precision @ scale)

    def replace(self, **changes: Any) -> LikelihoodProblem:
        """A copy with other settings, as for `VARProblem`. It cannot leave out equations."""
        other: Any = super().replace(**changes)
        if len(other.equations) < len(self.space):
            raise ValueError(
                "The likelihood ties all equations together, so it cannot take some of them. Use "
                "the problem_ of a model without reestimate=True."
            )
        other._step_two = self._step_two.replace(**changes | {"lam": self._step_two.lam})
        return other

    def to_cvxpy(self, lam: float | cp.Parameter | None = None) -> cp.Problem:
        """The problem itself, with its zero constraints written out. See `VARProblem.to_cvxpy`."""
        lam = lam if isinstance(lam, cp.Parameter) else self._lam(lam)
        X, Y = self._design.x, self._design.y
        B = cp.Variable((Y.shape[1], X.shape[1]), name="coef")
        inside = self.terms.target * X.shape[1] + self._columns
        outside = np.setdiff1d(np.arange(B.size), inside)
        b, root = cp.vec(B, order="C"), np.linalg.cholesky(self.precision.toarray())

        loss = cp.sum_squares((Y - X @ B.T) @ root) / len(X)
        cost, users = 0, list[cp.Constraint]()
        if len(inside):
            cost, users = self._cost_and_constraints(b[inside], self._convex_penalty())
        zeros = [b[outside] == 0] if len(outside) else []
        return cp.Problem(cp.Minimize(loss + lam * cost), zeros + users)

    def path(self, lams: Any = None, *, n_lams: int = 50, lam_ratio: float = 0.01) -> Path:
        """The solutions at ``lams``, or on a log grid from `lam_max` down by ``lam_ratio``."""
        grid = self._grid(n_lams, lam_ratio) if lams is None else settings.lam_values(lams)
        descent, values, found = Descent(self), None, {}
        for lam in np.unique(grid)[::-1]:
            values = descent.solve(lam, start=values)
            found[lam] = sparse.csr_array(values[None])
        rows = sparse.csr_array(sparse.vstack([found[lam] for lam in grid]))
        return _Path(self, grid, rows, descent.solver)

    def lam_max(self) -> float:
        """The top of the path: above it the solution no longer changes."""
        return Descent(self).lam_max()

    def __repr__(self) -> str:
        return super().__repr__().replace("VARProblem", "LikelihoodProblem", 1)

    def _cost_and_constraints(
        self, coef: cp.Expression, penalty: Penalty | None
    ) -> tuple[Any, list[cp.Constraint]]:
        """The penalty of the flat vector of all terms, and the user's constraints on it."""
        # A sum of penalties applies each to the equations one by one, unless it couples them.
        cost = 0 if penalty is None else (1 * penalty)(coef, self.terms)
        return cost, state(self._stated, cp.multiply(self._to_data, coef), self.terms)

    def _solve_on(self, support: Bools, lam: float, rows: Bools | None = None) -> Solution:
        if rows is not None:
            self._engine()
        descent = Descent(self)
        return self._solution(lam, descent.solve(lam, support), descent.solver)

    def _solution(self, lam: float, values: Floats, solver: str) -> Solution:
        return _Solution(self, lam, values, solver)

    def _loss(self, residuals: Floats) -> float:
        return float(np.sum(residuals.T * (self.precision @ residuals.T)) / len(residuals))

    def _convex_penalty(self, lam: Any = None) -> Penalty:
        return self._step_two._convex_penalty(self._step_two.lam or 0.0)

    def _least_squares(self) -> VARProblem:
        """A copy of Step 2's problem on this one's data."""
        problem = copy.copy(self._step_two)
        problem._design = self._design
        return problem

    def _engine(self) -> NoReturn:
        raise ValueError(
            "A penalised likelihood cannot be solved on subsamples, because its precision came "
            "from all rows. Use the problem_ of a model without reestimate=True."
        )


class _Solution(Solution):
    problem: LikelihoodProblem

    @property
    def objective(self) -> float:
        """The value of ``problem.to_cvxpy(lam)`` at this solution."""
        residuals = self.residuals
        return super().objective - np.mean(residuals**2, 0).sum() + self.problem._loss(residuals)


class _Path(Path):
    def __getitem__(self, index: Any) -> Any:
        kind = _Path if isinstance(index, slice) else _Solution
        return kind(**vars(super().__getitem__(index)))
