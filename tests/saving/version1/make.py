"""How model.cvxvar was made, from simulated data. Once version 1 is released, it never changes."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd

import cvxvar as cv


def own_effects_are_small(coef, terms):
    return [coef[terms.own] <= 0.9]


def examples():
    """A value of each type, and an object of each class, that the fit itself does not give."""
    holidays = pd.offsets.CustomBusinessDay(holidays=["2020-01-02"])
    return {
        "plain": [-np.inf, range(1, 7, 2), {"a", "b"}, {1: (2,)}],
        "times": [dt.date(2020, 1, 2), dt.time(3, 4), pd.Timestamp("2020-01-02 03:04+05:30")],
        "periods": pd.period_range("2020Q1", periods=2, freq="Q-MAR"),
        "durations": pd.timedelta_range(0, periods=2, freq="90s"),
        "holidays": pd.date_range("2020-01-01", periods=2, freq=holidays),
        "levels": pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["x", None]),
        "intervals": pd.interval_range(0, 2, closed="left"),
        "categories": pd.Series(pd.Categorical(["b", None], ["b", "a"], ordered=True)),
        "objects": pd.Index([1, "a"]),
        "spaces": [cv.Space.euclidean([0, 3]), cv.Space.from_distances([[0, 5], [5, 0]])],
        "seeds": [np.random.default_rng(1), np.random.RandomState(1), np.random.SFC64(1)],
        "sequence": np.random.SeedSequence(1),
        "custom": cv.Forbid(own_effects_are_small),
        "classes": [
            *(cv.ElasticNet(0.3), cv.DistanceWeighted(2), cv.LagWeighted(2), cv.GroupLasso("lag")),
            *(cv.HierarchicalLag(), cv.AdaptiveLasso(), cv.MCP(), cv.SCAD(), cv.NuclearNorm()),
            *(cv.FusedNeighbours(1), cv.Signs(), cv.RowSumBound(), cv.FixedLam(0.1)),
            *(cv.StabilitySelection(3), cv.InformationCriterion(), cv.UniformSample(3)),
            *(cv.FarthestEdge(), cv.RobustRadius(), cv.AdaptiveRadius(), cv.IndependentSample(1)),
        ],
    }


def main():
    names, rng = ["007", "Zürich", "c", "d", "e", "gappy"], np.random.default_rng(0)
    space = cv.Space.geographic([8, 8.5, 9, 9.5, 10, 12], [47] * 6, "mi", names)
    days = pd.date_range("2021-01-01", periods=84, tz="Europe/Zurich", name="date")
    values = cv.simulate(space, 84, radius=30, lags=2, random_state=0).series.set_axis(days)
    series = np.exp(values + np.sin(2 * np.pi * np.arange(84) / 7)[:, None])
    series.iloc[20:23, 0] = series.iloc[:40, 5] = np.nan
    model = cv.SpatialVAR(
        space,
        lags=[2, 3],
        radius=cv.ValidatedRadius(cv.StratifiedSample(list("xxyyy"), 4), radii=[30, 60]),
        penalty=cv.L1(free_own_lags=True) + 0.5 * cv.Ridge(),
        constraints=cv.Forbid(np.eye(5, k=-1, dtype=bool)),
        tuning=cv.RollingCV([0.05, 0.1]),
        random_state=0,
        preprocessing=cv.Preprocessor(log=True, deseasonalize=True, period="week", n_knots=4),
        exog_lags=[1, 2],
        n_factors=1,
        precision=cv.SparsePrecision(60, 0.05),
    ).fit(series, exog=pd.DataFrame({"wind": rng.random(84)}, days))
    model.details_["examples"] = examples()
    model.save(Path(__file__).with_name("model.cvxvar"))
    return model


if __name__ == "__main__":
    main()
