"""Two routes to the optimum of the penalised likelihood. Both stop on optimality."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats
from cvxvar.constraints import combined_signs, couples
from cvxvar.errors import SolverError
from cvxvar.penalties.reweighted import split
from cvxvar.precision.loss import Loss
from cvxvar.problem.var_problem import VARProblem

if TYPE_CHECKING:
    from cvxvar.precision.likelihood import LikelihoodProblem

TOLERANCE = 1e-8
_MOST_STEPS = 3000
_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "max_threads": 1},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "adaptive_rho_interval": 50},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
}


class Descent:
    """Solves one `LikelihoodProblem` for any ``lam`` and support.

    Attributes
    ----------
    used : set of str
        The solvers that have run.
    """

    def __init__(self, problem: LikelihoodProblem) -> None:
        self.problem, self.precision = problem, problem.precision
        self.loss = Loss(problem, problem.precision)
        self.penalty = problem._convex_penalty()
        self.used: set[str] = set()

    @property
    def solver(self) -> str:
        """What ran, as in `Solution.solver`."""
        return "+".join(sorted(self.used)) or "compiled"

    def solve(
        self,
        lam: float,
        support: Bools | None = None,
        start: Floats | None = None,
        tolerance: float = TOLERANCE,
    ) -> Floats:
        """The optimum, with the terms outside ``support`` fixed at zero."""
        values = np.zeros(len(self.loss.rows)) if start is None else start.copy()
        if support is not None:
            values[~support] = 0.0
        if not len(values):
            return values
        if (costs := self._costs(lam, support)) is not None:
            from cvxvar.precision.coordinates import descend

            if descend(self.loss, costs, values, tolerance):
                self.used.add("compiled")
                return values
        # The answers of the inner solvers are themselves only this exact.
        return self._by_least_squares(lam, support, values, max(tolerance, 1e-6))

    def lam_max(self) -> float:
        """That of the least-squares problem whose gradient at the top of the path is the same."""
        top = np.zeros(len(self.loss.rows))
        if above := 10 * self._shifted(self._inner, top, 1.0).lam_max():
            top = self.solve(above, tolerance=1e-7)
        return self._shifted(self._inner, top, 1.0).lam_max()

    def _costs(self, lam: float, support: Bools | None) -> Floats | None:
        """The table that `sweep_coefficients` takes, if the problem is of its kind."""
        problem, terms = self.problem, self.problem.terms
        weights = self.penalty._elementwise(terms) if lam else (np.zeros(len(terms)),) * 2
        signs = combined_signs(problem._stated, terms)
        if weights is None or signs is None or problem.solver not in ("auto", "compiled"):
            return None
        free = True if support is None else support
        up, down = (np.where(each & free, lam * weights[0] / 2, np.inf) for each in signs)
        return np.column_stack([self.loss.curvature, lam * weights[1], up, down])

    def _by_least_squares(
        self, lam: float, support: Bools | None, values: Floats, tolerance: float
    ) -> Floats:
        """Accelerated descent whose every step is Step 2's own problem, with shifted targets.

        A diagonal matrix above the precision separates the equations again, so any penalty,
        constraint and solver of Step 2 applies, and zeros are exact.
        """
        loss, bounds, ahead, momentum = self.loss, self._bounds, values, 1.0
        slack = sparse.diags_array(bounds) - self.precision
        groups = [
            (bound, bounds[loss.rows] == bound, np.flatnonzero(bounds == bound))
            for bound in np.unique(bounds[loss.rows])
        ]
        inner = [self._inner.replace(equations=equations) for _, _, equations in groups]
        for step in range(_MOST_STEPS):
            new = np.zeros(len(values))
            for (bound, mine, _), problem in zip(groups, inner, strict=True):
                problem = self._shifted(problem, ahead, bound)
                if support is None:
                    solution = problem.solve(lam / bound)
                else:
                    solution = problem._solve_on(support[mine], lam / bound)
                new[mine] = solution.values
                self.used.update(solution.solver.split("+"))
            # The step is optimal for a gradient that differs from the true one by just this.
            moved = loss.matrix(new - ahead) @ loss.gram
            error = (slack @ moved)[loss.rows, loss.columns] / np.sqrt(loss.curvature)
            if np.abs(error).max() <= tolerance:
                return new
            # Steps through CVXPY are too dear to take many, so there they only finish and check.
            dear = step == 0 and "proximal" not in solution.solver
            if dear and (near := self._at_once(lam, support)) is not None:
                values = ahead = near
                continue
            if (bounds[:, None] * moved)[loss.rows, loss.columns] @ (new - values) < 0:
                momentum = 1.0
            following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
            ahead = new + (momentum - 1) / following * (new - values)
            values, momentum = new, following
        raise SolverError(
            f"The penalised likelihood did not reach its optimum at lam={lam:.3g}. Remove series "
            "that repeat others, use standardize=True, or give SparsePrecision a larger lam."
        )

    def _at_once(self, lam: float, support: Bools | None) -> Floats | None:
        """CVXPY's unchecked answer for all equations together, if it can give one."""
        problem, loss = self.problem, self.loss
        free = np.arange(len(loss.rows)) if support is None else np.flatnonzero(support)
        if not len(free) or (hessian := loss.hessian(free)) is None:
            return None
        variable = cp.Variable(len(free))
        coef = sparse.eye_array(len(loss.rows), format="csc")[:, free] @ variable
        pull = loss.pull(loss.cross(np.zeros(len(loss.rows))))[free]
        cost, stated = problem._cost_and_constraints(coef, self.penalty if lam else None)
        value = cp.quad_form(variable, cp.psd_wrap(hessian)) - 2 * pull @ variable + lam * cost
        joint = cp.Problem(cp.Minimize(value), stated)
        name = problem.solver if problem.solver.isupper() else "CLARABEL"
        with warnings.catch_warnings(), suppress(cp.SolverError):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            joint.solve(solver=name, **_OPTIONS.get(name, {}))
            self.used.add(name)
        return coef.value

    @cached_property
    def _inner(self) -> VARProblem:
        problem = self.problem._least_squares().replace(progress=False)
        return problem.replace(penalty=self.penalty) if split(problem.penalty)[1] else problem

    @cached_property
    def _bounds(self) -> Floats:
        """A diagonal above the precision, with one value for all equations of a like scale."""
        diagonal = self.precision.diagonal()
        coupled = self.penalty.couples_equations or any(map(couples, self.problem._stated))
        kinds = np.floor(np.log10(diagonal / diagonal.min())) * (not coupled)
        levels = np.array([diagonal[kinds == kind].max() for kind in kinds])
        scaled = self.precision.toarray() / np.sqrt(np.outer(levels, levels))
        return levels * np.linalg.eigvalsh(scaled)[-1]

    def _shifted(self, problem: VARProblem, values: Floats, bound: float) -> VARProblem:
        """The problem whose gradient at ``values``, times ``bound``, is the likelihood's."""
        design = self.problem._design
        fitted = self.loss.matrix(values) @ design.x.T
        targets = fitted + self.precision @ (design.y.T - fitted) / bound
        problem = problem.replace()
        problem._design = replace(design, y=np.ascontiguousarray(targets.T))
        return problem
