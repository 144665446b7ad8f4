"""Path following for ``b' G b - 2 c' b + lam * sum(w |b|)``, one equation at a time.

With ``a = lam / 2``, the optimum on an active set is ``base - a * slope`` and the correlations
``c - G b`` are ``rest + a * drift``. Both are linear until a term enters or leaves, so the whole
path is exact. The active rows of ``G`` are kept orthogonalised in ``basis``, and ``recipe`` holds
the same combinations of the identity's rows. An entry is one pass over them, an exit a few
rotations.

A term's l1 weight is ``up`` while it is positive, and ``down`` while it is negative.

When only the first ``q`` terms are wanted, those far from entering are set aside a quarter of the
way in, so that the rest fit in the fastest cache. The optimality check still covers them all, and
an equation that fails it is followed again in full.
"""

import numpy as np

from cvxvar.arrays import Floats, Ints
from cvxvar.jit import aligned, kernel
from cvxvar.solvers.kernels.simd import (
    borrowed,
    full,
    keep,
    lanes,
    largest,
    load,
    store,
    where,
)
from cvxvar.solvers.kernels.steps import (
    BARRED,
    Lazy,
    combine,
    enter,
    fetch,
    fill_row,
    gradient_into,
    integer,
    padded,
    remove,
    scan,
    set_aside,
    violates,
)

