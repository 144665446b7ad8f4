"""How often 95% forecast intervals and response bands cover, on the paper's process at k = 100."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

import cvxvar
from paper_repro import settings
from paper_repro.generator import Scenario, generate
from paper_repro.output import save_table
from paper_repro.runner import Options, Rows, replicate

STEPS = (1, 2, 5)
_PAPER = settings.TABLE[100]
_PLAIN = {"radius": math.inf}
_CASES: dict[str, tuple[Scenario, dict[str, Any]]] = {
    "default": (_PAPER, {}),
    "default, t errors": (replace(_PAPER, noise="t"), {}),
    "default, correlated errors": (replace(_PAPER, noise="correlated"), {}),
    "default, N = 75": (replace(_PAPER, n=75), {}),
    "no radius": (_PAPER, _PLAIN),
    "no radius, lasso at 0.15": (_PAPER, _PLAIN | {"tuning": 0.15}),
    "no radius, lasso at 0.15, refitted": (
        _PAPER,
        _PLAIN | {"tuning": cvxvar.FixedLam(0.15, refit=True)},
    ),
    "no radius, rolling validation": (
        _PAPER,
        _PLAIN | {"tuning": cvxvar.RollingCV(lam_ratio=0.05)},
    ),
    "no radius, ridge at 1": (_PAPER, _PLAIN | {"tuning": 1.0, "penalty": cvxvar.Ridge()}),
    "no radius, least squares": (_PAPER, _PLAIN | {"tuning": 0.0}),
}
_ORIGINS, _APART = 4, 25


def run(options: Options) -> None:
    """Write each fit's coverage of new rows, and the bands' coverage of the true responses."""
    options.sizes([_PAPER.k])
    cases = {"default": _CASES["default"]} if options.quick else _CASES
    rows = replicate(options, "coverage", _intervals, cases, options.count(20, 1))
    table = rows.groupby(["case", "interval", "step"], sort=False)["covered"].agg(["mean", "sem"])
    save_table(table.reset_index(), options.out, "intervals")
    rows = replicate(options, "bands", _bands, {"default": _PAPER}, options.count(20, 1))
    table = rows.groupby(["responses", "step"], sort=False)[["covered", "count"]].sum()
    save_table(
        table.assign(share=table["covered"] / table["count"]).reset_index(), options.out, "bands"
    )


def _intervals(case: tuple[Scenario, dict[str, Any]], rng: np.random.Generator) -> Rows:
    scenario, chosen = case
    fitted = scenario.n + scenario.lags
    draw = generate(replace(scenario, n=scenario.n + _ORIGINS * _APART), rng)
    model = cvxvar.SpatialVAR(draw.space, random_state=rng, **chosen).fit(draw.series[:fitted])
    hits: dict[str, list[np.ndarray]] = {"analytic": [], "bootstrap": [], "known coefficients": []}
    for origin in fitted + _APART * np.arange(_ORIGINS):
        actual = draw.series[origin : origin + STEPS[-1]]
        for name, found in hits.items():
            _, lower, upper = model.forecast_intervals(
                STEPS[-1],
                method="bootstrap" if name == "bootstrap" else "analytic",
                history=draw.series[:origin],
                estimation_error=name != "known coefficients",
                random_state=rng,
            )
            found.append(((lower <= actual) & (actual <= upper)).mean(axis=1).to_numpy())
    return [
        {"interval": name, "step": step, "covered": np.mean(found, axis=0)[step - 1]}
        for name, found in hits.items()
        for step in STEPS
    ]


def _bands(scenario: Scenario, rng: np.random.Generator) -> Rows:
    draw = generate(scenario, rng)
    model = cvxvar.SpatialVAR(draw.space, random_state=rng).fit(draw.series)
    response, lower, upper = model.impulse_response_bands(2, n_draws=200, random_state=rng)
    rows = []
    for step in (1, 2):
        truth = np.linalg.matrix_power(draw.coef[0], step)
        inside = (lower[step] <= truth) & (truth <= upper[step])
        real, found = np.abs(truth) > 1e-12, response[step] != 0
        kinds = {"true, found": real & found, "true, missed": real & ~found, "false": found & ~real}
        rows += [
            {"responses": name, "step": step, "covered": inside[which].sum(), "count": which.sum()}
            for name, which in kinds.items()
        ]
    return rows
