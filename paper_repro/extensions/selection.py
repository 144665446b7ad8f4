"""The default selection, against a fixed ``q`` and against EBIC with a refit."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cvxvar
from cvxvar.data.simulate import Simulation
from paper_repro.extensions.radius import NEAR, paired_ratio
from paper_repro.output import save_table
from paper_repro.runner import Options, run_study

REPLICATES = {20: 15, 60: 5, 150: 2}  # By the number of series: about as many edges for each.
NEIGHBOURS = 14  # Within the radius, away from the border.
EBIC = cvxvar.InformationCriterion("ebic", refit=True)
FIXED_Q = cvxvar.StabilitySelection(threshold=0.6)
FIXED_Q_STEP_ONE = cvxvar.StabilitySelection(threshold=0.9, significance=0.01)


def generate(
    rng: np.random.Generator, k: int, rows: int, parents: int, lags: int = 1
) -> Simulation:
    """Uniform positions, with ``parents`` edges of size 0.3 into a series besides its own lag."""
    space = cvxvar.Space.euclidean(rng.random((k, 2)))
    return cvxvar.simulate(
        space,
        rows,
        radius=_radius(k),
        lags=lags,
        degree=parents,
        persistence=0.3 if parents else 0.0,
        random_state=rng,
    )


def fit(draw: Simulation, seed: int, radius: Any = None, tuning: Any = None) -> cvxvar.SpatialVAR:
    """By default at the true radius; for white noise, at the one that edges would have had."""
    radius = (draw.radius or _radius(len(draw.space))) if radius is None else radius
    model = cvxvar.SpatialVAR(draw.space, len(draw.coef), radius, tuning=tuning, random_state=seed)
    return model.fit(draw.series)


TUNINGS = {
    "default": fit,
    "fixed q": partial(fit, tuning=FIXED_Q),
    "EBIC": partial(fit, tuning=EBIC),
    "default, no radius": partial(fit, radius=math.inf),
}
RULES = {
    "estimate": partial(fit, radius="estimate"),
    "estimate, fixed q": partial(
        fit, radius=cvxvar.FarthestEdge(tuning=FIXED_Q_STEP_ONE), tuning=FIXED_Q
    ),
    "robust": partial(fit, radius="robust"),
    "robust, fixed q": partial(fit, radius="robust", tuning=FIXED_Q),
}


def run(options: Options) -> None:
    """Write accuracy, noise and radii, each as .csv and .md."""
    sizes = options.sizes(list(REPLICATES))[: 1 if options.quick else None]
    rows, frames = [500] if options.quick else [500, 5000], []
    for k in sizes:
        grid = {"k": [k], "lags": [1, 2], "parents": [1, 6], "rows": rows}
        study = cvxvar.Study(
            generate, TUNINGS, grid, ["error", "false_discoveries", "false_negatives"]
        )
        frames.append(run_study(options, f"default-{k}", study, options.count(REPLICATES[k])).frame)
    save_table(accuracy(pd.concat(frames)), options.out, "accuracy")

    grid = {"k": sizes[:2], "parents": [0], "rows": [500]}
    methods = {name: method for name, method in TUNINGS.items() if name != "EBIC"}
    study = cvxvar.Study(generate, methods, grid, {"edges": _edges})
    frame = run_study(options, "default-noise", study, options.count(20)).frame
    noise = frame.groupby(["k", "method"], sort=False)["edges"].agg(["size", "mean", "max"])
    names = {"size": "replicates", "mean": "edges", "max": "most"}
    save_table(noise.rename(columns=names).reset_index(), options.out, "noise")

    grid = {"k": sizes[:2], "parents": [1, 6], "rows": [150, 500]}
    study = cvxvar.Study(generate, RULES, grid, ["error", "radius_ratio"])
    frame = run_study(options, "default-radii", study, options.count(5, 1)).frame
    frame["radius_near"] = frame["radius_ratio"].between(*NEAR)
    radii = frame.groupby(["rows", "method"], sort=False).agg(
        fits=("error", "size"),
        error=("error", "mean"),
        radius_near=("radius_near", "mean"),
        median_radius_ratio=("radius_ratio", "median"),
    )
    save_table(radii.reset_index(), options.out, "radii")


def accuracy(frame: pd.DataFrame) -> pd.DataFrame:
    """For each setting and method: the means, and two ratios of errors with paired errors."""
    cells, setting = [], ["k", "lags", "parents", "rows"]
    for values, group in frame.groupby(setting, sort=False):
        errors = group.pivot(index="replicate", columns="method", values="error")
        for method, own in group.groupby("method", sort=False):
            ratio, se = paired_ratio(errors[method], errors["EBIC"])
            wide, wide_se = paired_ratio(errors[method], errors["default, no radius"])
            cells.append(
                dict(zip(setting, values, strict=True))
                | {"method": method, "replicates": len(own), "error": own["error"].mean()}
                | {"over_ebic": ratio, "se": se, "over_no_radius": wide, "its_se": wide_se}
                | {"false": own["false_discoveries"].mean()}
                | {"missed": own["false_negatives"].mean()}
            )
    return pd.DataFrame(cells)


def _radius(k: int) -> float:
    return math.sqrt(NEIGHBOURS / (math.pi * k))


def _edges(fitted: cvxvar.SpatialVAR, draw: Simulation) -> int:
    return len(fitted.edges_)
