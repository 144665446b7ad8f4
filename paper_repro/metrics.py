"""The paper's four measures of a fit."""

from __future__ import annotations

from typing import Any

from cvxvar.study import metrics

METRICS = {
    "auroc": "AUROC",
    "error": "Estimation error",
    "fp": "False positives",
    "fn": "False negatives",
}


def auroc_selected(fit: Any, draw: Any) -> float:
    """The AUROC with unselected edges scored 0."""
    return metrics.auroc(fit.scores_ * (fit.coef_ != 0), draw)


FOUR: dict[str, metrics.Metric] = {
    "auroc": metrics.auroc,
    "error": metrics.error,
    "fp": metrics.false_positives,
    "fn": metrics.false_negatives,
}
WITH_DIAGNOSTICS: dict[str, metrics.Metric] = FOUR | {
    "auroc_selected": auroc_selected,
    "radius_ratio": metrics.radius_ratio,
    "too_few_pairs": lambda fit, draw: draw.too_few_pairs,
    "unstable": lambda fit, draw: draw.unstable,
}
