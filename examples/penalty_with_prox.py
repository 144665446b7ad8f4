"""A penalty with a prox, which solves all equations at once and so runs much faster."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import cvxvar


@dataclass(frozen=True)
class NegativeCostsMore(cvxvar.Penalty):
    """The lasso, but a negative coefficient costs ``ratio`` times as much as a positive one."""

    ratio: float = 2.0

    def expression(self, coef: cp.Expression, terms: cvxvar.Terms) -> cp.Expression:
        return cp.sum(cp.pos(coef) + self.ratio * cp.neg(coef))

    def prox(self, values: np.ndarray, step: float, terms: cvxvar.Terms) -> np.ndarray:
        return values - np.clip(values, -self.ratio * step, step)


penalty = NegativeCostsMore(1.5)
print(cvxvar.check_penalty(penalty))

space = cvxvar.Space.euclidean(np.random.default_rng(0).uniform(0, 100, (60, 2)))
truth = cvxvar.simulate(space, 400, radius=25, random_state=0)
model = cvxvar.SpatialVAR(space, penalty=penalty, random_state=0).fit(truth.series)
print(model.summary())
print(f"True radius: {truth.radius:.4g}")

# The expression is the definition, and the prox only a faster way to its optimum.
fast, plain = (model.problem_.solve(solver=name) for name in ("proximal", "OSQP"))
print(f"Largest difference from OSQP: {np.abs(fast.coef - plain.coef).max():.1e}")
