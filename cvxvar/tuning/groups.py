"""Room in stability selection for coefficients that can only enter together."""

from __future__ import annotations

import math

import cvxpy as cp
import numpy as np

from cvxvar.arrays import Ints
from cvxvar.penalties.base import Penalty, pieces
from cvxvar.penalties.groups import GroupNorms
from cvxvar.penalties.reweighted import split
from cvxvar.problem.terms import Terms, number
from cvxvar.problem.var_problem import VARProblem
from cvxvar.solvers.canonical import canonicalise


def room_for_groups(problem: VARProblem, q: Ints) -> Ints:
    """Raise each equation's default ``q`` to what the same rule gives when it counts groups."""
    penalty, moving = split(problem.penalty)
    terms, q = problem.terms, q.copy()
    first = terms[np.flatnonzero(~terms.exogenous)[:1]]
    if moving or not len(first) or penalty._elementwise(first) is not None:
        return q
    equations = [terms[part] for part in pieces(terms, joint=False)]
    equations = [each[~each.exogenous] for each in equations]
    if _group_sizes(penalty, max(equations, key=len)).max(initial=1) == 1:
        return q
    for i, each in enumerate(equations):
        # With one group there is no choice to make, and so no reason to admit it.
        if len(sizes := _group_sizes(penalty, each)) > 1:
            groups = min(math.ceil(q[i] / math.sqrt(sizes.mean())), (len(sizes) + 1) // 2)
            q[i] = max(q[i], min(np.sort(sizes)[-groups:].sum(), problem.n_rows // 2))
    return q


def _group_sizes(penalty: Penalty, terms: Terms) -> Ints:
    """The sizes of the sets of one equation's terms that lie in just the same norms."""
    if not len(terms):
        return np.zeros(0, dtype=np.int64)
    marks = [np.zeros(len(terms))]
    for scale, part in penalty._parts():
        if scale == 0:
            continue
        if (weights := part._elementwise(terms)) is not None:
            marks.append(np.where(weights[0] > 0, np.arange(len(terms)), -1))
        elif isinstance(part, GroupNorms):
            for members, group, weight in part._layers(terms):
                marks.append(np.full(len(terms), -1))
                marks[-1][members] = np.where(weight[group] > 0, group, -1)
        elif not part.couples_equations:
            marks.append(_cone_marks(part, terms))
    return np.bincount(number(*marks))


def _cone_marks(penalty: Penalty, terms: Terms) -> Ints:
    """A label for each term, shared by those that appear in the same cones of the expression."""
    coef = cp.Variable(len(terms))
    form = canonicalise(coef, penalty(coef, terms), [], reweighted=False)
    entries = form.A[:, form.coef].tocoo()
    cones: list[set[int]] = [set() for _ in range(len(terms))]
    for cone, term in zip(form.cones.of_rows()[entries.row], entries.col, strict=True):
        if cone >= form.cones.zero:  # An equality only names a part of the expression.
            cones[term].add(cone)
    labels: dict[object, int] = {}
    keys = [frozenset(found) or term for term, found in enumerate(cones)]
    return np.array([labels.setdefault(key, len(labels)) for key in keys])
