"""Backward elimination: how much evidence each selected term has, given the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints, runs
from cvxvar.problem.problem import Problem
from cvxvar.tuning.significance import eliminated
from cvxvar.workers import Workers, on_threads, single_blas_thread

_WHOLE_GRAM_UP_TO = 1000  # Columns.
_NEIGHBOURS = 48  # Equations that otherwise share a Gram matrix.


class Evidence(NamedTuple):
    """For each term, squares of normal deviates; 0 outside the support."""

    last: Floats  # That of its test when it was the weakest left in its equation.
    strength: Floats  # The price above which elimination reaches it: the largest `last` so far.


class Elimination:
    """Drops each equation's weakest term and refits, until only the ``free`` terms are left."""

    def __init__(self, problem: Problem, free: Bools) -> None:
        self.problem, self.free = problem, free
        design = problem.design
        self._is_narrow = design.weights is None and design.x.shape[1] <= _WHOLE_GRAM_UP_TO
        self._whole: tuple[Floats, Floats] | None = None

    def __call__(self, support: Bools, rough: bool = False) -> Evidence:
        support = support | self.free
        if not self.problem.loss.is_quadratic:
            return Evidence(*eliminated(self.problem, support, self.free, rough))
        from cvxvar.tuning.kernels import eliminate

        design, evidence = self.problem.design, Evidence(*np.zeros((2, len(support))))

        def work(terms: Ints) -> None:
            target = self.problem.terms.target[terms]
            starts = np.flatnonzero(np.diff(target, prepend=-1, append=-1))
            gram, cross, columns = self._products(target[starts[:-1]], self.problem.columns[terms])
            spare = design.effective_rows[target[starts[:-1]]] - design.free.shape[1]
            last, strength = np.zeros((2, len(terms)))
            eliminate(gram, cross, starts, columns, self.free[terms], spare, last, strength)
            evidence.last[terms], evidence.strength[terms] = last, strength

        groups = self._groups(np.flatnonzero(support)) if support.any() else []
        with single_blas_thread():
            on_threads(work, zip(groups), Workers(self.problem.n_jobs).threads)
        return evidence

    def _groups(self, found: Ints) -> list[Ints]:
        """These terms, by groups of equations that share a Gram matrix."""
        if self._is_narrow:
            return [found]
        target = self.problem.terms.target[found]
        starts = np.flatnonzero(np.diff(target, prepend=-1, append=-1))
        order = np.argsort(self.problem.targets.locality[target[starts[:-1]]])
        together = _NEIGHBOURS if self.problem.design.weights is None else 1
        groups = np.split(order, range(together, len(order), together))
        return [found[runs(starts, np.sort(group))] for group in groups]

    def _products(self, targets: Ints, columns: Ints) -> tuple[Floats, Floats, Ints]:
        """The `_unit_products` of one group, and the place there of each of these columns."""
        design = self.problem.design
        if self._is_narrow:
            self._whole = self._whole or _unit_products(design.x, design.y)
            return self._whole[0], self._whole[1][targets], columns
        used, place = np.unique(columns, return_inverse=True)
        if design.weights is None:
            x, y = design.x.take(used, axis=1), design.y.take(targets, axis=1)
        else:
            x, y = design.whitened(targets[0], used)
        return *_unit_products(x, y.reshape(len(x), -1)), place


def _unit_products(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """``x' x`` and ``y' x`` for columns scaled to unit length."""
    gram, energy = x.T @ x, np.einsum("ij,ij->j", y, y)
    of_x, of_y = (np.where(a > 0, a, np.inf) ** -0.5 for a in (np.diag(gram), energy))
    return gram * np.outer(of_x, of_x), (y.T @ x) * np.outer(of_y, of_x)
