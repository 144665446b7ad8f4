"""A ridge towards given values, which ``lam`` does not scale."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.problem.program import Program
from cvxvar.problem.solver import Solver


@dataclass(frozen=True, eq=False)
class Prior:
    """``sum over equations i of ||root_i (b_i[columns_i] - centre)||^2``.

    Attributes
    ----------
    columns : ndarray of shape (targets, n)
        No column belongs to two equations.
    centre : ndarray of shape (n,)
    root : ndarray of shape (targets,)
    """

    columns: Ints
    centre: Floats
    root: Floats

    def expression(self, b: cp.Expression, columns: Ints) -> cp.Expression:
        """The cost of the flat vector ``b``, whose entries are for these columns of the design."""
        at = np.flatnonzero(np.isin(columns, self.columns))
        equation, place = np.divmod(
            np.searchsorted(self.columns.ravel(), columns[at]), len(self.centre)
        )
        return cp.sum_squares(cp.multiply(self.root[equation], b[at] - self.centre[place]))

    def as_rows(self, program: Program, rows: Bools | None) -> tuple[Program, float]:
        """Squared error on some rows plus this cost, as squared error on ``n`` more rows.

        The optima are the same where ``lam`` is multiplied by the factor that is returned too.
        """
        kept, n = slice(None) if rows is None else rows, len(self.centre)
        x, weights = program.x[kept], None if program.weights is None else program.weights[kept]
        size = np.sqrt(len(x)) * self.root
        more = np.zeros((n, x.shape[1]))
        more[np.arange(n), self.columns] = size[:, None]
        if weights is not None:
            mean = weights.mean(axis=0, keepdims=True)
            weights = np.concatenate([weights, np.repeat(np.where(mean > 0, mean, 1), n, axis=0)])
        longer = replace(
            program,
            x=np.vstack([x, more]),
            y=np.vstack([program.y[kept], np.outer(self.centre, size)]),
            free=np.pad(program.free[kept], [(0, n), (0, 0)]),
            weights=weights,
        )
        return longer, len(x) / (len(x) + n)


class WithPrior:
    """A `Solver` for squared error plus a `Prior`, from any that takes squared error."""

    elementwise_weights = None

    def __init__(self, prior: Prior, program: Program, make: Callable[[Program], Solver]) -> None:
        self.prior, self.program, self.make, self.solver = prior, program, make, "none"

    def paths(
        self, lams: Floats, row_sets: Sequence[Bools | None] = (None,), label: str = "Solving"
    ) -> list[sparse.csr_array]:
        found = []
        for rows in row_sets:
            program, factor = self.prior.as_rows(self.program, rows)
            found += (engine := self.make(program)).paths(lams * factor, label=label)
            self.solver = engine.solver
        return found

    def lam_max(self) -> float:
        program, factor = self.prior.as_rows(self.program, None)
        return self.make(program).lam_max() / factor

    def count(self, *arguments: object, **keywords: object) -> NoReturn:
        raise ValueError("Edges are selected beside a field, with Problem.beside, and not with it.")

    weights = count
