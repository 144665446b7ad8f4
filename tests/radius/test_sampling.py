import numpy as np
import pandas as pd
import pytest

import cvxvar as cv
from cvxvar.radius.sampling import draw_nodes

NAMES = list("abcdefghij")
SPACE = cv.Space.euclidean(np.arange(10), NAMES)


def draws(sample, count=2000):
    """Which nodes each of many draws takes, of shape (count, nodes)."""
    rng = np.random.default_rng(0)
    return np.array([np.bincount(draw_nodes(sample, SPACE, rng), None, 10) for _ in range(count)])


def test_a_uniform_sample_has_its_size_and_favours_no_node():
    taken = draws(3)
    assert (taken.sum(axis=1) == 3).all()
    assert taken.max() == 1
    np.testing.assert_allclose(taken.mean(axis=0), 0.3, atol=0.04)


@pytest.mark.parametrize(("k", "size"), [(5, 5), (50, 20), (400, 40)])
def test_the_default_size_grows_with_the_root_of_the_series(k, size):
    assert len(draw_nodes(None, cv.Space.euclidean(range(k)), np.random.default_rng(0))) == size


def test_independent_nodes_have_their_probabilities_given_that_one_is_sampled():
    chance = np.array([0, 0.1, 0.3, 0, 0.2, 0, 0, 0.05, 0, 0])
    taken = draws(cv.IndependentSample(chance))
    assert taken.any(axis=1).all()
    assert not taken[:, chance == 0].any()
    np.testing.assert_allclose(taken.mean(axis=0), chance / (1 - np.prod(1 - chance)), atol=0.04)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_probabilities_are_matched_by_name(kind):
    design = cv.IndependentSample(kind({name: 1.0 * (name == "c") for name in NAMES[::-1]}))
    assert np.flatnonzero(draws(design, 1)).tolist() == [2]


@pytest.mark.parametrize(
    ("groups", "size", "shares"), [("xxxxxxyyyy", 5, [3, 2]), ("xxxxxxxxxy", 3, [2, 1])]
)
def test_strata_are_sampled_in_proportion_and_none_is_left_out(groups, size, shares):
    taken, x = draws(cv.StratifiedSample(list(groups), size), 50), groups.count("x")
    assert (np.add.reduceat(taken, [0, x], axis=1) == shares).all()


def test_with_fewer_nodes_than_strata_every_stratum_has_a_chance():
    taken = draws(cv.StratifiedSample(list("vvwwxxyyzz"), 2))
    np.testing.assert_allclose(taken.mean(axis=0), 0.2, atol=0.04)


def test_a_list_holds_names_or_column_numbers():
    assert np.flatnonzero(draws(["e", 1], 1)).tolist() == [1, 4]


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (0, "sample must be"),
        (11, "only 10 series"),
        (0.3, "sample has '0.3'"),
        (["a", "z"], "sample has 'z'"),
        ([], "sample is empty"),
        (cv.IndependentSample(0), "all 0"),
        (cv.IndependentSample([2] + [0] * 9), "from 0 to 1.*'a'"),
        (cv.IndependentSample("half"), "probabilities must"),
        (cv.IndependentSample([0.5]), "one value per series"),
        (cv.IndependentSample({"a": 1}), "no entry for series 'b'"),
        (cv.StratifiedSample([None] + ["x"] * 9), "no label for series 'a'"),
    ],
)
def test_a_bad_sample_is_named(sample, message):
    with pytest.raises(ValueError, match=message):
        draws(sample, 1)
