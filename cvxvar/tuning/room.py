"""Whether ``q`` has room for an equation's edges, and leaves other terms to select them from."""

from __future__ import annotations

import warnings

import numpy as np

from cvxvar.arrays import Bools, Ints
from cvxvar.errors import FitWarning, listing
from cvxvar.problem.problem import Problem, Solver
from cvxvar.tuning.evidence import Judge

# Equations in which a given q is checked, for a lasso and otherwise, so that it costs little.
_CHECKED = 100, 20
_WAY_OUT = "or leave out q, threshold and pfer, so that the data set q"


def room_for(found: Ints, judge: Judge, usual: Ints) -> Ints:
    """Each equation's ``q``, given the number of terms that a pilot ``found`` in it."""
    candidates = judge.candidates
    most = np.maximum(np.minimum(judge.rows // 4, candidates), np.maximum(usual, 1))
    # One candidate at least stays out, unless all passed: else noise would have the frequency 1.
    q = np.minimum(np.maximum(found + 2, usual), np.maximum(candidates - 1, found))
    return np.minimum(q, np.minimum(most, candidates)).astype(np.int64)


def warn_if_unsuited(problem: Problem, engine: Solver, q: Ints) -> None:
    """Name the series for which a fixed ``q`` admits every candidate, or too few for its edges."""
    if not len(q):
        return
    equations, sizes = np.unique(problem.terms.target, return_counts=True)
    checked = np.ones(len(q), dtype=bool)
    most = _CHECKED[engine.elementwise_weights is None]
    if len(q) > most and not problem.couples_equations:
        checked = np.arange(len(q)) % -(-len(q) // most) == 0
    if checked.all():
        judge = Judge(problem, engine)
    else:
        judge = Judge(problem.replace(equations=equations[checked]))
    sizes[checked] = judge.candidates
    found = np.zeros(len(q), dtype=np.int64)
    more = np.minimum(2 * q[checked] + 2, np.minimum(judge.rows // 2, judge.candidates))
    if (more > q[checked]).any():
        first = judge.first(more.astype(np.int64))
        found[checked] = judge.count(judge.test(first, rough=True).kept)
    idle, full = (q >= sizes) & (sizes > 0), found > q
    if problem.couples_equations:  # They share the sum of their q.
        idle &= q.sum() >= sizes.sum()
        full &= found.sum() > q.sum()

    def warn(which: Bools, text: str) -> None:
        names = listing(problem.names_of(equations[which]))
        warnings.warn(f"Series {names}: {text}, {_WAY_OUT}.", FitWarning, stacklevel=4)

    if idle.any():
        text = "q admits every candidate, which leaves nothing to select against: each has the"
        warn(idle, f"{text} frequency 1, whatever the data. Lower q, widen the radius")
    if full.any():
        worst = np.argmax(found - q)
        text = f"q is saturated, so edges are lost. One has q={q[worst]} and at least"
        warn(full, f"{text} {found[worst]} significant terms. Raise q")
