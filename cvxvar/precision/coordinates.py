"""The penalised likelihood for weighted l1 and elastic-net penalties, with sign constraints."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cvxvar.arrays import Floats
from cvxvar.precision.kernels import sweep_coefficients
from cvxvar.precision.loss import Loss

_MOST_ROUNDS = 500
_SWEEPS = 8
_ROUNDS_PER_JUMP = 10


def descend(loss: Loss, costs: Floats, values: Floats, tolerance: float) -> bool:
    """Move ``values`` to the optimum by coordinate descent. False if it did not get there.

    ``costs`` is the table that `sweep_coefficients` takes.
    """
    precision, (_, ridge, up, down) = loss.precision, costs.T
    parts = precision.indptr.astype(np.int64), precision.indices.astype(np.int64), precision.data
    for done in range(1, _MOST_ROUNDS + 1):
        cross = loss.cross(values)
        pull = loss.pull(cross) - ridge * values
        excess = np.maximum(
            np.where(values < 0, pull + down, pull - up),
            np.where(values > 0, up - pull, -pull - down),
        ) / np.sqrt(loss.curvature)
        if excess.max() <= tolerance:
            return True
        chosen = np.flatnonzero((values != 0) | (excess > tolerance))
        for _ in range(_SWEEPS):
            sweep_coefficients(
                loss.gram, parts, loss.rows, loss.columns, costs, chosen, values, cross
            )
        if done % _ROUNDS_PER_JUMP == 0:
            _jump(loss, costs, values, cross)
    return False


def _jump(loss: Loss, costs: Floats, values: Floats, cross: Floats) -> None:
    """A Newton step on the non-zero terms, since single coordinates crawl for similar series."""
    found = np.flatnonzero(values)
    if not len(found) or (hessian := loss.hessian(found)) is None:
        return
    (curvature, ridge, up, down), old = costs[found].T, values[found]
    pull = loss.pull(cross)[found] - ridge * old - np.where(old > 0, up, -down)
    hessian = hessian + sparse.diags_array(ridge + 1e-12 * curvature)
    factor = splu(sparse.csc_array(hessian), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    step, kinked = factor.solve(pull), up + down > 0
    crossing = kinked & (old * (old + step) < 0)
    safe = (-old[crossing] / step[crossing]).min(initial=1.0)
    # Up to the first zero the objective falls for certain. Further on, terms stop at zero.
    for length in np.geomspace(1.0, safe, 12):
        new = old + length * step
        new[kinked & (new * np.sign(old) < 1e-12 * np.abs(old))] = 0.0
        if (new - old) @ (hessian @ (new - old) / 2 - pull) < 0:
            values[found] = new
            return
