"""Gram matrices of sets of rows: all that a solver needs to know of the data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvxvar.arrays import Bools, Floats
from cvxvar.solvers.program import Program


class Moments(NamedTuple):
    """Equation ``i`` has the loss ``b' gram b - 2 cross[i]' b + energy[i]``."""

    gram: Floats
    cross: Floats
    energy: Floats


class _Sums(NamedTuple):
    xx: Floats
    yx: Floats
    yy: Floats
    x: Floats
    y: Floats
    rows: int


class Sampler:
    """Computes the moments of one block's rows, and keeps the total that subsamples share."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._total: _Sums | None = None

    def moments(self, rows: Bools | None) -> Moments:
        """The moments of some rows, or of all."""
        return self._finish(self._sums(rows))

    def with_complement(self, rows: Bools) -> Iterator[Moments]:
        """The moments of some rows, then those of the others, which cost only a subtraction."""
        if self._total is None:
            self._total = self._sums(None)
        first = self._sums(rows)
        second = _Sums(*(a - b for a, b in zip(self._total, first, strict=True)))  # type: ignore
        yield self._finish(first)
        yield self._finish(second)

    def _sums(self, rows: Bools | None) -> _Sums:
        x, y = self.program.x, self.program.y
        if rows is not None:
            x, y = x[rows], y[rows]
        return _Sums(x.T @ x, y.T @ x, np.einsum("ij,ij->j", y, y), x.sum(0), y.sum(0), len(x))

    def _finish(self, sums: _Sums) -> Moments:
        n = sums.rows
        raw_x, raw_y = np.diag(sums.xx) / n, sums.yy / n
        x_mean, y_mean = (total / n * self.program.centred for total in (sums.x, sums.y))
        gram = sums.xx / n - np.outer(x_mean, x_mean)
        cross = sums.yx / n - np.outer(y_mean, x_mean)
        energy = raw_y - y_mean**2
        # A series that is constant in these rows leaves only rounding error, which must not be fit.
        flat_x, flat_y = np.diag(gram) <= 1e-11 * raw_x, energy <= 1e-11 * raw_y
        gram[flat_x] = gram[:, flat_x] = cross[:, flat_x] = cross[flat_y] = 0
        energy[flat_y] = 1
        return Moments(gram, cross, energy)
