import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import macrodata
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR

from cvxvar import Space, SpatialVAR


def macro():
    levels = macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]]
    return np.log(levels).diff().dropna().reset_index(drop=True)


def least_squares(series, lags=2, exog=None, **settings):
    space = Space.euclidean(np.arange(series.shape[1]))
    return SpatialVAR(space, lags, math.inf, tuning=0, **settings).fit(series, exog=exog)


def same(ours, theirs):
    assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9 * np.abs(np.asarray(theirs)).max())


@pytest.fixture(scope="module", params=["macro", "wind"])
def both(request):
    series = macro()
    if request.param == "wind":
        (file,) = (request.getfixturevalue("data_dir") / "irish_wind").glob("series.csv*")
        series = pd.read_csv(file, index_col=0).reset_index(drop=True)
    return least_squares(series), VAR(series).fit(2)


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_forecasts_and_intervals_match(both, level):
    model, reference = both
    expected = reference.forecast_interval(reference.endog[-2:], 12, alpha=1 - level)
    same(model.forecast_intervals(12, level=level), expected)


def test_intervals_from_another_history_match(both):
    model, reference = both
    history = reference.endog[40:50]
    same(model.forecast_intervals(4, history=history), reference.forecast_interval(history, 4))


def test_the_error_covariance_matches(both):
    model, reference = both
    same(model.error_covariance(), reference.sigma_u)


def test_impulse_responses_match(both):
    model, reference = both
    expected = reference.irf(8)
    same(model.impulse_responses(8), expected.irfs)
    same(model.impulse_responses(8, kind="orthogonalized"), expected.orth_irfs)
    same(model.impulse_responses(8, cumulative=True), expected.cum_effects)


def test_the_variance_decomposition_matches(both):
    model, reference = both
    same(model.variance_decomposition(8), reference.fevd(8).decomp.transpose(1, 0, 2))


def test_whiteness_tests_match(both):
    model, reference = both
    found, joint = model.whiteness(10), reference.test_whiteness(10, adjusted=True)
    same([found.statistic, found.df], [joint.test_statistic, joint.df])
    same(found.p_value, joint.pvalue)
    for name, row in found.by_series.iterrows():
        alone = acorr_ljungbox(reference.resid[name], [10], model_df=2).iloc[0]
        same([row["statistic"], row["p_value"]], alone)


def test_a_causal_order_is_the_same_as_reordering_the_columns():
    series, order = macro(), ["realinv", "realgdp", "realcons"]
    expected = VAR(series[order]).fit(2).irf(5).orth_irfs
    found = least_squares(series).impulse_responses(
        5, kind="orthogonalized", order=order, sources=order
    )
    same(found[:, series.columns.get_indexer(order)], expected)


def test_a_generalized_shock_is_the_orthogonalized_one_of_a_series_put_first():
    series = macro()
    expected = VAR(series.iloc[:, ::-1]).fit(2).irf(5).orth_irfs[:, ::-1, 0]
    same(least_squares(series).impulse_responses(5, kind="generalized")[:, :, 2], expected)


def test_intervals_match_without_an_intercept():
    series = macro()
    expected = VAR(series).fit(2, trend="n").forecast_interval(series.to_numpy()[-2:], 5)
    same(least_squares(series, fit_intercept=False).forecast_intervals(5), expected)


def test_intervals_match_with_exogenous_series():
    series = macro()
    exog = np.random.default_rng(0).normal(size=(len(series) + 5, 2))
    reference = VAR(series, exog[:-5]).fit(2)
    expected = reference.forecast_interval(series.to_numpy()[-2:], 5, exog_future=exog[-5:])
    model = least_squares(series, exog=exog[:-5], exog_lags=[0])
    same(model.forecast_intervals(5, exog=exog[-5:]), expected)


def test_bands_are_about_as_wide_as_the_asymptotic_ones():
    series = macro()
    _, lower, upper = least_squares(series).impulse_response_bands(2, random_state=0)
    assert_allclose(
        (upper - lower)[1:], 2 * 1.96 * VAR(series).fit(2).irf(2).stderr()[1:], rtol=0.2
    )
