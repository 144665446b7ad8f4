"""The compiled route with no whole Gram matrix.

It serves equations that have far more candidates than they will use, and those that weigh most rows
in their own way. Each is solved on a working set of its strongest candidates. Its residuals are
then held against all the others, and any that break the optimality conditions join the set.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.problem.program import Program
from cvxvar.solvers.compiled import Compiled, CompiledSampler
from cvxvar.solvers.conic import Conic
from cvxvar.solvers.generic import Generic, SubsetSampler
from cvxvar.solvers.kernels.homotopy import TOLERANCE, follow
from cvxvar.solvers.kernels.steps import whole
from cvxvar.solvers.moments import FLAT, Moments, Sampler, inverse_root

_FIRST = 160  # The size of a working set at the start, unless only a few terms are wanted.
_GROWTH = 32  # The fewest candidates that join it at once.
_RESIDUALS = 128  # How many are checked in one matrix product.
_ZERO, _NO_RIDGE = np.zeros(1, dtype=np.int64), np.zeros(0)


class RowSet:
    """Some rows of a program, or all, for a route that forms no whole Gram matrix."""

    def __init__(self, program: Program, rows: Bools | None) -> None:
        self.program, self.rows = program, rows

    @cached_property
    def moments(self) -> Moments:
        """The whole Gram matrix after all, for an equation that has to go to CVXPY."""
        self.program.require_gram(1)
        return CompiledSampler(self.program).moments(self.rows)


class Rows(RowSet):
    """Some rows of a program, with a row of each array for a column of the regression.

    Attributes
    ----------
    root : ndarray of shape (targets, rows), or None
        The root of each cell's weight. If all equations weigh alike, ``x`` already holds it.
    total : ndarray of shape (targets,)
        The weight of all these rows.
    axes : ndarray of shape (targets, count, rows)
        An orthonormal basis of the weighted free regressors.
    y : ndarray of shape (targets, rows)
        Weighted, and less what the free regressors explain.
    """

    def __init__(self, sampler: RowSampler, rows: Bools | None) -> None:
        super().__init__(program := sampler.program, rows)
        self.size, targets = sampler.size, program.y.shape[1]

        def kept(array: Floats) -> Floats:
            return array if rows is None else array.compress(rows, axis=-1)

        self.x, y, free, weights = map(kept, sampler.arrays)
        self.root = None if program.shares_rows else np.sqrt(weights)
        if self.root is not None:
            y, free = y * self.root, free * self.root[:, None]
        axes = inverse_root(free @ free.mT) @ free
        self.axes = np.broadcast_to(axes, (targets, *axes.shape[-2:]))
        self.total = np.broadcast_to(np.maximum(weights.sum(axis=-1), 1e-100), targets)
        self.y = y - (y[:, None] @ self.axes.mT @ self.axes)[:, 0]
        left_over = np.vecdot(self.y, self.y)
        varies = left_over > FLAT * np.vecdot(y, y)
        self.y *= varies[:, None]
        self.energy = np.where(varies, left_over / self.total, 1.0)

    def weighted(self, target: int, columns: Ints) -> Floats:
        """Some columns of ``x``, as this target's equation weighs them."""
        x = self.x.take(columns, axis=0)
        if self.root is not None:
            x *= self.root[target]
        return x

    def gradients(self, targets: Ints, residuals: Floats) -> Floats:
        """The weighted mean product of each row of residuals with every column of ``x``."""
        residuals = residuals / self.total[targets, None]
        return (residuals if self.root is None else residuals * self.root[targets]) @ self.x.T


