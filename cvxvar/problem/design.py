"""The lagged regression behind a VAR."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import FitWarning, listing
from cvxvar.problem.controls import Controls, Extras, principal_weights
from cvxvar.problem.exogenous import lagged


@dataclass(frozen=True, eq=False)
class Design:
    """Targets and predictors: centred, scaled, and with the effect of any controls removed.

    Attributes
    ----------
    y : ndarray of shape (N, k)
    x : ndarray of shape (N, columns)
        Column ``(lag - 1) * k + source`` is that source at that lag. Penalised exogenous series
        follow.
    times : ndarray of shape (N,)
        The row of the data that each row of ``y`` comes from.
    x_mean, y_mean, x_scale, y_scale : ndarray
        What was subtracted from each column, in the data's units, and what it was divided by.
    constant : ndarray of shape (k,)
        The series that never change.
    controls : Controls or None
        The common factors and unpenalised exogenous series.
    """

    x: Floats
    y: Floats
    times: Ints
    x_mean: Floats
    y_mean: Floats
    x_scale: Floats
    y_scale: Floats
    constant: Bools
    centred: bool
    controls: Controls | None = None

    @property
    def free(self) -> Floats:
        """The unpenalised regressors of every equation, the intercept first: (N, count)."""
        ones = np.ones((len(self.y), int(self.centred)))
        return ones if self.controls is None else np.hstack([ones, self.controls.values])

    def held_out(self, train: Bools, rows: slice, equations: Ints) -> tuple[Floats, Floats]:
        """``x`` and ``y`` in some rows, less what `free` explains as estimated on ``train``."""
        free = self.free
        fit = np.linalg.pinv(free[train])
        x, y = (a[rows] - free[rows] @ (fit @ a[train]) for a in (self.x, self.y[:, equations]))
        return x, y

    def factor_feedback(self, matrix: sparse.csr_array, train: Bools) -> Floats | None:
        """What goes with the coefficients of all equations as the factors' effects on ``train``.

        Of shape (k, lags * factors), on the scale of ``y`` and for factors in the data's units.
        """
        if (controls := self.controls) is None or controls.factor_weights is None:
            return None
        rest = self.y[train] - (matrix @ self.x[train].T).T
        change = np.linalg.lstsq(self.free[train], rest)[0][int(self.centred) :].T
        effects = controls.effects(matrix, np.arange(self.y.shape[1])) + change / controls.scale
        return effects[:, : controls.factor_columns]


def lagged_design(
    frame: pd.DataFrame,
    lags: int,
    extras: Extras,
    *,
    standardize: bool,
    fit_intercept: bool,
    rows_for: int = 0,
) -> Design:
    """Regress each row on the ``lags`` rows before it, leaving out those that touch a gap.

    With ``rows_for``, use only the rows that a model of that higher order could use.
    """
    values, k = frame.to_numpy(), frame.shape[1]
    exog = lagged(extras.exog, extras.exog_lags, len(frame))
    times = _usable_times(frame, max(lags, rows_for), np.isnan(exog).sum(axis=1) > 0)
    exog = exog[times]
    penalised = exog if extras.penalize_exog else exog[:, :0]
    y = np.ascontiguousarray(values[times])
    x = np.empty((len(times), lags * k + penalised.shape[1]))
    for lag in range(1, lags + 1):
        x[:, (lag - 1) * k : lag * k] = _rows(values, times - lag)
    x[:, lags * k :] = penalised

    used = _rows(values, np.unique(times[:, None] - np.arange(lags + 1)))
    constant = _constant(used)
    _warn("Series", frame.columns[constant], "edges")
    if extras.exog is not None:
        flat = _constant(exog).reshape(len(extras.exog_lags), -1).all(axis=0)
        _warn("Exogenous series", extras.exog.columns[flat & fit_intercept], "effect")
    spread = np.where(constant, 1.0, used.std(axis=0))
    y_scale, x_scale = np.ones(k), np.ones(x.shape[1])
    if standardize:
        exog_scale = np.where(_constant(penalised), 1.0, penalised.std(axis=0))
        y_scale, x_scale = spread, np.concatenate([*[spread] * lags, exog_scale])

    regressors, weights = exog[:, penalised.shape[1] :], None
    if extras.n_factors:
        weights = principal_weights(used, np.where(constant, np.inf, spread), extras.n_factors)
        factors = [x[:, lag * k : (lag + 1) * k] @ weights.T for lag in range(lags)]
        regressors = np.hstack([*factors, regressors])

    x_mean, y_mean = (a.mean(axis=0) if fit_intercept else np.zeros(a.shape[1]) for a in (x, y))
    x -= x_mean
    x /= x_scale
    y -= y_mean
    y /= y_scale
    controls = None
    if regressors.shape[1]:
        if fit_intercept:
            regressors = np.where(_constant(regressors), 0.0, regressors)
        controls = Controls.removed(regressors, x, y, fit_intercept, weights, lags)
    return Design(x, y, times, x_mean, y_mean, x_scale, y_scale, constant, fit_intercept, controls)


def _rows(values: Floats, ascending: Ints) -> Floats:
    """Some rows, without a copy if they are consecutive."""
    first, last = ascending[[0, -1]]
    return values[first : last + 1] if last - first < len(ascending) else values[ascending]


def _constant(values: Floats) -> Bools:
    high, low = values.max(axis=0), values.min(axis=0)
    # Arithmetic on a constant, such as removing a season, leaves a few units of rounding.
    return high - low <= 1e-14 * np.maximum(np.abs(high), np.abs(low))


def _warn(what: str, names: pd.Index, lacks: str) -> None:
    if len(names):
        message = f"{what} {listing(names)}: constant, so given no {lacks}."
        warnings.warn(message, FitWarning, stacklevel=3)


def _usable_times(frame: pd.DataFrame, lags: int, exog_unknown: Bools) -> Ints:
    if len(frame) < lags + 2:
        raise ValueError(
            f"Too few rows: lags={lags} needs at least {lags + 2}, and the data have {len(frame)}."
        )
    gaps = np.isnan(frame.to_numpy())
    windows = np.lib.stride_tricks.sliding_window_view(gaps.any(axis=1), lags + 1)
    times = lags + np.flatnonzero(~windows.any(axis=1))
    if len(times) < 2:
        worst = frame.columns[np.argsort(-gaps.sum(axis=0), kind="stable")[: gaps.any(0).sum()]]
        raise ValueError(
            f"Too few rows: only {len(times)} of {len(frame)} are complete along with their "
            f"{lags} lag(s). Most gaps are in {listing(worst)}. Drop those series, or fill the "
            "gaps with preprocessing=Preprocessor()."
        )
    if len(times := times[~exog_unknown[times]]) < 2:
        raise ValueError(
            f"Too few rows: exog is known at every one of exog_lags for only {len(times)} of "
            f"{len(frame)}. Use fewer exog_lags, or fill the gaps in exog."
        )
    return times
