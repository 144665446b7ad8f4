"""Stability selection inside a radius on the compiled route, with no Gram matrix."""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.jit import aligned
from cvxvar.problem.program import Program
from cvxvar.solvers.kernels.batched import count_batched, count_singly, lane_moments
from cvxvar.solvers.kernels.sums import gray_runs, number_pairs, pair_sums
from cvxvar.solvers.uncompiled import count_in_numpy
from cvxvar.workers import on_threads

_DRAWS = 60  # At a time: a multiple of the five in a pass, and of the four in a group.


def count_locally(
    program: Program,
    signed: tuple[Floats, Floats],
    q: Ints,
    halves: Bools,
    paired: bool,
    threads: int,
    in_numpy: bool,
) -> tuple[Ints, Floats]:
    """`LocalCounter.count`, for each group of equations that weigh the rows alike."""
    if program.shares_rows:
        found = count_in_numpy(program, signed, q, halves, paired) if in_numpy else None
        return found or LocalCounter(program, signed, q).count(halves, paired, threads)
    counts = np.zeros(len(program.terms), dtype=np.int64)

    def count(equations: Ints) -> Floats:
        which, part = program.take(equations)
        own = signed[0][which], signed[1][which]
        counts[which], lams = count_locally(part, own, q[equations], halves, paired, 1, in_numpy)
        return lams

    return counts, np.concatenate(on_threads(count, zip(program.blocks()), threads))


class LocalCounter:
    """Counts selections from the sums of only those pairs of columns that an equation holds."""

    def __init__(self, program: Program, signed: tuple[Floats, Floats], q: Ints) -> None:
        self.starts, self.signed, self.q = program.starts, signed, q
        self.free, predictors = program.free.shape[1], program.x.shape[1]
        # Nearby columns go side by side, so that the pairs that are needed fill their tiles.
        rank, places = program.rank, np.zeros(predictors, dtype=np.int64)
        places[program.columns] = np.append(rank, 0).take(program.terms.source, mode="clip")
        by_place = np.argsort(places, kind="stable")
        self.equations = np.argsort(rank[program.terms.target[program.starts[:-1]]])
        x, y, free, weights = program.rooted
        y = y.T[program.responses[self.equations]]
        self.data = np.empty((self.free + predictors + len(y), y.shape[1]))
        np.concatenate([free.T, x.T[by_place], y], out=self.data)
        self.columns = self.free + np.argsort(by_place)[program.columns]
        self.targets = self.free + predictors + np.argsort(self.equations)
        self.slot, self.left, self.right = number_pairs(
            self.free, predictors, self.targets, self.starts, self.columns
        )
        self.squares = np.vstack([y**2, weights])  # The last row weighs the rows.

    def count(self, halves: Bools, paired: bool, threads: int) -> tuple[Ints, Floats]:
        """Each term's count, and every ``lam`` reached: negative where a check failed."""
        pairs, found = len(self.left), []
        # A spare group at each end takes the loads that run over.
        sums = np.empty((-(-min(len(halves), _DRAWS) // 4) + 2, pairs + 1, 4))
        total, cuts = np.empty(pairs), np.linspace(0, pairs, threads + 1).astype(np.int64)
        for start in range(0, len(halves), _DRAWS):
            draws = halves[start : start + _DRAWS]
            runs = len(draws), gray_runs(draws)
            add = partial(pair_sums, self.data, self.left, self.right, *runs, sums[1:], total)
            on_threads(add, pairwise(cuts), threads)
            select = partial(self._select, sums, total, self.squares @ draws.T, paired)
            groups = np.arange(0, len(draws), 4 if paired else 8)
            shares = np.array_split(groups, min(threads, len(groups)))
            found += on_threads(select, zip(shares), threads)
        return np.sum([counts for counts, _ in found], axis=0), np.concatenate(
            [a for _, a in found]
        )

    def _select(
        self, sums: Floats, total: Floats, squares: Floats, paired: bool, groups: Ints
    ) -> tuple[Ints, Floats]:
        """Select in eight halves at a time, from each of the ``groups`` on."""
        counts, draws = np.zeros(len(self.columns), dtype=np.int64), squares.shape[1]
        lows, lanes = groups // 4, np.arange(8)
        highs = lows if paired else lows + (groups + 4 < draws)
        chosen = groups[:, None] + (lanes % 4 if paired else lanes)
        wanted = chosen < draws
        energies = np.ascontiguousarray(squares.take(chosen, axis=1, mode="clip").swapaxes(0, 1))
        if paired:
            energies[..., 4:] = self.squares.sum(axis=1, keepdims=True) - energies[..., 4:]
        table, reached = aligned(8 * len(self.left)), np.empty((len(groups), len(self.targets), 8))
        for group, (low, high) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
            energy, rows = energies[group, :-1], energies[group, -1]
            lane_moments(
                sums[1 + low], sums[1 + high], total, paired, self.slot, self.left, self.right,
                self.free, rows, energy, table,
            )  # fmt: skip
            arguments = (
                table, energy, self.slot, self.targets, self.starts, self.columns, *self.signed,
                self.q, self.equations, lanes[wanted[group]], counts, reached[group],
            )  # fmt: skip
            count_batched(*arguments)
            if reached[group].min() < 0:
                count_singly(*arguments, self.left, self.right)
        return counts, 2 * reached.swapaxes(1, 2)[wanted].ravel()
