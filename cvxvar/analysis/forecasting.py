"""Forecasts and predictions of a fitted model, in the data's original units.

Functions of ``self`` take a model or its record, and `SpatialVAR` binds them as its methods.
"""

from __future__ import annotations

import traceback
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

from cvxvar.analysis import predictive
from cvxvar.analysis.dates import following, on_step
from cvxvar.analysis.filling import Past, completed, observed_levels, regressions_of
from cvxvar.analysis.record import Fit, FitLike, fit_of
from cvxvar.analysis.regressions import Start
from cvxvar.arrays import Floats, TableLike
from cvxvar.data.differences import integrate, rows_before
from cvxvar.data.exogenous import NOT_GIVEN, rows_ahead, rows_for_new
from cvxvar.data.frames import as_frame, check_finite, is_labelled
from cvxvar.errors import FitWarning, listing, whole_number
from cvxvar.losses.exposure import ExposureLike
from cvxvar.seeds import Seed, generator


class Ahead(NamedTuple):
    """Forecasts of levels, their dates, and the standard errors of what they start from."""

    levels: Floats
    index: pd.Index
    doubts: Start
    distribution: predictive.ForecastDistribution | None = None  # Of counts and 0/1 series.


def residuals(self: FitLike) -> pd.DataFrame:
    """The one-step errors of the fitted rows, on the model's scale."""
    fit = fit_of(self)
    if fit.estimates_gaps:
        found = regressions_of(fit)
    else:  # The fit itself took whatever preprocessing filled in for data.
        found = regressions_of(replace(fit, observed=None))
    errors = found.surprises
    if predictive.likelihood_of(fit):
        added = np.zeros(fit.series.shape) if fit.exposure is None else np.log(fit.exposure)
        added[found.times] += fit.process.drive(found.exog)
        means = predictive.one_step(fit, found.values, added[fit.lags :])
        errors = found.values[found.times] - means[found.times - fit.lags]
    if found.weights is not None:
        errors = np.where(found.weights > 0, errors, np.nan)
    rows = np.isin(np.arange(len(fit.series)), found.times)  # A mask keeps the dates' frequency.
    return pd.DataFrame(errors, fit.series.index[rows], list(fit.names))


def forecast(
    self: FitLike,
    steps: int = 1,
    *,
    history: TableLike | None = None,
    exog: TableLike | None = None,
    exposure: ExposureLike | None = None,
) -> pd.DataFrame:
    """Point forecasts with continued dates, of shape (steps, k).

    Those of counts and 0/1 series are means, taken after the first step over simulated paths.

    Parameters
    ----------
    steps : int
    history : array or DataFrame, optional
        Rows to continue, in the original units and on the time step of the fit. The default is
        the data that were fitted.
    exog : array or DataFrame, optional
        For a model with exogenous series: their rows after the fitted data or, with
        ``history``, from its first row on. Dated rows are matched by date.
    exposure : array of shape (k,) or (steps, k), optional
        That of the steps ahead, for counts that were fitted with one that changes.
    """
    fit = fit_of(self)
    warn_if_unstable(fit, "its forecasts do not settle")
    found = ahead(fit, steps, history, exog, exposure)
    return original(fit, found.levels, found.index)


def predict(
    self: FitLike,
    series: TableLike,
    *,
    exog: TableLike | None = None,
    exposure: ExposureLike | None = None,
) -> pd.DataFrame:
    """Each row from the ``lags``-th on, as predicted from the rows before it.

    Differencing takes as many more rows as its order. ``exposure`` has the rows of ``series``.
    """
    fit = fit_of(self)
    levels, order = levels_of(fit, series, fit.process.lags + 1), fit.scale.order
    check_finite(levels, allow_gaps=fit.allows_gaps)
    known = rows_for_new(fit.exog, fit.exog_lags, exog, levels.index, 0)
    past, first = past_of(fit, series, levels, known), fit.lags + order
    added = predictive.log_exposure(fit, exposure, levels.index)[first:]
    added = added + fit.process.drive(known[first:])
    predicted = predictive.one_step(fit, past.changes.values, added)
    before = rows_before(past.levels.values, np.arange(first, len(levels)), order)
    return original(fit, integrate(predicted[None], before)[0], levels.index[first:])


def score(
    self: FitLike,
    series: TableLike,
    y: None = None,
    *,
    exog: TableLike | None = None,
    exposure: ExposureLike | None = None,
) -> float:
    """R^2 of `predict` in the original units, averaged over series. Gaps are not scored."""
    fit = fit_of(self)
    if fit.exog is not None and exog is None and _within_a_search():
        # It would turn an error into NaN and name a winner, but stops at what is not a number.
        return NOT_GIVEN  # type: ignore[return-value]
    predicted = predict(fit, series, exog=exog, exposure=exposure).to_numpy()
    actual = _by_name(fit, series)[list(fit.names)].to_numpy()[-len(predicted) :]
    known = ~np.isnan(actual + predicted)
    if known.all() and len(known) > 1:
        return float(r2_score(actual, predicted))
    usable = [j for j in range(known.shape[1]) if known[:, j].sum() > 1]
    if not usable:
        raise ValueError("Too few rows: a score needs two observed rows after the lags.")
    return float(
        np.mean([r2_score(actual[known[:, j], j], predicted[known[:, j], j]) for j in usable])
    )


