"""Both applications with ``missing="observed"``, beside the paper's straight lines through gaps.

Everything else is as in `ozone` and `gulf`, seeds included.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cvxvar
from paper_repro import gulf, ozone, ozone_design, settings
from paper_repro.methods import model
from paper_repro.output import save_table
from paper_repro.panels import Monitors, by_case, load, preprocessor
from paper_repro.runner import Options, run_study

GAPS = {"straight lines": "raise", "observed": "observed"}


class _Split(NamedTuple):
    """Prepared days to fit, all days as a forecaster has them, and the test days with gaps."""

    train: Monitors
    known: pd.DataFrame
    test: pd.DataFrame
    missing: str


def run(options: Options) -> None:
    """Write the tables gulf and ozone."""
    monitors = load(options, "epa_gulf", "pollutant", gulf.texas_and_louisiana)
    methods = {name: partial(_network, missing) for name, missing in GAPS.items()}
    study = cvxvar.Study(lambda rng: (monitors, rng), methods, metrics=gulf.findings)
    seeds = run_study(options, "gulf", study, options.count(settings.OBSERVED_SEEDS["gulf"], 1))
    save_table(gulf.summarise(by_case(seeds)), options.out, "gulf")

    sites = load(options, "epa_ozone_us", "cbsa", ozone.contiguous_ozone)
    days = round(len(sites.series) * (1 - settings.OZONE_TEST_SHARE))
    chances = ozone_design.probabilities(replace(sites, series=sites.series[:days]))
    rules = ozone.radii_of(chances)
    methods = {name: partial(_forecaster, rule) for name, rule in rules.items()}
    study = cvxvar.Study(
        lambda rng, gaps: _split(sites, days, gaps), methods, {"gaps": GAPS}, _test
    )
    count = options.count(settings.OBSERVED_SEEDS["ozone"], 1)
    fits = run_study(options, "ozone-forecast", study, count).frame.drop(columns="replicate")
    table = fits.groupby(["gaps", "method"], sort=False).mean()
    save_table(table.reset_index(), options.out, "ozone")


def _steps(missing: str) -> cvxvar.Preprocessor:
    return preprocessor().set_params(interpolate=missing != "observed")


def _network(
    missing: str, given: tuple[Monitors, np.random.Generator], seed: int
) -> cvxvar.SpatialVAR:
    series = _steps(missing).fit_transform(given[0].series)
    return gulf.two_step(*given, missing=missing).fit(series)


def _split(monitors: Monitors, days: int, missing: str) -> _Split:
    series = monitors.series
    steps = _steps(missing).fit(series[:days])
    known = steps.transform(series, causal=True)
    train = replace(monitors, series=steps.transform(series[:days]))
    return _Split(train, known, known.where(series.notna())[days:], missing)


def _forecaster(radius: Any, split: _Split, seed: int) -> cvxvar.SpatialVAR:
    return model(split.train.space, radius, seed, missing=split.missing).fit(split.train.series)


def _test(fit: cvxvar.SpatialVAR, split: _Split) -> dict[str, Any]:
    errors = split.test - fit.predict(split.known)[-len(split.test) :]
    lengths = ozone.edge_lengths(fit.edges_)
    return {
        "radius": fit.radius_,
        "edges": len(lengths),
        "share_beyond_bound": (lengths > settings.OZONE_BOUND).mean(),
        "mse": np.mean(errors.to_numpy()[split.test.notna()] ** 2),
    }
