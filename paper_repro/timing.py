"""Computing time of the methods, on one solver and one thread."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from paper_repro import published, settings
from paper_repro.generator import Scenario, generate
from paper_repro.methods import COLOURS, LABELS, METHODS, two_step_tested
from paper_repro.output import save_figure, save_table
from paper_repro.runner import Options, Rows, replicate

_METHODS = METHODS | {"two_step_tested": two_step_tested}


def run(options: Options) -> None:
    """Write timing.png and its table."""
    options.sizes([settings.TIMING.k])
    base = replace(settings.TIMING, k=60, n=400, size=0.4) if options.quick else settings.TIMING
    cases = {
        f"{layout}, {quantile:.0%} radius": replace(base, layout=layout, quantile=quantile)
        for layout in settings.TIMING_LAYOUTS
        for quantile in settings.TIMING_QUANTILES
    }
    rows = replicate(options, "timing", _time, cases, options.count(settings.TIMING_REPLICATES))
    rows["method"] = pd.Categorical(rows["method"], list(_METHODS))
    save_table(summarise(rows), options.out, "timing")

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.subplots(1, len(cases), sharey=True)
    for ax, (case, group) in zip(axes, rows.groupby("case", sort=False), strict=True):
        boxes = ax.boxplot(
            [group.loc[group["method"] == method, "seconds"] for method in _METHODS],
            tick_labels=[LABELS[method].replace(" ", "\n") for method in _METHODS],
            patch_artist=True,
            medianprops={"color": "black"},
            flierprops={"markersize": 2},
        )
        for box, method in zip(boxes["boxes"], _METHODS, strict=True):
            box.set_facecolor(COLOURS[method])
        ax.set_title(case.capitalize(), fontsize=10)
        ax.tick_params(axis="x", labelsize=8)
    axes[0].set(ylabel=f"Seconds per fit, k = {base.k}, N = {base.n}", ylim=(0, None))
    save_figure(figure, options.out / "timing.png")


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Medians over replicates; a speed-up compares two fits of the same replicate."""
    table = (
        rows.groupby(["case", "method"], observed=True)
        .agg(
            seconds=("seconds", "median"),
            speedup=("speedup", "median"),
            paper_speedup=("quantile", lambda quantile: published.SPEEDUP[quantile.iloc[0]]),
            share_of_pairs=("share_of_pairs", "median"),
            solver=("solver", lambda names: "+".join(sorted(set(names)))),
        )
        .reset_index()
    )
    table["paper_speedup"] = table["paper_speedup"].where(table["method"].isin(list(METHODS)[1:]))
    return table


def _time(scenario: Scenario, rng: np.random.Generator) -> Rows:
    draw, seed, rows = generate(scenario, rng), int(rng.integers(2**63)), {}
    # Any replicate may be a worker's first, so each loads the compiled code before it starts.
    small = generate(replace(scenario, k=40, n=100, layout="uniform"), rng)
    for method in _METHODS.values():
        method(small, seed)
    for name in rng.permutation(list(_METHODS)):
        start = time.perf_counter()
        fit = _METHODS[name](draw, seed)
        rows[name] = {
            "seconds": time.perf_counter() - start,
            "method": name,
            "quantile": scenario.quantile,
            "share_of_pairs": len(fit.problem_.terms) / scenario.k**2,
            "solver": fit.details_["solver"],
        }
    return [row | {"speedup": rows["lasso"]["seconds"] / row["seconds"]} for row in rows.values()]
