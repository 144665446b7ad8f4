"""Path following for eight half-samples at once, one in each lane of a vector.

Inside a radius an equation has too few terms to fill vectors by itself. The steps are those of
`homotopy.follow`, for entries only: a lane in which anything else happens is left to it.
"""

from typing import Any

import numpy as np

from cvxvar.arrays import Floats, Ints
from cvxvar.jit import aligned, inlined, kernel
from cvxvar.solvers.kernels.homotopy import SPANNED, TOLERANCE, follow
from cvxvar.solvers.kernels.simd import above, fabs, full, lanes, load, sqrt, store, where
from cvxvar.solvers.kernels.steps import entry_level, integer, violates, whole
from cvxvar.solvers.kernels.sums import Slots
from cvxvar.solvers.moments import FLAT


@kernel
def lane_moments(
    low: Floats,
    high: Floats,
    total: Floats,
    paired: bool,
    slot: Slots,
    left: Ints,
    right: Ints,
    free: int,
    rows: Floats,
    energy: Floats,
    table: Floats,
) -> None:
    """Fill ``table`` with each pair's moments in eight halves, given the sums in four and four.

    If ``paired``, the last four halves are the complements of those in ``high``. ``energy`` has
    the targets' sums of squares, and gets their moments.
    """
    predictors, size = len(slot), len(slot) + len(energy)
    for pair in range(len(left)):
        # Each load runs over into a neighbour, whose lanes are then discarded.
        other = load(high, 4 * pair - 4)
        other = total[pair] - other if paired else other
        store(table, 8 * pair, where(lanes() < 4.0, load(low, 4 * pair), other))
    parts, scale = aligned(8 * size * max(free, 1)), aligned(8 * size)
    for j in range(size):
        raw = load(table, 8 * slot[j, j]) if j < predictors else load(energy, 8 * (j - predictors))
        remainder = raw
        for a in range(min(j, free)):
            part = _less(load(table, 8 * slot[a, j]), parts, free * a, free * j, a)
            part *= load(scale, 8 * a)
            store(parts, 8 * (free * j + a), part)
            remainder -= part * part
        varies = remainder > FLAT * raw
        store(
            scale, 8 * j, where(varies, 1.0 / sqrt(remainder if j < free else load(rows, 0)), 0.0)
        )
        if j >= predictors:
            store(energy, 8 * (j - predictors), where(varies, remainder / load(rows, 0), 1.0))
    for pair in range(len(left)):
        i, j = left[pair], right[pair]
        if i >= free:
            moment = _less(load(table, 8 * pair), parts, free * i, free * j, free)
            store(table, 8 * pair, moment * (load(scale, 8 * i) * load(scale, 8 * j)))


