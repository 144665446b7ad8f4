"""A known radius cuts the problem into blocks, and nothing k by k is formed."""

import tracemalloc

import numpy as np
import pytest

import cvxvar


@pytest.mark.filterwarnings("ignore:.*q admits every candidate")
def test_a_known_radius_forms_nothing_k_by_k(tmp_path):
    k, rng = 12_000, np.random.default_rng(0)
    space, series = cvxvar.Space.euclidean(rng.uniform(size=(k, 2))), rng.normal(size=(40, k))
    tuning = cvxvar.StabilitySelection(q=1, n_subsamples=4)
    model = cvxvar.SpatialVAR(space, radius=0.01, tuning=tuning, random_state=0)
    model.set_params(space=space.subset(range(50))).fit(series[:, :50])  # Loads the kernels.
    tracemalloc.start()
    try:
        model.set_params(space=space).fit(series)
        model.to_networkx(), model.forecast(3), model.summary(), model.save(tmp_path / "model")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(model.edges_) > 1000
    assert peak < k * k  # A single byte for each pair.


def test_wider_blocks_count_the_same_selections(monkeypatch):
    rng = np.random.default_rng(0)
    space, series = cvxvar.Space.euclidean(np.arange(320)), rng.normal(size=(40, 320))
    problem = cvxvar.VARProblem(series, space, radius=3)
    tuner = cvxvar.StabilitySelection(q=2, n_subsamples=4)
    expected = tuner.select(problem, 0).scores
    monkeypatch.setattr("cvxvar.problem.program._BLOCK_COLUMNS", 20)
    assert [len(problem.program().blocks(gram=each)) for each in (True, False)] == [32, 16]
    np.testing.assert_array_equal(tuner.select(problem, 0).scores, expected)
