"""Which terms all rows together give enough evidence for."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.problem.problem import Problem, Solver
from cvxvar.tuning.elimination import Elimination
from cvxvar.tuning.groups import zero_sets
from cvxvar.tuning.significance import on_halves

_FIRST_PILOT = 20
_ALL_AT_ONCE = 64  # Under squared error, testing so many candidates is quicker than a path.
# The false discovery rate that the price never falls below: a fifth of it for a single edge.
_MOST_FALSE = 0.1
_TYPICAL = 10  # Of fewer edges than this, the weak ones may well be chance.


class Verdict(NamedTuple):
    """The outcome of the test, for each term."""

    kept: Bools
    strength: Floats
    price: Floats  # The squared normal deviate that it needed.

    @property
    def z_needed(self) -> float:
        """The normal deviate that the median candidate needed."""
        tested = self.price[np.isfinite(self.price)]
        return float(np.sqrt(np.median(tested))) if len(tested) else 0.0

    @property
    def false_edges(self) -> float:
        """How many terms would pass by chance if none were real."""
        return float(special.erfc(np.sqrt(self.price / 2)).sum())


class Judge:
    """Tests the terms of a support on all rows.

    Attributes
    ----------
    free : ndarray of bool
        The terms that the penalty never removes. They are not tested, and take no part of ``q``.
    candidates : ndarray of int
        The number of other terms in each equation that has terms.
    """

    def __init__(self, problem: Problem, engine: Solver | None = None) -> None:
        if problem.progress or engine is None:  # These few solves need no progress bars.
            engine = (problem := problem.replace(progress=False)).engine()
        self.problem, self.engine, terms = problem, engine, problem.terms
        self.starts = np.flatnonzero(np.diff(terms.target, prepend=-1))
        self.equations = terms.target[self.starts]
        self.rows = problem.design.effective_rows[self.equations]
        self.sizes = np.diff(self.starts, append=len(terms))
        if (weights := engine.elementwise_weights) is not None:
            self.free = weights[0] == 0
        else:
            self.free = self.first(np.zeros(len(self.starts), dtype=np.int64))
        self.candidates = self.count(~self.free)
        self.sets = zero_sets(problem) if weights is None else None
        self._eliminate = Elimination(problem, self.free)
        # Own lags, other series and further blocks are not equally likely to matter.
        self._kind = np.where(terms.in_graph, terms.own, 2)

    def count(self, mask: Bools) -> Ints:
        """How many of these terms each equation has, free ones aside."""
        return np.add.reduceat(mask & ~self.free, self.starts, dtype=np.int64)

    def first(self, q: Ints) -> Bools:
        """The terms that the penalty admits first, on all rows."""
        return self.engine.count(np.ones((1, self.problem.n_rows), dtype=bool), False, q)[0] > 0

    def _first_in(self, some: Bools, q: Ints) -> Bools:
        """`first`, but that the other equations get no terms or only their free ones."""
        if 4 * some.sum() > len(some) or self.problem.couples_equations:
            return self.first(q * some)
        found, rows = np.zeros(len(self.free), dtype=bool), np.ones((1, self.problem.n_rows), bool)
        engine = self.problem.replace(equations=self.equations[some]).engine()
        found[np.repeat(some, self.sizes)] = engine.count(rows, False, q[some])[0] > 0
        return found

    def takes_all_or_nothing(self, q: Ints) -> bool:
        """Whether each equation is one group of more than ``q`` terms, which leaves no choice."""
        if self.sets is None or self.sets.shape[0] > len(q) or (q >= self.candidates).any():
            return False
        return not self.first(q).any() and bool(self.first(self.candidates).any())

    def pilot(self, at_least: Ints) -> Verdict:
        """The test of so many of each equation's first terms that half of them fail."""
        most = np.minimum(self.candidates, np.maximum(self.rows // 2, 1)).astype(np.int64)
        q = np.minimum(np.maximum(2 * at_least, np.minimum(_FIRST_PILOT, self.rows // 8)), most)
        if self.problem.loss.is_quadratic:
            few = self.candidates <= np.minimum(_ALL_AT_ONCE, self.rows // 4)
            q = np.where(few, self.candidates, q)
        q = q.astype(np.int64)
        while True:
            everything = (q == self.candidates) & (not self.problem.stated_constraints)
            support = np.repeat(everything, self.sizes)
            if not everything.all():
                support |= self._first_in(~everything, q)
            verdict = self.test(support)
            short = (2 * self.count(verdict.kept) > q) & (q < most)
            if not short.any():
                return verdict
            q = np.where(short, np.minimum(2 * q, most), q)

    def test(self, support: Bools, level: float | None = None, rough: bool = False) -> Verdict:
        """Drop the weakest terms until all that are left pass.

        A term needs `price_of_a_term`, or else a p-value of ``level`` over the number of terms.
        A ``rough`` test saves the refits that a loss other than squared error needs.
        """
        last, strength = self._eliminate(support, rough)
        if level is None:
            price = self._price(strength)
        else:
            price = np.full(len(support), special.chdtri(1, level / len(support)))
        kept = support & (strength >= price)
        if self.sets is not None:
            # Only what the penalty can set to zero is dropped: a group stands or falls as one.
            size = self.sets @ (support & ~self.free).astype(float)
            level_of_set = special.chdtrc(1, self.sets @ price / self.sets.sum(axis=1))
            failed = special.chdtrc(np.maximum(size, 1), self.sets @ last) > level_of_set
            failed = (failed | (size <= 1)) & (self.sets @ kept.astype(float) == 0)
            kept = support & (self.sets.T @ failed.astype(float) == 0)
        return Verdict(kept | self.free, strength, np.where(self.free, np.inf, price))

    def passes_on(self, halves: Bools, verdict: Verdict, doubtful: Bools) -> Floats:
        """The share of the halves in which each ``doubtful`` term passes beside the kept ones.

        Half of the rows need half of the evidence. A term that owes it to a single row passes only
        in the halves that hold that row, which are too few.
        """
        problem, shares = self.problem, np.zeros(len(doubtful))
        if not doubtful.any():
            return shares
        rows = halves.astype(float).T
        for i in np.flatnonzero(self.count(doubtful)):
            own = slice(self.starts[i], self.starts[i] + self.sizes[i])
            kept = own.start + np.flatnonzero(verdict.kept[own])
            tested = kept[doubtful[kept]]
            found = on_halves(
                problem, self.equations[i], problem.columns[kept], doubtful[kept], rows
            )
            shares[tested] = np.mean(found >= verdict.price[tested, None] / 2, axis=1)
        if self.sets is None:
            return shares
        # A term can stay out only with a whole set, so it comes in if each of its sets does.
        which, term = self.sets.nonzero()
        of_set, closed = np.zeros(self.sets.shape[0]), np.ones(len(shares))
        np.maximum.at(of_set, which, shares[term])
        np.minimum.at(closed, term, of_set[which])
        return closed

    def _price(self, strength: Floats) -> Floats:
        log_rows = np.repeat(np.log(np.maximum(self.rows, 1)), self.sizes)
        price = np.zeros(len(strength))
        for kind in range(3):
            if (alike := (self._kind == kind) & ~self.free).any():
                price[alike] = price_of_a_term(strength[alike], log_rows[alike])
        return price


def price_of_a_term(strength: Floats, log_rows: Floats) -> Floats:
    """The ``z^2`` that each of some like candidates needs: the lowest that those who pay justify.

    That is ``log N + 2 + 2 log(odds)``, for the odds against a candidate passing, so false edges
    die out as rows are added. If those that pass are weak themselves, it would lose many like them.
    So it is at most the value at which an edge of their typical strength is as likely as none,
    though never below Benjamini and Hochberg's.
    """
    total, passing = len(strength), np.flatnonzero(strength > 0)
    passing = passing[np.argsort(strength[passing])]
    paid, own_rows = strength[passing], log_rows[passing]
    while True:
        found = max(len(paid), 1)
        log_odds = math.log(max(total / found - 1, 1))
        # The weakest edges are not among those that pass, so their median would be too high.
        typical = math.sqrt(paid[len(paid) // 3]) if len(paid) >= _TYPICAL else math.inf
        even = (typical / 2 + (log_odds + math.log(2)) / typical) ** 2
        least = special.ndtri(_MOST_FALSE * found / (found + 4) * found / total / 2) ** 2
        pays = paid >= least
        if pays.all():  # Only now are those that are left fit to stand for the edges.
            pays = paid >= np.minimum(own_rows + 2 + 2 * log_odds, even)
        if pays.all():
            return np.maximum(np.minimum(log_rows + 2 + 2 * log_odds, even), least)
        paid, own_rows = paid[pays], own_rows[pays]
