"""The numbers of a regression: targets, predictors, unpenalised columns and row weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.space import Space
from cvxvar.terms import Terms, joined, terms_within


@dataclass(frozen=True, eq=False)
class Controls:
    """Unpenalised regressors besides the intercept.

    Removing their effect from the predictors leaves the same optimum for the other coefficients.
    Under squared error, removing it from the targets too leaves nothing for them to explain
    (Frisch, Waugh and Lovell).

    Attributes
    ----------
    values : ndarray of shape (N, count)
        Less ``mean``, and divided by ``scale``.
    on_x, on_y : ndarray of shape (count, columns)
        The least-squares effects of ``values`` that were removed from the design.
    """

    values: Floats
    mean: Floats
    scale: Floats
    on_x: Floats
    on_y: Floats


@dataclass(frozen=True, eq=False)
class Design:
    """Targets and predictors on the scale of the objective. Build one with `prepared`.

    Attributes
    ----------
    x : ndarray of shape (N, columns)
    y : ndarray of shape (N, targets)
    space : Space
        Where the sources are.
    column_of : ndarray of shape (layers, len(space))
        The column of ``x`` that holds each source, or -1. A source may have one in each layer, and
        `Terms.lag` counts the layers from 1.
    constant : ndarray of shape (targets,)
        The targets that never change, and so have no terms.
    x_mean, y_mean, x_scale, y_scale : ndarray
        What was subtracted from each column, in the data's units, and what it was divided by.
    centred : bool
        Whether there is an intercept.
    controls : Controls or None
    weights : ndarray of shape (N,) or (N, targets), or None
        Of the rows: shared, or for each equation. Only their ratios within an equation matter.
    targets : Space or None
        Where the targets are, if they are not the sources themselves.
    own_terms : bool
        Whether a target may be its own source.
    offset : ndarray of shape (N, targets), or None
        A known part of the fitted values, such as a log exposure. Squared error has none.
    """

    x: Floats
    y: Floats
    space: Space
    column_of: Ints
    constant: Bools
    x_mean: Floats
    y_mean: Floats
    x_scale: Floats
    y_scale: Floats
    centred: bool
    controls: Controls | None = None
    weights: Floats | None = None
    targets: Space | None = None
    own_terms: bool = True
    offset: Floats | None = None

    @classmethod
    def prepared(
        cls,
        x: Floats,
        y: Floats,
        space: Space,
        column_of: Ints,
        constant: Bools,
        *,
        x_scale: Floats,
        y_scale: Floats | None,
        centred: bool,
        unpenalised: Floats | None = None,
        weights: Floats | None = None,
    ) -> Design:
        """Centre and scale ``x`` and ``y`` in place, and remove what ``unpenalised`` explains.

        With no ``y_scale`` the targets stay as they are, for a loss that needs their own units.
        """
        x_mean, y_mean = x.mean(axis=0) * centred, y.mean(axis=0) * centred
        as_given, controls = y_scale is None, None
        if y_scale is None:
            y_mean, y_scale = np.zeros(y.shape[1]), np.ones(y.shape[1])
        for data, mean, scale in ((x, x_mean, x_scale), (y, y_mean, y_scale)):
            data -= mean
            data /= scale
        if unpenalised is not None and unpenalised.shape[1]:
            controls = _removed(unpenalised, x, y, centred, as_given)
        scales = x_mean, y_mean, x_scale, y_scale
        return cls(x, y, space, column_of, constant, *scales, centred, controls, _simplest(weights))

    @cached_property
    def free(self) -> Floats:
        """The unpenalised regressors of every equation, the intercept first: (N, count)."""
        ones = np.ones((len(self.y), int(self.centred)))
        return ones if self.controls is None else np.hstack([ones, self.controls.values])

    @property
    def weighs_cells(self) -> bool:
        """Whether equations weigh the rows differently, as with gaps."""
        return self.weights is not None and self.weights.ndim == 2

    def candidates(self, radii: Sequence[float], equations: Ints) -> tuple[Terms, Ints]:
        """The terms within each layer's radius, and each one's column of ``x``."""
        layers = zip(radii, self.column_of, strict=True)
        used = [radius if (columns >= 0).any() else None for radius, columns in layers]
        if self.targets is None:
            terms = terms_within(self.space, used, equations)
        else:
            k = len(self.space)
            terms = terms_within(joined(self.space, self.targets), used, equations + k)
            terms = terms[terms.source < k]
            terms = replace(terms, target=terms.target - k, space=self.space, targets=self.targets)
        columns = self.column_of[terms.lag - 1, terms.source]
        kept = (columns >= 0) & ~self.constant[terms.target]
        kept &= self.own_terms or ~terms.own
        return (terms, columns) if kept.all() else (terms[kept], columns[kept])

    def weights_of(self, equations: Ints, rows: Bools | None = None) -> Floats:
        """The weight of each cell, of shape (N, equations), and 0 outside ``rows``."""
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        weights = weights[:, None] if weights.ndim == 1 else weights[:, equations]
        weights = weights if rows is None else weights * rows[:, None]
        return np.broadcast_to(weights, (len(self.y), len(equations)))

    def offset_of(self, equations: Ints) -> Floats:
        """The offset of each cell, of shape (N, equations)."""
        if self.offset is None:
            return np.broadcast_to(0.0, (len(self.y), len(equations)))
        return self.offset[:, equations]

    def mean(self, values: Floats, equations: Ints) -> Floats:
        """The weighted mean over rows of values of shape (N, equations)."""
        if self.weights is None:
            return values.mean(axis=0)
        weights = self.weights_of(equations)
        return np.sum(weights * values, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)

    @cached_property
    def effective_rows(self) -> Floats:
        """For each target, how many equally weighted rows its weighted ones are worth (Kish)."""
        if self.weights is None:
            return np.full(self.y.shape[1], float(len(self.y)))
        weights = self.weights_of(np.arange(self.y.shape[1]))
        return weights.sum(axis=0) ** 2 / np.maximum(np.sum(weights**2, axis=0), 1e-300)

    def whitened(self, target: int, columns: Ints) -> tuple[Floats, Floats]:
        """``x`` and ``y`` whose plain least squares is this equation's, with weights and `free`."""
        x, y = self.x.take(columns, axis=1), self.y[:, target].copy()
        if self.weights is None:
            return x, y
        weights = self.weights if self.weights.ndim == 1 else self.weights[:, target]
        root = np.sqrt(weights / (weights.mean() or 1))
        x *= root[:, None]
        y *= root
        free = root[:, None] * self.free
        effects = np.linalg.pinv(free)
        x -= free @ (effects @ x)
        return x, y - free @ (effects @ y)

    def extended(self, combine: Callable[[Floats], Floats]) -> Design:
        """The design with further columns, which ``combine`` makes linearly from rows of ``x``."""
        controls, more = self.controls, combine(self.x)
        if controls is not None:
            controls = replace(controls, on_x=np.hstack([controls.on_x, combine(controls.on_x)]))
        return replace(
            self,
            x=np.hstack([self.x, more]),
            x_mean=np.append(self.x_mean, combine((self.x_mean / self.x_scale)[None])),
            x_scale=np.append(self.x_scale, np.ones(more.shape[1])),
            controls=controls,
        )

    def with_targets(self, y: Floats) -> Design:
        """The design with other values of the targets, on this one's scale."""
        return replace(self, y=y)


