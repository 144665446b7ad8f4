"""Stability selection inside a radius on the compiled route, with no Gram matrix."""

from __future__ import annotations

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.solvers.kernels.abreast import count_abreast, lane_moments
from cvxvar.solvers.jit import aligned
from cvxvar.solvers.kernels.sums import number_pairs, pair_sums
from cvxvar.solvers.program import Program

_DRAWS = 60  # At a time: a multiple of the five in a pass, and of the eight in a vector's halves.


def count_locally(
    program: Program, prices: tuple[Floats, Floats], halves: Bools, paired: bool, q: Ints
) -> tuple[Ints, Floats]:
    """Each term's count, and every ``lam`` reached: negative where a check failed."""
    free, predictors = program.free.shape[1], program.x.shape[1]
    # Nearby columns go side by side, so that the pairs that are needed fill their tiles.
    rank = program.rank
    places = np.zeros(predictors, dtype=np.int64)
    places[program.columns] = np.append(rank, 0)[np.minimum(program.terms.source, len(rank))]
    by_place = np.argsort(places, kind="stable")
    equations = np.argsort(rank[program.terms.target[program.starts[:-1]]])
    data = np.empty((free + predictors + len(equations), len(program.x)))
    data[:free], data[free : free + predictors] = program.free.T, program.x.T[by_place]
    data[free + predictors :] = program.y.T[program.responses[equations]]
    columns = free + np.argsort(by_place)[program.columns]
    targets = free + predictors + np.argsort(equations)
    slot, left, right = number_pairs(free, predictors, targets, program.starts, columns)

    squares = np.vstack([data[free + predictors :] ** 2, np.ones(len(program.x))])
    everywhere, table = squares.sum(axis=1, keepdims=True), aligned(8 * len(left))
    counts, lams = np.zeros(len(columns), dtype=np.int64), []
    # A spare group at each end takes the loads that run over.
    sums = np.empty((-(-min(len(halves), _DRAWS) // 4) + 2, len(left) + 1, 4))
    for start in range(0, len(halves), _DRAWS):
        draws = halves[start : start + _DRAWS]
        total = pair_sums(data, left, right, draws, sums[1:])
        within = squares @ draws.T
        for low in range(0, len(draws), 4 if paired else 8):
            high = low if paired or low + 4 >= len(draws) else low + 4
            chosen = np.concatenate([low + np.arange(4), low + 4 * (not paired) + np.arange(4)])
            wanted = np.flatnonzero(chosen < len(draws))
            energy = within.take(chosen, axis=1, mode="clip")
            if paired:
                energy[:, 4:] = everywhere - energy[:, 4:]
            energy, rows, reached = energy[:-1], energy[-1], np.empty((len(targets), 8))
            groups = sums[1 + low // 4], sums[1 + high // 4]
            lane_moments(*groups, total, paired, slot, left, right, free, rows, energy, table)
            count_abreast(
                table, energy, slot, targets, program.starts, columns, *prices, q, equations,
                wanted, counts, reached,
            )  # fmt: skip
            lams.append(2 * reached[:, wanted].ravel())
    return counts, np.concatenate(lams)
