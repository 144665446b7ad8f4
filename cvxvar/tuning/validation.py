"""Rolling-origin validation."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import whole_number
from cvxvar.problem.settings import flag
from cvxvar.problem.solution import Path, Solution
from cvxvar.problem.var_problem import VARProblem
from cvxvar.tuning.base import Selection, Tuner, conclude, grid_for, warn_at_end_of_grid

_LEAST_TRAINING = 4


@dataclass(repr=False)
class RollingCV(Tuner):
    """Choose the ``lam`` that forecasts best from origins that roll through the later rows.

    The origins are cut into consecutive folds. Each fold's model is fitted to earlier rows only.
    The error is the mean square over series, standardised if the problem is.

    Parameters
    ----------
    lams : float or sequence, optional
        The default is ``n_lams`` values from the top of the path down by the factor ``lam_ratio``.
        That is 0.005 by default, or 0.00005 for a penalty that only shrinks, such as ridge.
    n_splits : int
        The number of folds. Above the number of origins, the model is refitted at every one.
    min_train : int, optional
        Rows before the first origin. The default is ``window``, or else half of the rows.
    window : int, optional
        Train on this many latest rows. By default the window grows. The final fit uses all rows.
    horizon : int
        Steps ahead. Step 1 fits too few equations to iterate them, and validates one step ahead.
    one_se : bool
        Take the largest ``lam`` within one standard error of the best. That is the error of the
        difference from the best, over origins.
    refit : bool
        Refit the non-zero coefficients by least squares, in every fold and at the end.
    """

    lams: Any = None
    _: KW_ONLY
    n_lams: int = 30
    lam_ratio: float | None = None
    n_splits: int = 5
    min_train: int | None = None
    window: int | None = None
    horizon: int = 1
    one_se: bool = False
    refit: bool = False

    def select(self, problem: VARProblem, random_state: Any = None) -> Selection:
        curve = self.curve(problem)
        errors, lams = curve["criterion"].to_numpy(), curve["lam"].to_numpy()
        best = int(np.argmin(errors))
        if flag("one_se", self.one_se):
            best = int(np.argmax(errors - errors[best] <= curve["se"].to_numpy()))
        warn_at_end_of_grid(self, best, lams)
        details = {"horizon": self._horizon(problem), "validation_error": float(errors[best])}
        solution = problem.solve(lams[best])
        return conclude(solution, self.refit, "rolling validation", curve, **details)

    def curve(self, problem: VARProblem) -> pd.DataFrame:
        """The validation error at each ``lam``, and the last fold's number of edges."""
        horizon = self._horizon(problem)
        folds = self._folds(problem, horizon)
        lams = grid_for(problem, self.lams, self.n_lams, self.lam_ratio)
        paths = problem._engine().paths(lams, [train for train, _ in folds], "Validating")
        losses = []
        for (train, origins), values in zip(folds, paths, strict=True):
            path: Any = Path(problem, lams, values, "")
            if flag("refit", self.refit):
                path = (problem._solve_on(each.values != 0, 0.0, train) for each in path)
            forecaster = _Forecaster(problem, train, origins, horizon)
            losses.append([forecaster.loss(solution) for solution in path])
        loss = np.concatenate(losses, axis=1)
        excess = loss - loss[np.argmin(loss.mean(axis=1))]
        se = excess.std(axis=1) * np.sqrt(horizon / max(loss.shape[1] - 1, 1))
        edges = np.diff(paths[-1].indptr)
        return pd.DataFrame({"lam": lams, "criterion": loss.mean(axis=1), "se": se, "edges": edges})

    def _horizon(self, problem: VARProblem) -> int:
        horizon = whole_number("horizon", self.horizon)
        return horizon if len(problem.equations) == len(problem.space) else 1

    def _folds(self, problem: VARProblem, horizon: int) -> list[tuple[Bools, Ints]]:
        """Each fold's training rows, and the first rows that its forecasts are for."""
        rows, times = problem.n_rows, problem._design.times
        given = {"window": self.window, "min_train": self.min_train}
        sizes = [whole_number(k, v, _LEAST_TRAINING) for k, v in given.items() if v is not None]
        first = sizes[-1] if sizes else max(min(rows // 2, rows - horizon), _LEAST_TRAINING)
        origins = np.arange(first, rows - horizon + 1)
        origins = origins[times[origins + horizon - 1] - times[origins] == horizon - 1]
        if not len(origins):
            raise ValueError(
                f"Too few rows: rolling validation with lags={problem.lags} and horizon={horizon} "
                f"needs {problem.lags + first + horizon} without gaps, and the data have "
                f"{len(problem.series)}."
            )
        index, window = np.arange(rows), self.window or rows
        splits = min(whole_number("n_splits", self.n_splits), len(origins))
        return [
            ((index < fold[0]) & (index >= fold[0] - window), fold)
            for fold in np.array_split(origins, splits)
        ]


class _Forecaster:
    """Forecast errors from one fold's origins."""

    def __init__(self, problem: VARProblem, train: Bools, origins: Ints, horizon: int) -> None:
        design, rows = problem._design, slice(origins[0], origins[-1] + horizon)
        self.x, self.y = (
            np.ascontiguousarray(a.T) for a in design.held_out(train, rows, problem.equations)
        )
        self.design, self.train = design, train
        self.origins, self.horizon, self.lags = origins - origins[0], horizon, problem.lags

    def loss(self, solution: Solution) -> Floats:
        matrix: sparse.csr_array = solution._matrix(solution.values)
        shocks, k = self.y - matrix @ self.x, len(self.y)
        # A forecast's error is that step's shock plus the model applied to its earlier errors.
        errors: list[Floats] = []
        feedback = self.design.factor_feedback(matrix, self.train) if self.horizon > 1 else None
        with np.errstate(over="ignore", invalid="ignore"):  # An explosive fit loses, as it should.
            for step in range(self.horizon):
                error = shocks[:, self.origins + step]
                for lag in range(min(step, self.lags)):
                    error += matrix[:, lag * k : (lag + 1) * k] @ errors[-1 - lag]
                    if feedback is not None:
                        error += np.hsplit(feedback, self.lags)[lag] @ self._factors(
                            errors[-1 - lag]
                        )
                errors.append(error)
            return np.fmin(np.mean(errors[-1] ** 2, axis=0), 1e100)

    def _factors(self, errors: Floats) -> Floats:
        controls: Any = self.design.controls
        return (controls.factor_weights * self.design.y_scale) @ errors


def choose_lags(
    problem: VARProblem, candidates: list[int], tuner: Tuner
) -> tuple[VARProblem, pd.Series]:
    """The problem at the order that validates best, and each order's error on the same rows."""
    judge = tuner if isinstance(tuner, RollingCV) else RollingCV(getattr(tuner, "lam", None))
    errors = pd.Series(
        [judge.curve(problem._with_lags(n, same_rows=True))["criterion"].min() for n in candidates],
        index=pd.Index(candidates, name="lags"),
        name="validation_error",
    )
    return problem._with_lags(int(errors.idxmin()), same_rows=False), errors
