"""Whether each entry of a loaded model has the type that cvxvar writes.

What a custom tuner or rule supplies, such as Step 1 or ``curve``, is not checked: it can be
anything, and a file that cvxvar wrote must always load.
"""

from collections.abc import Iterator
from typing import Any, get_args

import pandas as pd

from cvxvar.analysis.record import CrossSection, Fit, Network
from cvxvar.losses.kinds import FittedKind


def check_types(fit: Network) -> None:
    """Raise an error that names the first entry of the wrong type."""
    for entry, sound in _entries(fit):
        if not sound:
            raise ValueError(f"its entry {entry!r} is not what cvxvar writes there")


def _entries(fit: Network) -> Iterator[tuple[str, bool]]:
    ends = "source", "target", "distance"
    lag = ["lag"] * isinstance(fit, Fit)
    yield "edges", _table(fit.edges, *ends, *lag, "coefficient", "score")
    yield "radius", _distance(fit.radius) or _all(fit.radius, float)
    yield "radius_by_series", isinstance(fit.radius_by_series, pd.Series | None)
    yield "details", isinstance(fit.details, dict)
    yield "components", isinstance(fit.components, dict | None)
    if fit.precision is not None:
        yield "edges", _table(fit.precision.edges, *ends, "partial_correlation")
        yield "radius", _distance(fit.precision.radius)
        yield "lam", isinstance(fit.precision.lam, int | float)
    if isinstance(fit, CrossSection):
        yield "rows", isinstance(fit.rows, int)
        yield "targets", fit.targets is None or _all(fit.targets, str)
        yield "directed", isinstance(fit.directed, bool)
        yield "exposed", isinstance(fit.exposed, bool)
    if isinstance(fit, Fit):
        yield "exog", isinstance(fit.exog, pd.DataFrame | None)
        yield "exog_lags", _all(fit.exog_lags, int)
        yield "named_lags", fit.named_lags is None or _all(fit.named_lags, int)
        yield "lag_errors", isinstance(fit.lag_errors, pd.Series | None)
        yield "fitted_kind", fit.fitted_kind in get_args(FittedKind)
        if fit.field is not None:
            yield "shared", _table(fit.field.shared, "lag", "kind", "scale", "coefficient", "unit")
            yield "shrinkage", isinstance(fit.field.shrinkage, float)


def _table(value: Any, *columns: str) -> bool:
    return isinstance(value, pd.DataFrame) and set(columns) <= set(value.columns)


def _distance(value: Any) -> bool:
    return type(value) in (int, float) and value >= 0


def _all(value: Any, kind: type) -> bool:
    return isinstance(value, tuple) and all(isinstance(each, kind) for each in value)
