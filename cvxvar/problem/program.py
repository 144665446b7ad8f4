"""The numbers that a solver needs, and their division into independent blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxvar import memory
from cvxvar.arrays import Bools, Floats, Ints, runs
from cvxvar.constraints import Constraints, couples
from cvxvar.losses.base import Loss
from cvxvar.penalties.base import Penalty
from cvxvar.terms import Terms

# A Gram matrix of this many columns still fits in a processor's cache.
_BLOCK_COLUMNS = 640
_MANY = 8  # Blocks, for the workers to share.
_FEW = 16  # Fewer equations than this save nothing by sharing a Gram matrix.


@dataclass(frozen=True, eq=False)
class Program:
    """Regressions of columns of ``y`` on columns of ``x``, with the zero variables removed.

    Attributes
    ----------
    responses : ndarray of shape (equations,)
        Each equation's column of ``y``.
    starts : ndarray of shape (equations + 1,)
        Where each equation's terms start. No equation is empty.
    columns : ndarray of shape (terms,)
        Each term's column of ``x``, ascending within an equation.
    to_data : ndarray of shape (terms,)
        The factor that puts a coefficient in the data's own units.
    free : ndarray of shape (rows, count)
        Unpenalised regressors, such as the intercept's ones. Each set of rows fits its own.
    weights : ndarray of shape (rows,) or like ``y``, or None
    rank : ndarray of shape (k,)
        Each series' place in an order that keeps nearby series together.
    pinned : ndarray of shape (terms,), or None
        Terms that the constraints still see, but that are fixed at zero.
    offset : ndarray like ``y``, or None
        A known part of the fitted values, such as a log exposure. Squared error has none.
    memo : dict
        Where a route may keep what the next can use. Blocks and changed copies share it.
    """

    x: Floats
    y: Floats
    responses: Ints
    starts: Ints
    columns: Ints
    to_data: Floats
    terms: Terms
    free: Floats
    weights: Floats | None
    loss: Loss
    penalty: Penalty
    constraints: Constraints
    rank: Ints
    pinned: Bools | None = None
    offset: Floats | None = None
    memo: dict[Any, Any] = field(default_factory=dict)

    @property
    def coupled(self) -> bool:
        """Whether all equations must be solved as one."""
        return any(map(couples, [self.loss, self.penalty, *self.constraints]))

    @property
    def units(self) -> Ints:
        """Where the terms of each separately solved part start: an equation, or all of them."""
        return self.starts[[0, -1]] if self.coupled else self.starts

    @property
    def inside(self) -> Ints:
        """Each term's place, row by row, in a matrix with a row per equation like one of ``x``."""
        equation = np.repeat(np.arange(len(self.responses)), np.diff(self.starts))
        return equation * self.x.shape[1] + self.columns

    @property
    def shares_rows(self) -> bool:
        """Whether all equations weigh the rows alike, and so have one Gram matrix."""
        return self.weights is None or self.weights.ndim == 1

    @cached_property
    def rooted(self) -> tuple[Floats, Floats, Floats, Floats]:
        """``x``, ``y`` and ``free`` times the root of each row's shared weight; and the weights."""
        if self.weights is None:
            return self.x, self.y, self.free, np.ones(len(self.x))
        weights = self.weights if self.shares_rows else self.weights.mean(axis=1)
        root = np.sqrt(weights)[:, None]
        return root * self.x, root * self.y, root * self.free, weights

    def shares(self, rows: Bools | None) -> Floats:
        """Each row's share of each equation's mean over some rows: (rows, equations)."""
        weights = np.ones(len(self.x)) if self.weights is None else self.weights
        weights = weights[:, None] if self.shares_rows else weights[:, self.responses]
        weights = weights if rows is None else weights * rows[:, None]
        weights = weights / np.maximum(weights.sum(axis=0), 1e-300)
        return np.broadcast_to(weights, (len(self.x), len(self.responses)))

    def with_equations(self, responses: Ints) -> Program:
        """The program with these ascending equations, to state even those that have no terms."""
        starts = np.searchsorted(self.terms.target, [*responses, self.y.shape[1]])
        return replace(self, responses=responses, starts=starts)

    def blocks(
        self, most_equations: int | None = None, mixed: bool = False, gram: bool = True
    ) -> list[Ints]:
        """Groups of equations that share predictors, so that each needs a small Gram matrix.

        Those in a group weigh the rows alike, but if ``mixed``, small such groups are pooled.
        With no ``gram`` to fit in a cache, groups may be twice as wide, while there are still many.
        """
        everything = np.arange(len(self.responses))
        if self.coupled or not len(everything):
            return [everything] if len(everything) else []
        ordered = np.argsort(self.rank[self.terms.target[self.starts[:-1]]])
        alike = [ordered] if self.shares_rows else self._by_weights(ordered)
        if mixed and len(few := [group for group in alike if len(group) < _FEW]) > 1:
            pooled = ordered[np.isin(ordered, np.concatenate(few))]
            alike = [pooled, *(group for group in alike if len(group) >= _FEW)]
        if self.x.shape[1] <= _BLOCK_COLUMNS and most_equations is None:
            return [np.sort(group) for group in alike]
        widest = _BLOCK_COLUMNS
        if not gram:
            widest = min(max(self.x.shape[1] // _MANY, widest), 2 * widest)
        halved = (self._halve(each, most_equations or len(each), widest) for each in alike)
        return [part for parts in halved for part in parts]

    def take(self, equations: Ints) -> tuple[Ints, Program]:
        """The positions of some equations' terms, and the program of those equations alone."""
        whole = len(equations) == self.y.shape[1] and self._used(self.columns).all()
        # Under a coupled loss, even the errors of an equation with no terms count.
        if (whole and self.shares_rows) or self.loss.couples_equations:
            return np.arange(len(self.terms)), self
        which = runs(self.starts, equations)
        used = self._used(self.columns[which])
        sizes = np.diff(self.starts)[equations]
        if (weights := self.weights) is not None and not self.shares_rows:
            weights = weights[:, self.responses[equations]]
            weights = weights[:, 0] if (weights == weights[:, :1]).all() else weights
        return which, replace(
            self,
            weights=weights,
            x=self.x if used.all() else self.x.compress(used, axis=1),
            y=self.y.take(self.responses[equations], axis=1),
            offset=None if self.offset is None else self.offset[:, self.responses[equations]],
            responses=np.arange(len(equations)),
            starts=np.concatenate([[0], np.cumsum(sizes)]),
            columns=(np.cumsum(used) - 1)[self.columns[which]],
            to_data=self.to_data[which],
            terms=self.terms[which],
            pinned=None if self.pinned is None else self.pinned[which],
        )

    def require_gram(self, workers: int) -> None:
        """Refuse unless each of the workers has room for the Gram matrices of this program."""
        width = self.x.shape[1]
        memory.require(
            8.0 * width * (width + self.y.shape[1]) * (1 + 3 * workers),
            f"Solving with {width:,} predictors at once",
            "Give a smaller radius, lower n_jobs, or use the L1 penalty, which needs far less.",
        )

    def _by_weights(self, equations: Ints) -> list[Ints]:
        assert self.weights is not None
        groups: dict[bytes, list[int]] = {}
        weights = np.ascontiguousarray(self.weights.T)
        for equation in equations.tolist():
            key = weights[self.responses[equation]].tobytes()
            groups.setdefault(key, []).append(equation)
        return [np.array(group) for group in groups.values()]

    def _used(self, columns: Ints) -> Bools:
        used = np.zeros(self.x.shape[1], dtype=bool)
        used[columns] = True
        return used

    def _width(self, equations: Ints) -> int:
        return int(self._used(self.columns[runs(self.starts, equations)]).sum())

    def _halve(self, equations: Ints, most: int, widest: int) -> Iterator[Ints]:
        halves = np.array_split(equations, 2)
        width = self._width(equations)
        # Halving pays only if the two Gram matrices together are not much larger than the one.
        if len(equations) > most or (
            len(equations) > 1
            and width > widest
            and sum(self._width(half) ** 2 for half in halves) < 1.2 * width**2
        ):
            for half in halves:
                yield from self._halve(half, most, widest)
        else:
            yield np.sort(equations)
