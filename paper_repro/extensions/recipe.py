"""The recommended recipe for real data, against the validated lasso, on every continuous panel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cvxvar
from cvxvar.problem.problem import Problem
from paper_repro.output import save_table
from paper_repro.runner import Options, run_study

# Whether each gets a logarithm: concentrations do.
PANELS = {"irish_wind": False, "ca_ozone": True, "de_pm10": True, "noaa_tmax": False}
PANELS |= {"epa_gulf": True, "epa_ozone_us": True}
TEST_SHARE, LAGS, NEAR = 0.2, 2, 250.0

_LASSO, _QUICK_SERIES, _QUICK_DAYS, _BLOCK = "lasso", 8, 750, 14
_MODELS = _LASSO, "lasso, free own lags", "recipe", "recipe, within 250 miles"


@dataclass(frozen=True)
class Split:
    """A panel on the model's scale, which cells were observed, and its number of training rows."""

    series: pd.DataFrame
    observed: pd.DataFrame
    space: cvxvar.Space
    train: int


class _UntilItRises(cvxvar.RollingCV):
    """The default validation, which here leaves its grid early for every model alike."""

    def curve(self, problem: Problem) -> pd.DataFrame:
        if self.lams is None:
            return self.top_of_curve(problem, self.n_lams // 2)
        return super().curve(problem)


def run(options: Options) -> None:
    """Write recipe.csv and recipe.md, for those of the panels that the data folder has."""
    if options.k or options.replicates:
        raise ValueError("--k and --replicates do not apply: each model is fitted once per panel.")
    found = [name for name in PANELS if options.data and (options.data / name).is_dir()]
    if options.data is None or not found:
        raise ValueError(f"This needs --data DIR with one of the folders {', '.join(PANELS)}.")
    tables = []
    for name in found:
        labels = _MODELS if name == "epa_ozone_us" else _MODELS[:3]
        methods = {label: partial(squared_errors, label) for label in labels}
        study = cvxvar.Study(
            partial(split, options.data / name, options.quick), methods, metrics=_row
        )
        rows = run_study(options, f"recipe-{name}", study, 1).frame
        tables.append(summarise(rows).assign(panel=name).set_index("panel").reset_index())
    save_table(pd.concat(tables), options.out, "recipe")


def split(folder: Path, quick: bool, rng: np.random.Generator) -> Split:
    """Read a panel, and remove the season as the training rows show it."""
    panel = cvxvar.read_panel(next(folder.glob("series.csv*")), folder / "stations.csv", unit="mi")
    assert panel.space is not None
    series = panel.series.iloc[-_QUICK_DAYS:, :_QUICK_SERIES] if quick else panel.series
    train = round(len(series) * (1 - TEST_SHARE))
    steps = cvxvar.Preprocessor(log=PANELS[folder.name], deseasonalize=True, max_missing=0.9)
    values = steps.fit(series[:train]).transform(series, causal=True)
    space = panel.space.subset(np.arange(series.shape[1]))
    observed = series[values.columns].notna()
    return Split(values.where(observed), observed, space, train)


def model(label: str, space: cvxvar.Space) -> cvxvar.SpatialVAR:
    """The recipe, or a rival with the same lags, gaps and validation."""
    settings: dict[str, Any] = {"penalty": cvxvar.L1(free_own_lags=label != _LASSO)}
    if label.startswith("recipe"):
        scale = float(np.median(space.distances()))
        settings = {"penalty": cvxvar.DistanceWeighted(scale), "field": cvxvar.SmoothField()}
    radius = NEAR if label == _MODELS[3] else math.inf
    tuning = _UntilItRises()
    return cvxvar.SpatialVAR(space, LAGS, radius, tuning=tuning, missing="observed", **settings)


def squared_errors(label: str, data: Split, seed: int) -> dict[str, float]:
    """Fit to the training rows. Errors are in units of each series' training variance."""
    train = data.series[: data.train]
    fitted = model(label, data.space).fit(train)
    errors = (data.series - fitted.predict(data.series)).where(data.observed)[
        data.train :
    ] / train.std()
    daily = (errors**2).sum(axis=1).to_numpy()
    lengths = fitted.edges_.query("source != target")["distance"]
    return {
        "edges_per_series": len(lengths) / train.shape[1],
        "median_edge_miles": lengths.median(),
        "longest_edge_miles": lengths.max(),
        # Errors on nearby days are alike, so standard errors come from blocks of days.
        **{
            f"block {i}": v
            for i, v in enumerate(np.bincount(np.arange(len(daily)) // _BLOCK, daily))
        },
    }


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Each model's error over the lasso's, and its edges between series."""
    rows = rows.set_index("method").rename_axis("model")
    blocks = rows.filter(like="block ").T
    ratio = blocks.sum() / blocks[_LASSO].sum()
    se = (blocks - np.outer(blocks[_LASSO], ratio)).sem() / blocks[_LASSO].mean()
    table = pd.DataFrame({"over_lasso": ratio, "se": se}).join(rows.filter(like="edge"))
    return table.reset_index()


def _row(fit: dict[str, float], draw: Split) -> dict[str, float]:
    return fit
