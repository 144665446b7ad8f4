"""Whether the coefficients of a refit stand out from noise."""

import numpy as np
from scipy import special

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.least_squares import Support, unit_columns, whitener
from cvxvar.losses.regression import Regression
from cvxvar.penalties.base import pieces
from cvxvar.problem.problem import Problem


def p_values(problem: Problem, support: Bools) -> Floats:
    """Two-sided test of each selected term within its equation; 1 for the other terms.

    It is a t-test under squared error, and otherwise a test of the loss that the term saves.
    """
    refuse_background(problem, "A test of the selected edges")
    design, found = problem.design, np.flatnonzero(support)
    terms, columns = problem.terms[found], problem.columns[found]
    values = np.ones(len(support))
    if not problem.loss.is_quadratic:
        for part in pieces(terms, joint=False):
            refit = regression(problem, terms.target[part.start], columns[part])
            evidence = refit.evidence(np.ones(len(columns[part]), dtype=bool))[0]
            values[found[part]] = special.chdtrc(1, evidence)
        return values
    t, spare = np.zeros(len(found)), np.ones(len(found))
    for part in pieces(terms, joint=False):
        x, y = design.whitened(target := terms.target[part.start], columns[part])
        x = unit_columns(x)
        fit = Support(x.T @ x, np.arange(x.shape[1]))
        coef = fit.fit(y @ x)[0]
        spare[part] = max(design.effective_rows[target] - x.shape[1] - design.free.shape[1], 1)
        noise = np.max([np.sum((y - x @ coef) ** 2), 1e-20 * (y @ y), 1e-300]) / spare[part]
        t[part] = np.abs(coef) * np.sqrt(fit.novel / noise)
    values[found] = 2 * special.stdtr(spare, -t)
    return values


def on_halves(
    problem: Problem, target: int, columns: Ints, tested: Bools, halves: Floats
) -> Floats:
    """The squared normal deviate of each ``tested`` column in each half: (tested, halves).

    ``halves`` has a column for each, with 1 at its rows. The other columns' effects are those of
    all rows, so no half needs a refit. An effect that changes its sign counts as none.
    """
    design, noise = problem.design, None
    spare = design.effective_rows[target] / 2 - design.free.shape[1] - len(columns)
    if spare < 2:
        return np.zeros((tested.sum(), halves.shape[1]))
    if problem.loss.is_quadratic:
        x, y = design.whitened(target, columns)
    else:
        x, y, noise = regression(problem, target, columns).linearised()
        halves = halves[design.weights_of(np.array([target]))[:, 0] > 0]
    lengths = np.sqrt((gram := x.T @ x).diagonal()) + 1e-150
    root = whitener(gram / np.outer(lengths, lengths)) / lengths
    inverse, which = root.T @ root, np.flatnonzero(tested) + x.shape[1] - len(columns)
    coef = inverse @ (y @ x)
    errors, novel = y - x @ coef, (inverse[which] / inverse[which, which, None]) @ x.T
    if noise is None:
        left = design.effective_rows[target] - design.free.shape[1] - len(columns)
        noise = max(errors @ errors, 1e-20 * (y @ y), 1e-300) / left
    information, pull = np.split(np.vstack([novel**2, novel * errors]) @ halves, 2)
    own = coef[which, None] + pull / np.maximum(information, 1e-300)
    squared = (own * coef[which, None] > 0) * own**2 * information / noise
    return (spare - 0.5) * np.log1p(squared / spare)


def refuse_background(problem: Problem, what: str) -> None:
    """Refuse what needs an unpenalised refit, when some block must keep its penalty."""
    if problem.has_background:
        raise ValueError(
            f"{what} needs a refit with no penalty, and components or a field always keep theirs."
        )


def regression(problem: Problem, target: int, columns: Ints) -> Regression:
    """One equation's unpenalised fits on some columns of the design, under the problem's loss."""
    design = problem.design
    offset, weights = (of(np.array([target]))[:, 0] for of in (design.offset_of, design.weights_of))
    return Regression(
        problem.loss, design.x[:, columns], design.free, design.y[:, target], offset, weights
    )


def eliminated(problem: Problem, support: Bools, free: Bools, rough: bool) -> Floats:
    """`Regression.eliminate` in each equation, of shape (2, terms). ``free`` terms all stay."""
    found, evidence = np.flatnonzero(support), np.zeros((2, len(support)))
    for part in pieces(terms := problem.terms[found], joint=False):
        refit = regression(problem, terms.target[part.start], problem.columns[found[part]])
        evidence[:, found[part]] = refit.eliminate(free[found[part]], rough)
    return evidence