class RowSampler(Sampler):
    """Gives a route `Rows` in the place of moments."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        given: Any = program.x, program.y, program.free, program.weights
        self.arrays = [
            np.ascontiguousarray(np.transpose(each))
            for each in (program.rooted if program.shares_rows else given)
        ]
        self.size = np.sqrt(np.vecdot(self.arrays[0], self.arrays[0]) / len(program.x))

    def route(self) -> Screened:
        return Screened(self.program)

    def moments(self, rows: Bools | None) -> Rows:
        return Rows(self, rows)

    def each(self, halves: Bools, paired: bool) -> Iterator[Rows]:
        return self.one_by_one(halves, paired)


class OnRowSets(Compiled):
    """`Compiled`, for a weighted l1 penalty, given a `RowSet` in the place of moments."""

    rows: RowSet

    @property
    def moments(self) -> Moments:  # type: ignore[override]
        return self.rows.moments

    @property
    def fallback(self) -> Conic:
        if self.program.shares_rows:
            return super().fallback
        generic = Generic(self.program, "generic")
        generic.used = self.used
        generic.load(SubsetSampler(self.program).moments(self.rows.rows))
        return generic

    def load(self, moments: Any) -> None:
        self.rows = moments

    def _shares_one_system(self) -> bool:
        return self.program.shares_rows and super()._shares_one_system()


class Screened(OnRowSets):
    """Solves each equation on a working set."""

    rows: Rows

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
        rows, found = self.rows, [(equations[:0], equations[:0], np.zeros(0))]
        q, signed = np.full(len(reached), -1) if q is None else q, signed or self.signed
        batches = -(-len(equations) * stops.shape[1] // _RESIDUALS)
        for batch in np.array_split(equations, max(min(batches, len(equations)), 1)):
            targets = self.program.responses[batch]
            waiting = [
                _WorkingSet(self, equation, signed, stops[equation], q[equation], cross)
                for equation, cross in zip(
                    batch.tolist(), rows.gradients(targets, rows.y[targets]), strict=True
                )
            ]
            solved = waiting
            while waiting := [each for each in waiting if each.is_in_doubt]:
                targets = np.repeat([each.target for each in waiting], stops.shape[1])
                residuals = np.concatenate([each.residuals() for each in waiting])
                gradients = rows.gradients(targets, residuals).reshape(
                    len(waiting), -1, len(rows.x)
                )
                waiting = [each for each, g in zip(waiting, gradients, strict=True) if each.grow(g)]
            found += [(each.stop, each.first + each.terms, each.values) for each in solved]
            reached[batch] = [each.reached[0] for each in solved]
        stop, term, value = map(np.concatenate, zip(*found, strict=True))
        return stop, term, value


class _WorkingSet:
    """One equation, solved on the candidates that have been taken in so far."""

    def __init__(
        self,
        route: Screened,
        equation: int,
        signed: tuple[Floats, Floats],
        stops: Floats,
        q: int,
        cross: Floats,
    ) -> None:
        program, self.rows = route.program, route.rows
        self.stops, self.q, self.reached = np.array([stops]), np.array([q]), np.zeros(1)
        self.first, last = program.starts[equation : equation + 2].tolist()
        self.columns, self.target = program.columns[self.first : last], program.responses[equation]
        self.up, self.down = signed[0][self.first : last], signed[1][self.first : last]
        self.is_symmetric = signed[0] is signed[1]
        self.members, self.cross = _ZERO[:0], self._own(cross)
        self.gram = np.zeros((0, 0))
        # A long path is followed again whenever the set grows, so it starts with more.
        size = min(_FIRST, 4 * q + 16) if q >= 0 else _FIRST * min(len(stops), 3)
        if size < len(self.columns):
            size += int(np.count_nonzero(np.minimum(self.up, self.down) == 0))
        self._add(self._levels(self.cross), size)

    @property
    def is_in_doubt(self) -> bool:
        """Whether a candidate outside the set could change the answer."""
        return self.reached[0] >= 0 and len(self.members) < len(self.columns)

    def residuals(self) -> Floats:
        """At each stop, weighted."""
        rows, target = self.rows, self.target
        if self.stops.size == 1:
            active, coef = self.terms, self.values[None]
        else:
            active, where = np.unique(self.terms, return_inverse=True)
            coef = np.zeros((self.stops.size, len(active)))
            coef[self.stop, where] = self.values
        fitted, axes = coef @ rows.weighted(target, self.columns[active]), rows.axes[target]
        return rows.y[target] - fitted + fitted @ axes.T @ axes

    def grow(self, gradients: Floats) -> bool:
        """Take in the candidates that should not be zero, if there are any, and solve again."""
        rows, at = self.rows, self.reached if self.q[0] >= 0 else self.stops[0]
        for level, gradient in zip(at.tolist(), self._own(gradients), strict=True):
            levels = self._levels(gradient)
            wrong = np.flatnonzero(levels > max(level * (1 + TOLERANCE), 1e-200))
            if not len(wrong):
                continue
            allowed = TOLERANCE * np.sqrt(rows.energy[self.target]) * rows.size[self.columns[wrong]]
            levels[wrong[rounding := np.abs(gradient[wrong]) <= allowed]] = 0
            # Past the first stop that is wrong, the gradients say little.
            if count := int(np.count_nonzero(~rounding)):
                self._add(levels, max(min(2 * count, len(self.members)), _GROWTH))
                return True
        return False

    def _own(self, per_column: Floats) -> Floats:
        has_all = len(self.columns) == per_column.shape[-1]
        return per_column if has_all else per_column.take(self.columns, axis=-1)

    def _levels(self, gradient: Floats) -> Floats:
        """The ``lam / 2`` below which each term outside the set breaks optimality."""
        weights = self.up if self.is_symmetric else np.where(gradient > 0, self.up, self.down)
        levels = np.abs(gradient) / (weights + 1e-150)
        levels[self.members] = -1
        return levels

    def _add(self, levels: Floats, count: int) -> None:
        """Take in the terms with the highest levels, and follow the path on the whole set."""
        rows, target, old = self.rows, self.target, len(self.members)
        count = min(count, len(levels) - old)
        # In the terms' own order, so that ties fall as they do with the whole Gram matrix.
        new = np.sort(levels.argpartition(-count)[-count:])
        members = self.members = np.concatenate([self.members, new])
        x, p = rows.weighted(target, self.columns[members]), len(members)
        gram, parts = x[old:] @ x.T, x @ rows.axes[target].T
        squares = gram.diagonal(old).copy()
        gram -= np.dot(parts[old:], parts.T.copy())
        # A series that is constant in these rows leaves only rounding error, which must not be fit.
        if (flat := gram.diagonal(old) <= FLAT * squares).any():
            gram[flat], gram[:, old:][:, flat], self.cross[new[flat]] = 0, 0, 0
        gram *= 1 / rows.total[target]
        if old:
            gram[:, :old] *= self.gram.diagonal() > 0
            gram = np.vstack([np.hstack([self.gram, gram[:, :old].T]), gram])
        self.gram, cross = gram, self.cross[members]
        self.stop, place, self.values = follow(
            gram, cross[None], rows.energy[target : target + 1], _ZERO, np.array([0, p]),
            np.arange(p), self.up[members], self.down[members], _NO_RIDGE, _ZERO, self.stops,
            self.q, self.reached, whole(),
        )  # fmt: skip
        self.terms = members[place]
        if not self.is_in_doubt:
            del self.gram
