"""Unpenalised regressors that guard against omitted variables.

Like the intercept they are profiled out: removing their effect from targets and predictors leaves
the same optimum for the other coefficients (Frisch, Waugh and Lovell).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from cvxvar.arrays import Floats, Ints


class Extras(NamedTuple):
    """What a problem regresses on besides the lags of its series."""

    exog: pd.DataFrame | None
    exog_lags: tuple[int, ...]
    penalize_exog: bool
    n_factors: int


@dataclass(frozen=True, eq=False)
class Controls:
    """Lagged factors, then unpenalised exogenous series.

    Attributes
    ----------
    values : ndarray of shape (N, count)
        Less ``mean``, and divided by ``scale``.
    on_x, on_y : ndarray of shape (count, columns)
        The least-squares effects of ``values`` that were removed from the design.
    factor_weights : ndarray of shape (factors, k), or None
    factor_columns : int
        How many of the columns are lagged factors.
    """

    values: Floats
    mean: Floats
    scale: Floats
    on_x: Floats
    on_y: Floats
    factor_weights: Floats | None
    factor_columns: int

    @classmethod
    def removed(
        cls, raw: Floats, x: Floats, y: Floats, centred: bool, weights: Floats | None, lags: int
    ) -> Controls:
        """Remove the effect of the regressors ``raw`` from ``x`` and ``y``, in place."""
        if 2 * (raw.shape[1] + 2) > len(raw):
            raise ValueError(
                f"Too few rows: {len(raw)} for {raw.shape[1]} unpenalised lags of factors and "
                "exogenous series. Lower n_factors or exog_lags, or pass penalize_exog=True."
            )
        mean = raw.mean(axis=0) * centred
        scale = np.sqrt(np.mean((raw - mean) ** 2, axis=0))
        scale[scale == 0] = 1
        values = (raw - mean) / scale
        fit = np.linalg.pinv(values, rtol=1e-7)
        on_x, on_y = fit @ x, fit @ y
        for data, effects in ((x, on_x), (y, on_y)):
            before = np.einsum("ij,ij->j", data, data)
            data -= values @ effects
            # Of a series that the controls explain entirely, only rounding error is left.
            data[:, np.einsum("ij,ij->j", data, data) <= 1e-20 * before] = 0
        count = 0 if weights is None else lags * len(weights)
        return cls(values, mean, scale, on_x, on_y, weights, count)

    def effects(self, matrix: sparse.csr_array, equations: Ints) -> Floats:
        """The controls' effects given the other coefficients, per unit of each raw regressor."""
        return (self.on_y[:, equations].T - matrix @ self.on_x.T) / self.scale


def principal_weights(values: Floats, spread: Floats, count: int) -> Floats:
    """Weights of shape (count, k) that give the standardised series' principal components.

    Each component has unit variance, and weights whose sum is positive.
    """
    scaled = (values - values.mean(axis=0)) / spread
    wide = scaled.shape[1] > len(scaled)
    gram = scaled @ scaled.T if wide else scaled.T @ scaled
    size = len(gram)
    levels, axes = linalg.eigh(gram, subset_by_index=(max(size - count - 1, 0), size - 1))
    if (rank := int((levels > 1e-10 * levels[-1]).sum())) <= count:
        raise ValueError(
            f"n_factors={count} would leave nothing to model: the series vary in only {rank} "
            "independent direction(s). Lower n_factors."
        )
    levels, axes = levels[:0:-1], axes[:, :0:-1]
    axes = scaled.T @ axes / np.sqrt(levels) if wide else axes
    axes = axes * np.where(axes.sum(axis=0) < 0, -1, 1) * np.sqrt(len(scaled) / levels)
    return axes.T / spread
