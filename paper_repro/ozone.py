"""Ozone in the contiguous United States."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone

import cvxvar
from cvxvar.radius.base import RadiusEstimate
from cvxvar.tuning.choice import as_tuner
from paper_repro import ozone_design, published, settings
from paper_repro.methods import COLOURS, LABELS, model, step_one, with_q
from paper_repro.output import save_figure, save_table
from paper_repro.panels import Monitors, by_case, load, preprocessor
from paper_repro.runner import Options, run_study, stream

_SUITE = "the suite's settings"


class _Split(NamedTuple):
    """Training days with their design, and the test days with the day before them."""

    train: Monitors
    chances: np.ndarray
    test: np.ndarray
    scored: np.ndarray


def run(options: Options) -> None:
    """Write the spline, the maps, and tables of the design, radius, forecasts and times."""
    monitors = load(options, "epa_ozone_us", "cbsa", contiguous_ozone)
    chances, out = ozone_design.probabilities(monitors), options.out
    cities = ozone_design.polluted_cities(monitors).reset_index()
    likely = monitors.stations.loc[chances == settings.OZONE_HIGH, "cbsa"].value_counts()
    save_table(
        cities.assign(sampled=likely.reindex(cities["cbsa"], fill_value=0).array), out, "cities"
    )
    design = pd.Series(chances, name="probability").value_counts().rename("monitors")
    save_table(design.reset_index(), out, "design")

    steps = preprocessor().fit(monitors.series)
    prepared = replace(monitors, series=steps.transform(monitors.series))
    save_figure(_spline(monitors, steps), out / "spline.png")

    rules = {name: partial(_radius, *each) for name, each in _step_ones(chances).items()}
    study = cvxvar.Study(lambda rng: (prepared, rng), rules, metrics=_evidence)
    seeds = options.count(settings.APPLICATION_SEEDS)
    radii = by_case(run_study(options, "ozone-radius", study, seeds))
    save_table(_radius_table(radii), out, "radius")
    save_figure(_radius_figure(radii), out / "radius.png")

    split, sizes = (
        _split(monitors),
        {_SUITE: None} | {f"q = {q}": q for q in settings.APPLICATION_Q},
    )
    methods = {name: partial(_forecaster, rule) for name, rule in radii_of(split.chances).items()}
    study = cvxvar.Study(
        lambda rng, case: (split, case), methods, {"case": sizes}, _forecast_errors
    )
    seeds = options.count(settings.OZONE_FORECAST_SEEDS, 1)
    fits = run_study(options, "ozone-forecast", study, seeds).frame
    save_table(_forecast_table(fits), out, "forecast")

    methods = {name: partial(_timed, rule) for name, rule in radii_of(chances).items()}
    study = cvxvar.Study(lambda rng: _warmed_up(prepared), methods, metrics=lambda fit, draw: {})
    fits = run_study(options, "ozone-times", study, options.count(settings.OZONE_TIME_SEEDS, 1)).log
    fits["speedup"] = _of_lasso(fits, "seconds", ["replicate"]) / fits["seconds"]
    times = fits.groupby("method", sort=False)[["seconds", "speedup"]].median()
    times["paper_speedup"] = pd.Series(published.OZONE_SPEEDUP)
    save_table(times.reset_index(), out, "times")
    _maps(prepared, chances, options)


def one_day_error(
    coef: np.ndarray, intercept: Any, values: np.ndarray, scored: np.ndarray
) -> float:
    """The mean squared error of forecasts from the day before, over the ``scored`` cells."""
    errors = values[1:] - intercept - values[:-1] @ coef.T
    return float(np.mean(errors[scored[1:]] ** 2))


def contiguous_ozone(monitors: Monitors) -> np.ndarray:
    """Which monitors the study takes."""
    lon, lat = np.asarray(monitors.space.positions).T
    ozone = np.asarray(monitors.stations.get("pollutant", "O3") == "O3")
    return ozone & (lon > -125) & (lon < -66) & (lat > 24) & (lat < 50)


def radii_of(chances: np.ndarray) -> dict[str, Any]:
    """Each method's radius or rule, given the chance that Step 1 samples each monitor."""
    estimated = step_one(len(chances), cvxvar.IndependentSample(chances))
    return {"lasso": math.inf, "two_step": estimated, "bound": settings.OZONE_BOUND}


