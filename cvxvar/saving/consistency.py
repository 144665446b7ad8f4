"""Whether the parts of a loaded model belong together.

Checksums catch a changed byte. This catches a file that another program put together wrongly,
which NumPy's broadcasting could otherwise turn into wrong forecasts.
"""

from typing import Any

from cvxvar.analysis.record import CrossSection, Fit
from cvxvar.space import Space


def checked_space(space: Space) -> Space:
    """The space, once its kind, coordinates, distances and names are known to agree."""
    placed = space.kind in ("euclidean", "geographic")
    if placed == (space.positions is None) or not (placed or space.matrix is not None):
        raise ValueError(f"its space of the kind {space.kind!r} has the wrong parts")
    k = len(space)
    if space.positions is not None:
        width = 2 if space.kind == "geographic" else space.positions.shape[1]
        compare_shapes({"positions": (space.positions, (k, width))})
    if space.matrix is not None:
        compare_shapes({"distances": (space.matrix, (k, k))})
    if space.names is not None and len(space.names) != k:
        raise ValueError("its space has more or fewer names than positions")
    return space


def check_shapes(fit: Fit) -> None:
    """Raise an error that names the first entry of the wrong shape."""
    process, k, lags = fit.process, len(fit.names), fit.lags
    factors = fit.n_factors
    exog = 0 if fit.exog is None else fit.exog.shape[1] * len(fit.exog_lags)
    if fit.space.names != fit.names or len(fit.space) != k:
        raise ValueError("its space and its series have different names")
    if not set(fit.names) <= set(fit.columns_given):
        raise ValueError("its series are not among the columns that it was given")
    if len(fit.series) < lags:
        raise ValueError("its series are shorter than its lags")
    expected: dict[str, tuple[Any, tuple[int, ...]]] = {
        "coefficients": (process.matrix, (k, max(lags, 1) * k)),
        "scores": (fit.scores, (k, lags * k)),
        "intercept": (process.intercept, (k,)),
    }
    expected |= {name: (part, (k, lags * k)) for name, part in (fit.components or {}).items()}
    for entry, cells in {"weights": fit.weights, "exposure": fit.exposure}.items():
        if cells is not None:
            expected[entry] = cells, fit.series.shape
    if fit.field is not None:
        sums = len(getattr(process.field_weights, "indptr", ())) - 1
        expected["field_weights"] = process.field_weights, (sums, k)
        expected["field_effects"] = process.field_effects, (k, lags * sums)
        expected["field's freedom"] = fit.field.freedom, (k,)
    if factors or process.factor_effects is not None:
        expected["factor_weights"] = process.factor_weights, (factors, k)
        expected["factor_effects"] = process.factor_effects, (k, lags * factors)
    if exog or process.exog_effects is not None:
        expected["exog_effects"] = process.exog_effects, (k, exog)
    if fit.precision is not None:
        expected["precision"] = fit.precision.matrix, (k, k)
    if fit.observed is not None:
        expected["observed"] = fit.observed, (len(fit.series) + fit.scale.order, k)
    compare_shapes(expected)
    if fit.gap_filter is not None:
        fit.gap_filter.check(k, exog)


def check_cross_section(fit: CrossSection) -> None:
    """`check_shapes`, for a regression or an undirected graph."""
    k, m = len(fit.space), len(fit.space if fit.targets is None else fit.targets)
    shape = m, k if fit.targets is None else k - m
    matrices = {"coefficients": fit.coefficients, "scores": fit.scores, **(fit.components or {})}
    compare_shapes({name: (matrix, shape) for name, matrix in matrices.items()})
    compare_shapes({"intercept": (fit.intercept, (m,)), "spread": (fit.spread, (k,))})


def compare_shapes(expected: dict[str, tuple[Any, tuple[int, ...]]]) -> None:
    """Raise an error unless each named array has the shape beside it."""
    for entry, (array, shape) in expected.items():
        if (found := getattr(array, "shape", None)) != shape:
            raise ValueError(f"its {entry} should have the shape {shape}, not {found}")
