"""Compiled path following for ``b' G b - 2 c' b + lam * sum(w |b|)``.

With ``a = lam / 2``, the optimum on an active set is ``base - a * slope`` and the correlations
``c - G b`` are ``rest + a * drift``. Both are linear until a term enters or leaves, so the whole
path is exact. The active rows of ``G`` are kept orthogonalised in ``basis``, which makes an entry
one pass over ``basis`` and an exit a few rotations.

A term may be positive at the price ``up`` and negative at the price ``down``.
"""

import numpy as np

from cvxvar.arrays import Floats, Ints
from cvxvar.solvers.jit import kernel

BARRED = 1e250  # A price that keeps a term out.
_TOLERANCE = 1e-8  # Of the optimality check, relative to the sizes of predictor and target.


@kernel
def follow(
    gram: Floats,
    cross: Floats,
    energy: Floats,
    responses: Ints,
    starts: Ints,
    columns: Ints,
    up: Floats,
    down: Floats,
    ridge: Floats,
    equations: Ints,
    stops: Floats,
    q: Ints,
    reached: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Follow each equation's path past the descending ``stops[equation]``, in units of lam / 2.

    If ``q[equation]`` is not negative, stop once instead: where that many penalised terms are
    active. ``ridge`` is added to the diagonal of ``G``, unless it is empty.

    Returns the stop, the term and the value of every non-zero. ``reached[equation]`` becomes the
    last stop, or -1 if an answer failed the optimality check.
    """
    widest = 1
    for equation in equations:
        widest = max(widest, starts[equation + 1] - starts[equation])
    basis = np.empty((widest + 1, widest))  # Only the rows in use are ever touched.
    factor = np.empty((widest + 1, widest + 1))  # factor[j, i] = basis[i, active[j]], for i <= j
    active = np.empty(widest + 1, np.int64)
    small = np.empty((6, widest + 1))
    fit, push, base, slope, sign, coef = small[0], small[1], small[2], small[3], small[4], small[5]
    wide = np.empty((6, widest))
    rest, drift, above, below, ratio, work = wide[0], wide[1], wide[2], wide[3], wide[4], wide[5]
    bits = ratio.view(np.int64)
    local = np.empty(widest, np.uint64)
    size = np.empty(len(gram))
    for j in range(len(gram)):
        size[j] = np.sqrt(gram[j, j])

    found = 0
    out_stop, out_term = np.empty(64, np.int64), np.empty(64, np.int64)
    out_value = np.empty(64)

    for equation in equations:
        first = np.uint64(starts[equation])
        p = starts[equation + 1] - starts[equation]
        whole = p == len(gram)
        target = np.uint64(responses[equation])
        for j in range(p):
            term = first + np.uint64(j)
            local[j] = columns[term]
            above[j], below[j], drift[j] = up[term], down[term], 0.0
        for j in range(p):
            rest[j] = cross[target, local[j]]
        by_count = q[equation] >= 0
        n_stops = 1 if by_count else stops.shape[1]
        m, penalised, stop, level, barred = 0, 0, 0, 1e200, False
        reached[equation] = -1.0

        for _ in range(100 + 30 * p):
            # The next term to enter. Non-negative floats order as their bits do, and an integer
            # maximum vectorises where a floating-point one does not.
            for j in range(p):
                r, a = rest[j], drift[j]
                room = above[j] - a if r > 0 else below[j] + a
                ratio[j] = abs(r) / (room if room > 1e-150 else 1e-150)
            best = 0
            for j in range(p):
                best = max(best, bits[j])
            entering = 0
            for j in range(p):
                entering = max(entering, j if bits[j] == best else 0)
            upcoming = ratio[entering] if ratio[entering] > 1e-200 else 0.0
            leaving = -1
            for i in range(m):
                if sign[i] * slope[i] < 0 and base[i] / slope[i] > upcoming:
                    upcoming, leaving = base[i] / slope[i], i
            upcoming = min(upcoming, level)

            while stop < n_stops:
                if by_count:
                    free = leaving < 0 and upcoming > 1e100
                    if free or (penalised < q[equation] and upcoming > 0):
                        break
                    at = (level + upcoming) / 2 if level < 1e100 else upcoming
                else:
                    at = stops[equation, stop]
                    if at < upcoming * (1 - 1e-13):
                        break
                if found + m > len(out_value):
                    out_stop, out_term = _grown(out_stop, found + m), _grown(out_term, found + m)
                    out_value = _grown(out_value, found + m)
                for j in range(p):
                    work[j] = cross[target, local[j]]
                for i in range(m):
                    value = base[i] - at * slope[i]
                    coef[i] = value if value * sign[i] >= 0 else 0.0
                    out_stop[found], out_term[found] = stop, starts[equation] + active[i]
                    out_value[found] = coef[i]
                    found += 1
                # Check the answer against G itself, so that no error in the updates can hide.
                for i in range(m):
                    row, value = local[active[i]], coef[i]
                    if whole:
                        for j in range(p):
                            work[j] -= value * gram[row, j]
                    else:
                        for j in range(p):
                            work[j] -= value * gram[row, local[j]]
                allowed, faults = _TOLERANCE * np.sqrt(energy[target]), 0
                for i in range(m):
                    j, term = active[i], first + np.uint64(active[i])
                    if len(ridge):
                        work[j] -= ridge[term] * coef[i]
                    if coef[i] != 0:
                        price = up[term] if coef[i] > 0 else -down[term]
                        faults += not abs(work[j] - at * price) <= allowed * size[local[j]]
                        work[j] = 0.0
                floor = max(at, 1e-200)  # Keeps a barred term barred at lam = 0.
                for j in range(p):
                    term, g = first + np.uint64(j), work[j]
                    excess = abs(g) - floor * (up[term] if g > 0 else down[term])
                    faults += not excess <= allowed * size[local[j]]
                stop = n_stops + 1 if faults else stop + 1
                if stop == n_stops:
                    reached[equation] = at
            if stop >= n_stops:
                break
            level = upcoming

            if leaving >= 0:
                gone = active[leaving]
                _remove(leaving, m, p, basis, factor, active, small, rest, drift)
                m -= 1
                penalised -= 1
                term = first + np.uint64(gone)
                above[gone], below[gone] = up[term], down[term]
                if barred:  # A term that the active ones spanned may now add something.
                    for j in range(p):
                        above[j], below[j] = up[first + np.uint64(j)], down[first + np.uint64(j)]
                    for i in range(m):
                        above[active[i]] = below[active[i]] = BARRED
                    barred = False
                continue

            r, row = rest[entering], local[entering]
            price = above[entering] if r > 0 else -below[entering]
            above[entering] = below[entering] = BARRED
            diagonal = gram[row, row] + (ridge[first + np.uint64(entering)] if len(ridge) else 0.0)
            pivot = diagonal
            for i in range(m):
                factor[m, i] = basis[i, entering]
                pivot -= factor[m, i] * factor[m, i]
            if pivot <= 1e-12 * diagonal or r * r <= 1e-24 * energy[target] * diagonal:
                barred = True
                continue
            if whole:
                for j in range(p):
                    work[j] = gram[row, j]
            else:
                for j in range(p):
                    work[j] = gram[row, local[j]]
            work[entering] = diagonal
            for i in range(0, m - 3, 4):
                f0, f1, f2, f3 = factor[m, i], factor[m, i + 1], factor[m, i + 2], factor[m, i + 3]
                for j in range(p):
                    work[j] -= (f0 * basis[i, j] + f1 * basis[i + 1, j]) + (
                        f2 * basis[i + 2, j] + f3 * basis[i + 3, j]
                    )
            for i in range(m - m % 4, m):
                f0 = factor[m, i]
                for j in range(p):
                    work[j] -= f0 * basis[i, j]
            factor[m, m] = np.sqrt(pivot)
            inverse = 1 / factor[m, m]
            step, turn = r * inverse, (price - drift[entering]) * inverse
            for j in range(p):
                direction = work[j] * inverse
                basis[m, j] = direction
                rest[j] -= step * direction
                drift[j] += turn * direction
            fit[m], push[m], active[m], sign[m] = step, turn, entering, np.sign(price)
            penalised += price != 0
            base[m] = slope[m] = 0.0
            for i in range(m):
                coef[i] = 0.0
            coef[m] = 1.0
            for i in range(m, -1, -1):
                value = coef[i] / factor[i, i]
                base[i] += step * value
                slope[i] += turn * value
                for j in range(i):
                    coef[j] -= value * factor[i, j]
            m += 1
    return out_stop[:found], out_term[:found], out_value[:found]


@kernel
def _remove(
    place: int,
    m: int,
    p: int,
    basis: Floats,
    factor: Floats,
    active: Ints,
    small: Floats,
    rest: Floats,
    drift: Floats,
) -> None:
    """Rotate the active term at ``place`` to the end of the basis, and take it out."""
    fit, push, base, slope, sign = small[0], small[1], small[2], small[3], small[4]
    for i in range(place, m - 1):
        active[i], sign[i] = active[i + 1], sign[i + 1]
        for j in range(i + 2):
            factor[i, j] = factor[i + 1, j]
    for i in range(place, m - 1):
        length = np.hypot(factor[i, i], factor[i, i + 1])
        cos, sin = factor[i, i] / length, factor[i, i + 1] / length
        for j in range(i, m - 1):
            a, b = factor[j, i], factor[j, i + 1]
            factor[j, i], factor[j, i + 1] = cos * a + sin * b, cos * b - sin * a
        upper, lower = basis[i], basis[i + 1]
        for j in range(p):
            a, b = upper[j], lower[j]
            upper[j], lower[j] = cos * a + sin * b, cos * b - sin * a
        fit[i], fit[i + 1] = cos * fit[i] + sin * fit[i + 1], cos * fit[i + 1] - sin * fit[i]
        push[i], push[i + 1] = cos * push[i] + sin * push[i + 1], cos * push[i + 1] - sin * push[i]
    m -= 1
    step, turn = fit[m], push[m]
    for j in range(p):
        rest[j] += step * basis[m, j]
        drift[j] -= turn * basis[m, j]
    for i in range(m):
        base[i], slope[i] = fit[i], push[i]
    for i in range(m - 1, -1, -1):
        a, b = base[i] / factor[i, i], slope[i] / factor[i, i]
        base[i], slope[i] = a, b
        for j in range(i):
            base[j] -= a * factor[i, j]
            slope[j] -= b * factor[i, j]


@kernel
def _grown(array: np.ndarray, least: int) -> np.ndarray:
    larger = np.empty(2 * least, array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger
