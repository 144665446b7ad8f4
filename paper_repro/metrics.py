"""The paper's four measures of a fit."""

from __future__ import annotations

import numpy as np
from scipy.stats import rankdata

METRICS = {
    "auroc": "AUROC",
    "error": "Estimation error",
    "fp": "False positives",
    "fn": "False negatives",
}


def measure(truth: np.ndarray, coef: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """Compare estimates and edge scores with the truth, all of shape (lags, k, k).

    ``error`` is ``||A - Ahat||_F / ||A||_F``. ``fp`` is the share of true zeros that are estimated
    as non-zero, and ``fn`` the share of true edges that are estimated as zero.
    """
    if not np.shape(truth) == np.shape(coef) == np.shape(scores):
        raise ValueError(
            f"coef and scores must have the truth's shape, {np.shape(truth)}; got "
            f"{np.shape(coef)} and {np.shape(scores)}."
        )
    edges, found = truth != 0, coef != 0
    return {
        "auroc": auroc(edges, scores),
        "error": float(np.linalg.norm(truth - coef) / np.linalg.norm(truth)),
        "fp": float(found[~edges].mean()),
        "fn": float(1 - found[edges].mean()),
    }


def auroc(edges: np.ndarray, scores: np.ndarray) -> float:
    """The chance that a true edge outscores a true zero, with ties counting half."""
    count = int(edges.sum())
    wins = rankdata(scores, axis=None)[edges.ravel()].sum() - count * (count + 1) / 2
    return float(wins / (count * (edges.size - count)))
