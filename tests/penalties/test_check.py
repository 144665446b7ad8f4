import cvxpy as cp
import numpy as np
import pytest

import cvxvar as cv

CATALOGUE = [
    cv.L1(),
    cv.L1(lambda terms: terms.distance, free_own_lags=True),
    cv.Ridge(),
    cv.ElasticNet(),
    cv.DistanceWeighted(0.5),
    cv.LagWeighted(),
    *map(cv.GroupLasso, ["source", "lag", "own_other", list("aabbbc")]),
    cv.GroupLasso(l1_ratio=0.4),
    cv.GroupLasso(couples_equations=True),
    *map(cv.HierarchicalLag, ["componentwise", "own_other", "elementwise"]),
    cv.FusedNeighbours(0.5),
    cv.NuclearNorm(),
    cv.AdaptiveLasso(),
    cv.MCP(),
    cv.SCAD(),
]


class Lasso(cv.Penalty):
    def __init__(self, prox):
        self.prox = prox

    def expression(self, coef, terms):
        return cp.norm1(coef)


@pytest.mark.parametrize("penalty", CATALOGUE, ids=repr)
def test_every_built_in_penalty_passes(penalty):
    report = cv.check_penalty(penalty)
    assert report, str(report)
    assert report.separable is not penalty.couples_equations


def test_no_public_penalty_is_left_out():
    public = [getattr(cv, name) for name in cv.__all__ if name[0].isupper() and name != "Penalty"]
    penalties = {each for each in public if isinstance(each, type) and issubclass(each, cv.Penalty)}
    assert penalties == set(map(type, CATALOGUE))


def test_a_right_prox_passes():
    report = cv.check_penalty(Lasso(lambda v, step, terms: v - np.clip(v, -step, step)))
    assert report.prox_agrees is True


@pytest.mark.parametrize(
    "prox",
    [
        lambda v, step, terms: v - np.clip(v, -step / 2, step / 2),
        lambda v, step, terms: v * (np.abs(v) > step),
        lambda v, step, terms: v[:-1],
        lambda v, step, terms: v * np.nan,
        lambda v, step: v,
    ],
    ids=["half a step", "hard threshold", "short", "NaN", "signature"],
)
def test_a_wrong_prox_fails(prox):
    report = cv.check_penalty(Lasso(prox))
    assert not report
    assert "prox agrees with expression: NO" in str(report)


def test_a_concave_penalty_fails():
    report = cv.check_penalty(lambda coef, terms: -cp.norm1(coef))
    assert not report
    assert report.convex is False


def test_a_penalty_that_does_not_separate_is_pointed_out():
    report = cv.check_penalty(lambda coef, terms: cp.norm(coef))
    assert report.separable is False
    assert "couples_equations" in str(report)
