"""Every penalty, on every route that takes it, against a problem written directly in CVXPY."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

import cvxvar as cv
from tests.reference import Direct, l1, scattered

K, LAGS, RADIUS = 5, 2, 0.7
VALUES, SPACE = scattered(K)
WEIGHTS = np.random.default_rng(1).choice([0.0, 0.5, 1.0, 3.0], (LAGS, K, K))
LABELS = np.array(["a", "b", "a", "c", "a"])
EYE = np.eye(K, dtype=bool)
ROWS = [EYE[:, [i]] & np.ones(K, dtype=bool) for i in range(K)]
COLUMNS = [row.T for row in ROWS]
LAG = np.arange(LAGS)[:, None, None]


def weighted(A, weights):
    return sum(cp.sum(cp.multiply(w, cp.abs(a))) for w, a in zip(weights, A, strict=True))


def ridge(A, direct):
    return sum(map(cp.sum_squares, A))


def norms(masks, by_size):
    """The sum of the norms of the distinct groups that the masks make within the radius."""

    def penalty(A, direct):
        flat = cp.hstack([cp.vec(a, order="C") for a in A])
        groups = {tuple(np.flatnonzero(mask & direct.inside)) for mask in masks} - {()}
        return sum(len(g) ** (by_size / 2) * cp.norm(flat[list(g)]) for g in sorted(groups))

    return penalty


def fused(A, direct):
    return 0.5 * l1(A) + 0.5 * sum(
        cp.abs(A[lag][i, j] - A[lag][i, m])
        for lag, i in np.ndindex(LAGS, K)
        for j, m in itertools.combinations(np.flatnonzero(direct.inside[lag, i]), 2)
        if i not in (j, m) and direct.distance[j, m] <= 0.5
    )


def farther_costs_more(coef, terms):
    return cp.sum(cp.multiply(1 + terms.distance, cp.abs(coef)))


class FartherWithProx(cv.Penalty):
    def expression(self, coef, terms):
        return farther_costs_more(coef, terms)

    def prox(self, values, step, terms):
        return np.sign(values) * np.maximum(np.abs(values) - step * (1 + terms.distance), 0)


class WholeEquation(cv.Penalty):
    """Its prox is wrong if it is given more than one equation."""

    def expression(self, coef, terms):
        return cp.norm(coef)

    def prox(self, values, step, terms):
        return values * max(1 - step / max(np.linalg.norm(values), 1e-300), 0)


def by_distance(A, direct):
    return weighted(A, [1 + direct.distance] * LAGS)


by_source = norms([row & column for row in ROWS for column in COLUMNS], True)
ALL, PROX, QP, CONE = "compiled proximal OSQP CLARABEL", "proximal CLARABEL", "OSQP", "CLARABEL"
CASES = {
    "lasso": (cv.L1(), l1, ALL + " SCS"),
    "weights": (cv.L1(WEIGHTS), lambda A, d: weighted(A, WEIGHTS), ALL),
    "free own lags": (cv.L1(free_own_lags=True), lambda A, d: weighted(A, [~EYE] * LAGS), ALL),
    "ridge": (cv.Ridge(), ridge, ALL),
    "elastic net": (cv.ElasticNet(0.7), lambda A, d: 0.7 * l1(A) + 0.15 * ridge(A, d), ALL),
    "distance": (
        cv.DistanceWeighted(0.5, 2),
        lambda A, d: weighted(A, [(1 + 2 * d.distance) ** 2] * LAGS),
        ALL,
    ),
    "lag": (cv.LagWeighted(2), lambda A, d: weighted(A, [1, 4]), ALL),
    "scaled sum": (2 * cv.L1() + cv.Ridge() / 4, lambda A, d: 2 * l1(A) + ridge(A, d) / 4, ALL),
    "source groups": (cv.GroupLasso("source"), by_source, PROX + " SCS"),
    "lag groups": (
        cv.GroupLasso("lag"),
        norms([row & (lag == LAG) for row in ROWS for lag in range(LAGS)], True),
        PROX,
    ),
    "own and other groups": (
        cv.GroupLasso("own_other"),
        norms([r & (n == LAG) & e for r in ROWS for n in range(LAGS) for e in (EYE, ~EYE)], True),
        PROX,
    ),
    "given groups": (
        cv.GroupLasso(LABELS),
        norms([row & (label == LABELS) for row in ROWS for label in "abc"], True),
        PROX,
    ),
    "groups across equations": (
        cv.GroupLasso("source", couples_equations=True),
        norms(COLUMNS, True),
        PROX,
    ),
    "sparse groups": (
        cv.GroupLasso("source", l1_ratio=0.3),
        lambda A, d: 0.3 * l1(A) + 0.7 * by_source(A, d),
        PROX,
    ),
    "weighted lasso plus groups": (
        cv.DistanceWeighted(1) + 0.5 * cv.GroupLasso(),
        lambda A, d: by_distance(A, d) + 0.5 * by_source(A, d),
        PROX,
    ),
    "elastic net plus groups": (
        0.5 * cv.GroupLasso() + cv.ElasticNet(),
        lambda A, d: 0.5 * by_source(A, d) + 0.5 * l1(A) + 0.25 * ridge(A, d),
        CONE,
    ),
    "componentwise hierarchy": (
        cv.HierarchicalLag("componentwise"),
        norms([row & (lag <= LAG) for row in ROWS for lag in range(LAGS)], False),
        PROX,
    ),
    "own and other hierarchy": (
        cv.HierarchicalLag("own_other"),
        norms(
            [r & ((n < LAG) | (n == LAG) & e) for r in ROWS for n in (0, 1) for e in (True, ~EYE)],
            False,
        ),
        PROX,
    ),
    "elementwise hierarchy": (
        cv.HierarchicalLag("elementwise"),
        norms([r & c & (n <= LAG) for r in ROWS for c in COLUMNS for n in range(LAGS)], False),
        PROX,
    ),
    "fused": (cv.FusedNeighbours(0.5), fused, "proximal OSQP CLARABEL"),
    "nuclear": (cv.NuclearNorm(), lambda A, d: cp.normNuc(cp.hstack(A)), PROX),
    "function": (farther_costs_more, by_distance, QP),
    "own prox": (FartherWithProx(), by_distance, "proximal OSQP"),
    "prox of one equation": (WholeEquation(), norms(ROWS, False), PROX),
    "function plus groups": (
        farther_costs_more + 0.5 * cv.GroupLasso(),
        lambda A, d: by_distance(A, d) + 0.5 * by_source(A, d),
        CONE,
    ),
}


class Remembering(Direct):
    """Solves the reference once for all the routes that are compared with it."""

    found = None

    def solve(self, *arguments):
        self.found = self.found or super().solve(*arguments)
        return self.found


@pytest.mark.parametrize(
    ("radius", "scaled", "lam"), [(RADIUS, True, 0.25), (math.inf, False, 0.6)], ids=["near", "all"]
)
@pytest.mark.parametrize("name", CASES)
def test_every_route_reaches_the_direct_optimum_with_exact_zeros(name, radius, scaled, lam):
    penalty, written, solvers = CASES[name]
    direct = Remembering(VALUES, SPACE, LAGS, radius, scaled, scaled)
    options = {"radius": radius, "standardize": scaled, "fit_intercept": scaled}
    problem = cv.VARProblem(VALUES, SPACE, lags=LAGS, penalty=penalty, **options)
    first = problem.solve(lam)
    assert first.coef.any()
    for solver in ["auto", *solvers.split()]:
        solution = problem.solve(lam, solver=solver)
        direct.check(solution.coef, lam, written)
        assert solution.objective == pytest.approx(direct.found[0], abs=1e-6)
        assert solver in ("auto", solution.solver)
        np.testing.assert_array_equal(solution.coef != 0, first.coef != 0, err_msg=solver)
        if solver in ("compiled", "proximal", "OSQP"):
            np.testing.assert_allclose(solution.coef, first.coef, atol=1e-6, err_msg=solver)


@pytest.mark.parametrize("name", CASES)
def test_to_cvxpy_is_the_direct_problem(name):
    penalty, written, _ = CASES[name]
    problem = cv.VARProblem(VALUES, SPACE, lags=LAGS, radius=RADIUS, penalty=penalty)
    least, expected = Direct(VALUES, SPACE, LAGS, RADIUS).solve(0.25, written)
    stated = problem.to_cvxpy(0.25)
    assert stated.solve(solver=cp.CLARABEL) == pytest.approx(least, abs=1e-6)
    np.testing.assert_allclose(problem.coefficients(stated), expected, atol=1e-3)


@pytest.mark.parametrize(
    "name", [n for n in CASES if n not in ("ridge", "weights", "free own lags")]
)
def test_lam_max_is_where_the_last_edge_goes_on_every_route(name):
    penalty, _, solvers = CASES[name]
    problem = cv.VARProblem(VALUES, SPACE, lags=LAGS, radius=RADIUS, penalty=penalty)
    top = problem.lam_max()
    for solver in solvers.split():
        path = problem.replace(solver=solver).path([1e3 * top, 1.001 * top, 0.98 * top])
        assert [each.coef.any() for each in path] == [False, False, True], solver


@pytest.mark.parametrize("solver", ["compiled", "OSQP", "CLARABEL"])
@pytest.mark.parametrize(
    ("penalty", "slope"),
    [
        (cv.MCP(3.0, steps=3), lambda size, alpha: np.maximum(alpha - size / 3, 0)),
        (
            cv.SCAD(3.7, steps=3),
            lambda size, alpha: np.minimum(np.maximum(3.7 * alpha - size, 0) / 2.7, alpha),
        ),
    ],
    ids=["MCP", "SCAD"],
)
def test_folded_concave_penalties_solve_each_reweighted_problem(penalty, slope, solver):
    direct, lam = Direct(VALUES, SPACE, LAGS, RADIUS), 0.25
    problem = cv.VARProblem(VALUES, SPACE, lags=LAGS, radius=RADIUS, solver=solver)
    coef = problem.solve(lam).coef
    for steps in (1, 2, 3):
        weights = slope(np.abs(coef / direct.to_data), lam / 2) / (lam / 2)
        coef = problem.replace(penalty=type(penalty)(penalty.gamma, steps=steps)).solve(lam).coef
        direct.check(coef, lam, lambda A, d, weights=weights: weighted(A, weights))


@pytest.mark.parametrize("solver", ["compiled", "OSQP", "CLARABEL"])
def test_adaptive_lasso_weighs_by_a_ridge_pilot(solver):
    direct = Direct(VALUES, SPACE, LAGS)
    pilot = direct.solve(0.1 * np.mean(direct.x**2), ridge)[1] / direct.to_data
    problem = cv.VARProblem(VALUES, SPACE, lags=LAGS, penalty=cv.AdaptiveLasso(), solver=solver)
    direct.check(problem.solve(0.05).coef, 0.05, lambda A, d: weighted(A, 1 / np.abs(pilot)))


@pytest.mark.parametrize("solver", ["compiled", "proximal", "OSQP", "CLARABEL"])
def test_more_columns_than_rows(solver):
    values, space = scattered(k=12, n_times=14, seed=2)
    coef = cv.VARProblem(values, space, lags=2, solver=solver).solve(0.3).coef
    Direct(values, space, 2).check(coef, 0.3, l1)


@pytest.mark.parametrize("solver", ["compiled", "proximal", "OSQP", "CLARABEL"])
def test_a_lam_gives_the_same_coefficients_alone_and_in_a_path(solver):
    problem = cv.VARProblem(VALUES, SPACE, lags=LAGS, radius=RADIUS, solver=solver)
    for solution in problem.path([0.1, 0.8, 0.02, 0.3]):
        alone = problem.solve(solution.lam).coef
        np.testing.assert_allclose(solution.coef, alone, atol=1e-6)
        np.testing.assert_array_equal(solution.coef != 0, alone != 0)
