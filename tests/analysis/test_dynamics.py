import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import ledoit_wolf

import cvxvar
from cvxvar import FitWarning, Space, SpatialVAR, memory, simulate
from cvxvar.analysis.uncertainty import regressions_of

CHAIN = np.array([[0.3, 0, 0], [0.6, 0.2, 0], [0, 0.5, 0.1]])
NOISE = np.array([[1, 0.5, 0], [0.5, 2, 0.3], [0, 0.3, 1]])


def chain_series(rows, seed=0, noise=NOISE):
    space = Space.euclidean([0, 1, 2], names="abc")
    return simulate(space, rows, coef=CHAIN, noise=noise, random_state=seed)


@pytest.fixture(scope="module")
def chain():
    made = chain_series(2000)
    return SpatialVAR(made.space, radius=1, tuning=cvxvar.FixedLam(0.15, refit=True)).fit(
        made.series
    )


@pytest.fixture(scope="module")
def wide():
    space = Space.euclidean(np.random.default_rng(0).random((60, 2)))
    made = simulate(space, 41, radius=0.2, degree=0, random_state=0)
    return SpatialVAR(made.space, radius=0, tuning=0).fit(made.series)


def test_a_shock_travels_from_the_column_to_the_row(chain):
    found = chain.impulse_responses(4)
    assert_allclose(found, [np.linalg.matrix_power(chain.coef_[0], h) for h in range(5)])
    assert found[2, 2, 0] == pytest.approx(0.3, abs=0.04)
    assert found[2, 0, 2] == 0


def test_a_response_is_the_change_in_the_forecast_with_factors_and_exog():
    rng = np.random.default_rng(0)
    made = simulate(Space.euclidean(rng.random((8, 2))), 200, radius=0.5, lags=2, random_state=0)
    exog = rng.normal(size=(204, 1))
    model = SpatialVAR(made.space, 2, 0.5, tuning=0.05, n_factors=2)
    model.fit(made.series, exog=exog[:200])
    shocked = made.series.copy()
    shocked.iloc[-1, 3] += 1
    after, before = (model.forecast(4, history=h, exog=exog) for h in (shocked, made.series))
    assert_allclose(model.impulse_responses(4, sources=3)[1:, :, 0], after - before, atol=1e-12)


def test_the_bootstraps_refit_is_the_models_own_least_squares():
    rng = np.random.default_rng(0)
    made = simulate(Space.euclidean(rng.random((8, 2))), 200, radius=0.4, lags=2, random_state=0)
    model = SpatialVAR(made.space, 2, 0.4, n_factors=1, random_state=0)
    fit = regressions_of(model.fit(made.series + 5, exog=rng.normal(size=(200, 2))).record_)
    wrong = replace(fit.process, matrix=2 * fit.process.matrix, intercept=np.zeros(8))
    assert_allclose(replace(fit, process=wrong).refitted().residuals, model.residuals_, atol=1e-8)


@pytest.mark.parametrize("kind", ["plain", "orthogonalized", "generalized"])
def test_sources_pick_columns_in_the_order_given(chain, kind):
    found = chain.impulse_responses(3, kind=kind, sources=["c", 0])
    assert_allclose(found, chain.impulse_responses(3, kind=kind)[:, :, [2, 0]])


def test_bands_cover_the_true_responses():
    truth, hits = np.array([CHAIN, CHAIN @ CHAIN]) @ np.linalg.cholesky(NOISE), []
    for seed in range(15):
        made = chain_series(150, seed)
        model = SpatialVAR(made.space, radius=math.inf, tuning=0).fit(made.series)
        _, lower, upper = model.impulse_response_bands(
            2, level=0.8, kind="orthogonalized", n_draws=50, random_state=seed
        )
        hits.append((lower[1:] <= truth) & (truth <= upper[1:]))
    assert 0.7 < np.mean(hits) < 0.9


def test_a_response_that_no_edge_carries_has_no_band(chain):
    response, lower, upper = chain.impulse_response_bands(2, n_draws=40, random_state=0)
    assert ((upper > lower) == (response != 0))[1:].all()


def test_spillovers_follow_diebold_and_yilmaz(chain):
    covariance, paths = chain.error_covariance().to_numpy(), chain.impulse_responses(5)
    shares = ((paths @ covariance) ** 2).sum(axis=0) / covariance.diagonal()
    shares /= shares.sum(axis=1, keepdims=True)
    found = chain.spillovers(6)
    assert_allclose(found.table, shares)
    assert_allclose(found.by_series["from_others"], 1 - shares.diagonal())
    assert_allclose(found.by_series["net"], shares.sum(axis=0) - 1)
    assert found.total == pytest.approx(1 - np.trace(shares) / 3)


def test_the_spillover_graph_points_downstream_and_survives_graphml(chain, tmp_path):
    found = chain.spillovers(covariance="diagonal")
    nx.write_graphml(found.to_networkx(), tmp_path / "graph")
    graph = nx.read_graphml(tmp_path / "graph")
    assert set(graph.edges) == {("a", "b"), ("b", "c"), ("a", "c")}
    assert graph.edges["a", "c"] == {"weight": found.table.loc["c", "a"], "distance": 2}
    assert graph.nodes["a"]["net"] > 0 > graph.nodes["c"]["net"]
    assert set(found.to_networkx(0.12).edges) == {("a", "b"), ("b", "c")}


