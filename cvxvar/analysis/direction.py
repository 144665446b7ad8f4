"""Which way the dependence travels, from its part that is not symmetric in time.

Noise in the measurements makes neighbours useful predictors even when nothing passes between them.
But then ``x_i(t)`` covaries with ``x_j(t - 1)`` just as ``x_j(t)`` does with ``x_i(t - 1)``.

Functions of ``self`` take a model or its record, and `SpatialVAR` binds them as its methods.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, stats

from cvxvar.analysis.network import strongest
from cvxvar.analysis.record import Fit, FitLike, fit_of
from cvxvar.analysis.serial import Mean
from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import FitWarning, non_negative
from cvxvar.problem.design import is_constant
from cvxvar.space import Space
from cvxvar.terms import displacements, straight

_NEIGHBOURS = 100  # Per series, at most, in the default radius.
_LEAST_ROWS = 30
_MOST_FITTED_PAIRS, _BLOCKS = 20_000, 20
_LEAST_EDGES, _MOST_EDGES, _GLANCE = 10, 2000, 16
_POINTS = "north north-east east south-east south south-west west north-west".split()  # noqa: SIM905


class Drift(NamedTuple):
    """The velocity with which patterns cross the network, and a test that they do.

    Attributes
    ----------
    bearing, bearing_se : float
        Where they go to, in degrees clockwise from north or the y axis: 90 is eastward.
    speed, speed_se : float
        In the space's ``unit`` per row. Both it and the bearing mean little if ``p_value`` is
        large, and are NaN if the series are too weakly correlated to follow.
    p_value : float
        For the hypothesis that dependence is the same in opposite directions.
    radius : float
        The pairs that were used are at most this far apart.
    unit : str or None
    """

    bearing: float
    bearing_se: float
    speed: float
    speed_se: float
    p_value: float
    radius: float
    unit: str | None

    def __repr__(self) -> str:
        if not self.p_value < 0.05:
            return f"Drift(none found, p_value={self.p_value:.3g})"
        speed = f"{self.speed:.3g} {self.unit or 'units'} per row"
        return f"Drift(bearing {self.bearing:.0f}, {speed}, p_value={self.p_value:.3g})"


class _Steps(NamedTuple):
    """Standardised rows, and the rows before them: (steps, k). A gap is 0, and not ``seen``."""

    now: Floats
    before: Floats
    seen_now: Bools
    seen_before: Bools


def drift(self: FitLike, radius: float | None = None) -> Drift:
    """The direction and speed in which patterns travel, with a test that is blind to noise.

    The test sums ``x_i(t) x_j(t - 1) - x_j(t) x_i(t - 1)`` over near pairs, times the direction
    from ``j`` to ``i``. The velocity is the displacement at which the series are most correlated
    with the others one row later. Both come from the fitted series, less what ``exog`` explains,
    and not from the edges. One velocity serves the whole region and period.

    Parameters
    ----------
    radius : float, optional
        Use the pairs this close in a straight line. By default the nearer half, or 100 neighbours
        per series if that is fewer. It should be well above what patterns cover in one row.
    """
    fit = fit_of(self)
    if fit.space.positions is None:
        raise ValueError(
            "A drift needs coordinates, and this space has only distances. Give it some with "
            "space.placed(coordinates)."
        )
    space = straight(fit.space)
    radius = _default_radius(space) if radius is None else radius
    target, source, _ = space.neighbours(non_negative("radius", radius, infinite=True))
    target, source = target[target > source], source[target > source]
    shift = _shifts(space, source, target)
    if not (apart := shift.any(axis=1)).any():
        raise ValueError(
            f"A drift needs series at different places within the radius, {radius:.4g}, and there "
            "are none."
        )
    near, steps = (target[apart], source[apart], shift[apart]), _steps(fit)
    if len(steps.now) < _LEAST_ROWS:
        raise ValueError(
            f"Too few rows: a drift needs {_LEAST_ROWS} that follow another, and the data have "
            f"{len(steps.now)}."
        )
    # Unequal persistence also breaks the symmetry of the series, and unequal noise that of their
    # surprises. Something that travels breaks both.
    p_value = max(_asymmetry(each, *near) for each in (steps, _surprises(steps)))
    return Drift(*_velocity(steps, *near), p_value, float(radius), space.unit)


def compass(bearing: float) -> str:
    """The nearest of eight points."""
    return _POINTS[round(bearing / 45) % 8]


def noise_caution(fit: Fit) -> str | None:
    """A warning in words, if the edges look as those that measurement noise makes.

    Those join series that move together within a row and have the sign of that correlation. They
    work about as well backwards, and add up to no drift.
    """
    _, sources, targets, effect = strongest(fit)
    if len(effect) < _LEAST_EDGES or len(fit.series) <= _LEAST_ROWS + 2:
        return None
    # A glance at a few edges rules most fits out.
    for most, least in ((_GLANCE, 0.25), (_MOST_EDGES, 0.7)):
        some = slice(None, None, -(-len(effect) // most))
        used, (source, target) = np.unique([sources[some], targets[some]], return_inverse=True)
        steps, sign = _steps(fit, used), np.sign(effect[some])
        if (rows := len(steps.now)) < _LEAST_ROWS and most == _MOST_EDGES:
            return None
        errors = _own_errors(steps)
        together = sign * _products(errors, errors, target, source) / max(rows, 1)
        if rows >= _LEAST_ROWS and np.mean(together > 3 / np.sqrt(rows)) < least:
            return None
    forward = sign * _products(errors, steps.before, target, source)
    backward = sign * _products(errors, steps.before, source, target)
    if backward.sum() < 0.5 * forward.sum():
        return None
    # The edges were picked from all pairs, so their differences are judged among that many.
    spread = np.sqrt(2 * rows * np.maximum(1 - together**2, 0.01))
    bar = stats.norm.isf(0.025 / max(fit.candidates, 1))
    if np.mean(np.abs(forward - backward) > bar * spread) > 0.1:
        return None
    if _has_one_way_pairs(fit):
        return None
    with suppress(ValueError):  # The space may allow no drift.
        if drift(fit).p_value < 0.01:
            return None
    return (
        f"The {len(effect):,} edges between series could come from measurement noise alone. They "
        "join series that move together within a row, work about as well in reverse, and show no "
        "drift. Such neighbours help to predict a noisy series even if nothing passes between "
        "them, so read the edges and the radius as aids to forecasting, not as transport."
    )


def warn_if_only_noise(fit: Fit) -> None:
    """Give `noise_caution` to the caller of a fit."""
    if caution := noise_caution(fit):
        warnings.warn(caution, FitWarning, stacklevel=3)


def _has_one_way_pairs(fit: Fit) -> bool:
    """Whether the near pairs that are lopsided in one half of the rows are so in the other."""
    target, source, _ = fit.space.neighbours(_default_radius(fit.space, 10))
    target, source, steps = target[target > source], source[target > source], _steps(fit)
    for now, before, *_ in (steps, _surprises(steps)):
        halves, sums = np.array_split(np.arange(len(now)), 2), []
        for learn, judge in (halves, halves[::-1]):
            both = now[learn], before[learn]
            excess = _products(*both, target, source) - _products(*both, source, target)
            sums.append(_lopsided(now[judge], before[judge], target, source, excess * abs(excess)))
        mean = Mean.of(np.concatenate(sums)[:, None])
        # Each half vouches for the other, so the two count as one.
        if not mean.value[0] > np.sqrt(2) * mean.margin(0.005)[0]:
            return False
    return True


def _default_radius(space: Space, neighbours: int = _NEIGHBOURS) -> float:
    k = len(space)
    some = np.unique(np.linspace(0, k - 1, min(k, 200)).astype(np.int64))
    distance = space.between(some[:, None], np.arange(k))
    distance = distance[(distance > 0) & np.isfinite(distance)]
    if not len(distance):
        return 0.0
    return float(np.quantile(distance, min(neighbours / k, 0.5 if k > 20 else 1), method="higher"))


def _shifts(space: Space, source: Ints, target: Ints) -> Floats:
    """East and north from source to target, such that the way back is exactly the opposite."""
    shift = (displacements(space, source, target) - displacements(space, target, source)) / 2
    return np.pad(shift, [(0, 0), (0, 1)])[:, :2]


def _steps(fit: Fit, series: Ints | slice = slice(None)) -> _Steps:
    values = fit.series.to_numpy()[:, series]
    seen = ~np.isnan(values)
    if fit.observed is not None:
        seen &= fit.observed[-len(values) :, series]
    values = _standardised(values, seen)
    if fit.exog is not None:
        drivers = fit.exog.to_numpy(dtype=float)[-len(values) :]
        drivers = _standardised(drivers, ~np.isnan(drivers))
        drivers = np.hstack([np.roll(drivers, lag, axis=0) for lag in fit.exog_lags])
        if 4 * drivers.shape[1] <= len(values):
            values = _standardised(values - drivers @ np.linalg.lstsq(drivers, values)[0], seen)
    # A row that no equation used may be the first of another recording.
    follows = seen[1:].any(axis=1) & seen[:-1].any(axis=1)
    follows &= fit.weights is None or fit.weights[1:].any(axis=1)
    later = np.flatnonzero(follows) + 1
    return _Steps(values[later], values[later - 1], seen[later], seen[later - 1])


def _standardised(values: Floats, seen: Bools) -> Floats:
    count = np.maximum(seen.sum(axis=0), 1)
    mean = np.sum(values, axis=0, where=seen) / count
    centred = np.where(seen & ~is_constant(np.where(seen, values, mean)), values - mean, 0.0)
    size = np.sqrt(np.sum(centred**2, axis=0) / count)
    return centred / np.where(size > 0, size, 1)


def _own_errors(steps: _Steps) -> Floats:
    """What each series' last value leaves of it, standardised."""
    both = steps.seen_now & steps.seen_before
    slope = np.sum(steps.now * steps.before, axis=0)
    slope /= np.maximum(np.sum(steps.before**2, axis=0, where=both), 1e-300)
    return _standardised(steps.now - slope * steps.before, both)


