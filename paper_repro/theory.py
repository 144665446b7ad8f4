"""Simulations of the paper's two theorems."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cvxvar
from paper_repro import settings
from paper_repro.generator import Draw, Scenario, generate
from paper_repro.methods import model, step_one
from paper_repro.output import save_figure, save_table
from paper_repro.runner import Options, Rows, replicate


def run(options: Options) -> None:
    """Write theory.png, and the tables error, error_fit and sampling."""
    options.sizes([settings.THEORY.k])
    count = options.count(settings.THEORY_REPLICATES)
    longest = replace(settings.THEORY, n=max(settings.THEORY_N))
    cases = {each: replace(longest, density=each) for each in settings.THEORY_DENSITIES}
    rows = replicate(options, "theory-error", _errors, cases, count)
    errors = rows.groupby(["s", "quantile", "n"])[["p", "rate", "error"]].mean().reset_index()
    save_table(errors, options.out, "error")
    save_table(fit_rate(errors), options.out, "error_fit")

    lengths = {n: replace(settings.THEORY, n=n) for n in settings.SAMPLING_N}
    rows = replicate(options, "theory-sampling", _samples, lengths, count)
    sampling = (
        rows.groupby(["n", "design", "expected_size"])
        .agg(
            term=("term", "mean"),
            underestimated=("underestimated", "mean"),
            se=("underestimated", "sem"),
            edges_found=("edges_found", "mean"),
        )
        .reset_index()
    )
    save_table(sampling, options.out, "sampling")

    figure = Figure(figsize=(9, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    _plot_errors(left, errors)
    _plot_sampling(right, sampling)
    save_figure(figure, options.out / "theory.png")


def fit_rate(errors: pd.DataFrame) -> pd.DataFrame:
    """Regress log error on log rate; an error proportional to the rate has slope 1."""
    x, y, ratio = np.log(errors["rate"]), np.log(errors["error"]), errors["error"] / errors["rate"]
    fit = {"slope": np.polyfit(x, y, 1)[0], "r_squared": np.corrcoef(x, y)[0, 1] ** 2}
    return pd.DataFrame([fit | {"lowest_ratio": ratio.min(), "highest_ratio": ratio.max()}])


def boundary_nodes(draw: Draw, shortest: float) -> np.ndarray:
    """The paper's ``S(delta)``: whether each node has an incoming edge at least this long."""
    return ((draw.coef != 0) & (draw.space.distances() >= shortest)).any(axis=(0, 2))


def _errors(scenario: Scenario, rng: np.random.Generator) -> Rows:
    draw, rows = generate(scenario, rng), []
    s, distances = np.count_nonzero(draw.coef), draw.space.distances()
    for n in settings.THEORY_N:
        series = draw.series[: n + scenario.lags]
        plain = cvxvar.VARProblem(
            series, draw.space, standardize=False, fit_intercept=False, n_jobs=1
        )
        for quantile in settings.THEORY_RADIUS_QUANTILES:
            problem = plain.replace(radius=np.quantile(distances[distances > 0], quantile))
            p = len(problem.terms)
            solution = problem.solve(settings.THEORY_LAM * math.sqrt(math.log(p) / n))
            row = {"s": s, "quantile": quantile, "n": n, "p": p}
            row["rate"] = math.sqrt(s * math.log(p) / n)
            rows.append(row | {"error": np.linalg.norm(solution.coef - draw.coef)})
    return rows


def _samples(scenario: Scenario, rng: np.random.Generator) -> Rows:
    draw, k, rows = generate(scenario, rng), scenario.k, []
    # Equations are independent, so one fit of them all gives Step 1's answer for every sample.
    everyone = model(draw.space, math.inf, rng, tuning=step_one(k).tuning).fit(draw.series)
    selected = everyone.coef_ != 0
    farthest = (selected * draw.space.distances()).max(axis=(0, 2))
    shortest = (1 - settings.SAMPLING_DELTA) * draw.radius
    boundary = boundary_nodes(draw, shortest)
    designs = {"uniform": np.ones(k), "targeted": np.where(boundary, settings.SAMPLING_ODDS, 1)}
    for name, weights in designs.items():
        for size in settings.SAMPLING_SIZES:
            chances = np.minimum(size * weights / weights.sum(), 0.99)
            design = cvxvar.IndependentSample(chances)
            samples = (design.draw(draw.space, rng) for _ in range(settings.SAMPLING_DRAWS))
            row = {"n": scenario.n, "design": name, "expected_size": size}
            row["term"] = math.exp(-chances[boundary].sum())
            row["underestimated"] = np.mean([farthest[each].max() < shortest for each in samples])
            rows.append(row | {"edges_found": selected[draw.coef != 0].mean()})
    return rows


def _plot_errors(ax: Axes, errors: pd.DataFrame) -> None:
    for (quantile, points), marker in zip(errors.groupby("quantile"), "os^", strict=False):
        label = f"Radius holds {quantile:.0%} of pairs"
        ax.plot(points["rate"], points["error"], marker, markersize=4, alpha=0.8, label=label)
    slope = (errors["error"] * errors["rate"]).sum() / (errors["rate"] ** 2).sum()
    ax.axline((0, 0), slope=slope, color="0.5", linewidth=1, label=f"{slope:.2f} times the rate")
    ax.set(title="Theorem 1", xlabel=r"$\sqrt{s\,\log p(0, \rho)\,/\,N}$", ylabel="Mean error")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend(fontsize="small")


def _plot_sampling(ax: Axes, sampling: pd.DataFrame) -> None:
    ax.axline((0, 0), slope=1, color="0.5", linewidth=1, label="Equal to the term")
    for (n, design), line in sampling.groupby(["n", "design"]):
        ax.plot(
            line["term"],
            line["underestimated"],
            "o-" if n == sampling["n"].max() else "s:",
            color="C0" if design == "uniform" else "C1",
            markersize=4,
            label=f"{design.capitalize()}, N = {n}",
        )
    ax.set(title="Theorem 2", xlim=(0, 1), ylim=(0, 1))
    ax.set_xlabel(r"$\exp(-\sum_{i \in S(\delta)} \theta_i)$")
    ax.set_ylabel(r"Chance that the radius is below $\rho - \delta$")
    ax.legend(fontsize="small")