@kernel
def count_batched(
    table: Floats,
    energy: Floats,
    slot: Slots,
    targets: Ints,
    starts: Ints,
    columns: Ints,
    up: Floats,
    down: Floats,
    q: Ints,
    equations: Ints,
    wanted: Ints,
    counts: Ints,
    reached: Floats,
) -> None:
    """Add 1 to ``counts`` for the terms that each ``wanted`` lane selects among its first ``q``.

    ``reached[equation, lane]`` becomes ``lam / 2``, or -1 if the lane is left to `count_singly`.
    """
    widest = deepest = integer(1)
    steps = np.empty(len(targets), np.int64)
    for equation in equations:
        p, unpenalised = starts[equation + 1] - starts[equation], 0
        for j in range(starts[equation], starts[equation + 1]):
            unpenalised += up[j] == 0 or down[j] == 0
        steps[equation] = min(q[equation] + unpenalised, p)
        widest, deepest = max(widest, p), max(deepest, steps[equation])
    basis, grams = aligned(8 * widest * deepest), aligned(8 * widest * deepest)
    w, d = aligned(24 * widest).reshape(3, -1), aligned(48 * deepest).reshape(6, -1)
    rest, drift, corr = w[0], w[1], w[2]
    base, slope, weight, link, active, coef = d[0], d[1], d[2], d[3], d[4], d[5]
    recipe, picked = aligned(8 * deepest * deepest), aligned(24)
    table_bits, grams_bits, slots = table.view(np.int64), grams.view(np.int64), slot.ravel()
    row = np.empty(8, np.uint64)

    for equation in equations:
        first, target = starts[equation], targets[equation]
        local = columns[first : starts[equation + 1]]
        p, rise, fall = len(local), up[first:], down[first:]
        spread = load(energy, 8 * (target - len(slot)))
        best = place = bad = penalised = full(0.0)
        for j in range(p):
            r = load(table, 8 * slot[local[j], target])
            store(corr, 8 * j, r)
            store(rest, 8 * j, r)
            store(drift, 8 * j, full(0.0))
            ratio = entry_level(r, full(0.0), rise[j], fall[j])
            best, place = above(ratio, best), where(ratio > best, j, place)
        level = full(1e200)
        for m in range(steps[equation]):
            bad += where(best > above(_exit_level(base, slope, weight, m), 1e-200), 0.0, 1.0)
            level = where(best < level, best, level)
            store(active, 8 * m, place)
            for lane in range(8):
                term = np.uint64(active[8 * m + lane])
                at = np.uint64(8 * np.int64(term) + lane)
                row[lane] = local[term] * slot.shape[1]
                picked[lane], picked[8 + lane] = rest[at], drift[at]
                picked[16 + lane] = table[8 * slots[row[lane] + np.uint64(local[term])] + lane]
                weight[8 * m + lane] = rise[term] if rest[at] > 0 else -fall[term]
                rest[at] = np.nan  # Marks an active term, and loses every comparison.
                for i in range(m):
                    link[8 * i + lane] = basis[at + np.uint64(8 * i * p)]
            for j in range(p):
                column = np.uint64(local[j])
                for lane in range(8):
                    at = np.uint64(8 * np.int64(slots[row[lane] + column]) + lane)
                    grams_bits[np.uint64(8 * (m * p + j) + lane)] = table_bits[at]
            r, diagonal, cost = load(picked, 0), load(picked, 16), load(weight, 8 * m)
            pivot = _less(diagonal, link, 0, 0, m)
            new = (pivot > SPANNED * diagonal) & (r * r > SPANNED**2 * spread * diagonal)
            bad += where(new, 0.0, 1.0)
            penalised += where(cost == 0.0, 0.0, 1.0)
            inverse = 1.0 / sqrt(pivot)
            step, turn = r * inverse, (cost - load(picked, 8)) * inverse
            store(base, 8 * m, full(0.0))
            store(slope, 8 * m, full(0.0))
            for j in range(m + 1):
                share = full(j == m)
                for i in range(j, m):
                    share -= load(link, 8 * i) * load(recipe, 8 * (i * deepest + j))
                store(recipe, 8 * (m * deepest + j), share * inverse)
                store(base, 8 * j, load(base, 8 * j) + step * (share * inverse))
                store(slope, 8 * j, load(slope, 8 * j) + turn * (share * inverse))
            best = place = full(0.0)
            for j in range(p):
                direction = load(grams, 8 * (m * p + j))
                for i in range(m):
                    direction -= load(link, 8 * i) * load(basis, 8 * (i * p + j))
                direction *= inverse
                r, s = load(rest, 8 * j) - step * direction, load(drift, 8 * j) + turn * direction
                store(basis, 8 * (m * p + j), direction)
                store(rest, 8 * j, r)
                store(drift, 8 * j, s)
                ratio = entry_level(r, s, rise[j], fall[j])
                best, place = above(ratio, best), where(ratio > best, j, place)

        m = steps[equation]
        upcoming = above(where(best > 1e-200, best, 0.0), _exit_level(base, slope, weight, m))
        upcoming = where(upcoming < level, upcoming, level)
        stop = where(level < 1e100, (level + upcoming) * 0.5, upcoming)
        bad += where((stop < 1e100) & ((penalised == q[equation]) | (upcoming == 0.0)), 0.0, 1.0)
        for i in range(m):
            value = load(base, 8 * i) - stop * load(slope, 8 * i)
            bad += where(value * load(weight, 8 * i) < 0.0, 1.0, 0.0)
            store(coef, 8 * i, value)
            # `rest` is NaN at active terms, where `drift` now takes the weight.
            for lane in range(8):
                drift[np.uint64(8 * np.int64(active[8 * i + lane]) + lane)] = weight[8 * i + lane]
        for j in range(p):
            gradient, r = load(corr, 8 * j), load(rest, 8 * j)
            for i in range(m):
                gradient -= load(coef, 8 * i) * load(grams, 8 * (i * p + j))
            allowed = TOLERANCE * sqrt(spread * load(table, 8 * slot[local[j], local[j]]))
            unbalanced = where(fabs(gradient - stop * load(drift, 8 * j)) <= allowed, 0.0, 1.0)
            bad += where(r == r, violates(gradient, stop, rise[j], fall[j], allowed), unbalanced)
        store(reached, 8 * equation, where(bad == 0.0, stop, -1.0))
        for lane in wanted:
            if reached[equation, lane] >= 0:
                for i in range(m):
                    counts[np.uint64(first + np.int64(active[8 * i + lane]))] += 1


