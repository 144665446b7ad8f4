"""The compiled route for equations that each lack a few rows, as with gaps.

An equation's Gram matrix is the shared one less the rows that it lacks. A path reads only the rows
of its active terms, so only those are made.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.problem.program import Program
from cvxvar.solvers.kernels.downdate import follow_downdated
from cvxvar.solvers.moments import FLAT, Sampler, inverse_root
from cvxvar.solvers.screened import OnRowSets, RowSet


class Sums(NamedTuple):
    """Over some rows: those that all equations share, and then each one's under its own weights."""

    shared: Floats
    products: Floats  # Of the target with each column.
    free: Floats
    squares: Floats
    total: Floats


class Downdates(RowSet):
    """Some rows, and the ``arrays`` that `follow_downdated` needs of them."""

    def __init__(self, program: Program, rows: Bools | None, *arrays: Any) -> None:
        super().__init__(program, rows)
        self.arrays = arrays


class DowndateSampler(Sampler):
    """Gives a route `Downdates` in the place of moments."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        assert program.weights is not None
        self.data = np.hstack([program.x, program.free])
        self.weights, self.y = (a[:, program.responses] for a in (program.weights, program.y))
        self.heaviest = self.weights.max(axis=1)
        self.by_equation = np.ascontiguousarray(self.weights.T)
        self._all: Sums | None = None

    def route(self) -> Downdated:
        return Downdated(self.program)

    def moments(self, rows: Bools | None) -> Downdates:
        return self._finished(rows, sums := self._summed(rows), sums)

    def each(self, halves: Bools, paired: bool) -> Iterator[Downdates]:
        if paired and self._all is None:
            self._all = self._summed(None)
        for rows in halves:
            yield self._finished(rows, half := self._summed(rows), half)
            if paired and self._all is not None:
                yield self._finished(~rows, Sums(*map(np.subtract, self._all, half)), self._all)

    def _summed(self, rows: Bools | None) -> Sums:
        given = self.data, self.y, self.weights, self.heaviest
        data, y, weights, heaviest = (a if rows is None else a[rows] for a in given)
        free, rooted = data[:, self.program.x.shape[1] :], data * np.sqrt(heaviest)[:, None]
        weighted, pairs = weights * y, free[:, :, None] * free[:, None]
        squares = np.einsum("ij,ij->j", weighted, y)
        of_free = np.tensordot(weights, pairs, (0, 0))
        return Sums(rooted.T @ rooted, weighted.T @ data, of_free, squares, weights.sum(axis=0))

    def _finished(self, rows: Bools | None, sums: Sums, largest: Sums) -> Downdates:
        """``largest`` has the sums that these were taken from, and so sets their rounding error."""
        some = sums.total > FLAT * largest.total
        roots = inverse_root(sums.free) * some[:, None, None]
        parts = roots @ sums.products[:, self.program.x.shape[1] :, None]
        left_over = sums.squares - np.sum(parts**2, axis=(1, 2))
        varies, total = some & (left_over > FLAT * largest.squares), np.where(some, sums.total, 1.0)
        which = np.arange(len(self.data)) if rows is None else np.flatnonzero(rows)
        of_all = self.heaviest, sums.shared, largest.shared.diagonal().copy()
        own = sums.products * varies[:, None], np.where(varies, left_over / total, 1.0), total
        arrays = self.data, which, self.by_equation, *of_all, np.ascontiguousarray(roots), *own
        return Downdates(self.program, rows, *arrays)


class Downdated(OnRowSets):
    """Solves each equation on its own Gram matrix."""

    rows: Downdates

    def _follow(
        self,
        equations: Ints,
        stops: Floats,
        reached: Floats,
        *,
        q: Ints | None = None,
        signed: tuple[Floats, Floats] | None = None,
        ridge: Floats | None = None,
    ) -> tuple[Ints, Ints, Floats]:
        arguments: Any = (
            *self.rows.arrays,
            self.program.starts,
            self.program.columns,
            *(signed or self.signed),
            equations,
            np.ascontiguousarray(stops),
            np.full(len(reached), -1) if q is None else q,
            reached,
        )
        return follow_downdated(*arguments)
