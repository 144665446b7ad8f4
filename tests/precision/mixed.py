"""Processes whose errors have a known sparse precision."""

import numpy as np

from cvxvar import Space, simulate


def banded(k, partial=0.45, width=1):
    """A precision with a unit diagonal that joins series up to ``width`` apart on a line."""
    gap = np.abs(np.subtract.outer(np.arange(k), np.arange(k)))
    return np.eye(k) - partial / width * ((gap > 0) & (gap <= width))


def line(precision, n_times=200, seed=0, lags=1, strength=0.25):
    """Series on a line, with lagged edges up to 2 apart and errors of this precision."""
    k = len(precision)
    space = Space.euclidean(np.arange(k), names=[f"s{i}" for i in range(k)])
    noise = np.linalg.inv(precision)
    return simulate(
        space,
        n_times,
        radius=2,
        lags=lags,
        strength=strength,
        noise=(noise + noise.T) / 2,
        random_state=seed,
    )


def pairs(estimate):
    return set(zip(estimate.edges["source"], estimate.edges["target"], strict=True))


def true_pairs(precision):
    return {(f"s{i}", f"s{j}") for i, j in zip(*np.nonzero(np.triu(precision, 1)), strict=True)}