def test_a_net_graph_has_one_direction_per_pair(chain):
    found = chain.spillovers()
    graph = found.to_networkx(0, net=True)
    assert len(graph.edges) == 3
    assert graph.edges["a", "b"]["weight"] == found.table.loc["b", "a"] - found.table.loc["a", "b"]


def test_shrunk_correlations_are_ledoit_and_wolfs(chain):
    scaled = chain.residuals_ / chain.residuals_.std(ddof=0)
    found = chain.error_covariance().to_numpy()
    assert_allclose(found / np.sqrt(np.outer(*[found.diagonal()] * 2)), ledoit_wolf(scaled)[0])


def test_more_series_than_rows_shrinks_with_a_warning_and_invents_no_spillover(wide):
    with pytest.warns(FitWarning, match="singular .60 series, 40 rows.*shrunk by"):
        assert wide.spillovers().total < 0.05
    assert_allclose(wide.variance_decomposition(2, covariance="shrunk").sum(axis=2), 1)


def test_a_singular_sample_covariance_is_not_orthogonalized(wide):
    with pytest.raises(ValueError, match=r"singular.*covariance='shrunk'"):
        wide.impulse_responses(kind="orthogonalized", covariance="sample")


def test_a_repeated_series_makes_the_covariance_singular():
    series = chain_series(200).series.to_numpy()[:, [0, 1, 1]]
    model = SpatialVAR(Space.euclidean([0, 1, 2]), radius=math.inf, tuning=0).fit(series)
    with pytest.warns(FitWarning, match="singular"):
        model.variance_decomposition()
    assert model.whiteness().p_value is None


def test_a_fitted_precision_gives_the_correlations():
    made = chain_series(300)
    model = SpatialVAR(made.space, radius=1, tuning=0.05, precision=cvxvar.SparsePrecision())
    expected = np.linalg.inv(model.fit(made.series).precision_.matrix.toarray())
    found = model.error_covariance().to_numpy()
    scale = np.sqrt(found.diagonal() / expected.diagonal())
    assert_allclose(found, expected * np.outer(scale, scale), atol=1e-12)
    assert_allclose(scale, 1, atol=0.1)
    impact = model.impulse_responses(0, kind="orthogonalized")[0]
    assert_allclose(impact @ impact.T, found, atol=1e-12)
    forecast, lower, _ = model.forecast_intervals(2, estimation_error=False)
    second = found + model.coef_[0] @ found @ model.coef_[0].T
    assert_allclose((forecast - lower).iloc[1], 1.959964 * np.sqrt(second.diagonal()))


def test_a_constant_series_gives_no_nan():
    made = chain_series(100)
    with pytest.warns(FitWarning, match="constant"):
        model = SpatialVAR(made.space, radius=2, random_state=0).fit(made.series.assign(b=0.1))
    for method in ("analytic", "bootstrap"):
        assert_allclose(np.array(model.forecast_intervals(2, method=method))[..., 1], 0.1)
    assert_allclose(model.variance_decomposition(2)[:, 1], [[0, 1, 0]] * 2)
    assert np.isfinite(model.impulse_response_bands(2, kind="orthogonalized", n_draws=40)).all()
    assert model.whiteness().by_series.loc["b", "p_value"] == 1
    assert model.residual_correlation()["pairs"].sum() == 2


def test_an_unstable_fit_warns_and_has_no_bands():
    growing = 1.1 ** np.arange(60.0) + np.random.default_rng(0).normal(size=60)
    model = SpatialVAR(Space.euclidean([0]), radius=0, tuning=0).fit(growing)
    for method in (model.impulse_responses, model.variance_decomposition, model.spillovers):
        with pytest.warns(FitWarning, match="not stable"):
            method()
    with pytest.raises(ValueError, match="not stable"):
        model.impulse_response_bands()


def test_a_dense_result_that_does_not_fit_is_refused_and_one_source_still_works(wide, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    with pytest.raises(ValueError, match=r"GB of memory.*sources"):
        wide.impulse_responses(3000)
    assert wide.impulse_responses(3000, sources=0).shape == (3001, 60, 1)


def test_spillovers_that_cannot_fit_are_refused_before_any_work(wide, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e3)
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    monkeypatch.setattr("cvxvar.analysis.dynamics._shocks", lambda *_: pytest.fail("Work began."))
    with pytest.raises(ValueError, match="GB of memory"):
        wide.spillovers()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": -1}, "steps must be"),
        ({"kind": "orth"}, "kind must be one of"),
        ({"covariance": "full"}, "covariance must be one of"),
        ({"cumulative": "no"}, "cumulative must be one of"),
        ({"sources": ["a", "z"]}, "sources .*'z'"),
        ({"sources": 3}, "sources .*'3'"),
        ({"sources": []}, "sources"),
        ({"order": ["c", "b", "a"]}, "order only matters"),
        ({"kind": "orthogonalized", "order": ["a", "a", "b"]}, "each of the 3 series once"),
    ],
)
def test_bad_settings_are_named(chain, settings, message):
    with pytest.raises(ValueError, match=message):
        chain.impulse_responses(**settings)
