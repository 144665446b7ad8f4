"""The generic route: the stated problem itself, for any loss, weights, penalty and constraints."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats
from cvxvar.losses.regression import expansion_at
from cvxvar.problem import statement
from cvxvar.solvers.canonical import Form, canonicalise
from cvxvar.solvers.conic import Conic, Unit
from cvxvar.solvers.moments import Moments, Sampler
from cvxvar.solvers.quadratic import Quadratic
from cvxvar.solvers.route import Route


class NullFit(NamedTuple):
    """Each equation's fit on all rows with no terms, and the least squares that resembles it there.

    Attributes
    ----------
    effects : ndarray of shape (equations, free columns)
    working : ndarray of shape (rows, equations)
        The loss is about ``curvature / 2 * (working - change in the fitted values)^2``.
    curvature, noise : ndarray of shape (equations,)
        ``noise`` is the size of ``working``.
    """

    effects: Floats
    working: Floats
    curvature: Floats
    noise: Floats


class Subset:
    """Some rows, or all. Their moments only set scales, pilots and the starts of searches."""

    def __init__(self, rows: Bools | None, sampler: SubsetSampler) -> None:
        self.rows, self.sampler = rows, sampler

    @cached_property
    def moments(self) -> Moments:
        return self.sampler.working.moments(self.rows)


class SubsetSampler(Sampler):
    """Gives a route a `Subset` in the place of moments."""

    def moments(self, rows: Bools | None) -> Subset:
        return Subset(rows, self)

    def each(self, halves: Bools, paired: bool) -> Iterator[Subset]:
        return self.one_by_one(halves, paired)

    @cached_property
    def null(self) -> NullFit:
        program, loss = self.program, self.program.loss
        y, shares = program.y[:, program.responses], program.shares(None)
        fitted = 0 * y if program.offset is None else program.offset[:, program.responses]
        effects = np.zeros((y.shape[1], program.free.shape[1]))
        if effects.size:
            effects = loss.best_free(y, fitted, program.free, shares)
        fitted = fitted + program.free @ effects.T
        working, curvature = y - fitted, np.full(y.shape[1], 2.0)
        for i in range(0 if loss.is_quadratic else y.shape[1]):
            if (rows := shares[:, i] > 0).any():
                share = shares[rows, i]
                parts = expansion_at(loss, y[rows, i], fitted[rows, i], share * len(share))
                if np.isfinite(parts).all() and share @ parts.curvature > 1e-200:
                    curvature[i] = share @ parts.curvature
                    working[rows, i] = -parts.slope / curvature[i]
        return NullFit(effects, working, curvature, np.sqrt(np.sum(shares * working**2, axis=0)))

    @cached_property
    def working(self) -> Sampler:
        """The sampler of the least squares in `null`."""
        y = self.program.y.copy()
        y[:, self.program.responses] = self.null.working
        return Sampler(replace(self.program, y=y))


class OnRows(Route):
    """A route that is given a `Subset`."""

    subset: Subset

    def load(self, moments: Any) -> None:
        self.subset = moments

    @property
    def moments(self) -> Moments:  # type: ignore[override]
        return self.subset.moments

    def correlations(self) -> Floats:
        curvature = np.repeat(self.subset.sampler.null.curvature, np.diff(self.program.starts))
        return super().correlations() * curvature / 2


class Generic(OnRows, Conic):
    """States each unit anew for each set of rows, and solves it at one ``lam`` after another."""

    def load(self, moments: Any) -> None:
        super().load(moments)
        self._prepared.clear()

    def _prepare(self, part: slice, reweighted: bool) -> Unit:
        return _StatedUnit(self, part, reweighted)


class _StatedUnit(Unit):
    def __init__(self, route: Generic, part: slice, reweighted: bool) -> None:
        super().__init__(route, part)
        program = route.program.take(self.equations)[1]
        if program.loss.couples_equations:
            program = program.with_equations(np.arange(program.y.shape[1]))
        shape, terms = (len(program.responses), program.x.shape[1]), len(program.terms)
        entries = np.ones(terms), (program.inside, np.arange(terms))
        place = sparse.csc_array(entries, shape=(shape[0] * shape[1], terms))
        free = effects = None
        if count := program.free.shape[1]:
            effects = cp.Variable((shape[0], count), name="free")
            free = np.sqrt(self.energy) * effects
            if not program.loss.couples_equations:
                free += route.subset.sampler.null.effects[self.equations]
        B = cp.reshape(place @ self.coef, shape, order="C")
        loss, penalty, constraints = statement.state(program, B, free, route.subset.rows, self.coef)

        stated = penalty, constraints, reweighted, loss, effects
        form = _balanced(canonicalise(self.variable, *stated))
        # Every variable is now near 1, so the loss's own numbers give the objective's size.
        size = np.abs(form.loss_linear).sum() + abs(form.loss_quadratic).sum() / 2
        self.energy = size / shape[0] or 1.0
        form = replace(
            form,
            loss_linear=form.loss_linear / self.energy,
            loss_quadratic=form.loss_quadratic / self.energy,
        )
        none = np.zeros(0, dtype=np.int64)
        self.quadratic = Quadratic(self._unpinned(form), none, none, route.solver)
        self.quadratic.load(np.zeros(0), np.zeros(int((~self.pinned).sum())))


def _balanced(form: Form) -> Form:
    """Scale CVXPY's own variables outwards from the coefficients, one link of cones at a time.

    A loss of targets in their own units passes those units down the whole chain of its atoms.
    """
    entries, cones = form.A.tocoo(), form.cones.of_rows()
    cone, column, entry = cones[entries.row], entries.col, np.abs(entries.data)
    width = np.zeros(len(form.linear))
    width[form.coef] = width[form.magnitudes] = width[form.free] = 1
    while True:
        known, size = width[column] > 0, np.zeros(len(cones))
        np.maximum.at(size, cone[known], entry[known] / width[column[known]])
        if not (reached := ~known & (size[cone] > 0) & (entry > 0)).any():
            break
        np.maximum.at(width, column[reached], entry[reached] / size[cone[reached]])
    width[width == 0] = 1
    shrink = sparse.diags_array(1 / width)
    return replace(
        form,
        A=sparse.csc_array(form.A @ shrink).sorted_indices(),
        linear=form.linear / width,
        loss_linear=form.loss_linear / width,
        quadratic=sparse.csc_array(shrink @ form.quadratic @ shrink),
        loss_quadratic=sparse.csc_array(shrink @ form.loss_quadratic @ shrink),
    ).tidied()
