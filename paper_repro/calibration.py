"""Chooses the coefficient sizes and the rule for ``q`` from the paper's plain-lasso rows alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

import cvxvar
from paper_repro import published, settings
from paper_repro.generator import Scenario, generate
from paper_repro.metrics import measure
from paper_repro.output import save_table
from paper_repro.runner import Options, Rows, replicate


def run(options: Options) -> None:
    """Write the whole grid, and the choice that `settings` holds."""
    cases = {
        f"{k}/{size}": replace(settings.TABLE[k], size=size)
        for k in options.sizes(list(settings.TABLE))[: 1 if options.quick else None]
        for size in settings.CALIBRATION_SIZES[k]
    }
    count = options.count(settings.CALIBRATION_REPLICATES, 1)
    # The study's name sets the seeds, so no other experiment sees these draws.
    rows = replicate(options, "calibration", _plain_lasso, cases, count)
    grid = rows.groupby(["q_rule", "k", "size"])[["auroc", "error", "fp", "fn"]].mean()
    grid = with_gaps(grid.reset_index())
    save_table(grid, options.out, "grid")
    save_table(choose(grid), options.out, "choice")


def with_gaps(grid: pd.DataFrame) -> pd.DataFrame:
    """Add the distances from the paper's rows, in units of the tolerance; AUROC is not a target."""
    gaps = pd.DataFrame(index=grid.index)
    for metric in ("error", "fp", "fn"):
        mean, sd = np.transpose([published.TABLE[k, "lasso", metric] for k in grid["k"]])
        tolerance = settings.FP_TOLERANCE if metric == "fp" else settings.DEVIATIONS * sd
        gaps[metric] = (grid[metric] - mean).abs() / tolerance
    return grid.assign(gap=np.sqrt((gaps**2).mean(axis=1)), worst_gap=gaps.max(axis=1))


def choose(grid: pd.DataFrame) -> pd.DataFrame:
    """Each k's closest size, under the one rule for ``q`` whose worst gap is smallest."""
    best = grid.loc[grid.groupby(["q_rule", "k"])["gap"].idxmin()]
    return best[best["q_rule"] == best.groupby("q_rule")["worst_gap"].max().idxmin()]


def _plain_lasso(scenario: Scenario, rng: np.random.Generator) -> Rows:
    draw, seed, rows = generate(scenario, rng), rng.integers(2**63), []
    for rule, (factor, power) in settings.CALIBRATION_Q.items():
        tuning = cvxvar.StabilitySelection(
            q=round(factor * scenario.k**power), **settings.SELECTION
        )
        model = cvxvar.SpatialVAR(
            draw.space, radius=math.inf, tuning=tuning, random_state=seed, **settings.MODEL
        ).fit(draw.series)
        case = {"q_rule": rule, "k": scenario.k, "size": scenario.size}
        rows.append(case | measure(draw.coef, model.coef_, model.scores_))
    return rows
