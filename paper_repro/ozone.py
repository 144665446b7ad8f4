"""Ozone in the contiguous United States."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import cvxvar
from paper_repro import ozone_design, published, settings
from paper_repro.methods import COLOURS, LABELS, model, step_one
from paper_repro.output import save_figure, save_table
from paper_repro.panels import Monitors, load, preprocessor
from paper_repro.runner import Options, Rows, replicate, stream


def run(options: Options) -> None:
    """Write the spline, the maps, and tables of the design, radius, forecasts and times."""
    monitors = load(options, "epa_ozone_us", "cbsa", _contiguous_ozone)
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

    seeds = options.count(settings.APPLICATION_SEEDS)
    radii = replicate(options, "ozone-radius", _radii, {"ozone": (prepared, chances)}, seeds)
    save_table(radii.drop(columns="case"), out, "radius")
    save_figure(_radius_figure(radii), out / "radius.png")

    seeds = options.count(settings.OZONE_FORECAST_SEEDS, 1)
    fits = replicate(options, "ozone-forecast", _forecasts, {"ozone": monitors}, seeds)
    save_table(_forecast_table(fits), out, "forecast")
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


def _contiguous_ozone(monitors: Monitors) -> np.ndarray:
    lon, lat = np.transpose(monitors.space.positions)
    ozone = np.asarray(monitors.stations.get("pollutant", "O3") == "O3")
    return ozone & (lon > -125) & (lon < -66) & (lat > 24) & (lat < 50)


def _rules(chances: np.ndarray) -> dict[str, Any]:
    design, k = cvxvar.IndependentSample(chances), len(chances)
    return {
        "lasso": math.inf,
        "two_step": step_one(k, design),
        "two_step_tested": step_one(k, design, settings.STEP_ONE_TEST),
        "bound": settings.OZONE_BOUND,
    }


def _radii(case: tuple[Monitors, np.ndarray], rng: np.random.Generator) -> Rows:
    monitors, chances = case
    problem = cvxvar.VARProblem(monitors.series, monitors.space, **settings.MODEL)
    rules, seed, rows = _rules(chances), rng.integers(2**63), []
    for name in ("two_step", "two_step_tested"):
        found = rules[name].estimate(problem, rules[name].tuning, seed)
        beyond = found.edges["distance"] > settings.OZONE_BOUND
        row = {"method": name, "radius": found.radius, "nodes": len(found.nodes)}
        rows.append(row | {"edges": len(beyond), "edges_beyond_bound": beyond.sum()})
    return rows


def _forecasts(monitors: Monitors, rng: np.random.Generator) -> Rows:
    days = round(len(monitors.series) * (1 - settings.OZONE_TEST_SHARE))
    # The season, the gaps' values and the design all come from the training days alone.
    past = replace(monitors, series=monitors.series[:days])
    steps, seed = preprocessor().fit(past.series), rng.integers(2**63)
    train = steps.transform(past.series)
    test = steps.transform(monitors.series, causal=True).to_numpy()[days - 1 :]
    scored = monitors.series.notna().to_numpy()[days - 1 :]

    baseline = one_day_error(*_own_autoregressions(train.to_numpy()), test, scored)

    few = np.arange(10)  # An untimed fit loads the compiled code.
    model(monitors.space.subset(few), step_one(len(few)), seed).fit(train.iloc[:, few])
    rows: Rows = []
    for name, radius in _rules(ozone_design.probabilities(past)).items():
        start = time.perf_counter()
        fit = model(monitors.space, radius, seed).fit(train)
        seconds = time.perf_counter() - start
        error = one_day_error(fit.coef_[0], fit.intercept_, test, scored)
        row = {"method": name, "radius": fit.radius_, "mse": error, "seconds": seconds}
        lasso = rows[0] if rows else row
        ratios = {"over_lasso": error / lasso["mse"], "speedup": lasso["seconds"] / seconds}
        rows.append(row | ratios | {"over_own_ar": error / baseline})
    return rows


def _own_autoregressions(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lines = [np.polyfit(column[:-1], column[1:], 1) for column in values.T]
    slopes, intercepts = np.transpose(lines)
    return np.diag(slopes), intercepts


def _forecast_table(fits: pd.DataFrame) -> pd.DataFrame:
    table = fits.groupby("method", sort=False).agg(
        median_radius=("radius", "median"),
        mse=("mse", "mean"),
        over_own_ar=("over_own_ar", "mean"),
        over_lasso=("over_lasso", "mean"),
        lowest=("over_lasso", "min"),
        highest=("over_lasso", "max"),
    )
    table["paper_over_lasso"] = pd.Series({"two_step": published.OZONE_FORECAST_RATIO})
    return table.reset_index()


def _maps(monitors: Monitors, chances: np.ndarray, options: Options) -> None:
    rules, rows = _rules(chances), []
    for name in ("lasso", "two_step", "bound"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cvxvar.FitWarning)  # maps.csv reports the radius.
            fit = model(monitors.space, rules[name], stream("ozone-maps", 0)).fit(monitors.series)
        figure = Figure(figsize=(8, 5.2), layout="constrained")
        cvxvar.plots.network(fit, figure.add_subplot(), labels=0)
        figure.suptitle(LABELS[name])
        save_figure(figure, options.out / f"map_{name}.png", dpi=90)
        lengths = fit.edges_.loc[fit.edges_["source"] != fit.edges_["target"], "distance"]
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
    figure.autofmt_xdate()
    return figure


def _radius_figure(radii: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6, 3), layout="constrained")
    ax = figure.add_subplot()
    for (name, found), marker in zip(radii.groupby("method"), "ox", strict=True):
        ax.plot(found["replicate"], found["radius"], marker, c=COLOURS[name], label=LABELS[name])
    ax.axhline(published.OZONE_RADIUS, color="0.3", linestyle="--", label="The paper")
    ax.set(xlabel="Seed", ylabel="Estimated radius (miles)", ylim=(0, None))
    ax.xaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
