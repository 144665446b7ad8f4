"""Exogenous series: checked, lined up with the modelled ones, and lagged."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cvxvar.arrays import Floats
from cvxvar.data.frames import as_frame, check_finite, is_labelled
from cvxvar.errors import listing, whole_number

_DATED = pd.DatetimeIndex, pd.PeriodIndex

NOT_GIVEN = (
    "The model has exogenous series; pass their values as exog. For scikit-learn's searches to do "
    "so, first call sklearn.set_config(enable_metadata_routing=True)."
)


def lag_list(exog_lags: Any) -> tuple[int, ...]:
    """The ascending lags that the setting stands for."""
    if not np.ndim(exog_lags):
        return tuple(range(1, whole_number("exog_lags", exog_lags, 0) + 1)) or (0,)
    if not len(exog_lags):
        raise ValueError("exog_lags is empty; give at least one lag.")
    return tuple(sorted({whole_number("exog_lags", lag, 0) for lag in exog_lags}))


def for_fit(exog: Any, index: pd.Index, *, allow_gaps: bool) -> pd.DataFrame:
    """The exogenous series with named columns and one row for each of ``index``."""
    frame = as_frame(exog, "exog")
    if not is_labelled(frame):
        frame = frame.add_prefix("exog")
    if _matched_by_label(frame.index, index):
        frame = frame.reindex(index)
    elif len(frame) != len(index):
        raise ValueError(f"exog has {len(frame)} rows, but the series have {len(index)}.")
    frame = frame.rename(columns=str).set_axis(index)
    advice = "Fill them, or pass missing='drop' or 'observed' to leave their rows out."
    check_finite(frame, allow_gaps=allow_gaps, what="Exogenous series", advice=advice)
    return frame


def lagged(exog: pd.DataFrame | None, lags: tuple[int, ...], rows: int) -> Floats:
    """Shape (rows, lags * series), lag by lag, with NaN before the first row."""
    if exog is None:
        return np.zeros((rows, 0))
    return np.hstack([exog.shift(lag).to_numpy() for lag in lags])


def rows_for_new(
    fitted: pd.DataFrame | None, lags: tuple[int, ...], exog: Any, index: pd.Index, first: int
) -> Floats:
    """`lagged` for new series with this index, from row ``first`` on."""
    given = _like(fitted, exog)
    if fitted is None:
        return np.zeros((len(index) - first, 0))
    if given is None:
        raise ValueError(NOT_GIVEN)
    return lagged(for_fit(given, index, allow_gaps=True), lags, len(index))[first:]


def rows_ahead(
    fitted: pd.DataFrame | None,
    lags: tuple[int, ...],
    exog: Any,
    past: pd.Index,
    ahead: pd.Index,
    continues_fit: bool,
) -> Floats:
    """`lagged` for the rows ``past``, where it may be NaN, and the steps ``ahead`` of them."""
    given = _like(fitted, exog)
    if fitted is None:
        return np.zeros((len(past) + len(ahead), 0))
    index = past.append(ahead)
    known = np.full((len(index), fitted.shape[1]), np.nan)
    if _matched_by_label(fitted.index, index):
        known[:] = fitted.reindex(index)
    elif continues_fit:
        known[: len(past)] = fitted
    if given is not None and _matched_by_label(given.index, index):
        dated = given.reindex(index).to_numpy()
        known = np.where(np.isnan(dated), known, dated)
    elif given is not None:
        place = known[len(past) :] if continues_fit else known
        place[: len(given)] = given.to_numpy()[: len(place)]
    rows = lagged(pd.DataFrame(known), lags, len(index))
    if (unknown := ~np.isfinite(rows[len(past) :]).all(axis=1)).any():
        start = "after the fitted data" if continues_fit else "from the history's first row"
        needed = len(ahead) - lags[0] + (0 if continues_fit else len(past))
        raise ValueError(
            f"The forecast for {ahead[unknown][0]} needs exogenous values "
            f"that are missing. Pass exog with {max(needed, 1)} complete row(s) {start}."
        )
    return rows


def _like(fitted: pd.DataFrame | None, exog: Any) -> pd.DataFrame | None:
    """New exogenous rows, with the columns of the fitted ones."""
    if exog is None:
        return None
    if fitted is None:
        raise ValueError("exog was given, but the model was fitted without exogenous series.")
    frame = as_frame(exog, "exog")
    if is_labelled(frame):
        frame = frame.rename(columns=str)
        if absent := [name for name in fitted.columns if name not in frame.columns]:
            raise ValueError(f"exog has no column {listing(absent)}.")
        return frame[fitted.columns]
    if frame.shape[1] != fitted.shape[1]:
        raise ValueError(f"exog has {frame.shape[1]} columns; the fit had {fitted.shape[1]}.")
    return frame.set_axis(fitted.columns, axis=1)


def _matched_by_label(given: pd.Index, wanted: pd.Index) -> bool:
    """Whether both have dates or years, or other labels of which ``given`` has all that matter.

    Rows that count from 0 have no labels.
    """
    if any(isinstance(given, kind) and isinstance(wanted, kind) for kind in _DATED):
        return True
    both = given, wanted
    if not all(each.dtype.kind in "iu" and each.is_unique and each[0] != 0 for each in both):
        return False
    years = all(each.min() >= 1600 and each.max() <= 2400 for each in both)
    return years or bool(wanted[:-1].isin(given).all())
