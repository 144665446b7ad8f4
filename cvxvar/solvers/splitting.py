"""The backend that ``"auto"`` tries first on a canonical form: compiled splitting, warm-started."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cvxvar.arrays import Floats, Ints, offsets
from cvxvar.solvers.backends import Attempt, Backend
from cvxvar.solvers.canonical import Form

_EXACT, _ROUGH, _ITERATIONS = 1e-11, 1e-9, 800
_LARGEST = 8000  # Variables and rows. Beyond that, a library's factorisation is better.
_LONG = 12  # A row with more entries is eliminated last, so that it does not fill the factor.


class Splitting(Backend):
    """A zero slack comes out of a projection, so it is exact. It cannot prove infeasibility."""

    name = "splitting"
    good = tolerable = 1e-8

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        sizes = [1] * (form.cones.zero + form.cones.nonneg) + list(form.cones.soc)
        self._cones, self._credit = offsets(np.array(sizes)), 3
        self._priced = np.ones(len(form.linear), dtype=bool)
        self._priced[form.coef] = False
        self._start = np.zeros((2, len(form.b)))  # The slack, and the multipliers per unit price.
        self._pattern: tuple[Ints, ...] = ()

    @staticmethod
    def takes(form: Form) -> bool:
        cones, rows = form.cones, len(form.b)
        return (
            not (cones.psd or cones.exp or cones.power) and 0 < rows <= _LARGEST - form.A.shape[1]
        )

    def attempts(self, P: sparse.csc_matrix, q: Floats, new_P: bool) -> Iterator[Attempt]:
        from cvxvar.solvers.kernels.splitting import split  # Imports numba.

        if not self._pattern:
            self._lay_out(P)
        if new_P:
            self._entries[self._of_P] = P.data
        price = float(np.abs(q[self._priced]).max(initial=0)) or 0.1
        v, slack, dual = np.empty(len(q)), self._start[0].copy(), price * self._start[1]
        tolerance = _ROUGH if self.rough else _EXACT
        problem = q, self.form.b, self.form.cones.zero, self._cones, price, tolerance, _ITERATIONS
        reached = split(self._pattern, self._entries, self._place, *problem, v, slack, dual)
        self._credit = min(self._credit + 1, 12) if reached else self._credit - 1
        self.slow = self._credit <= 0
        if reached:
            self._start = np.array([slack, dual / price])
            yield Attempt(v, slack, dual)

    def _lay_out(self, P: sparse.csc_matrix) -> None:
        """Order the system's unknowns, and find where its factor has entries."""
        A, size = self.form.A.tocoo(), sum(self.form.A.shape)
        n, long = A.shape[1], np.bincount(A.row, minlength=A.shape[0]) > _LONG
        quadratic = sparse.csc_array((np.ones(P.nnz), P.indices, P.indptr), shape=P.shape)
        short = sparse.csc_array((1.0 * ~long[A.row], (A.row, A.col)), shape=A.shape)
        graph = sparse.csc_array(quadratic + short.T @ short + size**2 * sparse.eye_array(n))
        variables = np.argsort(splu(graph, "MMD_AT_PLUS_A", 0.0).perm_c)
        order = np.concatenate([n + np.flatnonzero(~long), variables, n + np.flatnonzero(long)])
        self._place = place = np.argsort(order)

        quadratic = quadratic.tocoo()
        ends = np.concatenate([quadratic.row, n + A.row]), np.concatenate([quadratic.col, A.col])
        column, row = np.sort(place[np.array(ends)], axis=0)
        starts, rows = _filled(sparse.csc_array((np.ones(len(row)), (row, column)), (size, size)))
        columns = np.repeat(np.arange(size), np.diff(starts))
        by_row = np.argsort(rows, kind="stable")
        self._pattern = starts, rows, offsets(np.bincount(rows)), by_row, columns[by_row]
        at = np.searchsorted(columns * size + rows, column * size + row)
        self._entries, self._of_P = np.zeros(len(rows)), at[: P.nnz]
        self._entries[at[P.nnz :]] = A.data


def _filled(lower: sparse.csc_array) -> tuple[Ints, Ints]:
    """The columns' starts and the rows of the Cholesky factor of a matrix with this triangle."""
    starts, given = lower.indptr.tolist(), lower.indices.tolist()
    below = [{j, *given[starts[j] : starts[j + 1]]} for j in range(lower.shape[0])]
    rows: list[int] = []
    for each in below:
        rows += (column := sorted(each))
        if len(column) > 1:
            below[column[1]].update(column[1:])
    return offsets(np.array([len(each) for each in below])), np.array(rows)
