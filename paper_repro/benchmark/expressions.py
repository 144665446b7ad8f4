"""Penalties as CVXPY expressions, against built-in ones, named solvers and release 0.1.0."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import isotonic_regression

import cvxvar as cv
from paper_repro.benchmark.earlier import ABSENT, release

SEED, Q = 0, 6


def farther_costs_more(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    return cp.sum(cp.multiply(1 + terms.distance / 100, cp.abs(coef)))


def source_groups(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    return cp.sum(cp.norm(terms.by_source(coef), axis=1))


def slope(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    return cp.dotsort(cp.abs(coef), np.linspace(1, 0.5, len(terms)))


def berhu(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    return cp.norm1(coef) + cp.sum_squares(cp.pos(cp.abs(coef) - 0.1)) / 0.2


def k_support(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    share, cost, top = cp.Variable(len(terms)), cp.Variable(len(terms)), cp.Variable()
    cones = cp.SOC(share + cost, cp.vstack([2 * coef, share - cost]), axis=0)
    limits = [cones, share <= top, cp.sum(share) <= 3 * top]
    return (cp.sum(cost) + top) / 2 + cp.transforms.indicator(limits)


def latent_groups(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    groups = _nearest(terms)
    parts = cp.Variable(groups.shape)
    total = sparse.csr_array((np.ones(groups.size), (groups.ravel(), np.arange(groups.size))))
    adds_up = cp.transforms.indicator([total @ cp.vec(parts, order="C") == coef])
    return cp.sum(cp.norm(parts, axis=1)) + adds_up


def graph_smoothing(coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
    others = _nearest(terms).T[1:]
    return cp.norm1(coef) + sum(cp.sum_squares(coef - coef[each]) for each in others)


def _nearest(terms: cv.Terms) -> np.ndarray:
    """For each term, itself and the two whose sources are nearest."""
    apart = terms.space.between(terms.source[:, None], terms.source)
    return np.argsort(apart, axis=1, kind="stable")[:, :3]


class GroupsWithProx(cv.Penalty):
    def expression(self, coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
        return source_groups(coef, terms)

    def prox(self, values: np.ndarray, step: Any, terms: cv.Terms) -> np.ndarray:
        group = terms.target * len(terms.space) + terms.source
        norm = np.sqrt(np.bincount(group, values**2))[group]
        return values * np.maximum(norm - step, 0) / np.maximum(norm, 1e-300)


class SlopeWithProx(cv.Penalty):
    def expression(self, coef: cp.Expression, terms: cv.Terms) -> cp.Expression:
        return slope(coef, terms)

    def prox(self, values: np.ndarray, step: float, terms: cv.Terms) -> np.ndarray:
        order, sizes = np.argsort(-np.abs(values)), np.empty(len(values))
        shrunk = np.abs(values[order]) - step * np.linspace(1, 0.5, len(terms))
        sizes[order] = isotonic_regression(shrunk, increasing=False).x
        return np.sign(values) * np.maximum(sizes, 0)


# Each with the solvers that can take it.
HARD: dict[str, tuple[Any, list[str]]] = {
    "berHu": (berhu, ["OSQP", "CLARABEL"]),
    "k-support": (k_support, ["CLARABEL"]),
    "latent groups": (latent_groups, ["CLARABEL"]),
    "graph smoothing": (graph_smoothing, ["OSQP", "CLARABEL"]),
}


def run(quick: bool) -> pd.DataFrame:
    """A row per work and rival. ``ratio`` is the expression's seconds over the rival's.

    ``agreement`` is the overlap of their selection frequencies.
    """
    rows: list[tuple[Any, ...]] = []

    def compare(work: str, own: tuple[float, Any], name: str, rival: tuple[float, Any]) -> None:
        agreement = np.minimum(own[1], rival[1]).sum() / np.maximum(own[1], rival[1]).sum()
        rows.append((work, name, own[0], rival[0], own[0] / rival[0], agreement))

    space, series = _draw(30 if quick else 100, 500, 1)
    fits = [
        _timed(
            lambda p=p: cv.SpatialVAR(space, penalty=p, random_state=SEED).fit(series).scores_, 5
        )
        for p in (farther_costs_more, cv.L1(1 + space.distances() / 100))
    ]
    compare("the README's fit", fits[0], "L1(weights)", fits[1])
    for work, lags, written, with_prox in [
        ("group lasso", 2, source_groups, GroupsWithProx()),
        ("SLOPE", 1, slope, SlopeWithProx()),
    ]:
        own, rival = (_select(each, "auto", quick, lags) for each in (written, with_prox))
        compare(work, own, "a hand-written prox", rival)
    with release() as call:
        for work, (penalty, solvers) in HARD.items():
            own = _select(penalty, "auto", quick)
            for solver in solvers:
                compare(work, own, solver, _select(penalty, solver, quick))
            if call is None:
                rows.append((work, ABSENT, *[np.nan] * 4))
            else:
                compare(work, own, "release 0.1.0", call(_select, penalty, "auto", quick))
    columns = ["work", "rival", "seconds", "rival_seconds", "ratio", "agreement"]
    return pd.DataFrame(rows, columns=columns)


def _draw(k: int, rows: int, lags: int) -> tuple[cv.Space, pd.DataFrame]:
    space = cv.Space.euclidean(np.random.default_rng(SEED).uniform(0, 100, (k, 2)))
    return space, cv.simulate(space, rows, radius=20, lags=lags, random_state=SEED).series


def _select(penalty: Any, solver: str, quick: bool, lags: int = 1) -> tuple[float, np.ndarray]:
    """Stability selection for some equations of 40 series, with no radius."""
    space, series = _draw(40, 300, lags)
    problem = cv.VARProblem(series, space, lags=lags, penalty=penalty, solver=solver, n_jobs=1)
    cv.StabilitySelection(q=Q, n_subsamples=2).select(problem.replace(equations=[0]), SEED)
    problem = problem.replace(equations=range(1 if quick else 4))
    tuner = cv.StabilitySelection(q=Q, n_subsamples=10 if quick else 100)
    return _timed(lambda: tuner.select(problem, SEED).scores, 1 if quick else 3)


def _timed(function: Callable[..., np.ndarray], repeats: int) -> tuple[float, np.ndarray]:
    """The shortest of some calls. A long one evens out the machine's noise by itself."""
    seconds: list[float] = []
    while len(seconds) < repeats and sum(seconds) < 4:
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return min(seconds), result
