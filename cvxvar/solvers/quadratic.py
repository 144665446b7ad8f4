"""A canonical form, plus any least-squares loss: solved, checked, and given exact zeros."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import Infeasible, SolverError
from cvxvar.solvers.backends import Attempt, Backend, backends_for
from cvxvar.solvers.canonical import Form
from cvxvar.solvers.splitting import Splitting

_ROUGH_ZERO = 1e-7  # A larger cut would lose the least member of a group that has just entered.


class Answer(NamedTuple):
    """A checked optimum. ``error`` is its largest violation of the optimality conditions."""

    coef: Floats
    objective: float
    error: float
    solver: str
    slack: Floats


class Quadratic:
    """Minimises ``b' G b - 2 c' b + lam * penalty(b)``, where ``b``, ``G`` and ``c`` are near 1.

    ``G`` is given by its entries at ``rows`` and ``columns``. A form's own loss is added.
    """

    rough = False  # Whether only the zeros of the answers matter.

    def __init__(self, form: Form, rows: Ints, columns: Ints, solver: str) -> None:
        self.form, self.rows, self.columns, self.solver = form, rows, columns, solver
        self._makers = backends_for(form, solver)
        if solver == "splitting" and Splitting.takes(form):
            self._makers.insert(0, Splitting)
        self._backends: dict[int, Backend] = {}
        self._given: dict[int, int] = {}
        self._version, self._lam = 0, np.nan
        n = len(form.linear)
        i, j, penalty = form.coef[rows], form.coef[columns], form.quadratic.tocoo()
        own = form.loss_quadratic.tocoo()
        keys = np.concatenate(
            [j * n + i, *(a.col.astype(np.int64) * n + a.row for a in (own, penalty))]
        )
        keys, places = np.unique(keys, return_inverse=True)
        self._from_loss, self._from_own, self._from_penalty = np.split(
            places, [len(rows), len(rows) + own.nnz]
        )
        self._own, self._penalty = own.data, penalty.data
        column, row = np.divmod(keys, max(n, 1))
        self._upper = row <= column
        self._full, self._triangle = (
            _pattern(row[part], column[part], n) for part in (slice(None), self._upper)
        )
        small = np.prod(form.A.shape) < 20_000  # There, dense products have less overhead.
        self._A = form.A.toarray() if small else form.A
        self._At, self._small = self._A.T, small and n < 150

    def load(self, gram: Floats, cross: Floats) -> None:
        """Use this loss from now on."""
        self._gram, self._cross, self._lam = gram, cross, np.nan

    def solve(self, lam: float, weights: Floats | None) -> Answer:
        """The optimum, with the coefficients that are zero there set to exactly zero."""
        answer = self._optimum(lam, weights)
        size = np.abs(answer.coef)
        # A polished answer solves a linear system on its active set, so its residue is rounding.
        polished = answer.solver == "OSQP" and answer.error <= 1e-11
        rounded, doubtful = (1e-9, 1e-6) if answer.solver == "splitting" else (1e-10, 1e-4)
        rounding = size <= rounded
        if polished or not (~rounding & (size <= doubtful)).any():
            return answer._replace(coef=np.where(rounding, 0.0, answer.coef))
        tried, possible = rounding.sum(), self._at_a_kink(answer.slack) | (size <= 1e-8)
        for cut in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
            # Being small only makes a candidate. It is zero if fixing it there costs nothing.
            candidates = possible & (size <= cut)
            if candidates.sum() not in (tried, rounding.sum()):
                tried = candidates.sum()
                with suppress(Infeasible, SolverError):
                    fixed = self._with_zeros(candidates, lam, weights)
                    slack = 1e-13 + 3 * min(answer.error + fixed.error, 1e-9)
                    if fixed.objective <= answer.objective + slack:
                        return fixed
        return answer._replace(coef=np.where(rounding, 0.0, answer.coef))

    def _at_a_kink(self, slack: Floats) -> Bools:
        """The coefficients in a cone that is near its tip. Nothing holds any other one at zero."""
        cone = self.form.cones.of_rows()
        near = np.bincount(cone, np.abs(slack))[cone] <= 1e-2
        return (near @ abs(self._A))[self.form.coef] > 0

    def _with_zeros(self, zero: Bools, lam: float, weights: Floats | None) -> Answer:
        keep, place = ~zero[self.rows] & ~zero[self.columns], np.cumsum(~zero) - 1
        smaller = Quadratic(
            self.form.without(zero), place[self.rows[keep]], place[self.columns[keep]], self.solver
        )
        smaller.load(self._gram[keep], self._cross[~zero])
        answer, coef = smaller._optimum(lam, weights), np.zeros(len(zero))
        coef[~zero] = answer.coef
        return answer._replace(coef=coef)

    def _optimum(self, lam: float, weights: Floats | None) -> Answer:
        form = self.form
        if not len(form.linear):
            if form.cones.zero + form.cones.nonneg:
                raise Infeasible
            return Answer(np.zeros(0), 0.0, 0.0, "", np.zeros(0))
        if np.isnan(self._lam) or (lam != self._lam and len(self._penalty)):
            self._assemble(lam)
        q = form.loss_linear + lam * form.linear
        q[form.coef] -= 2 * self._cross
        if weights is not None:
            q[form.magnitudes] += lam * weights
        least, slow = np.inf, [index for index, each in self._backends.items() if each.slow]
        for index in sorted(range(len(self._makers)), key=slow.__contains__):
            if index not in self._backends:
                self._backends[index] = self._makers[index](form)
            backend, best = self._backends[index], None
            backend.rough = self.rough
            new_P, self._given[index] = self._given.get(index) != self._version, self._version
            for attempt in backend.attempts(self._triangle, q, new_P):
                if self.rough and isinstance(backend, Splitting):  # Its own check will do.
                    coef = attempt.v[form.coef]
                    coef[np.abs(coef) <= _ROUGH_ZERO] = 0
                    return Answer(coef, np.nan, np.nan, backend.name, attempt.slack)
                answer = self._checked(attempt, q, backend.name)
                if answer.error <= backend.good:
                    return answer
                if answer.error < (np.inf if best is None else best.error):
                    best = answer
            if best is not None and best.error <= backend.tolerable:
                return best
            least = min(least, np.inf if best is None else best.error)
        raise SolverError(
            f"{backend.name} did not reach an optimum: the conditions for one are violated by "
            f"{least:.1e}. Try standardize=True or another solver, and check that the penalty "
            "is bounded below."
            + f" The solver's options, {backend.options}, may be the cause."
            * bool(backend.options)
        )

    def _assemble(self, lam: float) -> None:
        data = self._full.data
        data[:] = 0
        data[self._from_loss] = 2 * self._gram
        data[self._from_own] += self._own
        data[self._from_penalty] += lam * self._penalty
        self._triangle.data = data[self._upper]
        self._P = self._full.toarray() if self._small else self._full
        self._lam, self._version = lam, self._version + 1

    def _checked(self, attempt: Attempt, q: Floats, solver: str) -> Answer:
        """Measure feasibility, stationarity and complementarity, whatever the solver reported."""
        v, slack, dual = attempt
        curved = self._P @ v
        # A large lam makes the multipliers, and so their rounding errors, large.
        scale = max(1.0, np.abs(q).max())
        residuals = self._A @ v + slack - self.form.b, (curved + q + self._At @ dual) / scale
        error = np.abs(np.concatenate([*residuals, [slack @ dual / scale]])).max()
        return Answer(v[self.form.coef], v @ (curved / 2 + q), error, solver, slack)


def _pattern(row: Ints, column: Ints, n: int) -> sparse.csc_matrix:
    starts = np.searchsorted(column, np.arange(n + 1)).astype(np.int32)
    return sparse.csc_matrix((np.zeros(len(row)), row.astype(np.int32), starts), shape=(n, n))
