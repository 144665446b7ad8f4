"""Coefficients that can only enter, and leave, together."""

from __future__ import annotations

import math

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cvxvar.arrays import Floats, Ints
from cvxvar.penalties.base import Penalty, pieces
from cvxvar.penalties.reading import Unread
from cvxvar.penalties.recognised import recognised
from cvxvar.penalties.reweighted import split
from cvxvar.problem.problem import Problem
from cvxvar.solvers.canonical import canonicalise
from cvxvar.terms import Terms, number


def room_for_groups(problem: Problem, q: Ints) -> Ints:
    """Raise each equation's default ``q`` to what the same rule gives when it counts groups."""
    (penalty, reweighted), terms = split(problem.penalty), problem.terms
    if reweighted or not len(terms):
        return q
    q = q.copy()
    equations = [terms[part] for part in pieces(terms, joint=False)]
    equations = [each[each.in_graph] for each in equations]
    if _group_sizes(penalty, max(equations, key=len)).max(initial=1) == 1:
        return q
    for i, each in enumerate(equations):
        # With one group there is no choice to make, and so no reason to admit it.
        if len(sizes := _group_sizes(penalty, each)) > 1:
            groups = min(math.ceil(q[i] / math.sqrt(sizes.mean())), (len(sizes) + 1) // 2)
            q[i] = max(q[i], min(np.sort(sizes)[-groups:].sum(), problem.n_rows // 2))
    return q


def zero_sets(problem: Problem) -> sparse.csr_array | None:
    """A row for each set of terms that the penalty can make zero; None if any one term is a set."""
    (penalty, reweighted), terms = split(problem.penalty), problem.terms
    graph = np.flatnonzero(terms.in_graph)
    if reweighted or not len(graph):
        return None
    terms, alone, others = terms[graph], ~terms.in_graph, []
    for scale, part in penalty.summands():
        if scale == 0:
            continue
        if (weights := _lasso_weights(part, terms)) is not None:
            alone[graph] |= weights[0] > 0
        else:
            others.append(part)
    if alone.all() or not others:
        return None
    found: list[tuple[Ints, Ints]] = []  # The set and the term of each membership.
    count = 0
    for part in others:
        for piece in pieces(terms, part.couples_equations):
            if (layers := part.norm_layers(terms[piece])) is None:
                memberships = [_bounded(part, terms[piece]).nonzero()]
            else:
                memberships = [(t[w[g] > 0], g[w[g] > 0]) for t, g, w in layers]
            for members, group in memberships:
                found.append((count + group, graph[piece][members]))
                count += group.max(initial=-1) + 1
    rows, members = map(np.concatenate, zip(*found, strict=True))
    single = np.flatnonzero(alone | (np.bincount(members, minlength=len(alone)) == 0))
    rows = np.unique(np.append(rows, count + np.arange(len(single))), return_inverse=True)[1]
    entries = np.ones(len(rows)), (rows, np.append(members, single))
    return sparse.csr_array(entries, shape=(rows.max() + 1, len(alone)))


def _lasso_weights(penalty: Penalty, terms: Terms) -> tuple[Floats, Floats] | None:
    """Declared, or read off the expression, which costs far less than its canonical form."""
    if penalty.prox_is_tested:
        return penalty.elementwise_weights(terms)
    try:
        return recognised(penalty, terms).elementwise_weights(terms)
    except Unread:
        return None


def _group_sizes(penalty: Penalty, terms: Terms) -> Ints:
    """How many terms enter at once, for each set of one equation's that lie in the same norms.

    Where terms also have a price of their own, as in the sparse group lasso, a group enters with
    about the share of its terms that the norms have of the whole price.
    """
    if not len(terms):
        return np.zeros(0, dtype=np.int64)
    marks: list[Ints] = []
    alone, shared = np.zeros(len(terms)), np.zeros(len(terms))
    for scale, part in penalty.summands():
        if scale == 0:
            continue
        if (weights := part.elementwise_weights(terms)) is not None:
            alone += scale * weights[0]
        elif (layers := part.norm_layers(terms)) is not None:
            for members, group, weight in layers:
                size = np.bincount(group)[group]
                price = scale * weight[group] / np.sqrt(size)
                alone[members] += price * (size == 1)
                shared[members] += price * (size > 1)
                marks.append(np.full(len(terms), -1))
                marks[-1][members] = np.where((price > 0) & (size > 1), group, -1)
        elif not part.couples_equations:
            marks.append(_cone_marks(part, terms))
            shared += scale
    marks.append(np.where(shared > 0, -1, np.arange(len(terms))))
    share = shared / np.where(shared > 0, shared + alone, 1)
    return np.maximum(np.bincount(number(*marks), share) + 1e-9, 1).astype(np.int64)


def _cone_marks(penalty: Penalty, terms: Terms) -> Ints:
    """A label for each term, shared by those that the expression charges for only together."""
    labels: dict[object, int] = {}
    bounds = sparse.lil_array(_bounded(penalty, terms)).rows
    keys = [frozenset(found) or term for term, found in enumerate(bounds)]
    return np.array([labels.setdefault(key, len(labels)) for key in keys])


def _bounded(penalty: Penalty, terms: Terms) -> sparse.csc_array:
    """Which terms each priced variable of the expression bounds: (terms, variables)."""
    coef = cp.Variable(len(terms))
    if len((expression := penalty(coef, terms)).variables()) > 1:
        # Its own variables link all cones, although terms still enter singly or in small sets.
        return sparse.csc_array(sparse.eye_array(len(terms)))
    form = canonicalise(coef, expression, [], reweighted=False)
    holds = _merged(abs(form.A), form.cones.of_rows())
    helper = ~np.isin(np.arange(len(form.linear)), form.coef)
    priced = helper & (form.linear != 0)
    # A variable with no price only passes a bound on, as the abs does in max(abs(b)).
    passing = holds[:, helper & ~priced & (form.quadratic.diagonal() == 0)]
    holds = _merged(holds, connected_components(passing @ passing.T, directed=False)[1])
    return holds[:, form.coef].T @ holds[:, priced]


def _merged(matrix: sparse.csc_array, label: Ints) -> sparse.csc_array:
    """The sum of the rows with each label."""
    rows = np.arange(len(label))
    return sparse.csc_array((np.ones(len(rows)), (label, rows)), (len(rows), len(rows))) @ matrix
