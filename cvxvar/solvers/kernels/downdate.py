"""Path following for equations whose Gram matrices differ from a shared one by a few rows."""

import numpy as np

from cvxvar.arrays import Floats, Ints
from cvxvar.jit import aligned, inlined, kernel
from cvxvar.solvers.kernels.homotopy import follow
from cvxvar.solvers.kernels.steps import fetch, integer, padded
from cvxvar.solvers.moments import FLAT

_DIGITS_LOST = 1e-4  # If less of a column's shared sum of squares is left, it is summed afresh.


@kernel
def follow_downdated(
    data: Floats,
    rows: Ints,
    weights: Floats,
    heaviest: Floats,
    shared: Floats,
    largest: Floats,
    roots: Floats,
    products: Floats,
    energy: Floats,
    total: Floats,
    starts: Ints,
    columns: Ints,
    up: Floats,
    down: Floats,
    equations: Ints,
    stops: Floats,
    q: Ints,
    reached: Floats,
) -> tuple[Ints, Ints, Floats]:
    """`homotopy.follow` on some ``rows`` of ``data``, with a row of ``weights`` for each equation.

    ``data`` has the free regressors last. ``shared`` holds its sums of products under each row's
    ``heaviest`` weight, with the rounding error of sums as large as ``largest``. Under its own
    weights, an equation has ``products`` of its target with each column, the weight ``total``, and
    ``roots``, the inverse root of the free regressors' Gram matrix.
    """
    free, widest, most = roots.shape[1], integer(1), integer(0)
    for equation in equations:
        widest = max(widest, starts[equation + 1] - starts[equation])
        most += (starts[equation + 1] - starts[equation]) * stops.shape[1]
    own, signed = aligned((len(rows) + free + 1) * padded(widest)), np.empty(len(rows) + free)
    room, numbers = np.zeros(widest * widest), np.empty((free + 3, widest))
    places, ends, found = np.arange(widest), np.zeros(2, np.int64), 0
    out_stop, out_term = np.empty(most, np.int64), np.empty(most, np.int64)
    out_value, last = np.empty(most), data.shape[1] - free
    for equation in equations:
        first, p = starts[equation], starts[equation + 1] - starts[equation]
        local, weight = columns[first : first + p], weights[equation]
        width, lighter, seen = padded(p), 0, 0
        for t in rows:
            lighter, seen = lighter + (weight[t] < heaviest[t]), seen + (weight[t] > 0)
        squares, left, scale = numbers[free], numbers[free + 1], numbers[free + 2]
        afresh, count = seen <= lighter, integer(0)
        while True:
            for j in range(p):
                squares[j] = 0.0 if afresh else shared[local[j], local[j]]
                for a in range(free):
                    numbers[a, j] = 0.0 if afresh else shared[last + a, local[j]]
            count = integer(0)
            for t in rows:
                if (share := weight[t] if afresh else weight[t] - heaviest[t]) != 0:
                    row = _padded_row(own, count, p, width)
                    fetch(row, data[t, :last], local)
                    for j in range(p):
                        squares[j] += share * row[j] * row[j]
                    for a in range(free):
                        _add(numbers[a], share * data[t, last + a], row)
                    signed[count], count = share, count + 1
            for j in range(p):
                left[j] = squares[j]
            for a in range(free):  # What the free regressors explain goes as further rows.
                row = _padded_row(own, count, p, width)
                for j in range(p):
                    row[j] = 0.0
                for b in range(free):
                    _add(row, roots[equation, a, b], numbers[b, :p])
                for j in range(p):
                    left[j] -= row[j] * row[j]
                signed[count], count = -1.0, count + 1
            inexact = False
            for j in range(p):
                inexact |= left[j] < _DIGITS_LOST * largest[local[j]]
            if afresh or not inexact:
                break
            afresh = True

        gram, cross = room[: p * p].reshape(p, p), np.empty((1, p))
        fetch(cross[0], products[equation, :last], local)
        for a in range(free):
            part = 0.0
            for b in range(free):
                part += roots[equation, a, b] * products[equation, last + b]
            _add(cross[0], -part, own[(count - free + a) * width :][:p])
        root = 1 / np.sqrt(total[equation])
        for j in range(p):
            # A series that is constant in these rows leaves only rounding error.
            scale[j] = root if left[j] > FLAT * squares[j] else 0.0
            gram[j, j], cross[0, j] = left[j] * scale[j] ** 2, cross[0, j] * scale[j] * root
        ends[1] = p
        stop, term, value = follow(
            gram, cross, energy[equation:], ends[:1], ends, places, up[first:], down[first:],
            scale[:0], ends[:1], stops[equation:], q[equation:], reached[equation:],
            (shared, local[: 0 if afresh else p], own, signed[:count], scale[:p]),
        )  # fmt: skip
        for i in range(len(term)):
            out_stop[found], out_term[found], out_value[found] = stop[i], first + term[i], value[i]
            found += 1
    return out_stop[:found].copy(), out_term[:found].copy(), out_value[:found].copy()


@inlined
def _padded_row(rows: Floats, number: int, p: int, width: int) -> Floats:
    for j in range(number * width + p, (number + 1) * width):
        rows[np.uint64(j)] = 0.0
    return rows[number * width : number * width + p]


@inlined
def _add(target: Floats, factor: float, values: Floats) -> None:
    for j in range(len(values)):
        target[j] += factor * values[j]
