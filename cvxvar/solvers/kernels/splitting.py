"""Douglas-Rachford splitting for a quadratic over linear and second-order cones.

It alternates between a linear system and a projection on the cones. A cone whose slack is zero gets
a large step and one whose multiplier is zero a small one, so that the iteration nears a method of
active sets; Anderson's acceleration does the rest. A warm start then needs a few dozen steps.
"""

import numpy as np

from cvxvar.arrays import Floats, Ints
from cvxvar.jit import inlined, kernel

_MEMORY, _PERIOD, _RETUNINGS, _SPAN = 10, 30, 8, 30.0


@inlined
def _factorise(pattern: tuple[Ints, ...], lower: Floats, work: Floats) -> None:
    """``L D L'`` in place. Each column starts with its diagonal entry."""
    starts, rows, row_starts, places, columns = pattern
    for j in range(len(work)):
        for at in range(starts[j], starts[j + 1]):
            work[rows[at]] = lower[at]
        for entry in range(row_starts[j], row_starts[j + 1] - 1):
            k, first = columns[entry], np.uint64(places[entry])
            factor = lower[first] * lower[starts[k]]
            for place in range(first, np.uint64(starts[k + 1])):
                work[np.uint64(rows[place])] -= factor * lower[place]
        lower[starts[j]] = pivot = work[j]
        for at in range(starts[j] + 1, starts[j + 1]):
            lower[at] = work[rows[at]] / pivot


@inlined
def _substitute(starts: Ints, rows: Ints, lower: Floats, work: Floats) -> None:
    for j in range(len(work)):
        value = work[j]
        if value != 0:
            for at in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
                work[np.uint64(rows[at])] -= value * lower[at]
    for j in range(len(work) - 1, -1, -1):
        value = work[j] / lower[np.uint64(starts[j])]
        for at in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            value -= work[np.uint64(rows[at])] * lower[at]
        work[j] = value


@inlined
def _project(point: Floats, equalities: int, cones: Ints, slack: Floats) -> None:
    for cone in range(equalities, len(cones) - 1):
        first, last, squares = cones[cone], cones[cone + 1], 0.0
        for i in range(first + 1, last):
            squares += point[i] * point[i]
        norm, head, share = np.sqrt(squares), point[first], 1.0
        if norm <= -head:
            head, share = 0.0, 0.0
        elif norm > head:
            head = (norm + head) / 2
            share = head / norm
        slack[first] = head
        for i in range(first + 1, last):
            slack[i] = share * point[i]


@inlined
def _mix(normal: Floats, size: int, ridge: float, system: Floats) -> None:
    """Solve the first ``size`` normal equations for the last column of ``system``."""
    for i in range(size):
        for j in range(size):
            system[i, j] = normal[i, j]
        system[i, i] += 1e-10 * normal[i, i] + ridge
    for i in range(size):
        for other in range(size):
            if other != i:
                ratio = system[other, i] / system[i, i]
                for j in range(i, size):
                    system[other, j] -= ratio * system[i, j]
                system[other, _MEMORY] -= ratio * system[i, _MEMORY]
    for i in range(size):
        system[i, _MEMORY] /= system[i, i]


@kernel
def split(
    pattern: tuple[Ints, ...],
    entries: Floats,
    place: Ints,
    q: Floats,
    b: Floats,
    equalities: int,
    cones: Ints,
    price: float,
    tolerance: float,
    limit: int,
    v: Floats,
    slack: Floats,
    dual: Floats,
) -> bool:
    """Go from ``slack`` and ``dual`` to the optimum, in place. Returns whether it was reached.

    ``entries`` are those of ``[[P, A'], [A, 0]]`` within the ``pattern`` of its factor, where each
    variable and then each row has its ``place``. ``cones`` holds where each cone starts, and
    ``price`` is about the size of the multipliers.
    """
    n, m, starts = len(q), len(b), pattern[0]
    lower, work = np.empty(len(entries)), np.empty(n + m)
    vectors, history = np.zeros((5, m)), np.zeros((2, _MEMORY, m))
    step, point, move, last_move, plain = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    normal, system = np.zeros((_MEMORY, _MEMORY)), np.zeros((_MEMORY, _MEMORY + 1))
    known, last_length = -1, np.inf
    for turn in range(limit):
        if turn % _PERIOD == 0 and turn <= _PERIOD * _RETUNINGS:
            span = _SPAN if turn else 3.0
            least, most = min(1.0, 10 * price) / span, max(1.0, price) * span
            for at in range(len(entries)):
                lower[at] = entries[at]
            for cone in range(len(cones) - 1):
                pull, room = 1e-60, 1e-60
                for i in range(cones[cone], cones[cone + 1]):
                    pull, room = pull + dual[i] * dual[i], room + slack[i] * slack[i]
                ratio = min(max(np.sqrt(pull / room), least), most)
                for i in range(cones[cone], cones[cone + 1]):
                    step[i] = 100 * max(1.0, price) if cone < equalities else ratio
                    point[i] = slack[i] - dual[i] / step[i]
                    lower[starts[place[n + i]]] = -1 / step[i]
            _factorise(pattern, lower, work)
            known = -1

        _project(point, equalities, cones, slack)
        for j in range(n):
            work[place[j]] = -q[j]
        for i in range(m):
            work[place[n + i]] = b[i] - 2 * slack[i] + point[i]
        _substitute(starts, pattern[1], lower, work)
        length, faults = 0.0, 0
        for i in range(m):
            dual[i] = step[i] * (slack[i] - point[i])
            gap = dual[i] - work[place[n + i]]
            move[i] = gap / step[i]
            length += gap * move[i]
            faults += abs(move[i]) > tolerance or abs(gap) > 10 * tolerance * max(1.0, price)
        if not np.isfinite(length):
            return False
        if faults == 0:
            for j in range(n):
                v[j] = work[place[j]]
            return True

        if known > 0 and length > 4 * last_length:  # The extrapolation went astray.
            for i in range(m):
                point[i] = plain[i]
            known = -1
            continue
        slot, known, last_length = max(known, 0) % _MEMORY, known + 1, length
        for i in range(m):
            point[i] += move[i]
            history[0, slot, i], history[1, slot, i] = point[i] - plain[i], move[i] - last_move[i]
            plain[i], last_move[i] = point[i], move[i]
        size = min(known, _MEMORY)
        for other in range(size):
            along, across = 0.0, 0.0
            for i in range(m):
                weighed = step[i] * history[1, other, i]
                along, across = along + weighed * move[i], across + weighed * history[1, slot, i]
            system[other, _MEMORY] = along
            normal[other, slot] = normal[slot, other] = across
        _mix(normal, size, 1e-8 * length, system)
        for other in range(size):
            share = system[other, _MEMORY]
            for i in range(m):
                point[i] -= share * history[0, other, i]
    return False
