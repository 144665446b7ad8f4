"""Solved problems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, overload

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.penalties.base import over_equations

if TYPE_CHECKING:
    from cvxvar.problem.problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The optimum of a problem, with exact zeros.

    Attributes
    ----------
    problem : VARProblem
    lam : float
    values : ndarray of shape (terms,)
        One coefficient for each of ``problem.terms``, on the scale that the penalty sees.
    solver : str
        What ran: ``"compiled"``, ``"proximal"`` or a CVXPY solver. Several are joined by ``+``.
    rows : ndarray of bool, or None
        The rows that were fitted, if not all.
    """

    problem: Problem
    lam: float
    values: Floats
    solver: str
    rows: Bools | None = None

    @property
    def coef(self) -> Floats:
        """Shape (lags, equations, k) in the data's units; ``[l, i, j]`` is from ``j`` to ``i``."""
        return self.problem.by_layer(self.matrix(self.values * self.problem.to_data).toarray())

    @property
    def intercept(self) -> Floats:
        """Shape (equations,), in the data's units."""
        design, equations = self.problem.design, self.problem.equations
        matrix = self.matrix(self.values * self.problem.to_data)
        level = design.y_mean[equations] - matrix @ design.x_mean
        if design.centred:
            level += self.free_effects[:, 0] * design.y_scale[equations]
        controls = design.controls
        return level if controls is None else level - self.control_effects @ controls.mean

    @property
    def objective(self) -> float:
        """The value of ``problem.to_cvxpy(lam)`` at this solution."""
        problem, loss = self.problem, float(self.losses.sum())
        if problem.prior is not None:
            loss += float(problem.prior.expression(cp.Constant(self.values), problem.columns).value)
        if self.lam == 0:
            return loss
        penalty = over_equations(problem.convex_penalty(self.lam))
        return loss + self.lam * penalty.value_at(self.values, problem.terms)

    @property
    def residuals(self) -> Floats:
        """Shape (rows, equations), on the scale of the objective."""
        return self.problem.design.y[:, self.problem.equations] - self.fitted()

    @property
    def losses(self) -> Floats:
        """Each equation's weighted mean loss over all rows."""
        design, equations = self.problem.design, self.problem.equations
        cells = self.problem.loss.values(design.y[:, equations], self.fitted())
        return design.mean(cells, equations)

    @property
    def edges(self) -> pd.DataFrame:
        """The non-zero coefficients of the series on each other, in the data's units."""
        found = self.edge_terms
        table = self.problem.terms[found].to_frame()
        table.insert(3, "coefficient", self.values[found] * self.problem.to_data[found])
        return table

    @property
    def edge_terms(self) -> Ints:
        """Where the `edges` are among the terms."""
        found = np.flatnonzero(self.values)
        return found[self.problem.terms[found].in_graph]

    def parts(self) -> list[sparse.csr_array]:
        """The graph's coefficients and then each block's, like `matrix`, in the data's units."""
        problem, values = self.problem, self.values * self.problem.to_data
        block = 0 if problem.terms.block is None else problem.terms.block
        return [self.matrix(values * (block == n)) for n in range(1 + len(problem.blocks))]

    def fitted(self, rows: slice | Ints = slice(None)) -> Floats:
        """What the loss compares with the targets in these rows: (rows, equations)."""
        design = self.problem.design
        fitted = self._without_free(rows)
        return fitted + design.free[rows] @ self.free_effects.T if self._has_free else fitted

    @cached_property
    def free_effects(self) -> Floats:
        """The coefficients of ``design.free``, with a row per equation."""
        design, equations = self.problem.design, self.problem.equations
        if not self._has_free:
            return np.zeros((len(equations), design.free.shape[1]))
        alike = design.weights is None or design.weights.ndim == 1
        plain = self.problem.loss.is_quadratic and alike and design.offset is None
        if plain and design.centred and design.controls is None:  # The means say all.
            share = design.weights_of(equations[:1], self.rows)[:, 0]
            share = share / (share.sum() or 1)
            level = (share @ design.y)[equations] - self._matrix @ (share @ design.x)
            return level[:, None]
        rows = slice(None) if self.rows is None else self.rows
        y, offset = design.y[rows][:, equations], self._without_free(rows)
        weights = design.weights_of(equations)[rows]
        return self.problem.loss.best_free(y, offset, design.free[rows], weights)

    @property
    def control_effects(self) -> Floats:
        """The effects of the unpenalised regressors, in the data's units: (equations, count)."""
        design, equations = self.problem.design, self.problem.equations
        if (controls := design.controls) is None:
            return np.zeros((len(equations), 0))
        effects = controls.on_y[:, equations].T - self._matrix @ controls.on_x.T
        effects += self.free_effects[:, int(design.centred) :]
        return effects / controls.scale * design.y_scale[equations, None]

    def matrix(self, values: Floats) -> sparse.csr_array:
        """A value per term as a matrix: an equation per row, a column of the design per column."""
        problem, found = self.problem, np.flatnonzero(values)
        starts = np.append(problem.terms.target[found].searchsorted(problem.equations), len(found))
        shape = len(problem.equations), problem.design.x.shape[1]
        matrix = sparse.csr_array((values[found], problem.columns[found], starts), shape=shape)
        matrix.sort_indices()
        return matrix

    def __repr__(self) -> str:
        edges = np.count_nonzero(self.values[~self.problem.in_background])
        return f"Solution(lam={self.lam:.4g}, {edges} edges, solver={self.solver!r})"

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        return self.matrix(self.values)

    def _without_free(self, rows: slice | Ints | Bools) -> Floats:
        design = self.problem.design
        part = (self._matrix @ design.x[rows].T).T
        return (
            part if design.offset is None else part + design.offset[rows][:, self.problem.equations]
        )

    @property
    def _has_free(self) -> bool:
        settled = self.problem.is_profiled and self.rows is None
        return not settled and self.problem.design.free.shape[1] > 0


@dataclass(frozen=True, eq=False, repr=False)
class Path(Sequence[Solution]):
    """A sequence of solutions, one for each ``lam``.

    Attributes
    ----------
    problem : VARProblem
    lams : ndarray of shape (n,)
    values : sparse array of shape (n, terms)
    solver : str
    rows : ndarray of bool, or None
    """

    problem: Problem
    lams: Floats
    values: sparse.csr_array
    solver: str
    rows: Bools | None = None

    @property
    def sizes(self) -> Ints:
        """How many of the terms that are selected among are non-zero, at each ``lam``."""
        return (self.values != 0) @ (~self.problem.in_background).astype(np.int64)

    def __len__(self) -> int:
        return len(self.lams)

    @overload
    def __getitem__(self, index: int) -> Solution: ...

    @overload
    def __getitem__(self, index: slice) -> Path: ...

    def __getitem__(self, index: int | slice) -> Solution | Path:
        if isinstance(index, slice):
            return replace(self, lams=self.lams[index], values=self.values[index])
        lam, row = float(self.lams[index]), index % len(self)
        values, own = np.zeros(self.values.shape[1]), slice(*self.values.indptr[row : row + 2])
        values[self.values.indices[own]] = self.values.data[own]
        return Solution(self.problem, lam, values, self.solver, self.rows)

    def __repr__(self) -> str:
        return f"Path({len(self)} values of lam, solver={self.solver!r})"
