"""Proximal Newton steps on a working set, for a smooth loss and an elastic net with signs.

All kernels of a loss take ``x`` with a row per column of the design, and ``y``, ``offset`` and
``shares`` with a row per equation. A term pays ``up`` per unit above zero and ``down`` per unit
below it, and infinity bars that side.
"""

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.jit import inlined, kernel, subroutine

HUBER, POISSON, NEGATIVE_BINOMIAL, LOGISTIC = range(4)
_STEPS, _HALVINGS, _ROUNDS = 300, 60, 100


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@inlined
def add_to(target: Floats, factor: float, values: Floats) -> None:
    for t in range(len(target)):
        target[t] += factor * values[t]


@inlined
def charged(lam: float, price: float) -> float:
    """``lam * price``, where a free side stays free and a barred one barred."""
    return price if price == 0 or price == np.inf else lam * price


@subroutine
def _derivatives(
    kind: int,
    parameter: float,
    damping: float,
    y: Floats,
    fitted: Floats,
    shares: Floats,
    slope: Floats,
    curvature: Floats,
) -> None:
    """Each row's share of the loss's slope and curvature."""
    if kind == HUBER:
        for t in range(len(y)):
            error = fitted[t] - y[t]
            slope[t] = 2 * shares[t] * min(max(error, -parameter), parameter)
            tail = damping * parameter / max(abs(error), parameter)
            curvature[t] = 2 * shares[t] * (1.0 if abs(error) <= parameter else tail)
    elif kind == POISSON:
        for t in range(len(y)):
            mean = np.exp(min(fitted[t], 300.0))
            slope[t], curvature[t] = shares[t] * (mean - y[t]), shares[t] * mean
    else:
        # Both are binomial: y successes and a number of failures, at some log odds.
        shift = np.log(parameter) if kind == NEGATIVE_BINOMIAL else 0.0
        for t in range(len(y)):
            odds = np.exp(min(fitted[t] - shift, 300.0))
            rest = 1 / (1 + odds)
            failures = parameter if kind == NEGATIVE_BINOMIAL else 1 - y[t]
            slope[t] = shares[t] * rest * (failures * odds - y[t])
            curvature[t] = shares[t] * (y[t] + failures) * (odds * rest) * rest


@inlined
def _violation(gradient: float, value: float, up: float, down: float) -> float:
    if value > 0:
        return abs(gradient + up)
    if value < 0:
        return abs(gradient - down)
    return max(-gradient - up, gradient - down, 0.0)


@subroutine
def _solve_model(
    hessian: Floats, gradient: Floats, up: Floats, down: Floats, limit: Floats, value: Floats
) -> None:
    """Minimise a quadratic plus the prices, from ``value``. That and ``gradient`` are updated.

    Coordinate descent finds the signs, and a linear solve on them does the rest.
    """
    m = len(value)
    lower, step, moving = np.empty((m, m)), np.empty(m), np.empty(m, np.int64)
    for _ in range(_ROUNDS):
        for _ in range(2):
            for a in range(m):
                if hessian[a, a] > 0:
                    pull = hessian[a, a] * value[a] - gradient[a]
                    new = (max(pull - up[a], 0.0) + min(pull + down[a], 0.0)) / hessian[a, a]
                    if new != value[a]:
                        add_to(gradient, new - value[a], hessian[a])
                        value[a] = new
        count = 0
        for a in range(m):
            if value[a] != 0 and hessian[a, a] > 0:
                moving[count] = a
                count += 1
        for i in range(count):
            a = moving[i]
            for j in range(i + 1):
                left = hessian[a, moving[j]] - dot(lower[i, :j], lower[j, :j])
                # Along collinear columns the step is then long, and ends where one reaches zero.
                floor = 1e-13 * hessian[a, a]
                lower[i, j] = left / lower[j, j] if j < i else np.sqrt(max(left, 0.0) + floor)
            pull = -gradient[a] - (up[a] if value[a] > 0 else -down[a])
            step[i] = (pull - dot(lower[i, :i], step[:i])) / lower[i, i]
        length, stopped = 1.0, -1
        for i in range(count - 1, -1, -1):
            step[i] /= lower[i, i]
            add_to(step[:i], -step[i], lower[i, :i])
            a = moving[i]
            if up[a] + down[a] > 0 and (value[a] + length * step[i]) * value[a] < 0:
                length, stopped = -value[a] / step[i], i
        for i in range(count):
            change = -value[moving[i]] if i == stopped else length * step[i]
            add_to(gradient, change, hessian[moving[i]])
            value[moving[i]] += change
        settled = True
        for a in range(m):
            settled &= _violation(gradient[a], value[a], up[a], down[a]) <= 0.3 * limit[a]
        if settled:
            return


