"""The two steps under other losses: a Poisson VAR, and a VAR with outliers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

import cvxvar as cv
from paper_repro.output import save_table
from paper_repro.runner import Options, run_study

BURN_IN, NEIGHBOURS = 100, 8
OUTLIER_SHARE, OUTLIER_SIZE = 0.05, 10.0


class Draw(NamedTuple):
    series: np.ndarray
    space: cv.Space
    coef: np.ndarray


def draw(rng: np.random.Generator, k: int, n: int, noise: str) -> Draw:
    """A VAR(1) at uniform positions, with about three edges into each series from its neighbours.

    ``noise`` is "normal", "outliers" (5% of the shocks are ten times as large), "counts" or
    "binary".
    """
    space = cv.Space.euclidean(rng.uniform(size=(k, 2)))
    made = cv.simulate(space, n, radius=math.sqrt(NEIGHBOURS / (math.pi * k)), random_state=rng)
    matrix, values = made.coef[0] * (4 if noise == "binary" else 1), np.zeros((n + BURN_IN, k))
    for t in range(1, len(values)):
        if noise == "counts":  # Every series has a mean of about 3.
            values[t] = rng.poisson(3 * np.exp(matrix @ (np.log1p(values[t - 1]) - 1.3)))
        elif noise == "binary":
            values[t] = rng.random(k) < special.expit(matrix @ (values[t - 1] - 0.5))
        else:
            wild = (noise == "outliers") & (rng.random(k) < OUTLIER_SHARE)
            values[t] = matrix @ values[t - 1] + rng.normal(0, np.where(wild, OUTLIER_SIZE, 1))
    return Draw(values[BURN_IN:], space, matrix[None])


METRICS = ["error", "false_discoveries", "false_negatives"]
STUDIES = {
    "poisson": cv.Study(
        draw,
        methods={
            "two steps": cv.SpatialVAR(None, loss=cv.Poisson()),
            "no radius": cv.SpatialVAR(None, radius=math.inf, loss=cv.Poisson()),
            "no radius, validated": cv.SpatialVAR(
                None, radius=math.inf, tuning=cv.RollingCV(), loss=cv.Poisson()
            ),
        },
        grid={"k": [60], "n": [150], "noise": ["counts"]},
        metrics=METRICS,
    ),
    "outliers": cv.Study(
        draw,
        methods={
            "squared error": cv.SpatialVAR(None),
            "Huber": cv.SpatialVAR(None, loss=cv.Huber()),
        },
        grid={"k": [20], "n": [200], "noise": ["normal", "outliers"]},
        metrics=METRICS,
    ),
}
REPLICATES = 20


def run(options: Options) -> None:
    """Write a table for each study, and one of its paired differences."""
    for name, study in STUDIES.items():
        results = run_study(options, name, study, options.count(REPLICATES))
        save_table(results.summary(), options.out, name)
        save_table(
            results.differences(next(iter(study.methods))), options.out, f"{name}_differences"
        )