def ahead(
    fit: Fit,
    steps: int,
    history: TableLike | None,
    exog: TableLike | None,
    exposure: ExposureLike | None = None,
    n_draws: int = 2000,
    seed: Seed = 0,
) -> Ahead:
    """Run the model on from the end of a history, or of the fitted rows."""
    steps, order = whole_number("steps", steps), fit.scale.order
    predictive.require_forecasts(fit, steps)
    levels = None if history is None else levels_of(fit, history, fit.lags)
    given = fit.series.index if levels is None else levels.index
    index = following(given, steps)
    known = rows_ahead(fit.exog, fit.exog_lags, exog, given, index, history is None)
    if history is None or levels is None:
        seen = fit.scale.fitted_levels(), observed_levels(fit)
        past = completed(fit, *seen, known[:-steps], fitted=True)
    else:
        check_finite(levels if fit.estimates_gaps else levels[:0], allow_gaps=True)
        past = past_of(fit, history, levels, known[:-steps])
    start, doubts = past.before(np.array([len(past.levels.values)]), fit.lags)
    # A level that is missing makes its difference so, and can outlast the estimate of that.
    last = past.changes.values[-fit.lags :] + 0 * past.levels.values[-fit.lags :]
    check_finite(
        pd.DataFrame(last, given[-fit.lags :], list(fit.names)),
        what=f"In the last {fit.lags + order} row(s) of the history, series",
    )
    added = fit.process.drive(known[-steps:]) + predictive.log_exposure(fit, exposure, index)
    if predictive.likelihood_of(fit):
        found = predictive.distribution(fit, last, added, index, n_draws, generator(seed))
        return Ahead(found.mean.to_numpy(), index, doubts, found)
    with np.errstate(over="ignore", invalid="ignore"):
        values = fit.process.run(last, added)
    fit.process.check_size(values)
    return Ahead(integrate(values, start.levels[..., 0]), index, doubts)


def past_of(fit: Fit, series: TableLike, levels: pd.DataFrame, exog: Floats) -> Past:
    """The ``levels`` of new series, with the model's estimates in their gaps."""
    observed = np.isfinite(_by_name(fit, series)[list(fit.names)].to_numpy())[-len(levels) :]
    return completed(fit, levels.to_numpy(), observed & levels.notna().to_numpy(), exog)


def history_of(fit: Fit, history: TableLike | None) -> pd.DataFrame:
    """Rows to continue, on the model's scale. Preprocessing fills gaps from earlier rows only."""
    if history is None:
        return fit.series
    return fit.scale.differenced(levels_of(fit, history, fit.lags))


def _within_a_search() -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(name.startswith("sklearn.model_selection") for name in modules)


def _by_name(fit: Fit, series: TableLike) -> pd.DataFrame:
    """New data, with columns named as they were in the fit."""
    frame, seen = as_frame(series), list(fit.columns_given)
    if is_labelled(frame) or set(frame.columns.map(str)) == set(seen):
        frame = frame.rename(columns=str)
    elif frame.shape[1] == len(seen):
        frame = frame.set_axis(seen, axis=1)
    else:
        raise ValueError(f"The data have {frame.shape[1]} columns; the fit had {len(seen)}.")
    if absent := [name for name in fit.names if name not in frame.columns]:
        raise ValueError(f"The data have no column for series {listing(absent)}.")
    return frame


def levels_of(fit: Fit, series: TableLike, rows: int) -> pd.DataFrame:
    """New data, preprocessed but not differenced, that give ``rows`` on the model's scale."""
    frame, rows = _by_name(fit, series)[list(fit.names)], rows + fit.scale.order
    if len(frame) < rows:
        raise ValueError(f"Too few rows: this needs {rows}, and the data have {len(frame)}.")
    return fit.scale.levels(frame.set_axis(on_step(frame.index, fit.series.index)))


def original(fit: Fit, levels: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """Forecasts of levels, or their bounds, in the original units."""
    return fit.scale.forecasts(levels, index)


def warn_if_unstable(fit: Fit, consequence: str) -> None:
    """Warn the caller of a public function, and say what follows for its result."""
    if not fit.is_stable:
        radius = fit.process.spectral_radius
        warnings.warn(
            f"The model is not stable (spectral radius {radius:.4g}), so {consequence}. "
            "Difference or detrend the series, or fit with constraints=RowSumBound().",
            FitWarning,
            stacklevel=3,
        )