def _step_ones(chances: np.ndarray) -> dict[str, tuple[cvxvar.FarthestEdge, int]]:
    """The suite's Step 1 and some changes to it, each with its number of common factors."""

    def changed(**changes: Any) -> cvxvar.FarthestEdge:
        rule = step_one(len(chances), cvxvar.IndependentSample(chances))
        as_tuner(rule.tuning).set_params(**changes)
        return rule

    return {
        _SUITE: (changed(), 0),
        "t-test": (changed(significance=settings.STEP_ONE_TEST), 0),
        f"{settings.OZONE_FACTORS} common factors": (changed(), settings.OZONE_FACTORS),
    } | {f"q = {q}": (changed(q=q), 0) for q in settings.APPLICATION_Q}


def _radius(
    rule: cvxvar.FarthestEdge, factors: int, given: tuple[Monitors, np.random.Generator], seed: int
) -> RadiusEstimate:
    monitors, rng = given
    problem = cvxvar.VARProblem(
        monitors.series, monitors.space, n_factors=factors, **settings.MODEL
    )
    return rule.estimate(problem, as_tuner(rule.tuning), rng)


def _evidence(found: RadiusEstimate, given: object) -> dict[str, Any]:
    lengths = edge_lengths(found.edges)
    row = {"radius": found.radius, "nodes": len(found.nodes), "edges": len(lengths)}
    return row | {"beyond_bound": (lengths > settings.OZONE_BOUND).sum()}


def _radius_table(radii: pd.DataFrame) -> pd.DataFrame:
    table = radii.groupby("case", sort=False).agg(
        median_radius=("radius", "median"),
        lowest=("radius", "min"),
        highest=("radius", "max"),
        mean_nodes=("nodes", "mean"),
        mean_edges=("edges", "mean"),
        mean_beyond_bound=("beyond_bound", "mean"),
    )
    return table.reset_index()


def edge_lengths(edges: pd.DataFrame) -> pd.Series:
    """Of the edges between different monitors."""
    return edges.loc[edges["source"] != edges["target"], "distance"]


def _warmed_up(monitors: Monitors) -> Monitors:
    """Untimed fits load the compiled code."""
    few = monitors.subset(np.arange(len(monitors.space))[::5])
    for radius in (math.inf, settings.OZONE_BOUND):
        model(few.space, radius, 0).fit(few.series)
    return monitors


def _timed(radius: Any, monitors: Monitors, seed: int) -> cvxvar.SpatialVAR:
    return model(monitors.space, radius, seed).fit(monitors.series)


def _split(monitors: Monitors) -> _Split:
    days = round(len(monitors.series) * (1 - settings.OZONE_TEST_SHARE))
    # The season, the gaps' values and the design all come from the training days alone.
    past = replace(monitors, series=monitors.series[:days])
    steps = preprocessor().fit(past.series)
    return _Split(
        replace(past, series=steps.transform(past.series)),
        ozone_design.probabilities(past),
        steps.transform(monitors.series, causal=True).to_numpy()[days - 1 :],
        monitors.series.notna().to_numpy()[days - 1 :],
    )


def _forecaster(radius: Any, given: tuple[_Split, int | None], seed: int) -> cvxvar.SpatialVAR:
    (train, *_), q = given
    return with_q(clone(model(train.space, radius, seed)), q).fit(train.series)


