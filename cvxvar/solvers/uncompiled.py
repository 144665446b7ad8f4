"""A small default fit in plain NumPy, so that it need not wait for the kernels to compile.

Each function returns None at a tie or a nearly singular system. There rounding could decide the
answer, so it is left to the kernels.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.problem.program import Program
from cvxvar.solvers.moments import Moments, Sampler, inverse_root

_CLOSE = 1e-7  # A smaller relative difference is a tie; a column with less of its own is spanned.
_CELLS = 2_000_000  # The most floats in one array.
_CACHE = 100_000  # Floats that a fast cache holds.
_FEW = 48  # With more terms than this, equations gain by sharing a Gram matrix.
_SHARED = 150  # Entries of a Gram matrix that cost as much as gathering one column.


class Allowance:
    """The rough seconds that a process may count in NumPy, before compiling becomes worthwhile."""

    seconds = 3.0

    @classmethod
    def grants(cls, program: Program, subsamples: int, q: Ints) -> bool:
        """Whether to count these selections in NumPy. If so, their cost is deducted."""
        from cvxvar.jit import is_compiled
        from cvxvar.solvers.kernels.batched import count_batched

        if is_compiled(count_batched):
            return False
        (rows, width), widest = program.x.shape, np.diff(program.starts).max()
        grams = rows * width**2 * 3e-11 + (0 if program.shares_rows else 2e-4 * len(q))
        cost = subsamples * (float(np.sum(q + 1)) * (1e-5 + 4e-8 * widest) + grams)
        if granted := bool(cost <= cls.seconds):
            cls.seconds -= cost
        return granted


def count_in_numpy(
    program: Program, signed: tuple[Floats, Floats], q: Ints, halves: Bools, paired: bool
) -> tuple[Ints, Floats] | None:
    """What `LocalCounter.count` returns, with many half-samples and equations at each step."""
    sizes = np.diff(program.starts)
    real = np.arange(sizes.max()) < sizes[:, None]
    terms = np.where(real, program.starts[:-1, None] + np.arange(sizes.max()), 0)
    up, down = (np.where(real, weights[terms], np.inf) for weights in signed)
    deepest = int(np.max(q + (np.minimum(up, down) == 0).sum(axis=1)))
    at_once = max(_CELLS // max(terms.size * deepest, program.x.shape[1] ** 2), 1)
    every = (Moments(*map(np.copy, each)) for each in Sampler(program).each(halves, paired))
    counts, lams, columns = np.zeros(len(program.terms), np.int64), [], program.columns[terms]
    while some := list(islice(every, at_once)):
        gram, cross, _ = map(np.array, zip(*some, strict=True))
        half, equation = np.divmod(np.arange(len(some) * len(q)), len(q))
        corr = cross[:, program.responses[:, None], columns].reshape(len(half), -1)
        weights = up[equation], down[equation]
        found = _first_terms(gram, half, columns[equation], corr, *weights, q[equation], deepest)
        if found is None:
            return None
        counts += np.bincount(terms[equation][found[0]], minlength=len(counts))
        lams.append(2 * found[1])
    return counts, np.concatenate(lams)


def _first_terms(
    gram: Floats,
    half: Ints,
    columns: Ints,
    corr: Floats,
    up: Floats,
    down: Floats,
    q: Ints,
    deepest: int,
) -> tuple[Bools, Floats] | None:
    """`homotopy.follow` with a path in each row. Returns the active terms, and ``lam / 2``.

    Each path has ``deepest`` slots for active terms, and solves their system afresh at each step.
    """
    paths, slots = len(corr), max(deepest, 1)
    chosen, reached = np.zeros(corr.shape, dtype=bool), np.full(paths, 1e200)
    term, weight = np.full((paths, slots), -1), np.zeros((paths, slots))
    rows, live = np.zeros((paths, slots, corr.shape[1])), np.arange(paths)
    for _ in range(100 + 30 * slots):
        used = 1 + np.flatnonzero((term >= 0).any(axis=0)).max(initial=0)
        active, each = term[live, :used], np.arange(len(live))
        own, filled, signs = rows[live, :used], active >= 0, weight[live, :used]
        system = np.take_along_axis(own, active[:, None], axis=2)
        system = np.where(filled[:, None] & filled[:, :, None], system, np.eye(used))
        if (inverse := _inverse(system)) is None:
            return None
        sides = np.stack([corr[live[:, None], active] * filled, signs], axis=1)
        (base, slope), moved = (solved := sides @ inverse).swapaxes(0, 1), solved @ own
        rest, drift = corr[live] - moved[:, 0], moved[:, 1]
        room = np.maximum(np.where(rest > 0, up[live] - drift, down[live] + drift), 1e-150)
        exits = np.divide(base, slope, out=np.zeros_like(base), where=signs * slope < 0)
        levels = np.hstack([np.where(chosen[live], 0.0, np.abs(rest) / room), exits])
        event = levels.argmax(axis=1)
        upcoming = np.where(levels[each, event] > 1e-200, levels[each, event], 0.0)
        levels[each, event], level = 0, reached[live]
        tied = (levels.max(axis=1) > (1 - _CLOSE) * upcoming) & (upcoming > 0)
        tied |= (upcoming > (1 - _CLOSE) * level) & (upcoming < 1e100)
        tied |= (upcoming > 0) & (upcoming < _CLOSE * np.abs(corr[live]).max(axis=1))
        leaves, full = event >= corr.shape[1], (signs != 0).sum(axis=1) >= q[live]
        if tied.any() or (leaves & (upcoming > 1e100)).any():
            return None
        done = (upcoming < 1e100) & (full | (upcoming == 0))
        reached[live] = np.where(done & (level < 1e100), (level + upcoming) / 2, upcoming)
        # An unpenalised term that may have only one sign can take the other.
        at, coef = (live[:, None], active), base - reached[live, None] * slope
        if ((np.where(coef > 0, up[at], down[at]) > 1e200) & filled & (signs == 0))[done].any():
            return None

        path, slot = live[leaves & ~done], event[leaves & ~done] - corr.shape[1]
        chosen[path, term[path, slot]] = False
        term[path, slot], weight[path, slot] = -1, 0
        enters = ~leaves & ~done
        path, new = live[enters], event[enters]
        slot = (term[path] < 0).argmax(axis=1)
        if (term[path, slot] >= 0).any():
            return None
        term[path, slot], chosen[path, new] = new, True
        weight[path, slot] = np.where(rest[enters, new] > 0, up[path, new], -down[path, new])
        rows[path, slot] = gram[half[path, None], columns[path, new, None], columns[path]]
        if not len(live := live[~done]):
            return chosen, reached
    return None


def least_squares(program: Program, rows: Bools | None) -> Floats | None:
    """The unpenalised coefficients, if each equation has few terms, as in a refit."""
    sizes, count = np.diff(program.starts), program.free.shape[1]
    if sizes.max() > _FEW or (len(program.terms) + len(sizes)) * len(program.x) > _CELLS:
        return None
    # Each equation's rows of `data`: the free ones, its terms, zeros to fill up, and its target.
    data = np.vstack([program.free.T, program.x.T, program.y.T, np.zeros(len(program.x))])
    real = np.arange(sizes.max()) < sizes[:, None]
    place = np.full((len(sizes), count + sizes.max() + 1), -1)
    place[:, :count], place[:, -1] = range(count), count + program.x.shape[1] + program.responses
    place[:, count:-1][real] = count + program.columns
    root = np.sqrt(program.shares(rows)).T[:, None]
    if program.shares_rows and len(data) ** 2 <= _SHARED * place.size:
        data *= root[0]
        sums = (data @ data.T)[place[:, :, None], place[:, None]]
    else:
        some = np.array_split(np.arange(len(sizes)), place.size * len(program.x) // _CACHE + 1)
        sums = np.concatenate([(own := data[place[i]] * root[i]) @ own.mT for i in some])
    parts = inverse_root(sums[:, :count, :count]) @ sums[:, :count, count:]
    sums = sums[:, count:, count:]
    moments, (equation, filler) = sums - parts.mT @ parts, np.nonzero(~real)
    moments[equation, filler, filler] = 1
    squares = moments.diagonal(0, 1, 2)
    varies = squares > _CLOSE * sums.diagonal(0, 1, 2)
    if not varies.all() or (inverse := _inverse(moments[:, :-1, :-1])) is None:
        return None
    values = (inverse @ moments[:, :-1, -1:])[..., 0]
    # Where the true coefficient is zero, the kernels give exactly that.
    share = values**2 * squares[:, :-1] / squares[:, -1:]
    return None if (share[real] < _CLOSE**2).any() else values[real]


def _inverse(systems: Floats) -> Floats | None:
    """The inverses of a stack of Gram matrices, unless a column is nearly spanned by the others."""
    try:
        inverse = np.asarray(np.linalg.inv(systems), dtype=np.float64)
    except np.linalg.LinAlgError:
        return None
    inflation = inverse.diagonal(0, 1, 2) * systems.diagonal(0, 1, 2)
    return inverse if ((inflation > 0) & (inflation * _CLOSE < 0.01)).all() else None
