"""Compiled inner loops. Their callers check optimality."""

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.jit import kernel, subroutine


@kernel
def sweep_columns(
    correlation: Floats, allowed: Bools, lam: float, reach: float, fitted: Floats, slopes: Floats
) -> float:
    """One pass of the graphical lasso (Friedman, Hastie and Tibshirani, 2008), in place.

    Row ``j`` of ``slopes`` regresses series ``j`` on its allowed neighbours under the covariance
    ``fitted``. Returns the largest change in ``fitted``, or infinity if it is no longer definite.

    Each column moves ``reach`` times as far as to its optimum, where that keeps it within ``lam``
    of the correlations. Below 2, such a move still raises the determinant.
    """
    k, change = len(fitted), 0.0
    column, signs = np.empty(k), np.empty(k)
    for j in range(k):
        for i in range(k):
            signs[i] = np.sign(slopes[j, i]) if lam > 0 else allowed[j, i] * 1.0
        if not _regress(fitted, correlation[j], allowed[j], lam, slopes[j], signs, column):
            return np.inf
        old, explained, beyond = fitted[j], 0.0, reach - 1
        for i in range(k):
            explained += column[i] * slopes[j, i]
            far = column[i] + (reach - 1) * (column[i] - old[i])
            if allowed[j, i] and abs(far - correlation[j, i]) > lam + 1e-11:
                beyond = 0.0
        if not explained < 1 - 1e-12:
            return np.inf
        column[j] = 1.0
        for i in range(k):
            change = max(change, abs(column[i] - old[i]))
            old[i] = fitted[i, j] = column[i] + beyond * (column[i] - old[i])
    return change


@subroutine
def _regress(
    gram: Floats,
    cross: Floats,
    allowed: Bools,
    lam: float,
    slope: Floats,
    signs: Floats,
    column: Floats,
) -> bool:
    """The lasso by active sets, which correlation does not slow. Sets ``column = gram @ slope``."""
    k = len(slope)
    for _ in range(10 * k + 10):
        active = np.flatnonzero(signs)
        goal = np.empty(len(active))
        for a, i in enumerate(active):
            goal[a] = cross[i] - lam * signs[i]
        if not _solve(gram, active, goal):
            return False
        step, leaving = 1.0, -1
        for a, i in enumerate(active):
            if lam > 0 and goal[a] * signs[i] < 0 and slope[i] / (slope[i] - goal[a]) < step:
                step, leaving = slope[i] / (slope[i] - goal[a]), int(i)
        for a, i in enumerate(active):
            slope[i] += step * (goal[a] - slope[i])
        if leaving >= 0:
            slope[leaving] = signs[leaving] = 0.0
            continue
        column[:] = 0.0
        for i in active:
            row, value = gram[i], slope[i]
            for m in range(k):
                column[m] += value * row[m]
        worst, entering = lam + 1e-11, -1
        for m in range(k):
            if allowed[m] and signs[m] == 0 and abs(cross[m] - column[m]) > worst:
                worst, entering = abs(cross[m] - column[m]), m
        if entering < 0:
            return True
        signs[entering] = np.sign(cross[entering] - column[entering])
    return False


@subroutine
def _solve(gram: Floats, active: Ints, values: Floats) -> bool:
    """Overwrite ``values`` with the solution on the active block; false if that is singular."""
    n = len(active)
    root = np.empty((n, n))
    for a in range(n):
        for b in range(a + 1):
            total = gram[active[a], active[b]]
            for c in range(b):
                total -= root[a, c] * root[b, c]
            if a == b and not total > 1e-13:
                return False
            root[a, b] = np.sqrt(total) if a == b else total / root[b, b]
        for c in range(a):
            values[a] -= root[a, c] * values[c]
        values[a] /= root[a, a]
    for a in range(n - 1, -1, -1):
        values[a] /= root[a, a]
        for c in range(a):
            values[c] -= root[a, c] * values[a]
    return True
