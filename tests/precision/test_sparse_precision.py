import math
import pickle

import networkx as nx
import numpy as np
import pytest
from sklearn.base import clone

from cvxvar import FitWarning, Preprocessor, Space, SparsePrecision, SpatialVAR, read_panel
from cvxvar.precision.estimator import check_precision
from tests.precision.mixed import banded, line, pairs, true_pairs


def fit(space, series, *args, **settings):
    model = SpatialVAR(space, radius=2, tuning=0.05, precision=SparsePrecision(*args, **settings))
    return model.fit(series)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("width", [1, 3])
def test_the_default_finds_the_edges_and_their_own_radius(width, seed):
    precision = banded(30, 0.48, width)
    truth = line(precision, 2000, seed)
    model = fit(truth.space, truth.series)
    estimate = model.precision_
    assert (estimate.radius, model.radius_) == (width, 2)
    assert len(pairs(estimate) ^ true_pairs(precision)) <= 1
    assert np.abs(estimate.matrix.toarray() - precision).max() < 0.15
    assert estimate.edges["partial_correlation"].mean() == pytest.approx(0.48 / width, abs=0.02)


def test_one_stray_far_edge_does_not_set_the_radius():
    precision = banded(60, 0.35)
    precision[5, 50] = precision[50, 5] = -0.2
    truth = line(precision, 1000)
    assert ("s5", "s50") in pairs(fit(truth.space, truth.series, math.inf).precision_)
    estimate = fit(truth.space, truth.series).precision_
    assert (estimate.radius, estimate.details["edges_beyond_radius"]) == (1, 1)


def test_edges_that_ignore_space_give_a_warning():
    truth = line(banded(30), 500)
    shuffled = Space.euclidean(np.random.default_rng(0).permutation(30), truth.space.names)
    with pytest.warns(FitWarning, match="radius of the errors"):
        fit(shuffled, truth.series)


@pytest.mark.parametrize("seed", range(3))
def test_independent_errors_give_no_edges_and_their_variances(seed):
    truth = line(np.eye(25), 300, seed)
    model = fit(truth.space, truth.series)
    assert (model.precision_.radius, len(model.precision_.edges)) == (0, 0)
    expected = np.diag(1 / model.residuals_.var(ddof=0))
    np.testing.assert_allclose(model.precision_.matrix.toarray(), expected)


def test_the_default_works_with_more_series_than_rows():
    precision = banded(120, 0.49)
    truth = line(precision, 80)
    estimate = fit(truth.space, truth.series).precision_
    assert np.linalg.eigvalsh(estimate.matrix.toarray())[0] > 0
    assert len(pairs(estimate) ^ true_pairs(precision)) <= 20


def test_a_common_shock_in_few_rows_leaves_a_sparse_definite_estimate():
    rng = np.random.default_rng(0)
    series = rng.normal(size=(21, 40)) + 3 * rng.normal(size=(21, 1))
    matrix = fit(Space.euclidean(np.arange(40)), series, math.inf).precision_.matrix
    assert 1 < np.diff(matrix.indptr).max() <= 1 + 20 // 4
    assert np.linalg.eigvalsh(matrix.toarray())[0] > 0


@pytest.mark.parametrize("scale", [1e-4, 1e8, np.r_[1e6, np.ones(7)]])
def test_units_change_the_matrix_and_not_the_edges(scale):
    truth, units = line(banded(8)), np.broadcast_to(scale, 8)
    plain, scaled = (fit(truth.space, truth.series * s, reestimate=True) for s in (1, scale))
    found = scaled.precision_.matrix.toarray() * np.outer(units, units)
    np.testing.assert_allclose(found, plain.precision_.matrix.toarray(), rtol=1e-6)
    np.testing.assert_allclose(scaled.coef_ * units / units[:, None], plain.coef_, rtol=1e-5)


def test_the_coefficients_are_left_alone_by_default():
    truth = line(banded(8))
    plain = SpatialVAR(truth.space, radius=2, tuning=0.05).fit(truth.series)
    np.testing.assert_array_equal(fit(truth.space, truth.series).coef_, plain.coef_)


def test_one_series_has_its_variance():
    series = np.random.default_rng(0).normal(size=(50, 1))
    model = fit(Space.euclidean([0]), series, reestimate=True)
    np.testing.assert_allclose(model.precision_.matrix.toarray(), 1 / series[1:].var(), rtol=0.2)
    assert model.precision_.edges.empty


