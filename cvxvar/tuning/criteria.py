"""Information criteria."""

from __future__ import annotations

import copy
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from cvxvar.arrays import Floats
from cvxvar.constraints import Forbid, Signs
from cvxvar.errors import fraction, one_of
from cvxvar.penalties.reweighted import split
from cvxvar.problem.solution import Path
from cvxvar.problem.var_problem import VARProblem
from cvxvar.tuning.base import Selection, Tuner, conclude, grid_for, warn_at_end_of_grid

_NUDGE = 1e-3


@dataclass(repr=False)
class InformationCriterion(Tuner):
    """Choose the ``lam`` that minimises ``sum_i N log(RSS_i / N) + price * df_i``.

    The sum is over equations, so it exists with more series than rows. A fit that spends more than
    ``N / 2`` degrees of freedom in an equation is not considered: towards interpolation every
    criterion falls without bound.

    Parameters
    ----------
    criterion : {"bic", "aic", "ebic"}
        The price is ``log N``, or 2 for AIC. The extended BIC adds ``2 gamma log C(p_i, df_i)``
        for an equation with ``p_i`` candidates.
    lams : float or sequence, optional
        The default is ``n_lams`` values from the top of the path down by the factor ``lam_ratio``.
        That is 0.005 by default, or 0.00005 for a penalty that only shrinks, such as ridge.
    gamma : float
    refit : bool
        Judge and return least-squares refits of the non-zero coefficients.
    """

    criterion: str = "bic"
    _: KW_ONLY
    lams: Any = None
    n_lams: int = 30
    lam_ratio: float | None = None
    gamma: float = 0.5
    refit: bool = False

    def select(self, problem: VARProblem, random_state: Any = None) -> Selection:
        one_of("criterion", self.criterion, ["aic", "bic", "ebic"])
        gamma = fraction("gamma", self.gamma) * (self.criterion == "ebic")
        path = problem.path(grid_for(problem, self.lams, self.n_lams, self.lam_ratio))
        rows, equations = problem.n_rows, len(problem.equations)
        equation = np.searchsorted(problem.equations, problem.terms.target)
        p = np.bincount(equation, minlength=equations)
        df = np.array(
            [np.bincount(equation[each.values != 0], minlength=equations) for each in path]
        )
        if not (self.refit or _counts_its_freedom(problem)):
            df = _effective_df(path)

        price = 2.0 if self.criterion == "aic" else np.log(rows)
        floor = 1e-20 * np.mean(problem._design.y[:, problem.equations] ** 2, axis=0) + 1e-300
        values = np.full(len(path), np.inf)
        for i in np.flatnonzero(df.max(axis=1) <= rows / 2):
            fit = problem.refit(path[i].values != 0) if self.refit else path[i]
            noise = np.maximum(np.mean(fit.residuals**2, axis=0), floor)
            subsets = -np.log(p + 1) - special.betaln(p - df[i] + 1, df[i] + 1)
            values[i] = np.sum((rows * np.log(noise) + price * df[i] + 2 * gamma * subsets)[p > 0])
        if np.isinf(values).all():
            raise ValueError(
                f"Every lam leaves an equation with more than {rows / 2:g} degrees of freedom, "
                "which is half of the rows. Give larger lams, or use RollingCV()."
            )
        best = int(np.argmin(values))
        warn_at_end_of_grid(self, best, path.lams)
        curve = pd.DataFrame(
            {
                "lam": path.lams,
                "criterion": values,
                "edges": np.diff(path.values.indptr),
                "df": df.sum(axis=1),
            }
        )
        return conclude(path[best], self.refit, self.criterion.upper(), curve)


def _counts_its_freedom(problem: VARProblem) -> bool:
    """Whether the number of non-zeros is the degrees of freedom, as for any weighted lasso."""
    return _ridge_weight(problem) == 0


def _ridge_weight(problem: VARProblem) -> float | None:
    """``r``, if the penalty is ``sum(w |b| + r b^2)`` and no constraint relates coefficients."""
    weights = split(problem._penalty)[0]._elementwise(problem.terms)
    if weights is None or any(type(each) not in (Forbid, Signs) for each in problem.constraints):
        return None
    ridge = float(weights[1].max(initial=0))
    return ridge if (weights[1] == ridge).all() else None


def _effective_df(path: Path) -> Floats:
    """Degrees of freedom for any penalty, of shape (lams, equations).

    They are the trace of the fitted values' derivative in the targets. An elastic net has a formula
    for it. Otherwise it is estimated along one random direction. Dividing by the same estimate for
    least squares on the non-zero terms, whose trace is known, removes most of the noise, and all of
    it for a lasso.
    """
    problem, design = path.problem, path.problem._design
    nudge = np.random.default_rng(0).choice([-_NUDGE, _NUDGE], size=design.y.shape)
    nudge *= design.y.std(axis=0) / np.sqrt(len(nudge))
    values = change = path.values.tocsc()
    if (ridge := _ridge_weight(problem)) is None:
        nudged = copy.copy(problem)
        nudged._design = replace(design, y=design.y + nudge)
        change = nudged.path(path.lams).values.tocsc() - values
    df = np.zeros((len(path), len(problem.equations)))
    bounds = np.searchsorted(problem.terms.target, [*problem.equations, len(problem.space)])
    spanning = np.zeros(0, dtype=np.int64)
    for i, series in enumerate(problem.equations):
        part, direction = slice(bounds[i], bounds[i + 1]), nudge[:, series]
        columns = problem._columns[part]
        responses = change[:, part] @ (direction @ design.x[:, columns])
        for step, coef in enumerate(values[:, part].toarray()):
            if not coef.any():
                continue
            if not np.array_equal(spanning, columns[coef != 0]):
                spanning = columns[coef != 0]
                basis, levels = _principal_axes(design.x[:, spanning])
            if ridge is None:
                share = responses[step] / np.sum((direction @ basis) ** 2)
                df[step, i] = len(levels) * np.clip(share, 0, 1)
            else:
                df[step, i] = np.sum(levels / (levels + path.lams[step] * ridge))
    return df


def _principal_axes(x: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of the columns' span, and the mean square along each direction."""
    basis, singular, _ = linalg.svd(x, full_matrices=False)
    spanned = singular > 1e-13 * singular[0]
    return basis[:, spanned], singular[spanned] ** 2 / len(x)
