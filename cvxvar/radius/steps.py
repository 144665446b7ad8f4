"""A falling step function for the rate of edges in bands of distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import xlogy

from cvxvar.arrays import Bools, Floats, Ints

# The 95% point of the likelihood ratio for the place of a change (Siegmund, 1988).
_CRITICAL = -np.log(1 - np.sqrt(0.95))


@dataclass(frozen=True, eq=False)
class Steps:
    """A fitted step function.

    Attributes
    ----------
    rate : ndarray of shape (bands,)
    last : int
        The first band of the last level, which is 0 if there is no step.
    plausible : ndarray of bool, of shape (bands,)
        The values of ``last`` that the likelihood ratio does not reject at 95%.
    """

    rate: Floats
    last: int
    plausible: Bools


def fit_steps(edges: Ints, pairs: Ints, price: float) -> Steps:
    """The falling steps with the highest binomial log-likelihood, less ``price`` per step."""
    found, seen = (np.concatenate([[0], np.cumsum(each)]) for each in (edges, pairs))

    def level(start: Ints | int, stop: Ints | int) -> tuple[Floats, Floats]:
        hits, tries = found[stop] - found[start], np.maximum(seen[stop] - seen[start], 1)
        return hits / tries, xlogy(hits, hits / tries) + xlogy(tries - hits, 1 - hits / tries)

    # The best steps are among those of the isotonic fit, and any subset of those also falls.
    knots = isotonic_regression(edges / pairs, weights=pairs, increasing=False).blocks
    best, paths = np.zeros(len(knots)), [[0]]
    for end in range(1, len(knots)):
        value = best[:end] + level(knots[:end], knots[end])[1] - price
        best[end] = value.max()
        paths.append([*paths[int(value.argmax())], end])
    borders = knots[paths[-1]]
    rate = np.repeat(level(borders[:-1], borders[1:])[0], np.diff(borders))

    # The best fit for each place of the last step, with the earlier steps among the same knots.
    place = np.arange(len(edges))
    inner_rate, inner = level(np.minimum(knots[:, None], place), place)
    outer_rate, outer = level(place, len(edges))
    falls = (knots[:, None] < place) & (inner_rate > outer_rate)
    profile = np.where(falls, best[:, None] + inner - price, -np.inf).max(axis=0)
    profile[0] = 0
    return Steps(rate, int(borders[-2]), profile + outer - price >= best[-1] - _CRITICAL)
