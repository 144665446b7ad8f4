"""The steps of `homotopy.follow`, on its arrays: rows of ``basis`` are ``width`` floats apart."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from cvxvar.arrays import Floats, Ints
from cvxvar.jit import inlined, subroutine
from cvxvar.solvers.kernels.simd import (
    above,
    fabs,
    full,
    lanes,
    largest,
    load,
    store,
    summed,
    where,
)

BARRED = 1e250  # An l1 weight that keeps a term out.
# For a variable that starts as a bare 0 or -1, numba compiles every step that takes it twice.
integer = cast(Callable[[int], int], np.int64)
# What `fill_row` needs: shared sums, each term's place in them, further rows of data, their signed
# weights, and each term's scale.
Lazy = tuple[Floats, Ints, Floats, Floats, Floats]


@inlined
def entry_level(rest: Any, drift: Any, up: Any, down: Any) -> Any:
    """The ``a`` at which a correlation ``rest + a * drift`` reaches ``a`` times its l1 weight."""
    return fabs(rest) / above(where(rest > 0.0, up - drift, down + drift), 1e-150)


@inlined
def violates(gradient: Any, at: Any, up: Any, down: Any, allowed: Any) -> Any:
    """1 where a term that is zero should not be, and otherwise 0."""
    floor = above(full(at), 1e-200)  # Keeps a barred term barred at lam = 0.
    return where(fabs(gradient) - floor * where(gradient > 0.0, up, down) <= allowed, 0.0, 1.0)


@inlined
def padded(size: int) -> int:
    return (size + 31) // 32 * 32


@inlined
def fetch(into: Floats, row: Floats, local: Ints) -> None:
    if len(local) == len(row):
        for j in range(len(row)):
            into[j] = row[j]
    else:
        for j in range(len(local)):
            into[j] = row[np.uint64(local[j])]


@inlined
def combine(weights: Floats, recipe: Floats, room: int, j: int, m: int) -> Any:
    """Eight columns of ``weights @ recipe``, which is lower triangular."""
    total = full(0.0)
    for i in range(j, m):
        total += weights[np.uint64(i)] * load(recipe, i * room + j)
    return total


@inlined
def _winner(best: Any, place: Any) -> tuple[float, int]:
    top = largest(best)
    return top, -int(largest(where(best == top, 0.0 - place - lanes(), -1e9)))


@subroutine
def scan(rest: Floats, drift: Floats, hi: Floats, lo: Floats, width: int) -> tuple[float, int]:
    """The level at which the next term enters, and that term."""
    best = place = full(0.0)
    for j in range(0, width, 8):
        level = entry_level(load(rest, j), load(drift, j), load(hi, j), load(lo, j))
        best, place = above(level, best), where(level > best, j, place)
    return _winner(best, place)


@subroutine
def enter(
    source: Floats,
    basis: Floats,
    link: Floats,
    m: int,
    width: int,
    scales: tuple[float, float, float],
    rest: Floats,
    drift: Floats,
    hi: Floats,
    lo: Floats,
) -> tuple[float, int]:
    """Add a row of ``G`` to the basis, move the correlations along it, and `scan` on the way."""
    inverse, step, turn = scales
    best = place = full(0.0)
    for j in range(0, width, 32):
        a, b = load(source, j), load(source, j + 8)
        c, d = load(source, j + 16), load(source, j + 24)
        for i in range(m):
            at, weight = i * width + j, link[i]
            a, b = a - weight * load(basis, at), b - weight * load(basis, at + 8)
            c, d = c - weight * load(basis, at + 16), d - weight * load(basis, at + 24)
        for at in range(j, j + 32, 8):
            direction, a, b, c = a * inverse, b, c, d
            r, s = load(rest, at) - step * direction, load(drift, at) + turn * direction
            store(basis, m * width + at, direction)
            store(rest, at, r)
            store(drift, at, s)
            level = entry_level(r, s, load(hi, at), load(lo, at))
            best, place = above(level, best), where(level > best, at, place)
    return _winner(best, place)


@inlined
def whole() -> Lazy:
    """What stands for `Lazy` when a Gram matrix has all of its rows."""
    nothing = np.empty(0)
    return np.empty((0, 0)), np.empty(0, np.int64), nothing, nothing, nothing


@subroutine
def fill_row(into: Floats, term: int, lazy: Lazy) -> None:
    """One row of ``(shared + rows' diag(signed) rows) * outer(scale, scale)``, but its diagonal."""
    shared, local, rows, signed, scale = lazy
    width, diagonal = padded(len(scale)), into[term]
    sums = rows[len(signed) * width :]
    for j in range(0, width, 32):
        a = b = c = d = full(0.0)
        for i in range(len(signed)):
            at, weight = i * width + j, signed[i] * rows[np.uint64(i * width + term)]
            a, b = a + weight * load(rows, at), b + weight * load(rows, at + 8)
            c, d = c + weight * load(rows, at + 16), d + weight * load(rows, at + 24)
        for at in range(j, j + 32, 8):
            store(sums, at, a)
            a, b, c = b, c, d
    for j in range(len(local)):
        sums[j] += shared[np.uint64(local[term]), np.uint64(local[j])]
    for j in range(len(scale)):
        into[j] = sums[j] * (scale[term] * scale[j])
    into[term] = diagonal


@subroutine
def set_aside(
    few: int,
    m: int,
    p: int,
    basis: Floats,
    rest: Floats,
    drift: Floats,
    hi: Floats,
    lo: Floats,
    work: Floats,
    active: Ints,
    origin: Ints,
) -> int:
    """Move the active terms and about ``few`` others, nearest to entering, to the first places."""
    width, total = padded(p), full(0.0)
    for j in range(0, width, 8):
        level = entry_level(load(rest, j), load(drift, j), load(hi, j), load(lo, j))
        store(work, j, level)
        total += level
    for i in range(m):
        work[active[i]] = np.inf
    cut = low = high = 0.0
    for _ in range(6):
        cut = (low + high) / 2 if high else max(1.3 * low, 1.7 * summed(total) / p)
        over = full(0.0)
        for j in range(0, width, 8):
            over += where(load(work, j) < cut, 0.0, 1.0)
        if 0.8 * few <= summed(over) <= few:
            break
        low, high = (cut, high) if summed(over) > few else (low, cut)
    count = integer(0)
    for j in range(p):
        origin[np.uint64(count)] = j
        count += work[j] >= cut
    for j in range(count):
        work[np.uint64(origin[j])] = j
    for i in range(m):
        active[i] = work[active[i]]
    narrow = padded(count)
    for i in range(m):
        fetch(basis[i * narrow :], basis[i * width : i * width + p], origin[:count])
        for j in range(count, narrow):
            basis[i * narrow + j] = 0.0
    for j in range(count):
        at = np.uint64(origin[j])
        rest[j], drift[j], hi[j], lo[j] = rest[at], drift[at], hi[at], lo[at]
    for j in range(count, narrow):
        rest[j], drift[j], hi[j], lo[j] = 0.0, 0.0, BARRED, BARRED
    for j in range(width):
        work[j] = 0.0
    return count


@subroutine
def gradient_into(
    into: Floats, corr: Floats, gram: Floats, local: Ints, active: Ints, coef: Floats, m: int
) -> None:
    """``c - G b``."""
    n, p = len(gram), len(local)
    done = p // 32 * 32 if p == n else 0
    for j in range(0, done, 32):
        a, b, c, d = load(corr, j), load(corr, j + 8), load(corr, j + 16), load(corr, j + 24)
        for i in range(m):
            at, value = active[i] * n + j, coef[i]
            a, b = a - value * load(gram, at), b - value * load(gram, at + 8)
            c, d = c - value * load(gram, at + 16), d - value * load(gram, at + 24)
        for at in range(j, j + 32, 8):
            store(into, at, a)
            a, b, c = b, c, d
    for j in range(done, p):
        into[j] = corr[j]
    for i in range(m):
        row, value = gram[local[active[i]]], coef[i]
        for j in range(np.uint64(done), np.uint64(p)):
            into[j] -= value * row[np.uint64(local[j])]


@subroutine
def remove(
    place: int,
    m: int,
    width: int,
    basis: Floats,
    recipe: Floats,
    room: int,
    active: Ints,
    sign: Floats,
    fit: Floats,
    push: Floats,
) -> None:
    """Rotate the active term at ``place`` into the last row, and close the gap that it leaves."""
    for i in range(place, m - 1):
        active[i], sign[i] = active[i + 1], sign[i + 1]
        upper, lower = basis[i * width + active[i]], basis[(i + 1) * width + active[i]]
        length = np.hypot(upper, lower)
        cos, sin = upper / length, lower / length
        if (i + 1) % 8 == 0:
            store(recipe, i * room + i + 1, full(0.0))
        for array, stride, used in ((basis, width, width), (recipe, room, i + 2)):
            for at in range(i * stride, i * stride + used, 8):
                a, b = load(array, at), load(array, at + stride)
                store(array, at, cos * a + sin * b)
                store(array, at + stride, cos * b - sin * a)
        for j in range(i * room + place, i * room + i + 1):
            recipe[np.uint64(j)] = recipe[np.uint64(j + 1)]
        recipe[i * room + i + 1] = 0.0
        fit[i], fit[i + 1] = cos * fit[i] + sin * fit[i + 1], cos * fit[i + 1] - sin * fit[i]
        push[i], push[i + 1] = cos * push[i] + sin * push[i + 1], cos * push[i + 1] - sin * push[i]