def _forecast_errors(fit: cvxvar.SpatialVAR, given: tuple[_Split, object]) -> dict[str, Any]:
    train, _, test, scored = given[0]
    baseline = one_day_error(*_own_autoregressions(train.series.to_numpy()), test, scored)
    error = one_day_error(fit.coef_[0], fit.intercept_, test, scored)
    return {"radius": fit.radius_, "mse": error, "over_own_ar": error / baseline}


def _of_lasso(fits: pd.DataFrame, column: str, by: list[str]) -> pd.Series:
    """In each row, the plain lasso's value for the same ``by``."""
    values = fits[column].where(fits["method"] == "lasso")
    return values.groupby([fits[name] for name in by]).transform("max")


def _own_autoregressions(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lines = [np.polyfit(column[:-1], column[1:], 1) for column in values.T]
    slopes, intercepts = np.transpose(lines)
    return np.diag(slopes), intercepts


def _forecast_table(fits: pd.DataFrame) -> pd.DataFrame:
    fits["over_lasso"] = fits["mse"] / _of_lasso(fits, "mse", ["case", "replicate"])
    table = fits.groupby(["case", "method"], sort=False).agg(
        median_radius=("radius", "median"),
        mse=("mse", "mean"),
        over_own_ar=("over_own_ar", "mean"),
        over_lasso=("over_lasso", "mean"),
        lowest=("over_lasso", "min"),
        highest=("over_lasso", "max"),
    )
    table.loc[(_SUITE, "two_step"), "paper_over_lasso"] = published.OZONE_FORECAST_RATIO
    return table.reset_index()


def _maps(monitors: Monitors, chances: np.ndarray, options: Options) -> None:
    rows = []
    for name, radius in radii_of(chances).items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cvxvar.FitWarning)  # maps.csv reports the radius.
            fit = model(monitors.space, radius, stream("ozone-maps", 0)).fit(monitors.series)
        figure = Figure(figsize=(8, 5.2), layout="constrained")
        cvxvar.plots.network(fit, figure.add_subplot(), labels=0, max_edges=len(fit.edges_))
        figure.suptitle(LABELS[name])
        save_figure(figure, options.out / f"map_{name}.png", dpi=90)
        lengths = edge_lengths(fit.edges_)
        row = {"method": name, "radius": fit.radius_, "edges": len(lengths)}
        beyond = (lengths > settings.OZONE_BOUND).mean()
        rows.append(row | {"longest": lengths.max(), "share_beyond_bound": beyond})
    save_table(pd.DataFrame(rows), options.out, "maps")


def _spline(monitors: Monitors, steps: cvxvar.Preprocessor) -> Figure:
    series = monitors.series
    name = series.where(series > 0).count().idxmax()
    logs = np.log(series[name].where(series[name] > 0))
    season = np.log(steps.inverse_transform(series.fillna(0) * 0)[name])
    figure = Figure(figsize=(9, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(logs, color="0.45", linewidth=0.4)
    left.plot(season, color=COLOURS["lasso"])
    left.set(title=f"Monitor {name} and its seasonal spline", ylabel="Log ozone")
    right.plot(logs - season, color="0.45", linewidth=0.4)
    right.axhline((logs - season).mean(), color=COLOURS["two_step"])
    right.set(title="Less the spline, and its mean")
    for ax in (left, right):
        ax.tick_params(axis="x", labelrotation=30)
    return figure


def _radius_figure(radii: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 3), layout="constrained")
    ax = figure.add_subplot()
    place, names = pd.factorize(radii["case"])
    # Many seeds give the same radius, so each has a height of its own within the row.
    offset = (radii["replicate"] + 0.5) / (radii["replicate"].max() + 1) - 0.5
    ax.plot(radii["radius"], place + 0.6 * offset, ".", c=COLOURS["two_step"], label="One seed")
    ax.axvline(published.OZONE_RADIUS, color="0.3", linestyle="--", label="The paper")
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="Estimated radius (miles)", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
