"""A penalty of your own in one line, through both steps. It is a plain CVXPY expression."""

import cvxpy as cp
import numpy as np

import cvxvar


def farther_costs_more(coef: cp.Expression, terms: cvxvar.Terms) -> cp.Expression:
    return cp.sum(cp.multiply(1 + terms.distance / 100, cp.abs(coef)))


space = cvxvar.Space.euclidean(np.random.default_rng(0).uniform(0, 100, (25, 2)))
truth = cvxvar.simulate(space, 400, radius=40, random_state=0)

tuning = cvxvar.StabilitySelection(n_subsamples=20)  # Enough for a first look; the default is 100.
model = cvxvar.SpatialVAR(space, penalty=farther_costs_more, tuning=tuning, random_state=0)
print(model.fit(truth.series).summary())
print(f"True radius: {truth.radius:.4g}")
print(f"True edges found: {np.mean(model.coef_[truth.coef != 0] != 0):.0%}")