def test_a_constant_series_has_no_edges_and_changes_nothing_else():
    truth = line(banded(6))
    with pytest.warns(FitWarning, match="constant"):
        model = fit(truth.space, truth.series.assign(s5=7.0), 2, 0.1, reestimate=True)
    without = fit(truth.space.subset(range(5)), truth.series.iloc[:, :5], 2, 0.1, reestimate=True)
    assert pairs(model.precision_) == pairs(without.precision_)
    assert 0 < 1 / model.precision_.matrix[5, 5] < 1e-12
    np.testing.assert_allclose(model.coef_[:, :5, :5], without.coef_, atol=1e-7)


@pytest.mark.parametrize("reestimate", [False, True])
def test_repeated_series_are_joined_at_distance_zero(reestimate):
    series = line(banded(4)).series.to_numpy()[:, [0, 1, 2, 3, 3]]
    model = fit(Space.euclidean([0, 1, 2, 3, 3]), series, reestimate=reestimate)
    edge = model.precision_.edges.set_index(["source", "target"]).loc["3", "4"]
    assert (edge["distance"], edge["partial_correlation"] > 0.99) == (0, True)
    np.testing.assert_allclose(*model.forecast(1).to_numpy()[0, 3:], atol=1e-3)


def test_a_series_without_error_is_named():
    truth = line(banded(4))
    series = truth.series.assign(s3=truth.series["s2"].shift()).iloc[1:]
    model = SpatialVAR(truth.space, radius=1, tuning=0.0, precision=SparsePrecision())
    with pytest.warns(FitWarning, match="'s3': predicted without error"):
        model.fit(series)
    assert all("s3" not in pair for pair in pairs(model.precision_))
    with pytest.raises(ValueError, match="'s3': predicted without error"):
        model.set_params(precision__reestimate=True).fit(series)


def test_one_way_distances_count_by_the_shorter_direction():
    truth = line(banded(5), 500)
    river = Space.from_graph(nx.path_graph(truth.space.names, nx.DiGraph))
    estimate = fit(river, truth.series, 1).precision_
    assert pairs(estimate) == true_pairs(banded(5))
    assert (estimate.edges["distance"] == 1).all()


def test_it_clones_and_pickles_like_any_setting():
    truth = line(banded(6))
    model = clone(fit(truth.space, truth.series)).set_params(
        precision__radius=1, precision__reestimate=True
    )
    copy = pickle.loads(pickle.dumps(model.fit(truth.series)))
    assert copy.precision_.radius == 1
    np.testing.assert_array_equal(copy.problem_.solve().coef, model.coef_)


@pytest.mark.parametrize(
    ("precision", "message"),
    [
        (SparsePrecision(-1), "radius of SparsePrecision.*-1"),
        (SparsePrecision("robust"), "'estimate'; got 'robust'"),
        (SparsePrecision(lam=math.nan), "lam of SparsePrecision"),
        (SparsePrecision(gamma=2), "gamma"),
        (SparsePrecision(reestimate="yes"), "reestimate must be True or False"),
        (SparsePrecision(reestimate=True, coef_lam=-1), "coef_lam"),
        (SparsePrecision(coef_lam=0.1), "only with reestimate=True"),
        (SparsePrecision(reselect=False), "only with reestimate=True"),
        (True, r"SparsePrecision\(\) or None"),
    ],
)
def test_a_bad_setting_is_named(precision, message):
    with pytest.raises(ValueError, match=message):
        check_precision(precision)


def test_the_whole_ozone_panel_reaches_both_optima(data_dir):
    folder = data_dir / "epa_ozone_us"
    panel = read_panel(folder / "series.csv.gz", folder / "stations.csv", unit="mi")
    precision = SparsePrecision(150, 0.1, reestimate=True)
    model = SpatialVAR(panel.space, radius=150, tuning=0.1, precision=precision)
    series = Preprocessor().fit(panel.series).transform(panel.series)
    matrix = model.fit(series).precision_.matrix.toarray()
    inside = panel.space.distances() <= 150
    assert not matrix[~inside].any()

    problem = model.precision_.problem
    implied = np.linalg.inv(matrix) / np.outer(problem.scale, problem.scale)
    assert np.abs(implied - problem.correlation)[inside].max() == pytest.approx(0.1, abs=1e-7)

    scale, errors = series.to_numpy().std(axis=0), model.residuals_.to_numpy()
    pull = 2 * matrix @ errors.T @ series.to_numpy()[:-1] / len(errors) * scale[:, None] / scale
    lam, coef = model.details_["lam"], model.coef_[0]
    np.testing.assert_allclose(pull[coef != 0], lam * np.sign(coef[coef != 0]), atol=1e-6)
    assert np.abs(pull[inside]).max() <= lam + 1e-6