def is_constant(values: Floats) -> Bools:
    """Whether each column never changes."""
    high, low = values.max(axis=0), values.min(axis=0)
    # Arithmetic on a constant, such as removing a season, leaves a few units of rounding.
    return high - low <= 1e-14 * np.maximum(np.abs(high), np.abs(low))


def deviations(values: Floats, weights: Floats | None) -> Floats:
    """Each column's standard deviation, under weights for its cells if there are any."""
    if weights is None:
        return values.std(axis=0)
    weights = np.where(weights.any(axis=0), weights, 1.0)
    mean = np.average(values, axis=0, weights=np.broadcast_to(weights, values.shape))
    return np.sqrt(np.sum(weights * (values - mean) ** 2, axis=0) / weights.sum(axis=0))


def _simplest(weights: Floats | None) -> Floats | None:
    """Weights with a mean of 1: none if all are equal, and one per row if equations agree."""
    if weights is None or (weights == weights.flat[0]).all():
        return None
    if weights.ndim == 2 and (weights == weights[:, :1]).all():
        weights = weights[:, 0]
    return weights / weights.mean()


def _removed(raw: Floats, x: Floats, y: Floats, centred: bool, spare_y: bool) -> Controls:
    """Remove the effect of the regressors ``raw`` from ``x`` and ``y``, in place."""
    raw = np.where(is_constant(raw), 0.0, raw) if centred else raw
    mean = raw.mean(axis=0) * centred
    scale = np.sqrt(np.mean((raw - mean) ** 2, axis=0))
    scale[scale == 0] = 1
    values = (raw - mean) / scale
    fit = np.linalg.pinv(values, rtol=1e-7)
    on_x, on_y = fit @ x, fit @ y * (not spare_y)
    for data, effects in ((x, on_x), (y, on_y)):
        before = np.einsum("ij,ij->j", data, data)
        data -= values @ effects
        # Of a series that the controls explain entirely, only rounding error is left.
        data[:, np.einsum("ij,ij->j", data, data) <= 1e-20 * before] = 0
    return Controls(values, mean, scale, on_x, on_y)
