"""From a rough answer of a quadratic program to an exact one, where many constraints meet.

OSQP's own polishing takes the smallest multipliers that fit its active set. Where they are not
unique, as for a fused penalty, some are then negative. Starting from the rough ones avoids that.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from cvxvar.arrays import Bools, Floats

_DAMPING = 1e-6
_ROUNDS = 6


def polished(
    P: Any, q: Floats, A: Any, b: Floats, equality: Bools, v: Floats, dual: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Points and multipliers for ``min v' P v / 2 + q' v`` with ``A v <= b``, ever better.

    Each solves the problem with a guess of the active rows as equalities, and corrects the guess.
    ``P`` and ``A`` are both dense or both sparse.
    """
    active = equality | (dual > b - A @ v)
    for _ in range(_ROUNDS):
        rows, bounds, y = A[active], b[active], dual[active]
        try:
            solve = _factorised(P + rows.T @ rows / _DAMPING)
        except (linalg.LinAlgError, RuntimeError):
            return
        for _ in range(4):
            excess = rows @ v - bounds
            move = solve(-(P @ v + q + rows.T @ (y + excess / _DAMPING)))
            v, y = v + move, y + (excess + rows @ move) / _DAMPING
        dual = np.zeros(len(b))
        dual[active] = y
        violation = A @ v - b
        if not np.abs(violation[active]).max(initial=0) < 1e-6:  # These rows cannot all be active.
            return
        yield v, dual
        corrected = equality | (dual > 0) | (violation > 1e-13)
        if (corrected == active).all():
            return
        active, dual = corrected, np.where(equality | (dual > 0), dual, 0)


def _factorised(matrix: Any) -> Callable[[Floats], Floats]:
    size = matrix.shape[0]
    if sparse.issparse(matrix):
        return splu(sparse.csc_array(matrix + _DAMPING * sparse.eye_array(size))).solve
    factor = linalg.cho_factor(matrix + _DAMPING * np.eye(size), check_finite=False)
    return partial(linalg.cho_solve, factor, check_finite=False)
