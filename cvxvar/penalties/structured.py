"""Penalties on differences between neighbours, and on rank."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from cvxvar.arrays import Floats
from cvxvar.errors import fraction, non_negative
from cvxvar.penalties.base import Penalty, Proximal
from cvxvar.problem.terms import Terms, as_matrix, number


@dataclass(frozen=True)
class FusedNeighbours(Penalty):
    """``(1 - l1_ratio) * sum(|b_j - b_m|) + l1_ratio * sum(|b|)``.

    The first sum is over pairs of sources at most ``within`` apart, at the same lag. A series'
    own lags are not fused with others.
    """

    within: float
    _: KW_ONLY
    l1_ratio: float = 0.5

    def __post_init__(self) -> None:
        non_negative("within", self.within, infinite=True)
        fraction("l1_ratio", self.l1_ratio)

    def expression(self, coef: cp.Expression, terms: Terms) -> cp.Expression:
        close = terms.space.between(terms.source[:, None], terms.source) <= self.within
        alike = (terms.lag[:, None] == terms.lag) & ~terms.own[:, None] & ~terms.own
        j, m = np.nonzero(np.triu((close | close.T) & alike, 1))
        fusion = cp.norm1(coef[j] - coef[m]) if len(j) else 0
        return (1 - self.l1_ratio) * fusion + self.l1_ratio * cp.norm1(coef)


@dataclass(frozen=True)
class NuclearNorm(Penalty):
    """The sum of the singular values of ``[A_1 ... A_L]``. It gives low rank, not zeros.

    Without a radius it has a prox. With one it is a semidefinite problem, for small ``k`` only.
    """

    couples_equations = True

    def expression(self, coef: cp.Expression, terms: Terms) -> cp.Expression:
        return cp.normNuc(as_matrix(coef, number(terms.target), number(terms.lag, terms.source)))

    def _proximal(self, terms: Terms) -> Proximal | None:
        shape = number(terms.target).max() + 1, number(terms.lag, terms.source).max() + 1
        if shape[0] * shape[1] != len(terms):
            return None

        def prox(values: Floats, step: Any) -> Floats:
            left, singular, right = np.linalg.svd(values.reshape(shape), full_matrices=False)
            return ((left * np.maximum(singular - step, 0)) @ right).ravel()

        return prox
