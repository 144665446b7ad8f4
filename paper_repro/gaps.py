"""How the table responds to other assumptions, as a guide to its gaps from the paper's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import cvxvar
from paper_repro import methods, settings, timing
from paper_repro.generator import Draw, Scenario, generate
from paper_repro.output import save_table
from paper_repro.runner import Options, Rows, replicate


def run(options: Options) -> None:
    """Write the mean measures under each change, and the share of pairs that Step 1 keeps."""
    variants = methods.METHODS | {
        "two_step_tested": methods.two_step_tested,
        "two_step_small_sample": _small_sample,
        "lasso_no_refit": _no_refit,
    }
    variants |= {f"{name}_defaults": method for name, method in methods.DEFAULT_METHODS.items()}
    cases: dict[str, tuple[Scenario, Mapping[str, methods.Method]]] = {}
    for k in options.sizes(settings.GAPS_K)[: 1 if options.quick else None]:
        scenario, lasso = settings.TABLE[k], {"lasso": methods.lasso}
        mixed = tuple(np.multiply(scenario.size, settings.GAPS_SIZE_RANGE).tolist())
        cases[f"k = {k}"] = scenario, variants
        cases[f"k = {k}, mixed sizes"] = replace(scenario, size=mixed), lasso
        cases[f"k = {k}, correlated noise"] = replace(scenario, noise="correlated"), lasso
    count = options.count(settings.GAPS_REPLICATES, 1)
    rows = replicate(options, "gaps", methods.compare, cases, count)
    groups = rows.groupby(["case", "method"], sort=False)
    table = groups[["auroc", "auroc_selected", "error", "fp", "fn"]].mean()
    table["error_se"] = groups["error"].sem()
    table["median_radius_ratio"] = groups["radius_ratio"].median()
    save_table(table.reset_index(), options.out, "gaps")

    timed = timing.scenarios(settings.TIMING)
    count = options.count(settings.GAPS_TIMING_REPLICATES, 1)
    rows = replicate(options, "gaps-step-one", _pairs_kept, timed, count)
    shares = rows.groupby(["case", "settings"], sort=False)["share"].agg(["median", "min", "max"])
    save_table(shares.reset_index(), options.out, "pairs_kept")


def _small_sample(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    rule = methods.step_one(len(draw.space), settings.GAPS_SAMPLE)
    return methods.model(draw.space, rule, seed).fit(draw.series)


def _no_refit(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    model = methods.model(draw.space, math.inf, seed)
    return model.set_params(tuning__refit=False).fit(draw.series)


def _pairs_kept(scenario: Scenario, rng: np.random.Generator) -> Rows:
    draw, seed, rows = generate(scenario, rng), rng.integers(2**63), []
    problem = cvxvar.VARProblem(draw.series, draw.space, **settings.MODEL)
    rules = {"table": methods.step_one(scenario.k), "defaults": cvxvar.FarthestEdge()}
    for name, rule in rules.items():
        radius = rule.estimate(problem, cvxvar.StabilitySelection(), seed).radius
        rows.append({"settings": name, "share": np.mean(draw.space.distances() <= radius)})
    return rows
