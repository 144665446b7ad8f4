"""Stability selection with a user's own penalty, against a plain CVXPY loop.

The loop builds and solves a problem per equation, half-sample and ``lam``. It bisects on ``lam``
until ``q`` coefficients are non-zero, which takes fewer solves than a grid. It is timed on a share
of the equations and half-samples and scaled up. cvxvar is timed on all the work, canonicalisation
included, except for the groups without a prox, which are timed on a share of the equations.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import cvxvar as cv

ROWS, SHARE_IN_RADIUS, SEED = 150, 0.3, 0
LEAST_AGREEMENT = 0.95


def farther_costs_more(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    return cp.sum(cp.multiply(1 + terms.distance, cp.abs(coef)))


class FartherCostsMore(cv.Penalty):
    def expression(self, coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
        return farther_costs_more(coef, terms)

    def prox(self, values: np.ndarray, step: Any, terms: cv.Terms) -> np.ndarray:
        return np.sign(values) * np.maximum(np.abs(values) - step * (1 + terms.distance), 0)


def source_groups(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    return cp.sum(cp.norm(terms.by_source(coef), axis=1))


def run(quick: bool) -> pd.DataFrame:
    """A row per work and contender. ``ratio`` is the loop's seconds over the contender's.

    ``agreement`` is the overlap of the selection counts with the loop's, on the same half-samples.
    """
    k, subsamples = (40, 10) if quick else (100, 100)
    space = cv.Space.euclidean(np.random.default_rng(SEED).uniform(size=(k, 2)))
    radius = float(np.quantile(space.distances(), SHARE_IN_RADIUS))
    equations, loop_subsamples = (range(4), 2) if quick else (range(16), 10)
    share = len(equations) * loop_subsamples / (k * subsamples)
    works: list[tuple[str, int, int, Any, Any]] = [
        ("weighted l1", 1, 7, farther_costs_more, FartherCostsMore()),
        ("source groups, 2 lags", 2, 10, source_groups, cv.GroupLasso()),
    ]
    rows = []
    for work, lags, q, expression, with_prox in works:
        series = cv.simulate(space, ROWS + lags, radius=radius, lags=lags, random_state=SEED).series
        whole = cv.VARProblem(series, space, lags=lags, radius=radius, n_jobs=1)
        part = whole.replace(equations=list(equations))
        _plain_loop(part.replace(equations=[0]), expression, q, 2)  # Loads what CVXPY defers.
        seconds, expected = _timed(_plain_loop, part, expression, q, loop_subsamples)
        loop = seconds / share
        rows.append((work, "plain CVXPY loop", loop, share, 1.0, 1.0))
        for contender, penalty in [("expression only", expression), ("with a prox", with_prox)]:
            found = _select(part, penalty, q, loop_subsamples)
            agreement = np.minimum(found, expected).sum() / np.maximum(found, expected).sum()
            if agreement < LEAST_AGREEMENT:
                raise RuntimeError(f"{work}, {contender}: agreement is only {agreement:.1%}.")
            timed = part if penalty is source_groups else whole
            done = len(timed.equations) / k
            seconds = _timed(_select, timed, penalty, q, subsamples)[0] / done
            rows.append((work, contender, seconds, done, loop / seconds, agreement))
    columns = ["work", "contender", "seconds", "share_timed", "ratio", "agreement"]
    return pd.DataFrame(rows, columns=columns)


def _timed(function: Callable[..., np.ndarray], *arguments: Any) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def _select(problem: cv.VARProblem, penalty: Any, q: int, subsamples: int) -> np.ndarray:
    tuner = cv.StabilitySelection(q=q, n_subsamples=subsamples)
    with warnings.catch_warnings(action="ignore", category=cv.FitWarning):  # That q is saturated.
        return tuner.select(problem.replace(penalty=penalty), SEED).scores


def _plain_loop(problem: cv.VARProblem, penalty: Any, q: int, subsamples: int) -> np.ndarray:
    """The selection frequency of each of the problem's terms."""
    values, lags, terms = problem.series.to_numpy(), problem.lags, problem.terms
    values = values / values.std(axis=0)
    # The half-samples that StabilitySelection draws from this seed.
    halves = np.tile(np.arange(ROWS) < ROWS // 2, (subsamples // 2, 1))
    halves = np.random.default_rng(SEED).permuted(halves, axis=1)
    counts = np.zeros(len(terms))
    for target in problem.equations:
        own = terms.target == target
        for half in [*halves, *~halves]:
            times = lags + np.flatnonzero(half)
            x, y = values[times[:, None] - terms.lag[own], terms.source[own]], values[times, target]
            counts[own] += _first(x - x.mean(axis=0), y - y.mean(), penalty, terms[own], q)
    return counts / subsamples


def _first(x: np.ndarray, y: np.ndarray, penalty: Any, terms: cv.Terms, q: int) -> np.ndarray:
    """The support at a ``lam`` that leaves ``q`` non-zero coefficients, or just fewer."""
    high = 2 * np.sqrt(terms.lag.max()) * np.abs(y @ x).max() / len(y)
    low, selected = high / 10, np.zeros(len(terms), dtype=bool)
    while selected.sum() < q and high / low > 1.002:
        lam, coef = np.sqrt(low * high), cp.Variable(len(terms))
        loss = cp.sum_squares(y - x @ coef) / len(y)
        cp.Problem(cp.Minimize(loss + lam * penalty(coef, terms))).solve()
        support = np.abs(coef.value) > 1e-5
        if support.sum() > q:
            low = lam
        else:
            high, selected = lam, support
    return selected
