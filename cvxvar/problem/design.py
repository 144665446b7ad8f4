"""The lagged regression behind a VAR."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import FitWarning, listing


@dataclass(frozen=True, eq=False)
class Design:
    """Targets and predictors, centred and scaled as the problem asks.

    Attributes
    ----------
    y : ndarray of shape (N, k)
    x : ndarray of shape (N, lags * k)
        Column ``(lag - 1) * k + source`` is that source at that lag.
    times : ndarray of shape (N,)
        The row of the data that each row of ``y`` comes from.
    x_mean, y_mean, x_scale, y_scale : ndarray
        What was subtracted from each column, in the data's units, and what it was divided by.
    constant : ndarray of shape (k,)
        The series that never change.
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


def lagged_design(
    frame: pd.DataFrame, lags: int, *, standardize: bool, fit_intercept: bool, rows_for: int = 0
) -> Design:
    """Regress each row on the ``lags`` rows before it, leaving out those that touch a gap.

    With ``rows_for``, use only the rows that a model of that higher order could use.
    """
    values = frame.to_numpy()
    times = _usable_times(frame, max(lags, rows_for))
    y = np.ascontiguousarray(values[times])
    x = np.empty((len(times), lags * y.shape[1]))
    for lag, columns in enumerate(np.split(x, lags, axis=1), start=1):
        columns[:] = values[times - lag]

    used = values[np.union1d(times, (times[:, None] - np.arange(1, lags + 1)).ravel())]
    high, low = used.max(axis=0), used.min(axis=0)
    # Arithmetic on a constant, such as removing a season, leaves a few units of rounding.
    constant = high - low <= 1e-14 * np.maximum(np.abs(high), np.abs(low))
    if constant.any():
        warnings.warn(
            f"Series {listing(frame.columns[constant])}: constant, so given no edges.",
            FitWarning,
            stacklevel=2,
        )
    scale = np.where(constant, 1.0, used.std(axis=0)) if standardize else np.ones(y.shape[1])
    x_mean, y_mean = (a.mean(axis=0) if fit_intercept else np.zeros(a.shape[1]) for a in (x, y))
    x_scale = np.tile(scale, lags)
    x -= x_mean
    x /= x_scale
    y -= y_mean
    y /= scale
    return Design(x, y, times, x_mean, y_mean, x_scale, scale, constant, fit_intercept)


def _usable_times(frame: pd.DataFrame, lags: int) -> Ints:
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
    return times
