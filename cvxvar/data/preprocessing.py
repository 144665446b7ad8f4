"""The paper's preprocessing, fitted on training rows and undone on forecasts."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.data import gaps, logarithm, season
from cvxvar.errors import DataWarning, fraction, listing, whole_number


class Preprocessor(TransformerMixin, BaseEstimator):
    """Drop series with too many gaps, take logarithms, remove a season and fill the gaps.

    Everything is learnt in `fit`, so new rows leak into nothing. A DataFrame comes back as a
    DataFrame and an array as an array, whose rows count from 0. Infinite values count as gaps.

    Parameters
    ----------
    max_missing : float
        A series with a larger share of gaps, or with no value at all, is dropped.
    log : bool
        Take ``log(x)`` from a knee ``c`` up and ``log(c) + asinh(x / c - 1)`` below it, which is
        smooth, increasing and defined for every ``x``. For a positive series ``c`` is the training
        minimum; otherwise it is the 5% quantile of the positive training values.
    deseasonalize : bool
        Subtract a periodic cubic spline, fitted to each series by least squares.
    interpolate : bool
        Fill gaps. With False they stay NaN, for ``SpatialVAR(missing="drop")``.
    period : {"day", "week", "year"}, number of rows, or a list of these, optional
        The season's cycles. By default a year; for several rows a day, a day and, if the data
        cover one, a year. Rows without dates need a number.
    n_knots : int, optional
        Evenly spaced knots per cycle: 12 by default, and at most one per row of the cycle.

    Attributes
    ----------
    report_ : DataFrame
        One row per training series: what was missing, dropped and filled.
    notes_ : list of str
        The same in a few sentences.
    """

    def __init__(
        self,
        *,
        max_missing: float = 0.1,
        log: bool = False,
        deseasonalize: bool = False,
        interpolate: bool = True,
        period: str | float | Sequence[str | float] | None = None,
        n_knots: int | None = None,
    ) -> None:
        self.max_missing = max_missing
        self.log = log
        self.deseasonalize = deseasonalize
        self.interpolate = interpolate
        self.period = period
        self.n_knots = n_knots

    def fit(self, X: Any, y: None = None) -> Preprocessor:
        """Learn which series to keep, and their knees and seasons, from (time, series) data."""
        self._check_settings()
        frame = _frame(X)
        if not frame.size:
            raise ValueError(f"There is nothing to preprocess: the data have shape {frame.shape}.")
        names, values = [str(name) for name in frame.columns], _values(frame)
        seen = ~np.isnan(values)
        kept = self._choose(seen, names)
        clock, cycles, knots = "numbers", list[season.Cycle](), list[int]()
        if self.deseasonalize:
            clock, cycles, knots = season.plan(frame.index, self.period, self.n_knots)

        # Plain arrays and lists only, so that a model can be saved without pickle.
        self._names, self._kept, self._n_rows = names, kept, len(frame)
        self._clock, self._cycles, self._knots = clock, cycles, knots
        self._counts = np.column_stack([gaps.counts(~seen), (values <= 0).sum(axis=0)])
        values = values[:, kept]
        self._knees = logarithm.choose_knees(values) if self.log else np.empty(0)
        if self.log:
            values = logarithm.extended_log(values, self._knees)
        self._offset = gaps.mean(values)
        self._season = np.empty((0, values.shape[1]))
        if cycles:
            design = season.basis(frame.index, clock, cycles, knots)
            self._season = season.fit(design, values - self._offset)
            values = values - (self._offset + design @ self._season)
        self._level, self._decay = gaps.mean(values), gaps.persistence(values)
        self.n_features_in_ = len(names)
        self.notes_ = self._describe()
        if not kept.all():
            warnings.warn(self.notes_[0], DataWarning, stacklevel=2)
        return self

    def transform(self, X: Any, *, causal: bool = False) -> Any:
        """The kept series on the model's scale, in the order in which ``X`` has them.

        Parameters
        ----------
        X : DataFrame or array of shape (time, series)
            Rows in time order. The dropped series may be present or absent.
        causal : bool
            Fill each gap from earlier rows only, as scoring and backtests need.
        """
        frame, which = self._match(X, complete=True)
        values = _values(frame)
        if self._knees.size:
            values = logarithm.extended_log(values, self._knees[which])
        values = values - self._seasonal(frame.index, which)
        missing = np.isnan(values)
        if self.interpolate and missing.any():
            _check_fillable(frame, missing)
            values = gaps.fill(values, self._level[which], self._decay[which], causal=causal)
        return _like(X, frame, values)

    def inverse_transform(self, X: Any) -> Any:
        """Return values of some or all kept series to the original units.

        Rows may have any dates, in any order. For a given date the map is increasing, so it takes
        interval bounds to interval bounds, and (under ``log``) a mean to a median.
        """
        frame, which = self._match(X, complete=False)
        values = _numbers(frame) + self._seasonal(frame.index, which)
        if self._knees.size:
            values = logarithm.extended_exp(values, self._knees[which])
        return _like(X, frame, values)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the kept series."""
        check_is_fitted(self)
        names = self._names if input_features is None else input_features
        return np.array(names, dtype=object)[self._kept]

    @property
    def report_(self) -> pd.DataFrame:
        """What was missing, dropped and filled in each training series."""
        check_is_fitted(self)
        columns = ["missing", "longest_gap", "leading_gap", "trailing_gap", "non_positive"]
        report = pd.DataFrame(self._counts, pd.Index(self._names, name="series"), columns)
        report.insert(0, "kept", self._kept)
        report.insert(2, "missing_fraction", report["missing"] / self._n_rows)
        report.insert(3, "filled", report["missing"] * (self._kept & bool(self.interpolate)))
        if self._knees.size:
            report.loc[self._kept, "log_knee"] = self._knees
        return report

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_settings(self) -> None:
        fraction("max_missing", self.max_missing)
        for name in ("log", "deseasonalize", "interpolate"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False; got {getattr(self, name)!r}.")
        if self.n_knots is not None:
            whole_number("n_knots", self.n_knots, least=2)
        if not self.deseasonalize and (self.period is not None or self.n_knots is not None):
            raise ValueError("period and n_knots describe a season; they need deseasonalize=True.")

    def _choose(self, seen: Bools, names: list[str]) -> Bools:
        share = (~seen).mean(axis=0)
        kept = (share <= self.max_missing) & (share < 1)
        if not seen.any():
            raise ValueError("Every value is missing, so there is no series to keep.")
        if not kept.any():
            raise ValueError(
                f"Every series has more than {100 * self.max_missing:g}% of its values missing; "
                f"the most complete, {names[share.argmin()]!r}, lacks {share.min():.1%}. "
                "Raise max_missing, or use a stretch of time with fewer gaps."
            )
        return kept

    def _match(self, X: Any, *, complete: bool) -> tuple[pd.DataFrame, Ints]:
        """The kept columns of ``X``, and the place of each among the kept series."""
        check_is_fitted(self)
        frame, kept = _frame(X), pd.Index(self.get_feature_names_out())
        if isinstance(X, pd.DataFrame):
            names = pd.Index([str(name) for name in frame.columns])
        elif frame.shape[1] in (len(self._names), len(kept)):
            names = kept if frame.shape[1] == len(kept) else pd.Index(self._names)
        else:
            raise ValueError(
                f"The data have {frame.shape[1]} columns, but the preprocessing was fitted on "
                f"{len(self._names)} series and kept {len(kept)}."
            )
        if len(unknown := names[~names.isin(self._names)]):
            raise ValueError(
                f"Series {listing(unknown)} were not in the training data. Remove those columns."
            )
        if complete and len(absent := kept[~kept.isin(names)]):
            raise ValueError(
                f"The data lack series {listing(absent)}. Add those columns, empty if need be."
            )
        which = kept.get_indexer(names)
        return frame.loc[:, which >= 0], which[which >= 0]

    def _seasonal(self, index: pd.Index, which: Ints) -> Floats | float:
        if not self._cycles:
            return 0.0
        design = season.basis(index, self._clock, self._cycles, self._knots)
        return self._offset[which] + design @ self._season[:, which]

    def _describe(self) -> list[str]:
        report = self.report_
        kept, dropped = report[report["kept"]], report.index[~report["kept"]]
        notes = []
        if len(dropped):
            reason = f"more than {100 * self.max_missing:g}% of their values missing"
            notes.append(
                f"Dropped {len(dropped)} of {len(report)} series with "
                f"{reason if self.max_missing < 1 else 'no values'}: {listing(dropped)}."
            )
        if missing := kept["missing"].sum():
            at_ends = kept["leading_gap"].sum() + kept["trailing_gap"].sum()
            what = (
                f"{missing:,} of {len(kept) * self._n_rows:,} values "
                f"({kept['missing_fraction'].mean():.1%}) in {(kept['missing'] > 0).sum()} series"
            )
            notes.append(
                f"Filled {what}, {at_ends:,} of them at the start or end; the longest gap is "
                f"{kept['longest_gap'].max():,} of {self._n_rows:,} rows."
                if self.interpolate
                else f"Left {what} missing."
            )
        if self.log:
            notes.append("Took logarithms.")
            if len(odd := kept.index[kept["non_positive"] > 0]):
                notes.append(
                    f"Continued the logarithm smoothly through zero for {len(odd)} series with "
                    f"zeros or negative values: {listing(odd, 3)}."
                )
        for cycle, knots in zip(self._cycles, self._knots, strict=True):
            name = f"a {cycle}" if isinstance(cycle, str) else "the given number of rows"
            notes.append(f"Removed a season of {name} (periodic cubic spline, {knots} knots).")
        return notes


def _frame(data: Any) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        if np.ndim(data) != 2:
            raise ValueError(f"The data must have shape (time, series); got {np.shape(data)}.")
        data = pd.DataFrame(data)
    names = pd.Index([str(name) for name in data.columns])
    if names.has_duplicates:
        repeated = names[names.duplicated()].unique()
        raise ValueError(f"Series {listing(repeated)} appear more than once. Rename them.")
    return data


def _numbers(frame: pd.DataFrame) -> Floats:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=float)
    values = np.empty(frame.shape)
    for j, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError(f"it holds {column.dtype}")
            values[:, j] = pd.to_numeric(column).to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Series {str(name)!r} is not made of real numbers: {error}. Dates belong in the "
                "index, and gaps are NaN."
            ) from None
    return values


def _values(frame: pd.DataFrame) -> Floats:
    values = _numbers(frame)
    infinite = np.isinf(values)
    if infinite.any():
        names = listing(frame.columns[infinite.any(axis=0)])
        message = f"Series {names}: infinite values ({infinite.sum():,}) count as gaps."
        warnings.warn(message, DataWarning, stacklevel=3)
    return np.where(infinite, np.nan, values)


def _check_fillable(frame: pd.DataFrame, missing: Bools) -> None:
    dates = season.as_dates(frame.index)
    if dates is not None and not dates.is_monotonic_increasing:
        raise ValueError("Gaps can only be filled in time order. Sort the rows with sort_index().")
    if len(empty := frame.columns[missing.all(axis=0)]):
        message = f"Series {listing(empty)}: no value in these rows, so the usual level stands in."
        warnings.warn(message, DataWarning, stacklevel=3)


def _like(original: Any, frame: pd.DataFrame, values: Floats) -> Any:
    if isinstance(original, pd.DataFrame):
        return pd.DataFrame(values, frame.index, frame.columns)
    return values
