import math

import numpy as np
import pytest

from cvxvar import (
    FitWarning,
    RollingCV,
    SpatialVAR,
    StabilitySelection,
    ValidatedRadius,
    VARProblem,
)


def _fit(made, radius="validated", **settings):
    return SpatialVAR(made.space, radius=radius, random_state=0, **settings).fit(made.series)


def test_the_radius_with_the_lowest_error_is_near_the_truth(local):
    model = _fit(local)
    table = model.step1_.evidence.set_index("radius")
    assert model.radius_ == table["error"].idxmin() == pytest.approx(local.radius, rel=0.3)
    assert (table.index[0], table.index[-1]) == (0, math.inf)
    assert model.details_["validation_error"] == pytest.approx(table["error"].min())


def test_given_radii_are_judged_by_the_estimators_own_validation(local):
    tuning = RollingCV([0.05, 0.2], horizon=2, n_splits=2)
    table = _fit(local, ValidatedRadius(radii=[0.3, 0.1]), tuning=tuning).step1_.evidence
    problems = [VARProblem(local.series, local.space, radius=radius) for radius in (0.1, 0.3)]
    errors = [tuning.curve(problem)["criterion"].min() for problem in problems]
    np.testing.assert_allclose(table["error"], errors)


def test_a_fixed_lam_is_kept_at_every_radius(local):
    assert set(_fit(local, tuning=0.1).step1_.evidence["lam"]) == {0.1}


def test_another_tuner_is_left_to_step_two(local):
    model = _fit(local, ValidatedRadius(10), tuning=StabilitySelection())
    assert model.step1_.details["tuning"] == "rolling validation"
    assert model.details_["tuning"] == "stability selection"
    assert len(model.step1_.nodes) == 10


def test_it_warns_when_no_radius_helps(everywhere):
    with pytest.warns(FitWarning, match="no finite radius"):
        assert _fit(everywhere).radius_ == math.inf


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radii": []}, "radii is empty"),
        ({"radii": [1, -2]}, "Each of radii .* got -2"),
        ({"tuning": StabilitySelection()}, "must be RollingCV"),
    ],
)
def test_bad_settings_are_named(local, settings, message):
    with pytest.raises(ValueError, match=message):
        _fit(local, ValidatedRadius(**settings))