TOLERANCE = 1e-8  # Of the optimality check, relative to the sizes of predictor and target.
SPANNED = 1e-12  # A term adds nothing if the active ones leave less than this share of it.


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
    lazy: Lazy,
) -> tuple[Ints, Ints, Floats]:
    """Follow each equation's path past the descending ``stops[equation]``, in units of lam / 2.

    If ``q[equation]`` is not negative, stop once instead: where that many penalised terms are
    active. ``ridge`` is added to the diagonal of ``G``, unless it is empty. With ``lazy``,
    ``G`` is one equation's and has only its diagonal; a row is filled in when its term enters.

    Returns the stop, the term and the value of every non-zero. ``reached[equation]`` becomes the
    last stop, or -1 if an answer failed the optimality check.
    """
    n, widest, most = len(gram), 1, 0
    for equation in equations:
        widest = max(widest, starts[equation + 1] - starts[equation])
        most += (starts[equation + 1] - starts[equation]) * stops.shape[1]
    room = padded(widest) + 8
    # Only the rows in use are ever touched.
    scratch = (
        aligned(room * room),
        aligned(room * room),
        aligned(16 * room),
        np.empty(4 * room, np.int64),
    )
    basis, recipe, index = borrowed(scratch[0]), borrowed(scratch[1]), borrowed(scratch[3])
    # Terms in play have places. `origin` is the term at each place, and `near` its column.
    active, origin, near, chosen = index, index[room:], index[2 * room :], index[3 * room :]
    gram, columns, w = borrowed(gram), borrowed(columns), borrowed(scratch[2]).reshape(16, room)
    rest, drift, work, size, corr, rise, fall, hi = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
    lo, fit, push, base, slope, sign, coef = w[8], w[9], w[10], w[11], w[12], w[13], w[14]
    link, spread = w[15], np.empty(n)
    for j in range(n):
        spread[j] = np.sqrt(gram[j, j])
    found = 0
    out_stop, out_term, out_value = (
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most),
    )

    done, in_full, credit = 0, False, 8
    while done < len(equations):
        equation, found_before = equations[done], found
        first, last, target = starts[equation], starts[equation + 1], responses[equation]
        p, local = last - first, columns[first:last]
        width, in_play = padded(p), p
        fetch(corr, cross[target], local)
        fetch(size, spread, local)
        for j in range(p):
            rise[j], fall[j] = up[np.uint64(first + j)], down[np.uint64(first + j)]
            origin[j] = j
        for j in range(p, width):
            corr[j], size[j], work[j], rise[j], fall[j] = 0.0, 0.0, 0.0, BARRED, BARRED
        for j in range(0, width, 8):
            store(rest, j, load(corr, j))
            store(drift, j, full(0.0))
            store(hi, j, load(rise, j))  # `hi` and `lo` are the weights, with active terms barred.
            store(lo, j, load(fall, j))
        # A whole row is read in place, unless its padding would lie beyond the matrix.
        in_place = (n * n - width) // n if p == n else -1
        by_count = q[equation] >= 0
        n_stops = 1 if by_count else stops.shape[1]
        m, penalised, stop, level, barred = integer(0), 0, 0, 1e200, False
        reached[equation], few = -1.0, 3 * q[equation] + 13
        narrow = by_count and 5 * few <= 3 * p and credit > 0 and not in_full and not len(ridge)
        ratio, entering = scan(rest, drift, hi, lo, width)

        for _ in range(100 + 30 * p):
            if narrow and 4 * penalised >= q[equation] + 2:
                narrow, in_place = False, -1
                in_play = set_aside(few, m, p, basis, rest, drift, hi, lo, work, active, origin)
                width = padded(in_play)
                for j in range(in_play):
                    near[j] = local[np.uint64(origin[j])]
                ratio, entering = scan(rest, drift, hi, lo, width)
            upcoming, leaving = ratio if ratio > 1e-200 else 0.0, integer(-1)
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
                for i in range(m):
                    value = base[i] - at * slope[i]
                    coef[i] = value if value * sign[i] >= 0 else 0.0
                    chosen[i] = origin[active[i]]
                    out_stop[found], out_term[found] = stop, first + chosen[i]
                    out_value[found] = coef[i]
                    found += 1
                # Check the answer against G itself, so that no error in the updates can hide.
                gradient_into(work, corr, gram, local, chosen, coef, m)
                allowed, faults = TOLERANCE * np.sqrt(energy[target]), 0
                for i in range(m):
                    j = chosen[i]
                    if len(ridge):
                        work[j] -= ridge[first + j] * coef[i]
                    if coef[i] != 0:
                        weight = rise[j] if coef[i] > 0 else -fall[j]
                        faults += not abs(work[j] - at * weight) <= allowed * size[j]
                        work[j] = 0.0
                wrong = full(faults)
                for j in range(p, padded(p)):
                    work[j] = 0.0
                for j in range(0, p, 8):
                    wrong += violates(
                        load(work, j), at, load(rise, j), load(fall, j), allowed * load(size, j)
                    )
                stop = n_stops + 1 if largest(wrong) else stop + 1
                if stop == n_stops:
                    reached[equation] = at
            if stop >= n_stops:
                break
            level = upcoming

            if leaving >= 0:
                gone = active[leaving]
                remove(leaving, m, width, basis, recipe, room, active, sign, fit, push)
                m -= 1
                penalised -= 1
                step, turn = fit[m], push[m]
                for j in range(0, width, 8):
                    store(rest, j, load(rest, j) + step * load(basis, m * width + j))
                    store(drift, j, load(drift, j) - turn * load(basis, m * width + j))
                for j in range(0, m + 1, 8):
                    store(base, j, combine(fit, recipe, room, j, m))
                    store(slope, j, combine(push, recipe, room, j, m))
                hi[gone], lo[gone] = rise[origin[gone]], fall[origin[gone]]
                if barred:  # A term that the active ones spanned may now add something.
                    for j in range(in_play):
                        hi[j], lo[j] = rise[origin[j]], fall[origin[j]]
                    for i in range(m):
                        hi[active[i]] = lo[active[i]] = BARRED
                    barred = False
                ratio, entering = scan(rest, drift, hi, lo, width)
                continue

            r, row = rest[entering], local[origin[entering]]
            weight = hi[entering] if r > 0 else -lo[entering]
            hi[entering] = lo[entering] = BARRED
            pivot = diagonal = gram[row, row] + (ridge[first + entering] if len(ridge) else 0.0)
            for i in range(m):
                link[i] = basis[i * width + entering]
                pivot -= link[i] * link[i]
            if pivot <= SPANNED * diagonal or r * r <= SPANNED**2 * energy[target] * diagonal:
                barred = True
                ratio, entering = scan(rest, drift, hi, lo, width)
                continue
            inverse = 1 / np.sqrt(pivot)
            step, turn = r * inverse, (weight - drift[entering]) * inverse
            fit[m], push[m], active[m], sign[m] = step, turn, entering, np.sign(weight)
            penalised += weight != 0
            for j in range(0, m + 1, 8):
                place = lanes() + j
                new = (where(place == m, 1.0, 0.0) - combine(link, recipe, room, j, m)) * inverse
                store(recipe, m * room + j, new)
                store(base, j, where(place < m, load(base, j), 0.0) + step * new)
                store(slope, j, where(place < m, load(slope, j), 0.0) + turn * new)
            scales = inverse, step, turn
            source = gram[row]
            if len(lazy[4]):
                fill_row(source, row, lazy)
            if row > in_place or len(ridge):
                fetch(work, source, local if in_play == p else near[:in_play])
                work[entering], source = diagonal, work
            ratio, entering = enter(source, basis, link, m, width, scales, rest, drift, hi, lo)
            m += 1
        in_full = in_play < p and reached[equation] < 0
        credit += -3 if in_full else in_play < p  # Setting aside must work three times in four.
        done, found = (done, found_before) if in_full else (done + 1, found)
    keep(scratch)
    return out_stop[:found].copy(), out_term[:found].copy(), out_value[:found].copy()
