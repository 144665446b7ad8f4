"""A fit as plain data, which is all that analysis, plots, the report and saving see of a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from cvxvar import memory
from cvxvar.arrays import Bools, Floats
from cvxvar.data.scale import Scale
from cvxvar.losses.base import Loss
from cvxvar.losses.kinds import FittedKind
from cvxvar.losses.likelihoods import Logistic
from cvxvar.losses.squared import SquaredError
from cvxvar.process import Process
from cvxvar.space import Space

if TYPE_CHECKING:
    from cvxvar.data.gap_filter import GapFilter
    from cvxvar.data.preprocessing import Preprocessor
    from cvxvar.field.estimate import FieldEstimate
    from cvxvar.precision.estimate import PrecisionEstimate
    from cvxvar.problem.problem import Problem
    from cvxvar.radius.base import RadiusEstimate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """Edges between series in space, and how they were chosen. Every model has this much.

    Attributes
    ----------
    space : Space
    names : tuple of str
        The series, in the order of ``space``.
    spread : ndarray of shape (k,)
        Their standard deviations, by which coefficients in different units are compared.
    edges : DataFrame
        At least ``source``, ``target``, ``coefficient`` and ``distance``.
    candidates : int
        The number of terms that the edges were chosen from.
    radius : float, or a tuple with one per lag
        The largest, if each series has its own.
    radius_by_series : Series or None
    directed : bool
    loss : Loss
    step1 : RadiusEstimate or None
    tuning : str
        The tuner, in words.
    lam : float or None
        None if no penalty chose the edges. After stability selection, the median.
    refit : bool
        Whether the chosen coefficients were estimated again without the penalty.
    score_kind : {"size", "frequency", "probability"}
        What ranks the edges: their penalised size, selection frequency or posterior probability.
    threshold : float or None
        The score that an edge had to reach.
    false_edges : float or None
        For frequencies the nominal bound on their expected number, for probabilities that number.
    curve : DataFrame or None
        The tuner's criterion at each ``lam``.
    precision : PrecisionEstimate or None
        Undirected edges among the errors.
    details : dict
        For people to read. Nothing is computed from it.
    components : dict or None
        The parts whose sum is the matrix of coefficients, by name. The first is the graph.
    problem : Problem or None
        None after loading.
    settings : mapping
        The estimator's parameters.
    """

    space: Space
    names: tuple[str, ...]
    spread: Floats
    edges: pd.DataFrame
    candidates: int
    radius: float | tuple[float, ...]
    radius_by_series: pd.Series | None = None
    directed: bool = True
    loss: Loss = field(default_factory=SquaredError)
    step1: RadiusEstimate | None = None
    tuning: str
    lam: float | None = None
    refit: bool = False
    score_kind: Literal["size", "frequency", "probability"] = "size"
    threshold: float | None = None
    false_edges: float | None = None
    curve: pd.DataFrame | None = None
    precision: PrecisionEstimate | None = None
    details: dict[str, Any] = field(default_factory=dict)
    components: dict[str, sparse.csr_array] | None = None
    problem: Problem | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def interval(self) -> tuple[float, float] | None:
        """Step 1's 95% interval for the radius, if it gives one."""
        return None if self.step1 is None else self.step1.interval


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Network):
    """A fitted VAR. Fields that are not described are the attributes of `SpatialVAR`.

    Attributes
    ----------
    columns_given : ndarray of str
        The series that were passed to the fit, before preprocessing dropped any.
    weights : ndarray of shape (time, k), or None
        Of each cell of ``series`` as a target. They are 0 just after a join between recordings.
    observed : ndarray of bool, or None
        Which values of the series were measured, before any differencing. None if all were, or if
        an earlier release saved the model. ``series`` has NaN or preprocessing's fill elsewhere.
    gap_filter : GapFilter or None
        What estimated the missing predictors, under ``missing="observed"``.
    exposure : ndarray of shape (time, k), or None
        What the means of counts are proportional to.
    fitted_kind : {"mean", "centre", "tail", "other"}
        What the process gives of the next value. That decides which forecasts and analyses apply.
    named_lags : tuple of int, or None
        The lags that were fitted, if not all up to the order.
    process : Process
    scores : sparse array of shape (k, lags * k)
        Laid out like ``process.matrix``.
    restate : callable or None
        Builds the problem anew, from the data and the settings.
    freedom_per_edge : float
        The degrees of freedom that a coefficient costs, if there is no ``problem`` to tell.
    """

    series: pd.DataFrame
    columns_given: np.ndarray
    process: Process
    scores: sparse.csr_array
    exog: pd.DataFrame | None = None
    exog_lags: tuple[int, ...] = ()
    preprocessing: Preprocessor | None = None
    lag_errors: pd.Series | None = None
    weights: Floats | None = None
    observed: Bools | None = None
    gap_filter: GapFilter | None = None
    exposure: Floats | None = None
    fitted_kind: FittedKind = "mean"
    named_lags: tuple[int, ...] | None = None
    field: FieldEstimate | None = None
    restate: Callable[[], Problem] | None = None
    freedom_per_edge: float = 1.0

    @property
    def lags(self) -> int:
        return self.process.lags

    @property
    def scale(self) -> Scale:
        """The way from ``series`` back to the original units."""
        return Scale(self.preprocessing, self.series)

    @property
    def is_stable(self) -> bool:
        """Whether the process settles. One of 0/1 values does whatever its coefficients."""
        return isinstance(self.loss, Logistic) or self.process.is_stable

    @property
    def reestimated(self) -> bool:
        """Whether the coefficients were estimated again under ``precision``."""
        return self.precision is not None and self.precision.reestimated

    @property
    def used_lags(self) -> tuple[int, ...]:
        return self.named_lags or tuple(range(1, self.lags + 1))

    @property
    def radii(self) -> Floats:
        """The radius of each lag."""
        return np.broadcast_to(np.asarray(self.radius, dtype=float), self.lags)

    @property
    def allows_gaps(self) -> bool:
        return self.settings.get("missing", "raise") != "raise"

    @property
    def estimates_gaps(self) -> bool:
        return self.gap_filter is not None or self.settings.get("missing") == "observed"

    @property
    def has_intercept(self) -> bool:
        return bool(self.settings.get("fit_intercept", True))

    @property
    def n_factors(self) -> int:
        weights = self.process.factor_weights
        return 0 if weights is None else len(weights)

    @property
    def exog_coef(self) -> Floats:
        """Shape (len(exog_lags), k, exogenous series)."""
        effects, k = self.process.exog_effects, len(self.names)
        if effects is None:
            return np.zeros((0, k, 0))
        return effects.reshape(k, len(self.exog_lags), -1).transpose(1, 0, 2).copy()

    def dense(self, matrix: sparse.csr_array) -> Floats:
        """The coefficients or the scores as an array of shape (lags, k, k)."""
        k = len(self.names)
        memory.require(16 * self.lags * k * k, "A dense array of all pairs", "Use edges_ instead.")
        return matrix.toarray().reshape(k, self.lags, k).transpose(1, 0, 2).copy()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossSection(Network):
    """A fitted regression or undirected graph. Its edges have no lag.

    Attributes
    ----------
    targets : tuple of str, or None
        A regression's targets, by their own names. They come after the sources in ``space``.
    coefficients, scores : sparse array of shape (targets, sources)
    intercept : ndarray of shape (targets,)
    rows : int
    exposed : bool
        Whether the counts had an exposure.
    """

    coefficients: sparse.csr_array
    scores: sparse.csr_array
    intercept: Floats
    rows: int
    targets: tuple[str, ...] | None = None
    exposed: bool = False


class Fitted(Protocol):
    """An estimator that can give the record of its fit."""

    @property
    def record_(self) -> Network: ...


NetworkLike: TypeAlias = Network | Fitted
FitLike: TypeAlias = Fit | Fitted


def network_of(model: NetworkLike) -> Network:
    """The record of any model, or scikit-learn's ``NotFittedError``."""
    if isinstance(model, Network):
        return model
    check_is_fitted(model)
    return model.record_


def fit_of(model: NetworkLike) -> Fit:
    """The record of a VAR, or scikit-learn's ``NotFittedError``."""
    if not isinstance(record := network_of(model), Fit):
        raise ValueError(
            f"This needs a model of series over time, such as a SpatialVAR; got a "
            f"{type(model).__name__}."
        )
    return record


def spread_of(series: pd.DataFrame) -> Floats:
    """Each series' standard deviation, to the same bit however the table lies in memory."""
    values = np.ascontiguousarray(series)
    if len(values) > 1 and not np.isnan(values).any():
        return values.std(axis=0, ddof=1)
    return pd.DataFrame(values).std().to_numpy()
