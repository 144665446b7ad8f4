"""Passes over a Gram matrix that BLAS has no single call for."""

import numpy as np

from cvxvar.arrays import Floats, Ints
from cvxvar.jit import kernel, subroutine


@kernel
def deflate(
    sums: Floats,
    less: Floats,
    left: Floats,
    right: Floats,
    row_scale: Floats,
    scale: Floats,
    out: Floats,
) -> None:
    """``out = (sums - less - left' right) * outer(row_scale, scale)``; ``less`` may be empty."""
    rows, columns = sums.shape
    for i in range(rows):
        row, own = out[i], row_scale[i]
        if len(less):
            for j in range(columns):
                row[j] = sums[i, j] - less[i, j]
        else:
            for j in range(columns):
                row[j] = sums[i, j]
        for a in range(len(left)):
            weight = left[a, i]
            for j in range(columns):
                row[j] -= weight * right[a, j]
        for j in range(columns):
            row[j] *= own * scale[j]


@kernel
def needed_products(
    x: Floats, y: Floats, responses: Ints, starts: Ints, columns: Ints
) -> tuple[Floats, Floats]:
    """The entries of ``x x'`` and ``y x'`` that some equation uses, and zeros elsewhere."""
    xx, yx = np.zeros((len(x), len(x))), np.zeros((len(y), len(x)))
    for equation in range(len(responses)):
        local, target = columns[starts[equation] : starts[equation + 1]], responses[equation]
        for place in range(len(local)):
            i = local[place]
            yx[target, i] = _dot(y[target], x[i])
            for j in local[: place + 1]:
                if xx[i, j] == 0:
                    xx[i, j] = xx[j, i] = _dot(x[i], x[j])
    return xx, yx


@subroutine
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total
