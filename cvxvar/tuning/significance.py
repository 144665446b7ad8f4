"""Whether the coefficients of a least-squares refit stand out from noise."""

import numpy as np
from scipy import special

from cvxvar.arrays import Bools, Floats
from cvxvar.penalties.base import pieces
from cvxvar.problem.var_problem import VARProblem


def p_values(problem: VARProblem, support: Bools) -> Floats:
    """Two-sided t-test of each selected term within its equation; 1 for the other terms."""
    design, found = problem._design, np.flatnonzero(support)
    terms, columns = problem.terms[found], problem._columns[found]
    free = design.free.shape[1]
    t, spare = np.zeros(len(found)), np.ones(len(found))
    for part in pieces(terms, joint=False):
        x, y = design.x[:, columns[part]], design.y[:, terms.target[part.start]]
        gram = x.T @ x
        # The trace of ridge gives collinear terms a huge variance, where an inverse would fail.
        inverse = np.linalg.inv(gram + np.diag(1e-12 * np.diag(gram) + 1e-300))
        coef = inverse @ (y @ x)
        spare[part] = max(len(y) - x.shape[1] - free, 1)
        noise = np.maximum(np.sum((y - x @ coef) ** 2), 1e-20 * (y @ y)) / spare[part]
        t[part] = np.abs(coef) / np.sqrt(noise * np.diag(inverse))
    values = np.ones(len(support))
    values[found] = 2 * special.stdtr(spare, -t)
    return values
