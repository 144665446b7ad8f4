"""How far a forecast may be off, on the model's scale."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import stats

from cvxvar.analysis.noise import Noise, require_dense, unit_columns
from cvxvar.analysis.process import Process
from cvxvar.arrays import Floats
from cvxvar.errors import FitWarning, fraction, whole_number

# Beyond this share of the rows, textbook 95% intervals cover less than about 91%.
_CROWDED = 0.25


def tail_of(level: float) -> float:
    """The chance on each side of an interval."""
    if fraction("level", level) in (0, 1):
        raise ValueError(f"level must be above 0 and below 1, such as 0.95; got {level!r}.")
    return (1 - level) / 2


def draws_for(n_draws: int, tail: float) -> int:
    """The setting, if that many draws reach into the tails."""
    return whole_number(f"n_draws, for level={1 - 2 * tail:g},", n_draws, round(1 / tail))


def spread(process: Process, inputs: Iterable[Any], state: Floats) -> Iterator[Floats]:
    """Run ``m`` paths at once from ``state``, of shape (lags * k, m), adding an input a step."""
    for added in inputs:
        values = process.propagate(state) + added
        _check_size(process, values)
        yield values
        state = np.concatenate([values, state[: -process.k]])


def responses(process: Process, impact: Floats, count: int) -> Iterator[Floats]:
    """``Phi_h @ impact`` for ``h`` from 0 to ``count - 1``."""
    rest = np.zeros((process.lags * process.k, impact.shape[1]))
    return spread(process, [impact, *[0.0] * (count - 1)], rest)


def _check_size(process: Process, values: Floats) -> None:
    # Squares of anything larger overflow.
    if np.abs(values).max(initial=0) > 1e150:
        raise ValueError(
            f"The model is not stable (spectral radius {process.spectral_radius:.4g}), and its "
            "values overflow. Ask for fewer steps, or difference the series."
        )


def includes_estimation(noise: Noise, estimation_error: bool | None) -> bool:
    """Whether to allow for estimated coefficients. By default only the textbook VAR does not."""
    if estimation_error is not None:
        if not isinstance(estimation_error, bool | np.bool_):
            raise ValueError(
                f"estimation_error must be True, False or None; got {estimation_error!r}."
            )
        return bool(estimation_error)
    if noise.classical and noise.spent.max() > _CROWDED * len(noise.residuals):
        warnings.warn(
            f"Each equation estimates {noise.spent.max():.0f} coefficients from "
            f"{len(noise.residuals)} rows, so the textbook intervals, which take them as known, "
            "are too narrow. Pass estimation_error=True.",
            FitWarning,
            stacklevel=3,
        )
    return not noise.classical


def analytic(process: Process, noise: Noise, steps: int, tail: float, estimated: bool) -> Floats:
    """Half the width of Gaussian intervals, of shape (steps, k)."""
    root = noise.deviations(estimation_error=estimated)[:, None] * noise.root()
    added = [np.sum(effect**2, axis=1) for effect in responses(process, root, steps)]
    quantile = stats.t.isf(tail, noise.left) if estimated else stats.norm.isf(tail)
    return quantile * np.sqrt(np.cumsum(added, axis=0))


def bootstrap(
    process: Process,
    noise: Noise,
    steps: int,
    tail: float,
    estimated: bool,
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """The lower and upper quantiles of simulated forecast errors, of shape (2, steps, k)."""
    rows = len(noise.residuals)
    require_dense(draws * process.k * (process.lags + 1), "The bootstrap", "Lower n_draws.")
    if (rows + 1) * tail < 1 - 1e-9:
        warnings.warn(
            f"{rows} residuals do not reach into the tails of a {100 - 200 * tail:g}% interval, so "
            "the bootstrap's is too narrow. Use method='analytic', or a lower level.",
            FitWarning,
            stacklevel=3,
        )
    pool = resampling_pool(noise, estimated).T
    shocks = (pool[:, rng.integers(rows, size=draws)] for _ in range(steps))
    errors = spread(process, shocks, np.zeros((process.lags * process.k, draws)))
    # A new error falls below the r-th of N residuals with chance r / (N + 1), not r / N.
    tail = max(tail - (0.5 - tail) / rows, tail / 2)
    bounds = [np.quantile(each, [tail, 1 - tail], axis=1) for each in errors]
    return np.stack(bounds, axis=1)


def resampling_pool(noise: Noise, estimated: bool) -> Floats:
    """The rows of residuals, centred and enlarged to the size of the errors."""
    centred = unit_columns(noise.residuals - noise.residuals.mean(axis=0))
    return centred * np.sqrt(len(centred)) * noise.deviations(estimation_error=estimated)
