import math

import cvxpy as cp
import numpy as np
import pytest
from sklearn.covariance import graphical_lasso as reference

from cvxvar import SolverError, Space, SparsePrecision, SpatialVAR
from cvxvar.precision import graphical
from cvxvar.precision.graphical import graphical_lasso, violation
from tests.precision.mixed import banded, line

EXACT = {"solver": cp.SCS, "eps_abs": 1e-10, "eps_rel": 1e-10}


def fit(truth, scale=1.0, **settings):
    model = SpatialVAR(truth.space, radius=2, tuning=0.1, precision=SparsePrecision(**settings))
    return model.fit(truth.series * scale)


@pytest.mark.parametrize("lam", [0.01, 0.1, 0.4])
def test_without_a_radius_it_is_scikit_learns_graphical_lasso(lam):
    model = fit(line(banded(10)), np.arange(1, 11), radius=math.inf, lam=lam)
    scale = model.residuals_.to_numpy().std(axis=0)
    expected = reference(model.residuals_.corr().to_numpy(), lam, tol=1e-10, enet_tol=1e-12)[1]
    found = model.precision_.matrix.toarray() * np.outer(scale, scale)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_array_equal(found != 0, expected != 0)


@pytest.mark.parametrize(
    ("rows", "radius", "lam"),
    [(200, 2, 0.05), (200, 1, 0), (200, math.inf, 0), (200, 3, None), (7, 3, 0.1), (7, 1, 0)],
)
def test_the_estimate_solves_its_cvxpy_problem(rows, radius, lam):
    estimate = fit(line(banded(8), rows), np.arange(1, 9), radius=radius, lam=lam).precision_
    problem = estimate.problem.to_cvxpy()
    problem.solve(**EXACT)
    expected, found = estimate.problem.matrix(problem), estimate.matrix.toarray()
    size = np.sqrt(np.outer(np.diag(found), np.diag(found)))
    np.testing.assert_allclose(found / size, expected / size, atol=1e-5)
    np.testing.assert_array_equal(found != 0, np.abs(expected / size) > 1e-6)


def test_the_statement_writes_out_one_zero_for_each_far_pair():
    problem = fit(line(banded(6)), radius=2, lam=0.1).precision_.problem
    assert [each.size for each in problem.to_cvxpy().constraints] == [3 + 2 + 1]
    assert not fit(line(banded(6)), radius=9, lam=0.1).precision_.problem.to_cvxpy().constraints
    with pytest.raises(ValueError, match="Solve the problem"):
        problem.matrix(problem.to_cvxpy())


def test_a_chain_without_penalty_is_the_closed_form_of_a_tree():
    model = fit(line(banded(7)), radius=1, lam=0)
    covariance = np.cov(model.residuals_.T, ddof=0)
    expected = -np.diag(np.r_[0, 1 / np.diag(covariance)[1:-1], 0])
    for i in range(6):
        expected[i : i + 2, i : i + 2] += np.linalg.inv(covariance[i : i + 2, i : i + 2])
    np.testing.assert_allclose(model.precision_.matrix.toarray(), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_any_pattern_gives_an_optimum_from_any_start(seed):
    rng = np.random.default_rng(seed)
    k, rows, lam = rng.integers(2, 30), rng.integers(4, 60), 10 ** rng.uniform(-3, -0.3)
    data = rng.normal(size=(rows, k)) + rng.uniform(0, 5) * rng.normal(size=(rows, 1))
    correlation = np.corrcoef(data.T)
    allowed = np.triu(rng.random((k, k)) < rng.random(), 1)
    allowed |= allowed.T
    start = graphical_lasso(correlation, ~np.eye(k, dtype=bool), 0.3) if seed % 2 else None
    precision = graphical_lasso(correlation, allowed, lam, start).precision
    gradient = np.linalg.inv(precision) - correlation
    edges = allowed & (precision != 0)
    assert np.linalg.eigvalsh(precision)[0] > 0
    assert not (precision - np.diag(np.diag(precision)))[~allowed].any()
    np.testing.assert_allclose(np.diag(gradient), 0, atol=2e-8)
    np.testing.assert_allclose(gradient[edges], lam * np.sign(precision[edges]), atol=2e-8)
    assert (np.abs(gradient[allowed]) <= lam + 2e-8).all()


def test_the_check_rejects_a_wrong_or_indefinite_matrix():
    correlation, allowed = np.array([[1, 0.5], [0.5, 1]]), ~np.eye(2, dtype=bool)
    assert violation(correlation, allowed, 0.1, np.linalg.inv([[1, 0.4], [0.4, 1]])) < 1e-12
    assert violation(correlation, allowed, 0.1, np.eye(2)) == pytest.approx(0.4)
    assert violation(correlation, allowed, 0.1, np.array([[1.0, 2], [2, 1]])) == np.inf


def test_an_unfinished_solve_raises(monkeypatch):
    monkeypatch.setattr(graphical, "_MOST_SWEEPS", 1)
    with pytest.raises(SolverError, match="larger lam"):
        fit(line(banded(8)), radius=2, lam=0.01)


@pytest.mark.parametrize("radius", [1, math.inf])
def test_no_penalty_on_repeated_series_says_that_there_is_no_optimum(radius):
    series = line(banded(4)).series.to_numpy()[:, [0, 1, 2, 3, 3]]
    model = SpatialVAR(
        Space.euclidean([0, 1, 2, 3, 3]), radius=0, tuning=9, precision=SparsePrecision(radius, 0)
    )
    with pytest.raises(ValueError, match="lam above 0"):
        model.fit(series)
