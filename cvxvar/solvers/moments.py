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
    zx: Floats
    zy: Floats
    zz: Floats
    rows: int


def inverse_root(matrices: Floats) -> Floats:
    """``R`` with ``R' R`` the pseudo-inverse of each symmetric matrix in a stack."""
    levels, axes = np.linalg.eigh(matrices)
    spanned = levels > 1e-11 * levels[..., -1:]
    return (axes / np.sqrt(np.where(spanned, levels, np.inf))[..., None, :]).mT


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
        x, y, z = self.program.x, self.program.y, self.program.free
        if rows is not None:
            x, y, z = x[rows], y[rows], z[rows]
        yy = np.einsum("ij,ij->j", y, y)
        return _Sums(x.T @ x, y.T @ x, yy, z.T @ x, z.T @ y, z.T @ z, len(x))

    def _finish(self, sums: _Sums) -> Moments:
        n = sums.rows
        raw_x, raw_y = np.diag(sums.xx) / n, sums.yy / n
        root = inverse_root(sums.zz * n)
        x_part, y_part = root @ sums.zx, root @ sums.zy
        gram = sums.xx / n - x_part.T @ x_part
        cross = sums.yx / n - y_part.T @ x_part
        energy = raw_y - (y_part**2).sum(axis=0)
        # A series that is constant in these rows leaves only rounding error, which must not be fit.
        flat_x, flat_y = np.diag(gram) <= 1e-11 * raw_x, energy <= 1e-11 * raw_y
        gram[flat_x] = gram[:, flat_x] = cross[:, flat_x] = cross[flat_y] = 0
        energy[flat_y] = 1
        return Moments(gram, cross, energy)
