"""The benchmark compares like with like. No time is tested."""

import numpy as np
import pytest

import cvxvar
from paper_repro.benchmark import cores, earlier, paths, peers, selection, size
from paper_repro.runner import Options


@pytest.fixture
def two_peers(monkeypatch):
    """One that is present and one that is not."""
    monkeypatch.delenv("PAPER_REPRO_ADELIE", raising=False)
    monkeypatch.setattr(peers.shutil, "which", lambda _: None)
    chosen = [peer for peer in peers.peers() if peer.name.endswith(("Gram", "adelie"))]
    for module in (selection, paths):
        monkeypatch.setattr(module, "peers", lambda: chosen)
    return chosen


@pytest.mark.parametrize("name", ["scikit-learn lars_path_gram", "scikit-learn Lasso, Gram"])
def test_a_peer_solves_the_same_problem(name):
    rng = np.random.default_rng(0)
    series, lams = rng.normal(size=(60, 8)), np.array([0.4, 0.1, 0.02])
    space = cvxvar.Space.euclidean(rng.uniform(size=8))
    path = cvxvar.VARProblem(series, space, standardize=False, fit_intercept=False).path(lams)
    peer = next(peer for peer in peers.peers() if peer.name == name)
    answer = peer.run(peers.Job(series[:-1], series[1:], lams / 2, tolerance=1e-12), 1)[1]
    assert np.allclose(answer.swapaxes(0, 1), [each.coef[0] for each in path], atol=1e-8)


def test_selection_reports_agreement_and_absent_peers(two_peers):
    table = selection.run(quick=True).set_index("contender")
    assert table.loc["scikit-learn Lasso, Gram", "agreement"] > 0.95
    assert table.loc["adelie: skipped, PAPER_REPRO_ADELIE is not set"].isna().all()


def test_a_peer_that_disagrees_stops_the_benchmark(two_peers):
    two_peers[0] = peers.Peer("dense", lambda job, _: (1.0, np.ones((60, 1, 60))))
    with pytest.raises(ValueError, match="dense agrees on only"):
        selection.run(quick=True)


def test_paths_are_compared_at_equal_accuracy(two_peers, data_dir, tmp_path):
    table = paths.run(Options(tmp_path, quick=True, data=data_dir))
    excess = table.loc[table["contender"] == "scikit-learn Lasso, Gram", "excess"]
    assert len(excess) == 2
    assert (excess <= paths.ACCURACY).all()


def test_two_workers_are_timed_on_the_same_answer():
    assert len(cores.run(quick=True).dropna()) == 3


def test_the_rival_process_runs_the_release():
    def version():
        return cvxvar.__version__

    with earlier.release() as call:
        if call is None:
            pytest.skip("needs a git clone that holds the release")
        assert call(version) == "0.1.0" != version()


def test_the_wide_panel_has_about_fifty_neighbours_each():
    series, space, radius = size.wide_panel(1000)
    assert series.shape == (size.ROWS + 1, 1000)
    assert len(space.neighbours(radius)[0]) / 1000 == pytest.approx(50, rel=0.15)
