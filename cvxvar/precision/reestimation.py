"""Carry Step 2's tuning over to the penalised likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from cvxvar.arrays import Floats
from cvxvar.precision.descent import Descent
from cvxvar.precision.likelihood import LikelihoodProblem
from cvxvar.precision.search import edge_price
from cvxvar.tuning.base import Selection

_ROUGH = 1e-4
_STEP = 0.8
_MOST_LAMS = 40


def matched_lam(problem: LikelihoodProblem, selection: Selection) -> float:
    """The ``lam`` that stands as far above the likelihood's noise as Step 2's did above its own.

    The gradient's noise is the error's standard deviation under least squares, and the root of the
    precision's diagonal under the likelihood. For a multiple of the identity, the fits are equal.
    """
    varying = ~problem._design.constant
    if not selection.problem.lam or not varying.any():
        return 0.0
    variance = np.mean(selection.solution.residuals[:, varying] ** 2, axis=0)
    ratios = np.sqrt(problem.precision.diagonal()[varying] / variance)
    return selection.problem.lam * float(np.median(ratios))


def on_same_edges(problem: LikelihoodProblem, selection: Selection, lam: float) -> Selection:
    """New values for Step 2's edges, which keep their scores."""
    problem = problem.replace(lam=lam)
    support, refit = selection.solution.values != 0, selection.details.get("refit")
    solution = problem._solve_on(support, 0.0 if refit else lam)
    tuning = f"{selection.details['tuning']}, then generalised least squares"
    details = selection.details | {"tuning": tuning, "lam": lam, "solver": solution.solver}
    return replace(selection, problem=problem, solution=solution, details=details)


def at_lam(
    problem: LikelihoodProblem,
    lam: float,
    refit: bool,
    tuning: str,
    curve: pd.DataFrame | None = None,
) -> Selection:
    """The penalised likelihood over all of Step 2's candidates."""
    problem = problem.replace(lam=lam)
    solution = problem.solve()
    final = problem.refit(solution.values != 0) if refit else solution
    details = {"tuning": f"penalised likelihood, {tuning}", "lam": lam, "refit": refit}
    return Selection(
        problem, final, np.abs(solution.values), details | {"solver": solution.solver}, curve
    )


def by_criterion(problem: LikelihoodProblem, refit: bool, gamma: float) -> Selection:
    """Go down the path until the extended BIC has clearly turned."""
    descent, rows, k = Descent(problem), problem.n_rows, len(problem.space)
    price = edge_price(rows, len(problem.terms) / k, gamma)
    values: Floats | None = None
    fit, curve = values, list[tuple[float, float, int]]()
    for lam in (descent.lam_max() or 1.0) * 1.01 * _STEP ** np.arange(_MOST_LAMS):
        values = descent.solve(lam, start=values, tolerance=_ROUGH)
        sizes = np.bincount(problem.terms.target[values != 0], minlength=k)
        if curve and sizes.max() > rows / 2:
            break
        fit = descent.solve(0.0, values != 0, fit, _ROUGH) if refit else values
        loss = problem._loss(problem._solution(lam, fit, "").residuals)
        curve.append((float(lam), rows * loss + price * sizes.sum(), int(sizes.sum())))
        _, lowest, edges = min(curve, key=lambda row: row[1])
        if values.all():
            break
        if curve[-1][1] > lowest and sizes.sum() > 1.5 * edges + k:
            break
    table = pd.DataFrame(curve, columns=["lam", "criterion", "edges"])
    return at_lam(problem, float(table["lam"][table["criterion"].idxmin()]), refit, "EBIC", table)
