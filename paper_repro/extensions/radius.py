"""The robust and adaptive radius, on the paper's designs and on others."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import cvxvar
from cvxvar.study import metrics
from paper_repro import methods, settings
from paper_repro.generator import Draw, Scenario, generate
from paper_repro.metrics import FOUR
from paper_repro.output import save_table
from paper_repro.runner import Options, run_study

NEAR = 0.8, 1.25
FACTOR_PERSISTENCE = 0.7

_LASSO, _ORACLE, _PAPER = "Plain lasso", "Oracle", "Paper's rule"
_TUNED = f"{_ORACLE}, defaults", f"{_ORACLE}, EBIC"  # Other tunings at the true radius.
_NEW = "robust", "adaptive", "adaptive, exponential"
_CONTROLLED = "robust, 1 factor", "adaptive, 1 factor"


@dataclass(frozen=True)
class Design:
    """A scenario, the methods to fit, and the typical loading of a hidden factor on its errors."""

    scenario: Scenario
    methods: tuple[str, ...]
    loading: float = 0.0


def table_design(k: int) -> Design:
    """A column of the paper's table."""
    return Design(settings.TABLE[k], (_PAPER, _ORACLE, *_TUNED, *_NEW))


def other_designs() -> dict[str, Design]:
    """Each changes one thing in the table's design with 100 series."""
    base, fitted = settings.TABLE[100], (_LASSO, f"{_LASSO}, defaults", _PAPER, *_TUNED, *_NEW)
    return {
        "uniform positions": Design(replace(base, layout="uniform"), fitted),
        "2 lags": Design(replace(base, lags=2), fitted),
        "mixed sizes": Design(replace(base, size=(0.05, 0.6)), fitted),
        "heavy tails": Design(replace(base, noise="t"), fitted),
        "hidden factor": Design(base, (*fitted, *_CONTROLLED), loading=0.5),
        "no spatial structure": Design(replace(base, layout="uniform", quantile=1.0), fitted),
    }


def run(options: Options) -> None:
    """Write table and designs, each as .csv and .md."""
    sizes = options.sizes(list(settings.TABLE))
    cases = {k: table_design(k) for k in (sizes[:1] if options.quick else sizes)}
    rows = _rows(options, "rules-table", cases, options.count(100))
    save_table(summarise(rows, _ORACLE).rename(columns={"case": "k"}), options.out, "table")
    rows = _rows(options, "rules-designs", other_designs(), options.count(50, 1))
    save_table(summarise(rows, _LASSO).rename(columns={"case": "design"}), options.out, "designs")


def study(label: object, design: Design) -> cvxvar.Study:
    """The design's methods on its draws."""
    fits = {name: partial(_fit, name) for name in design.methods}
    measures = FOUR | {"radius_ratio": metrics.radius_ratio, "covered": _covered}
    return cvxvar.Study(_draw, fits, {"case": {label: design}}, measures)


def _rows(options: Options, name: str, designs: Mapping[Any, Design], count: int) -> pd.DataFrame:
    studies = (study(label, design) for label, design in designs.items())
    return pd.concat([run_study(options, name, each, count).frame for each in studies])


def _draw(rng: np.random.Generator, case: Design) -> Draw:
    draw = generate(case.scenario, rng)
    return with_hidden_factor(draw, case.loading, rng) if case.loading else draw


def _covered(fit: cvxvar.SpatialVAR, draw: Draw) -> float:
    if fit.step1_ is None or "interval" not in fit.step1_.details:
        return math.nan
    low, high = fit.step1_.details["interval"]
    return float(low <= draw.radius <= high)


def with_hidden_factor(draw: Draw, loading: float, rng: np.random.Generator) -> Draw:
    """The same process, also driven by one unobserved AR(1) series of variance 1."""
    loadings = loading * rng.uniform(0.5, 1.5, len(draw.space))

    def noise(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        gain = math.sqrt(1 - FACTOR_PERSISTENCE**2)
        factor = lfilter([gain], [1, -FACTOR_PERSISTENCE], rng.standard_normal(shape[0]))
        return rng.standard_normal(shape) + np.outer(factor, loadings)

    rows = len(draw.series)
    made = cvxvar.simulate(draw.space, rows, coef=draw.coef, noise=noise, random_state=rng)
    return replace(draw, series=made.series)


def summarise(rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Means over replicates, and each error over that of ``reference``, with its paired error.

    ``over_best`` compares with ``best``: the tuning with the lowest mean error at the true radius.
    """
    cells = []
    for (case, method), group in rows.groupby(["case", "method"], sort=False):
        errors = rows[rows["case"] == case].pivot(index="replicate", columns="method")["error"]
        error, radius = errors[method], group["radius_ratio"]
        best = errors.filter(like=_ORACLE).mean().idxmin()
        (ratio, se), (to_best, best_se) = (
            paired_ratio(error, errors[a]) for a in (reference, best)
        )
        cells.append(
            {
                "case": case,
                "method": method,
                "replicates": len(group),
                "error": error.mean(),
                f"over_{reference.split()[-1].lower()}": ratio,
                "se": se,
                "best": best,
                "over_best": to_best,
                "over_best_se": best_se,
                **group[["auroc", "fp", "fn"]].mean(),
                "radius_near": radius.between(*NEAR).mean(),
                "radius_near_se": radius.between(*NEAR).sem(),
                "radius_infinite": np.isinf(radius).mean(),
                "interval_covers": group["covered"].mean(),
            }
        )
    return pd.DataFrame(cells)


def paired_ratio(values: pd.Series, others: pd.Series) -> tuple[float, float]:
    """The ratio of two means over the same replicates, and its standard error."""
    ratio = values.mean() / others.mean()
    return ratio, (values - ratio * others).sem() / others.mean()


def _fit(name: str, draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    """The paper's three methods have the suite's tuning; the others the library's, or EBIC."""
    radius = {
        _LASSO: math.inf,
        _ORACLE: draw.radius,
        _PAPER: methods.step_one(len(draw.space)),
        "adaptive, exponential": cvxvar.AdaptiveRadius(decay="exponential"),
    }.get(name.removesuffix(", defaults").removesuffix(", EBIC"), name.removesuffix(", 1 factor"))
    tuner = cvxvar.InformationCriterion("ebic", refit=True) if name.endswith("EBIC") else None
    tuning = {} if name in (_LASSO, _ORACLE, _PAPER) else {"tuning": tuner}
    factors = int(name in _CONTROLLED)
    model = methods.model(
        draw.space, radius, seed, lags=len(draw.coef), n_factors=factors, **tuning
    )
    return model.fit(draw.series)
