import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from paper_repro.metrics import auroc, measure


@pytest.mark.parametrize("seed", range(3))
def test_auroc_matches_scikit_learn_under_ties(seed):
    rng = np.random.default_rng(seed)
    edges = rng.random((2, 9, 9)) < 0.2
    scores = rng.integers(4, size=edges.shape) + edges
    assert auroc(edges, scores) == pytest.approx(roc_auc_score(edges.ravel(), scores.ravel()))


def test_the_measures_of_a_small_case():
    truth, coef = np.zeros((2, 1, 3, 3))
    truth[0, 0, 1], truth[0, 1, 2] = 3, 4
    coef[0, 0, 1], coef[0, 2, 0] = 3, 3
    expected = {"auroc": (6.5 + 3) / 14, "error": 1, "fp": 1 / 7, "fn": 1 / 2}
    assert measure(truth, coef, np.abs(coef)) == pytest.approx(expected)


def test_an_estimate_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"\(1, 3, 3\); got \(3, 3\)"):
        measure(np.ones((1, 3, 3)), np.ones((3, 3)), np.ones((3, 3)))
