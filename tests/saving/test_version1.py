"""A file of version 1 must load for ever. If a test here fails, mend the code and not the file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxvar as cv
from tests.saving.compare import assert_same

PATH = Path(__file__).with_name("version1") / "model.cvxvar"


@pytest.fixture(scope="module")
def old():
    return cv.load(PATH)


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_it_forecasts_what_it_did(old):
    forecast, lower, upper = old.forecast_intervals(1)
    assert forecast.index[0].isoformat() == "2021-03-26T00:00:00+01:00"
    close(forecast, [[0.081523367, 17.27566229, 3.478575807, 0.103442611, 1.535773774]])
    assert ((lower < forecast) & (forecast < upper)).all(axis=None)

    days = pd.date_range("2021-06-01", periods=3, tz="Europe/Zurich")
    rows = [[1, 2, 3, 4, 5], [2, 2, 2, 2, 2], [np.nan, 0.001, 1, 1, 1]]
    history, wind = pd.DataFrame(rows, days, list(old.names_)), pd.DataFrame({"wind": 0.5}, days)
    forecast = old.forecast(1, history=history, exog=wind)
    close(forecast, [[2.079553297, 3.635093574, 1.320628706, 1.748784985, 1.510991596]])


def test_its_results_are_what_they_were(old):
    assert old.names_ == ("007", "Zürich", "c", "d", "e")
    assert (old.radius_, old.lags_, len(old.edges_), old.n_features_in_) == (30, 2, 18, 6)
    assert old.edges_.iloc[1, :3].tolist() == ["Zürich", "007", 1]
    close(old.coef_[:, 0, :2], [[0.228926536, -0.132788396], [0.164301189, 0.116606926]])
    close(old.scores_[0, 0, 1], 0.173393683)
    close(old.space_.distances()[0, 1], 23.560759433)
    close(old.intercept_[0], 0.127667237)
    close(old.exog_coef_[:, 0, 0], [-0.271112409, 0.029299368])
    close(old.curve_["criterion"], [0.98565457, 0.963992266])
    close(old.lag_errors_[[2, 3]], [0.964539006, 1.019270664])
    assert (old.step1_.rule, old.step1_.nodes) == ("validated", ("007", "Zürich", "c", "d"))
    assert old.step1_.evidence["edges"].tolist() == [23, 31]
    close(old.precision_.matrix[0, 0], 1.603645899)
    assert old.precision_.edges["target"].tolist() == ["Zürich", "c", "d", "e"]
    assert old.preprocessing_.report_["missing"].tolist() == [3, 0, 0, 0, 0, 40]


def test_its_settings_are_what_they_were(old):
    assert repr(old.penalty) == "L1(free_own_lags=True) + 0.5 * Ridge()"
    assert (old.lags, old.tuning.lams, old.radius.sample.size) == ([2, 3], [0.05, 0.1], 4)
    assert (old.preprocessing.period, old.precision.lam, len(old.space)) == ("week", 0.05, 6)
    assert old.constraints.mask[1].tolist() == [True, False, False, False, False]


def test_its_other_values_are_what_they_were(old):
    found = old.details_["examples"]
    assert found["plain"] == [-np.inf, range(1, 7, 2), {"a", "b"}, {1: (2,)}]
    assert list(map(str, found["times"])) == ["2020-01-02", "03:04:00", "2020-01-02 03:04:00+05:30"]
    assert (str(found["periods"][1]), found["periods"].freqstr) == ("2020Q2", "Q-MAR")
    assert found["durations"][1].total_seconds() == 90
    assert found["holidays"][0] + found["holidays"].freq == pd.Timestamp("2020-01-03")
    assert found["levels"].tolist() == [("a", 1), ("b", 2)]
    assert str(found["intervals"][1]) == "[1, 2)"
    assert found["categories"].cat.codes.tolist() == [0, -1]
    assert found["objects"].tolist() == [1, "a"]
    assert [space.distances()[0, 1] for space in found["spaces"]] == [3, 5]
    generator, legacy, *others = *found["seeds"], found["sequence"]
    drawn = [np.random.default_rng(seed).integers(10**6) for seed in (generator, *others)]
    assert drawn == [473188, 410003, 473188]
    assert legacy.random_sample() == pytest.approx(0.417022, abs=1e-6)
    assert found["custom"].mask.name == "own_effects_are_small"
    assert found["classes"][0] == cv.ElasticNet(0.3)


def test_its_tuning_has_become_typed_fields(old):
    fit = old.record_
    assert (fit.tuning, fit.lam, fit.score_kind) == ("rolling validation", 0.05, "size")
    assert (fit.threshold, fit.false_edges, fit.interval) == (None, None, None)
    assert (fit.refit, fit.reestimated) == (False, False)


def test_it_can_be_saved_again(again):
    old = cv.load(PATH)
    del old.details_["examples"]
    assert_same(old, again(old))
