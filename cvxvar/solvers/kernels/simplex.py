"""The simplex method for quantile regression with an l1 penalty and signs.

It takes the long steps of Barrodale and Roberts (1973). At a vertex, the non-zero coefficients fit
equally many rows exactly: the *elbow*. Arrays are laid out as in `descent`.
"""

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.jit import kernel, subroutine
from cvxvar.solvers.kernels.descent import add_to, charged, dot


@subroutine
def _invert(x: Floats, columns: Ints, rows: Ints) -> Floats:
    """The inverse of the basis, with a row per column and a column per row (Gauss and Jordan)."""
    m = len(rows)
    both = np.zeros((m, 2 * m))
    for i in range(m):
        both[i, m + i] = 1
        for a in range(m):
            both[i, a] = x[columns[a], rows[i]]
    for a in range(m):
        best = a
        for i in range(a + 1, m):
            best = i if abs(both[i, a]) > abs(both[best, a]) else best
        pivot = both[best, a]
        for j in range(2 * m):
            entry = both[best, j] / pivot
            both[best, j] = both[a, j]
            both[a, j] = entry
        for i in range(m):
            if i != a:
                add_to(both[i], -both[i, a], both[a])
    return both[:, m:].copy()


@subroutine
def _pivots(
    level: float,
    x: Floats,
    columns: Ints,
    y: Floats,
    jitter: Floats,
    shares: Floats,
    up: Floats,
    down: Floats,
    sizes: Floats,
    sides: Floats,
    elbow: Bools,
    coef: Floats,
    gradient: Floats,
) -> bool:
    """Solve one equation from the vertex where ``sides`` is not 0, and say if that succeeded."""
    n, p = len(y), len(columns)
    basic, own, rows = np.empty(p + 1, np.int64), np.empty(p + 1, np.int64), np.empty(n, np.int64)
    error, slope, move, reach = np.empty(n), np.empty(n), np.empty(n), np.empty(n + p)
    value, work, step = np.empty(p + 1), np.empty(p + 1), np.empty(p + 1)
    for _ in range(20 * (n + p)):
        m = count = 0
        for j in range(p):
            if sides[j] != 0:
                basic[m], own[m] = j, columns[j]
                m += 1
        for t in range(n):
            error[t] = y[t] + jitter[t]
            if elbow[t]:
                rows[count] = t
                count += 1
        if count != m:
            return False
        inverse = _invert(x, own[:m], rows[:m])
        for i in range(m):
            work[i] = error[rows[i]]
        for a in range(m):
            value[a] = dot(inverse[a], work[:m])
            sides[basic[a]] = 1.0 if value[a] > 0 else -1.0
            add_to(error, -value[a], x[own[a]])

        # The elbow's slopes are those that make every non-zero coefficient stationary.
        for t in range(n):
            slope[t] = 0.0 if elbow[t] else shares[t] * ((error[t] < 0) - level)
        work[:m] = 0.0
        for a in range(m):
            price = up[basic[a]] if value[a] > 0 else -down[basic[a]]
            add_to(work[:m], -price - dot(x[own[a]], slope), inverse[a])
        best, rate, leaves, enters, side = 1e-11, 0.0, -1, -1, 0.0
        for i in range(m):
            t = rows[i]
            if not np.isfinite(work[i]):
                return False
            slope[t] = work[i]
            above, below = work[i] - shares[t] * (1 - level), -work[i] - shares[t] * level
            if max(above, below) > best:
                best = rate = max(above, below)
                leaves, side = i, 1.0 if above > below else -1.0
        # Rows are cheap to check, so the other terms are priced only once none is in the wrong.
        for j in range(p if leaves < 0 else 0):
            gradient[j] = dot(x[columns[j]], slope)
            above, below = -gradient[j] - up[j], gradient[j] - down[j]
            if sides[j] == 0 and max(above, below) > best * sizes[columns[j]] > 0:
                rate, enters, side = max(above, below), j, 1.0 if above > below else -1.0
                best = rate / sizes[columns[j]]
        if leaves < 0 and enters < 0:
            coef[:], noise = 0.0, 0.0
            for i in range(m):
                work[i] = y[rows[i]]
                noise = max(noise, abs(work[i]))
            for a in range(m):  # Without the jitter, tied targets can leave a basic term at zero.
                exact = dot(inverse[a], work[:m])
                clear = exact * value[a] > 0 and abs(exact) * sizes[own[a]] > 1e-13 * noise
                if clear or up[basic[a]] + down[basic[a]] == 0:
                    coef[basic[a]] = exact
            return True

        move[:] = 0.0
        if enters >= 0:
            add_to(move, side, x[columns[enters]])
        for i in range(m):
            work[i] = side if i == leaves else -move[rows[i]]
        largest = 0.0
        for a in range(m):
            step[a] = dot(inverse[a], work[:m])
            add_to(move, step[a], x[own[a]])
            crosses = step[a] * value[a] < 0
            reach[n + a] = -value[a] / step[a] if crosses else np.inf
        for t in range(n):
            largest = max(largest, abs(move[t]))
        for t in range(n):
            crosses = move[t] * error[t] > 0 and abs(move[t]) > 1e-11 * largest
            reach[t] = error[t] / move[t] if crosses and shares[t] > 0 and not elbow[t] else np.inf
        # Pass one kink after another, for as long as the objective falls.
        kink = 0
        while rate > 1e-3 * 1e-11 * (sizes[columns[enters]] if enters >= 0 else 1.0):
            kink = int(np.argmin(reach[: n + m]))
            if reach[kink] == np.inf:
                return False
            reach[kink] = np.inf
            if kink < n:
                rate -= shares[kink] * abs(move[kink])
            else:
                rate -= (up[basic[kink - n]] + down[basic[kink - n]]) * abs(step[kink - n])
        if enters >= 0:
            sides[enters] = side
        else:
            elbow[rows[leaves]] = False
        if kink < n:
            elbow[kink] = True
        else:
            sides[basic[kink - n]] = 0.0
    return False


@kernel
def pivot(
    level: float,
    x: Floats,
    y: Floats,
    jitter: Floats,
    shares: Floats,
    starts: Ints,
    columns: Ints,
    up: Floats,
    down: Floats,
    lams: Floats,
    sizes: Floats,
    sides: Floats,
    elbow: Bools,
    active: Bools,
    coef: Floats,
    gradient: Floats,
    solved: Bools,
) -> None:
    """Solve each active equation at its ``lam``, from the vertex in ``sides`` and ``elbow``.

    ``jitter`` is added to the targets while pivoting, so that ties cannot make it cycle.
    """
    for e in range(len(lams)):
        if active[e]:
            a, b = starts[e], starts[e + 1]
            prices = np.empty((2, b - a))
            for j in range(b - a):
                prices[0, j] = charged(lams[e], up[a + j])
                prices[1, j] = charged(lams[e], down[a + j])
            solved[e] = _pivots(
                level,
                x,
                columns[a:b],
                y[e],
                jitter[e],
                shares[e],
                prices[0],
                prices[1],
                sizes,
                sides[a:b],
                elbow[e],
                coef[a:b],
                gradient[a:b],
            )
