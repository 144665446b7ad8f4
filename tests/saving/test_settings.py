import inspect
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import cvxvar as cv
from cvxvar import seeds
from cvxvar.saving import settings
from tests.saving.compare import assert_same

NAMES = list("abcdef")
BUILT_IN = [
    {"penalty": cv.L1(pd.DataFrame(np.eye(6) + 1, NAMES, NAMES), free_own_lags=True)},
    {"penalty": 0.5 * cv.ElasticNet(0.3) + cv.Ridge() + cv.DistanceWeighted(2, 3)},
    {"penalty": cv.LagWeighted(2) + cv.AdaptiveLasso(2, ridge=1) + cv.MCP(4) + cv.SCAD(steps=2)},
    {"penalty": cv.GroupLasso(dict(zip(NAMES, "xxyyzz", strict=True)), l1_ratio=0.1)},
    {"penalty": cv.GroupLasso(np.array([1, 1, "y", "y", 2.5, 2.5], dtype=object))},
    {"penalty": cv.HierarchicalLag("own_other") + cv.FusedNeighbours(np.inf) + cv.NuclearNorm()},
    {"constraints": [cv.Forbid(np.eye(6, dtype=bool)), cv.Signs(-1), cv.RowSumBound(0.5)]},
    {"tuning": cv.StabilitySelection(np.int64(2), 0.7, block_length=3), "lags": range(1, 3)},
    {"tuning": cv.RollingCV(np.array([0.1, 0.2]), one_se=True), "radius": (1.0, np.inf)},
    {"tuning": cv.InformationCriterion("ebic", lams=[0.3]), "radius": cv.FarthestEdge({"a", "b"})},
    {"radius": cv.FarthestEdge(cv.UniformSample(3), tuning=cv.FixedLam(0.2, refit=True))},
    {"radius": cv.FarthestEdge(cv.IndependentSample(pd.Series(0.5, NAMES)))},
    {"radius": cv.FarthestEdge(cv.StratifiedSample(pd.Series(list("xxyyzz"), dtype="category")))},
    {"preprocessing": cv.Preprocessor(deseasonalize=True, period=["week", 3.5]), "n_jobs": -1},
]


@pytest.fixture
def changed(model):
    return lambda **given: pickle.loads(pickle.dumps(model)).set_params(**given)


@pytest.mark.parametrize("given", BUILT_IN)
def test_built_in_settings_come_back_as_they_were(changed, again, given):
    model = changed(**given)
    assert_same(model.get_params(deep=False), again(model).get_params(deep=False))


def test_every_public_class_that_can_be_a_setting_is_listed():
    classes = {name for name in cv.__all__ if inspect.isclass(getattr(cv, name))}
    errors = {name for name in classes if issubclass(getattr(cv, name), Exception)}
    others = {"SpatialVAR", "Space", "Panel", "Terms", "VARProblem", "Penalty", "Constraint"}
    others |= {"SpatialRegression", "SpatialGraph", "Study", "Loss"}
    # Components have a form of their own, and the default loss has no public name.
    assert classes - errors - others - {"Components"} == set(settings.NAMES) - {"SquaredError"}


@pytest.mark.filterwarnings("ignore::cvxvar.FitWarning")
def test_a_loaded_model_refits_to_the_same_result(panel, again):
    model = cv.SpatialVAR(
        panel[0],
        radius=cv.FarthestEdge(cv.StratifiedSample(list("xxyyzz"), 3), tuning=0.5),
        penalty=cv.L1(free_own_lags=True) + 0.1 * cv.Ridge(),
        constraints=cv.Signs(1),
        tuning=cv.StabilitySelection(n_subsamples=10),
        random_state=3,
    )
    loaded = again(model.fit(panel[1]))
    assert_same(model, again(loaded.fit(panel[1])))
    assert isinstance(loaded.problem_, cv.VARProblem)


@pytest.mark.parametrize(
    "seed",
    [
        *(2**100, [1, 2], np.random.default_rng(1), np.random.RandomState(1)),
        *(np.random.SeedSequence(1).spawn(1)[0], np.random.Philox(1), np.random.SFC64(1)),
    ],
)
def test_every_kind_of_seed_goes_on_with_the_same_numbers(changed, again, seed):
    loaded = again(changed(random_state=seed)).random_state
    assert type(loaded) is type(seed)
    assert seeds.generator(loaded).random() == seeds.generator(seed).random()


def farther_costs_more(coef, terms):
    return cp.sum(cp.multiply(1 + terms.distance, cp.abs(coef)))


class L1(cv.L1):
    """A user's class with the name of a built-in one."""


class Mine(cv.FixedLam):
    pass


class Rule(cv.FarthestEdge):
    pass


class Design(cv.UniformSample):
    pass


def test_a_custom_penalty_loads_without_its_code_and_can_be_given_back(panel, again):
    model = cv.SpatialVAR(panel[0], radius=0.6, tuning=0.1, penalty=farther_costs_more)
    loaded = again(again(model.fit(panel[1])))
    assert loaded.forecast(3).equals(model.forecast(3))
    assert "CustomCode(name='farther_costs_more'" in repr(loaded)
    assert loaded.summary() == model.summary()
    refitted = loaded.set_params(penalty=farther_costs_more).fit(panel[1])
    np.testing.assert_allclose(refitted.coef_, model.coef_)


@pytest.mark.parametrize(
    ("setting", "value", "name"),
    [
        ("penalty", farther_costs_more, "farther_costs_more"),
        ("penalty", cv.Ridge() + farther_costs_more, "farther_costs_more"),
        ("penalty", L1(), "L1"),
        ("penalty", cv.L1(lambda terms: terms.lag), "<lambda>"),
        ("constraints", [cv.Signs(), lambda coef, terms: [coef <= 1]], "<lambda>"),
        ("constraints", cv.Forbid(lambda terms: terms.own), "<lambda>"),
        ("tuning", Mine(0.1), "Mine"),
        ("radius", Rule(), "Rule"),
        ("radius", cv.FarthestEdge(Design()), "Design"),
        ("radius", cv.FarthestEdge(iter("ab")), "str_.*iterator"),
    ],
)
def test_custom_code_refuses_a_refit_by_name(panel, changed, again, setting, value, name):
    loaded = again(changed(**{setting: value}))
    for each in (loaded, clone(loaded)):
        with pytest.raises(ValueError, match=rf"^The .* code, {name}, .*set_params\({setting}="):
            each.fit(panel[1])
    assert loaded.forecast(1).shape == (1, 6)


def test_custom_preprocessing_is_refused_since_forecasts_need_it(panel, tmp_path):
    class Other(cv.Preprocessor):
        pass

    model = cv.SpatialVAR(panel[0], radius=0.0, tuning=0.1, preprocessing=Other()).fit(panel[1])
    with pytest.raises(ValueError, match="preprocessing, Other"):
        model.save(tmp_path / "model")