@subroutine
def _newton(
    kind: int,
    parameter: float,
    x: Floats,
    columns: Ints,
    y: Floats,
    shares: Floats,
    up: Floats,
    down: Floats,
    ridge: Floats,
    limit: Floats,
    value: Floats,
    rows: Floats,
) -> bool:
    """Solve for some columns alone. ``rows`` holds the fitted values, their slope and curvature."""
    m, n = len(value), len(y)
    fitted, slope, curvature, move, trial = rows[0], rows[1], rows[2], rows[3], rows[4]
    hessian, gradient, target, damping = np.empty((m, m)), np.empty(m), np.empty(m), 1e-3
    for turn in range(_STEPS):
        settled = True
        for a in range(m):
            gradient[a] = dot(x[columns[a]], slope) + 2 * ridge[a] * value[a]
            settled &= _violation(gradient[a], value[a], up[a], down[a]) <= limit[a]
        if settled:
            return True
        for a in range(m):
            column, target[a] = x[columns[a]], value[a]
            for t in range(n):
                move[t] = curvature[t] * column[t]
            for b in range(a + 1):
                hessian[a, b] = hessian[b, a] = dot(move, x[columns[b]])
            hessian[a, a] += 2 * ridge[a]
        _solve_model(hessian, gradient, up, down, limit, target)

        # The penalty's slope along the step is linear + square * length.
        move[:], linear, square, rounding = 0.0, 0.0, 0.0, 0.0
        for a in range(m):
            old, new = value[a], target[a]
            if new != old:
                add_to(move, new - old, x[columns[a]])
                if max(old, new) > 0:
                    linear += up[a] * (max(new, 0.0) - max(old, 0.0))
                if min(old, new) < 0:
                    linear -= down[a] * (min(new, 0.0) - min(old, 0.0))
                linear += 2 * ridge[a] * old * (new - old)
                square += 2 * ridge[a] * (new - old) ** 2
                rounding += 0.1 * limit[a] * abs(new - old)
        # Slopes alone judge a step, so no rounding of the loss's value can hide a gain.
        allowed = abs(dot(slope, move) + linear) * (0.3 if turn < 30 else 1e-3) + rounding
        length = 1.0
        for halving in range(_HALVINGS + 1):
            for t in range(n):
                trial[t] = fitted[t] + length * move[t]
            _derivatives(kind, parameter, damping, y, trial, shares, slope, curvature)
            if dot(slope, move) + linear + square * length <= allowed:
                break
            if halving == _HALVINGS:
                return False
            length /= 2
        damping = max(damping / 4, 1e-7) if length == 1 else min(damping / length, 1.0)
        for t in range(n):
            fitted[t] = trial[t]
        for a in range(m):
            value[a] = target[a] if length == 1 else value[a] + length * (target[a] - value[a])
    return False


@kernel
def descend(
    kind: int,
    parameter: float,
    x: Floats,
    y: Floats,
    offset: Floats,
    shares: Floats,
    starts: Ints,
    columns: Ints,
    up: Floats,
    down: Floats,
    ridge: Floats,
    lams: Floats,
    tolerance: float,
    rounding: Floats,
    sizes: Floats,
    active: Bools,
    coef: Floats,
    gradient: Floats,
    solved: Bools,
) -> None:
    """Solve each active equation at its ``lam``, from ``coef`` and the loss's ``gradient`` there.

    Both are updated. An equation is ``solved`` if no term violates the optimality conditions by
    more than its column's size times ``tolerance * (size of the slopes) + rounding``.
    """
    rows = np.empty((5, x.shape[1]))
    for e in range(len(lams)):
        if not active[e]:
            continue
        first, p, lam = starts[e], starts[e + 1] - starts[e], lams[e]
        chosen, own, numbers = np.empty(p, np.int64), np.empty(p, np.int64), np.empty((6, p))
        excess, inside, m = numbers[5], np.zeros(p, np.bool_), 0
        for t in range(x.shape[1]):
            rows[0, t] = offset[e, t]
        for j in range(p):
            if coef[first + j] != 0:
                add_to(rows[0], coef[first + j], x[columns[first + j]])
                chosen[m], inside[j] = first + j, True
                m += 1
        _derivatives(kind, parameter, 1e-3, y[e], rows[0], shares[e], rows[1], rows[2])
        solved[e] = False
        for turn in range(p + 10):
            noise = 0.0
            for t in range(x.shape[1]):
                noise += rows[1, t] ** 2 / max(shares[e, t], 1e-300)
            limit, violators = tolerance * np.sqrt(noise) + rounding[e], 0
            for j in range(p):
                at, excess[j] = first + j, 0.0
                if not inside[j] and sizes[columns[at]] > 0:
                    prices = charged(lam, up[at]), charged(lam, down[at])
                    size = _violation(gradient[at], 0.0, *prices) / sizes[columns[at]]
                    if size > limit:
                        excess[j], violators = size, violators + 1
            settled = turn > 0 and violators == 0
            for _ in range(min(violators, max(m, 10))):
                j = int(np.argmax(excess))
                chosen[m], inside[j], excess[j] = first + j, True, 0.0
                m += 1
            for a in range(m):
                at = chosen[a]
                own[a], numbers[3, a], numbers[4, a] = columns[at], sizes[columns[at]], coef[at]
                numbers[0, a], numbers[1, a] = charged(lam, up[at]), charged(lam, down[at])
                numbers[2, a] = charged(lam, ridge[at])
                numbers[3, a] *= limit
                # A start far from the answer has large slopes, and so made the limit too lax.
                slope = gradient[at] + 2 * numbers[2, a] * coef[at]
                missed = _violation(slope, coef[at], numbers[0, a], numbers[1, a])
                settled &= missed <= 10 * numbers[3, a]
            if settled:
                solved[e] = True
                break
            ups, downs, ridges = numbers[0, :m], numbers[1, :m], numbers[2, :m]
            limits, value = numbers[3, :m], numbers[4, :m]
            if not _newton(
                kind,
                parameter,
                x,
                own[:m],
                y[e],
                shares[e],
                ups,
                downs,
                ridges,
                limits,
                value,
                rows,
            ):
                break
            for a in range(m):
                coef[chosen[a]] = value[a]
            for at in range(first, first + p):
                gradient[at] = dot(x[columns[at]], rows[1])