def _surprises(steps: _Steps) -> _Steps:
    errors, seen = _own_errors(steps), steps.seen_now & steps.seen_before
    return _Steps(errors[1:], errors[:-1], seen[1:], seen[:-1])


def _products(left: Floats, right: Floats, first: Ints, second: Ints) -> Floats:
    """For each pair, the sum over rows of ``left[:, first] * right[:, second]``."""
    if left.shape[1] ** 2 <= 50 * len(first):
        return (left.T @ right)[first, second]
    left, right = np.ascontiguousarray(left.T), np.ascontiguousarray(right.T)
    parts = np.array_split(np.arange(len(first)), len(first) * left.shape[1] // 2**20 + 1)
    return np.concatenate([np.einsum("ij,ij->i", left[first[p]], right[second[p]]) for p in parts])


def _nearness(shift: Floats, k: int) -> Floats:
    """Weights under which each doubling of the number of neighbours counts about the same."""
    return 1 / np.sqrt(1 + 2 * stats.rankdata(np.hypot(*shift.T)) / k)


def _asymmetry(steps: _Steps, target: Ints, source: Ints, shift: Floats) -> float:
    """The p-value of the difference between forwards and backwards, summed along each axis."""
    axes = shift.T / np.hypot(*shift.T) * _nearness(shift, steps.now.shape[1])
    sums = [_lopsided(steps.now, steps.before, target, source, along) for along in axes]
    return Mean.of(np.column_stack(sums)).joint_p_value()


def _lopsided(now: Floats, before: Floats, target: Ints, source: Ints, weights: Floats) -> Floats:
    """For each row, the weighted sum over pairs of the forward product less the backward one."""
    one_way = sparse.csr_array((weights, (target, source)), shape=(now.shape[1],) * 2)
    return np.einsum("ti,it->t", now, (one_way - one_way.T) @ before.T)


def _velocity(
    steps: _Steps, target: Ints, source: Ints, shift: Floats
) -> tuple[float, float, float, float]:
    """The bearing and the length of the peak of the lagged correlation, each with its error."""
    some = slice(None, None, -(-len(target) // _MOST_FITTED_PAIRS))
    weight = np.tile(_nearness(shift, steps.now.shape[1])[some], 2)
    target, source = np.append(target[some], source[some]), np.append(source[some], target[some])
    unit = float(np.hypot(*shift.T).max())
    shift = np.vstack([shift[some], -shift[some]]) / unit
    blocks = np.array_split(np.arange(len(steps.now)), min(_BLOCKS, len(steps.now) // 10))
    sums, counts = (
        np.array([_products(now[rows], then[rows], target, source) for rows in blocks])
        for now, then in (steps[:2], np.array(steps[2:], dtype=float))
    )
    total = np.maximum(counts.sum(axis=0), 1)
    correlation, weight = sums.sum(axis=0) / total, weight * np.sqrt(total / total.max())
    # Series along a line say nothing of movement across it.
    _, sizes, axes = np.linalg.svd(shift, full_matrices=False)
    axes = axes[sizes > 1e-2 * sizes[0]]
    places = shift @ axes.T

    def misfit(guess: Floats) -> Floats:
        height, floor, scale, power, *peak = guess
        away = np.linalg.norm(places - peak, axis=1)
        return weight * (floor + height * np.exp(-((away / scale) ** power)) - correlation)

    free = len(axes)
    if len(target) <= 4 + free:
        return np.nan, np.nan, np.nan, np.nan
    bounds = [0, -1, 1e-3, 1, *[-1] * free], [2, 1, 10, 2, *[1] * free]
    # A narrow peak is found only from close by.
    starts = [(0.5, np.zeros(free)), (0.1, 0.99 * places[np.argmax(weight * correlation)])]
    fits = [
        optimize.least_squares(misfit, [0.3, 0, s, 1.5, *at], bounds=bounds) for s, at in starts
    ]
    best = min(fits, key=lambda each: each.cost)
    velocity = best.x[4:] @ axes
    if best.active_mask[0] < 0 or best.active_mask[4:].any() or not velocity.any():
        return np.nan, np.nan, np.nan, np.nan
    # What each block of rows adds to the peak, to first order.
    moves = np.linalg.pinv(best.jac * (best.active_mask == 0))[4:]
    moves = (weight * (sums - counts * correlation) / total) @ moves.T @ axes
    speed = float(np.hypot(*velocity))
    along, across = moves @ velocity / speed, moves @ [velocity[1], -velocity[0]] / speed
    se = np.sqrt(len(blocks)) * np.std([along, across], axis=1, ddof=1)
    bearing = float(np.degrees(np.arctan2(*velocity)) % 360)
    return bearing, float(np.degrees(se[1] / speed)), unit * speed, float(unit * se[0])
