"""Small data sets, and the problem written out in CVXPY without any of the package's code."""

import math

import cvxpy as cp
import numpy as np

from cvxvar import Space, simulate


def chain(k=6, n_times=120, lags=1, seed=0):
    """Series along a line, each driven by itself and, at the last lag, by the one before it."""
    coef = np.zeros((lags, k, k))
    coef[0] += 0.3 * np.eye(k)
    coef[-1] += 0.5 * np.eye(k, k=-1)
    space = Space.euclidean(np.arange(k), names=[f"s{i}" for i in range(k)])
    return simulate(space, n_times, coef=coef, random_state=seed)


def scattered(k=5, n_times=60, seed=0):
    """Series with unequal neighbourhoods, scales and means: the values and their space."""
    rng = np.random.default_rng(seed)
    space = Space.euclidean(rng.uniform(size=(k, 2)))
    truth = simulate(space, n_times, radius=0.6, lags=2, strength=0.4, random_state=rng)
    return truth.series.to_numpy() * rng.uniform(0.5, 2, k) + rng.normal(size=k), space


def lagged(values, lags):
    """Predictors ``[x(t - 1) ... x(t - lags)]`` and targets ``x(t)``."""
    values = np.asarray(values, dtype=float)
    return np.hstack([values[lags - lag : -lag] for lag in range(1, lags + 1)]), values[lags:]


class Direct:
    """The objective as a function of the list of matrices ``[A_1, ..., A_L]``."""

    def __init__(self, values, space, lags, radius=math.inf, standardize=True, centre=True):
        values = np.asarray(values, dtype=float)
        self.lags, self.k = lags, values.shape[1]
        self.scale = values.std(axis=0) if standardize else np.ones(self.k)
        self.x, self.y = (a - centre * a.mean(axis=0) for a in lagged(values / self.scale, lags))
        self.distance = np.linalg.norm(space.positions[:, None] - space.positions, axis=2)
        self.inside = self.distance <= np.broadcast_to(radius, lags)[:, None, None]
        self.to_data = self.scale[:, None] / self.scale

    def objective(self, A, lam, penalty):
        loss = cp.sum_squares(self.y - self.x @ cp.hstack(A).T) / len(self.y)
        return loss + lam * penalty(A, self)

    def solve(self, lam, penalty, constraints=lambda A: [], allowed=True):
        """The least objective, and its coefficients in the data's units."""
        masks = (self.inside & allowed) * 1.0
        A = [cp.multiply(mask, cp.Variable((self.k, self.k))) for mask in masks]
        problem = cp.Problem(
            cp.Minimize(self.objective(A, lam, penalty)),
            constraints([cp.multiply(self.to_data, a) for a in A]),
        )
        problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
        return problem.value, np.array([a.value for a in A]) * self.to_data

    def check(self, coef, lam, penalty, constraints=lambda A: [], allowed=True):
        """Assert that ``coef`` is feasible and optimal, and that its zeros are exact."""
        least, expected = self.solve(lam, penalty, constraints, allowed)
        found = [cp.Constant(a / self.to_data) for a in coef]
        assert abs(self.objective(found, lam, penalty).value - least) <= 1e-6
        for each in constraints([cp.Constant(a) for a in coef]):
            assert np.max(each.violation()) <= 1e-7
        assert not coef[~(self.inside & allowed)].any()
        # The reference has no zeros of its own, so the band between these two says nothing.
        assert not coef[np.abs(expected) < 1e-7].any()
        assert coef[np.abs(expected) > 1e-3].all()


def l1(A, direct=None):
    return sum(cp.sum(cp.abs(a)) for a in A)
