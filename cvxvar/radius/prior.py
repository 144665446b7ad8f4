"""Empirical Bayes for edges: their chance at each distance, and how strong they tend to be.

Without an edge, a term's evidence ``z`` is the size of a standard normal variable. With one, it
is that of a normal variable around one of `STRENGTHS`, in shares that are learnt too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit, xlogy

from cvxvar.arrays import Floats, Ints

# Weaker edges than the first could not be told from none, which would leave their chance open.
STRENGTHS = np.array([2.5, 3.2, 4.0, 5.0, 6.5, 9.0])
Z = np.linspace(0, 10, 101)
_SPREAD = np.sqrt(1 + (0.15 * STRENGTHS) ** 2)
_RATIOS = sum(
    np.exp(Z[:, None] ** 2 / 2 - ((Z[:, None] - mean) / _SPREAD) ** 2 / 2) / (2 * _SPREAD)
    for mean in (STRENGTHS, -STRENGTHS)
)
_MOST_LIKELY, _ITERATIONS = 0.95, 300

Shape = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Prior:
    """The ``chance`` of an edge, of shape (lags, bands), and the ``shares`` of the strengths."""

    chance: Floats
    shares: Floats

    @property
    def thresholds(self) -> Floats:
        """The ``z`` at which an edge becomes more likely than not, of shape (lags, bands)."""
        return np.interp(-logit(self.chance), np.log(_RATIOS @ self.shares), Z)

    def posterior(self, lag: Ints, band: Ints, z: Floats) -> Floats:
        """The probability of an edge for terms with this evidence."""
        ratio = np.interp(z, Z, np.log(_RATIOS @ self.shares))
        return expit(logit(self.chance)[lag - 1, band] + ratio)

    def support_for_edges(self, counts: Floats) -> Floats:
        """By how much each band's log-likelihood beats that of no edges in it."""
        excess = self.chance[..., None] * (_RATIOS @ self.shares - 1)
        return np.sum(counts * np.log1p(excess), axis=(0, 2))

    def expected_edges(self, counts: Floats) -> Floats:
        """The sum of the posterior probabilities, of shape (lags, bands)."""
        return np.sum(counts * self._posteriors(), axis=2)

    def _posteriors(self) -> Floats:
        odds = (self.chance / (1 - self.chance))[..., None] * (_RATIOS @ self.shares)
        return odds / (1 + odds)


def tabulate(lag: Ints, band: Ints, z: Floats, shape: tuple[int, int]) -> Floats:
    """The number of terms by lag, band and the nearest value of `Z`."""
    nearest = np.minimum(np.rint(z / Z[1]), len(Z) - 1).astype(np.int64)
    cell = np.ravel_multi_index((lag - 1, band, nearest), (*shape, len(Z)))
    counts = np.bincount(cell, minlength=shape[0] * shape[1] * len(Z))
    return counts.reshape(*shape, -1).astype(float)


def learn(counts: Floats, shape: Shape) -> Prior:
    """Fit ``chance = factor[lag] * curve[band]`` and the shares to `tabulate`'s counts, by EM.

    ``shape(edges, exposure)`` gives the curve, from each band's expected edges and their number
    under a curve of 1.
    """
    pairs = counts.sum(axis=2)
    floor = 0.1 / max(pairs.sum(), 1)
    factor = np.ones(len(pairs))
    prior = Prior(np.full(pairs.shape, 0.05), np.full(len(STRENGTHS), 1 / len(STRENGTHS)))
    for _ in range(_ITERATIONS):
        found = counts * prior._posteriors()
        edges = found.sum(axis=2)
        curve = shape(edges.sum(axis=0), np.maximum(factor @ pairs, 1e-12))
        factor = (edges.sum(axis=1) + 0.5) / (pairs @ curve + 0.5)
        # Half an edge of each strength keeps a small sample from ruling any out.
        shares = 0.5 + prior.shares * (found.sum(axis=(0, 1)) / (_RATIOS @ prior.shares) @ _RATIOS)
        chance = np.clip(np.outer(factor, curve), floor, _MOST_LIKELY)
        moved = np.sum(pairs * np.abs(chance - prior.chance))
        prior = Prior(chance, shares / shares.sum())
        if moved < 1e-4 * (1 + edges.sum()):
            break
    return prior


def monotone(edges: Floats, exposure: Floats) -> Floats:
    """The most likely curve that never rises."""
    return isotonic_regression(edges / exposure, weights=exposure, increasing=False).x


class Decay:
    """The most likely curve ``a exp(-(distance / scale)^power)``, over a fine grid of scales.

    Attributes
    ----------
    scale : float
        That of the last curve.
    """

    def __init__(self, distance: Floats, power: float) -> None:
        finite = np.isfinite(distance)
        lengths = distance[finite & (distance > 0)]
        low, high = (lengths.min(), lengths.max()) if len(lengths) else (1.0, 1.0)
        self.scales, self.scale = np.geomspace(low / 10, high * 100, 500), np.inf
        self.curves = np.exp(-np.minimum((distance / self.scales[:, None]) ** power, 100))

    def __call__(self, edges: Floats, exposure: Floats) -> Floats:
        heights = edges.sum() / (self.curves @ exposure)
        best = int(np.argmax(np.log(self.curves) @ edges + xlogy(edges.sum(), heights)))
        self.scale = float(self.scales[best])
        return heights[best] * self.curves[best]
