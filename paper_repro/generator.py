"""The simulated processes of the paper's Section 5."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

import cvxvar

_ATTEMPTS = 1000
_NOISES = ("gaussian", "t", "correlated", "unequal")


@dataclass(frozen=True)
class Scenario:
    """A distribution over positions, coefficients and series. `settings` holds the paper's.

    Parameters
    ----------
    k, n : int
        The number of series, and of rows in the regression.
    size : float or (low, high)
        The absolute value of each non-zero coefficient, or a range to draw it from uniformly.
    density : float
        The number of non-zero coefficients, over all lags, as a share of ``k * k``.
    layout : {"clustered", "uniform"}
        Gaussian clusters around uniform centres in the unit square, or uniform positions.
    cluster_size : int
    spread : float
        The standard deviation of a cluster along each axis.
    within : float or None
        The share of edges within clusters. With None, or no clusters, ``quantile`` bounds all.
    quantile : float
        The other edges are shorter than this quantile of the distances.
    positive : float
        The chance that a coefficient is positive.
    lags : int
    noise : {"gaussian", "t", "correlated", "unequal"}
        Independent standard normal errors; Student's t with 4 degrees of freedom and variance 1;
        correlation ``exp(-distance / 0.05)``; or deviations from 1/2 to 2.
    """

    k: int
    n: int
    size: float | tuple[float, float]
    density: float
    layout: str
    cluster_size: int
    spread: float
    within: float | None
    quantile: float
    positive: float
    lags: int
    noise: str

    def __post_init__(self) -> None:
        if self.layout not in ("clustered", "uniform"):
            raise ValueError(f"layout must be 'clustered' or 'uniform'; got {self.layout!r}.")
        if self.noise not in _NOISES:
            raise ValueError(f"noise must be one of {_NOISES}; got {self.noise!r}.")


@dataclass(frozen=True, eq=False)
class Draw:
    """One simulated data set and its truth.

    Attributes
    ----------
    series : DataFrame of shape (n + lags, k)
    space : Space
    coef : ndarray of shape (lags, k, k)
    radius : float
        The length of the longest true edge.
    clusters : ndarray of shape (k,)
    too_few_pairs, unstable : int
        How many draws were thrown away before this one, for each reason.
    """

    series: pd.DataFrame
    space: cvxvar.Space
    coef: np.ndarray
    radius: float
    clusters: np.ndarray
    too_few_pairs: int
    unstable: int


def generate(scenario: Scenario, rng: np.random.Generator) -> Draw:
    """Draw positions, then edges between different series, then the series.

    A draw with too few eligible pairs, or with unstable coefficients, is thrown away whole and
    counted. Nothing is rescaled, so the density and the coefficient size are always as given.
    """
    too_few_pairs = unstable = 0
    for _ in range(_ATTEMPTS):
        positions, clusters = _positions(scenario, rng)
        space = cvxvar.Space.euclidean(positions)
        distances = space.distances()
        coef = _coefficients(scenario, distances, clusters, rng)
        if coef is None:
            too_few_pairs += 1
        elif not _is_stable(coef):
            unstable += 1
        else:
            noise = _noise(scenario, distances, rng)
            rows = scenario.n + scenario.lags
            made = cvxvar.simulate(space, rows, coef=coef, noise=noise, random_state=rng)
            return Draw(
                made.series, made.space, coef, made.radius, clusters, too_few_pairs, unstable
            )
    raise ValueError(
        f"No usable draw of {scenario}: {too_few_pairs} had too few eligible pairs and {unstable} "
        "were unstable. Lower density or size, or raise quantile."
    )


def _positions(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    if scenario.layout == "uniform":
        return rng.random((scenario.k, 2)), np.arange(scenario.k)
    clusters = np.arange(scenario.k) // scenario.cluster_size
    centres = rng.random((clusters[-1] + 1, 2))
    return rng.normal(centres[clusters], scenario.spread), clusters


def _coefficients(
    scenario: Scenario, distances: np.ndarray, clusters: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    k, total = scenario.k, round(scenario.density * scenario.k**2)
    others = ~np.eye(k, dtype=bool)
    near = others & (distances < np.quantile(distances[others], scenario.quantile))
    pools = [(near, total)]
    if scenario.within is not None and scenario.layout == "clustered":
        together, inside = clusters[:, None] == clusters, round(scenario.within * total)
        pools = [(others & together, inside), (near & ~together, total - inside)]
    coef = np.zeros((scenario.lags, k, k))
    low, high = np.broadcast_to(scenario.size, 2)
    for pairs, count in pools:
        eligible = np.flatnonzero(np.broadcast_to(pairs, coef.shape))
        if len(eligible) < count:
            return None
        signs = np.where(rng.random(count) < scenario.positive, 1, -1)
        coef.flat[rng.choice(eligible, count, False)] = signs * rng.uniform(low, high, count)
    return coef


def _is_stable(coef: np.ndarray) -> bool:
    lags, k, _ = coef.shape
    power = np.vstack([np.hstack(list(coef)), np.eye((lags - 1) * k, lags * k)])
    # A power with norm below 1 proves stability, at a small part of the cost of the eigenvalues.
    for _ in range(10):
        power = power @ power
        if not 1 <= (norm := np.linalg.norm(power)) < 1e50:
            break
    return bool(norm < 1)


def _noise(scenario: Scenario, distances: np.ndarray, rng: np.random.Generator) -> object:
    if scenario.noise == "t":
        return lambda rng, shape: rng.standard_t(4, shape) / np.sqrt(2)
    if scenario.noise == "correlated":
        return np.exp(-distances / 0.05)
    if scenario.noise == "unequal":
        return 2 ** rng.uniform(-1, 1, scenario.k)
    return 1.0
