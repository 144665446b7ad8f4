"""Two routes to the optimum of the penalised likelihood. Both stop on optimality."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats
from cvxvar.constraints import combined_signs, couples
from cvxvar.errors import SolverError
from cvxvar.penalties.reweighted import split
from cvxvar.problem import memory
from cvxvar.problem.var_problem import VARProblem

if TYPE_CHECKING:
    from cvxvar.precision.likelihood import LikelihoodProblem

# A gradient is measured against its own noise, which is then 1 / sqrt(N) in any units.
TOLERANCE = 1e-8
_MOST_ROUNDS = 300
_MOST_STEPS = 3000
_SWEEPS = 8


class Descent:
    """Solves one `LikelihoodProblem` for any ``lam`` and support.

    Attributes
    ----------
    used : set of str
        The solvers that have run.
    """

    def __init__(self, problem: LikelihoodProblem) -> None:
        self.problem, self.precision = problem, problem.precision
        self.x, self.y = problem._design.x, problem._design.y
        self.rows, self.columns = problem.terms.target, problem._columns
        (n, k), width = self.y.shape, self.x.shape[1]
        memory.require(
            8 * width * (width + 4 * k), "The penalised likelihood", "Leave out reestimate=True."
        )
        self.gram, self.cross = self.x.T @ self.x / n, self.y.T @ self.x / n
        self.curvature = self.precision.diagonal()[self.rows] * np.diag(self.gram)[self.columns]
        self.curvature[self.curvature == 0] = 1.0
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
        values = np.zeros(len(self.rows)) if start is None else start.copy()
        if support is not None:
            values[~support] = 0.0
        if not len(values):
            return values
        costs = self._costs(lam, support)
        if costs is not None and self._by_coordinates(costs, values, tolerance):
            self.used.add("compiled")
            return values
        # The answers of the inner solvers are themselves only this exact.
        return self._by_least_squares(lam, support, values, max(tolerance, 1e-6))

    def lam_max(self) -> float:
        """That of the least-squares problem whose gradient at the top of the path is the same."""
        top = np.zeros(len(self.rows))
        if above := 10 * self._shifted(self._inner, top, 1.0).lam_max():
            top = self.solve(above, tolerance=1e-7)
        return self._shifted(self._inner, top, 1.0).lam_max()

    def _matrix(self, values: Floats) -> sparse.csr_array:
        found = np.flatnonzero(values)
        where = self.rows[found], self.columns[found]
        return sparse.csr_array((values[found], where), shape=self.cross.shape)

    def _costs(self, lam: float, support: Bools | None) -> Floats | None:
        """The table that `sweep_coefficients` takes, if the problem is of its kind."""
        problem, terms = self.problem, self.problem.terms
        weights = self.penalty._elementwise(terms) if lam else (np.zeros(len(terms)),) * 2
        signs = combined_signs(problem._stated, terms)
        if weights is None or signs is None or problem.solver not in ("auto", "compiled"):
            return None
        free = True if support is None else support
        up, down = (np.where(each & free, lam * weights[0] / 2, np.inf) for each in signs)
        return np.column_stack([self.curvature, lam * weights[1], up, down])

    def _by_coordinates(self, costs: Floats, values: Floats, tolerance: float) -> bool:
        """Coordinate descent on the terms that are in or want to be. False if it is too slow."""
        from cvxvar.precision.kernels import sweep_coefficients

        precision = self.precision
        parts = precision.indptr.astype(np.int64), precision.indices.astype(np.int64)
        fixed = self.gram, (*parts, precision.data), self.rows, self.columns, costs
        _, ridge, up, down = costs.T
        for _ in range(_MOST_ROUNDS):
            cross = self.cross - self._matrix(values) @ self.gram
            pull = (precision @ cross)[self.rows, self.columns] - ridge * values
            excess = np.maximum(
                np.where(values < 0, pull + down, pull - up),
                np.where(values > 0, up - pull, -pull - down),
            ) / np.sqrt(self.curvature)
            if excess.max() <= tolerance:
                return True
            chosen = np.flatnonzero((values != 0) | (excess > tolerance))
            for _ in range(_SWEEPS):
                sweep_coefficients(*fixed, chosen, values, cross)
        return False

    def _by_least_squares(
        self, lam: float, support: Bools | None, values: Floats, tolerance: float
    ) -> Floats:
        """Accelerated descent whose every step is Step 2's own problem, with shifted targets.

        A diagonal matrix above the precision separates the equations again, so any penalty,
        constraint and solver of Step 2 applies, and zeros are exact.
        """
        bounds, ahead, momentum = self._bounds, values, 1.0
        slack = sparse.diags_array(bounds) - self.precision
        groups = [
            (bound, bounds[self.rows] == bound, np.flatnonzero(bounds == bound))
            for bound in np.unique(bounds[self.rows])
        ]
        inner = [self._inner.replace(equations=equations) for _, _, equations in groups]
        for _ in range(_MOST_STEPS):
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
            moved = self._matrix(new - ahead) @ self.gram
            error = (slack @ moved)[self.rows, self.columns] / np.sqrt(self.curvature)
            if np.abs(error).max() <= tolerance:
                return new
            if (bounds[:, None] * moved)[self.rows, self.columns] @ (new - values) < 0:
                momentum = 1.0
            following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
            ahead = new + (momentum - 1) / following * (new - values)
            values, momentum = new, following
        raise SolverError(
            f"The penalised likelihood did not reach its optimum at lam={lam:.3g}. Remove series "
            "that repeat others, use standardize=True, or give SparsePrecision a larger lam."
        )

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
        fitted = self._matrix(values) @ self.x.T
        targets = fitted + self.precision @ (self.y.T - fitted) / bound
        problem = problem.replace()
        problem._design = replace(problem._design, y=np.ascontiguousarray(targets.T))
        return problem