@inlined
def _less(value: Any, parts: Floats, i: int, j: int, count: int) -> Any:
    """``value`` less the inner product of ``count`` vectors of ``parts``, from ``i`` and ``j``."""
    for a in range(count):
        value -= load(parts, 8 * (i + a)) * load(parts, 8 * (j + a))
    return value


@inlined
def _exit_level(base: Floats, slope: Floats, weight: Floats, m: int) -> Any:
    """The level at which the first active term would return to zero."""
    level = full(0.0)
    for i in range(m):
        shrinking = load(weight, 8 * i) * load(slope, 8 * i) < 0.0
        level = above(where(shrinking, load(base, 8 * i) / load(slope, 8 * i), 0.0), level)
    return level


@kernel
def count_singly(
    table: Floats,
    energy: Floats,
    slot: Slots,
    targets: Ints,
    starts: Ints,
    columns: Ints,
    up: Floats,
    down: Floats,
    q: Ints,
    equations: Ints,
    wanted: Ints,
    counts: Ints,
    reached: Floats,
    left: Ints,
    right: Ints,
) -> None:
    """Finish the lanes that `count_batched` left. They stay at -1 if the check fails again."""
    size, count = len(slot), len(targets)
    gram, cross, failed = np.empty((size, size)), np.empty((count, size)), np.empty(count, np.int64)
    # With a ridge, even of zeros, no term is set aside, just as in the other lanes.
    ridge, stops, responses = np.zeros(len(columns)), np.zeros((count, 1)), np.arange(count)
    spread, found = np.empty(count), np.empty(count)
    for lane in wanted:
        left_over = entries = integer(0)
        for equation in equations:
            if reached[equation, lane] < 0:
                failed[left_over], left_over = equation, left_over + 1
                entries += (starts[equation + 1] - starts[equation]) ** 2
        for j in range(size):
            gram[j, j] = table[8 * slot[j, j] + lane]
        every_pair = entries > 2 * len(left)
        if every_pair:
            for pair in range(len(left)):
                if right[pair] < size:
                    a, b = np.uint64(left[pair]), np.uint64(right[pair])
                    gram[a, b] = gram[b, a] = table[8 * pair + lane]
        for equation in failed[:left_over]:
            local = columns[starts[equation] : starts[equation + 1]]
            spread[equation] = energy[targets[equation] - size, lane]
            for place in range(len(local)):
                slots, row = slot[local[place]], np.uint64(local[place])
                cross[equation, row] = table[8 * slots[targets[equation]] + lane]
                for column in local[: 0 if every_pair else place]:
                    at = np.uint64(8 * slots[np.uint64(column)] + lane)
                    gram[row, np.uint64(column)] = gram[np.uint64(column), row] = table[at]
        for term in follow(
            gram, cross, spread, responses, starts, columns, up, down, ridge, failed[:left_over],
            stops, q, found, whole(),
        )[1]:  # fmt: skip
            counts[term] += 1
        for equation in failed[:left_over]:
            reached[equation, lane] = found[equation]
