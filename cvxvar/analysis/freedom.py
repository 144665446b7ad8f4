"""The degrees of freedom that a fit has spent, which say how much too small its residuals are."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg
from sklearn.linear_model import LogisticRegression

from cvxvar.analysis.regressions import Regressions
from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.penalties.reweighted import split
from cvxvar.space import Space
from cvxvar.tuning.criteria import _counts_its_freedom

if TYPE_CHECKING:
    from cvxvar.problem.var_problem import VARProblem

_MOST_EQUATIONS = 200  # The cost of the search is pooled over equations, so a sample will do.
_NUDGE = 0.02  # In standard deviations: far above any solver's error, and far below the noise.
_ENOUGH_EDGES, _MOST_DIRECTIONS = 400, 8
_CERTAIN = 10.0  # No tuner hesitates over a t-statistic of this size.


def freedom_per_edge(problem: VARProblem) -> float:
    """What a penalised non-zero coefficient costs: 1 under a lasso, less under ridge, more for MCP.

    Degrees of freedom are the trace of the fitted values' derivative in the targets. It is taken
    along random directions, over all equations at once, so many edges need only one direction.
    """
    if not problem.lam or (_counts_its_freedom(problem) and not split(problem.penalty)[1]):
        return 1.0
    design, nudged, before = problem._design, copy.copy(problem), problem.solve()
    edges, size = int(np.count_nonzero(before.values)), _NUDGE * design.y.std(axis=0)
    if not edges:
        return 1.0
    rng, traces = np.random.default_rng(0), []
    for _ in range(min(-(-_ENOUGH_EDGES // edges), _MOST_DIRECTIONS)):
        signs = rng.choice([-1.0, 1.0], design.y.shape)
        nudged._design = replace(design, y=design.y + size * signs)
        change = before._matrix(nudged.solve().values - before.values) @ design.x.T
        traces.append(np.sum(change * (signs / np.where(size > 0, size, 1)).T))
    return max(float(np.mean(traces)), 0.0) / edges


def search_freedom(fit: Regressions, space: Space, radii: Floats) -> float:
    """What choosing the edges costs an equation that is then fitted by least squares.

    A candidate with t-statistic ``t`` is estimated as ``t`` if it is selected, which has chance
    ``p(|t|)``, and as 0 otherwise. By Stein's lemma it costs the derivative of ``t p(|t|)``. The
    part ``p`` is the usual count of edges, and ``|t| p'(|t|)`` is the search. ``p`` is a logistic
    curve, fitted to the candidates of all equations.
    """
    k = fit.process.k
    usable = np.flatnonzero(fit.residuals.any(axis=0) & (fit.sizes + 2 < len(fit.targets)))
    sample = usable[:: len(usable) // _MOST_EQUATIONS + 1]
    if not len(sample):
        return 0.0
    target, source, distance = space.neighbours(radii.max(), sample)
    found = []
    for i in sample:
        near, far = source[target == i], distance[target == i]
        columns = [lag * k + near[far <= radius] for lag, radius in enumerate(radii)]
        found.append(_t_statistics(fit, i, np.concatenate(columns)))
    t, selected = (np.concatenate(part) for part in zip(*found, strict=True))
    if selected.all() or not selected.any():
        return 0.0
    t = np.minimum(t, _CERTAIN)[:, None]
    curve = LogisticRegression(C=10, solver="newton-cholesky").fit(t, selected)
    chance = curve.predict_proba(t)[:, 1]
    slope = max(float(curve.coef_[0, 0]), 0.0) * chance * (1 - chance)
    return float(slope @ t[:, 0]) / len(sample)


def _t_statistics(fit: Regressions, equation: int, candidates: Ints) -> tuple[Floats, Bools]:
    """Each candidate's ``|t|`` given the equation's other edges, and whether it is an edge."""
    table, errors = fit.coefficients, fit.residuals[:, equation]
    chosen = table.indices[table.indptr[equation] : table.indptr[equation + 1]]
    x, others = fit.predictors[:, chosen], fit.predictors[:, np.setdiff1d(candidates, chosen)]
    inverse, overlap = linalg.pinvh(x.T @ x, atol=1e-10), x.T @ others
    y = fit.targets[:, equation] - fit.centred * fit.targets[:, equation].mean()
    kept = inverse @ (x.T @ y) / np.sqrt(np.maximum(inverse.diagonal(), 1e-10))
    room = 1 - np.sum(overlap * (inverse @ overlap), axis=0)
    left_out = errors @ others / np.sqrt(np.maximum(room, 1e-10))
    noise = np.sqrt(errors @ errors / (len(errors) - len(chosen) - fit.centred))
    t = np.abs(np.concatenate([kept[chosen < fit.states.shape[1]], left_out])) / noise
    return t, np.arange(len(t)) < len(t) - len(left_out)
