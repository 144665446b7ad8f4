"""How the table responds to other assumptions, as a guide to its gaps from the paper's."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import cvxvar
from paper_repro import methods, settings
from paper_repro.generator import Draw
from paper_repro.output import save_table
from paper_repro.runner import Options, replicate


def run(options: Options) -> None:
    """Write gaps.csv: mean measures under each change, on the same seeds."""
    variants = methods.METHODS | {
        "two_step_tested": methods.two_step_tested,
        "two_step_small_sample": _small_sample,
        "lasso_no_refit": _no_refit,
        "lasso_library": _library_lasso,
        "two_step_library": _library_two_step,
        "oracle_library": _library_oracle,
    }
    cases = {}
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


def _small_sample(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    rule = methods.step_one(len(draw.space), settings.GAPS_SAMPLE)
    return methods.model(draw.space, rule, seed).fit(draw.series)


def _no_refit(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    model = methods.model(draw.space, math.inf, seed)
    return model.set_params(tuning__refit=False).fit(draw.series)


def _library_lasso(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    return methods.model(draw.space, math.inf, seed, tuning=None).fit(draw.series)


def _library_two_step(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    return methods.model(draw.space, "estimate", seed, tuning=None).fit(draw.series)


def _library_oracle(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    return methods.model(draw.space, draw.radius, seed, tuning=None).fit(draw.series)
