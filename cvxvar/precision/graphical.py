"""The graphical lasso with zero constraints, solved and checked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from cvxvar.arrays import Bools, Floats
from cvxvar.errors import SolverError

TOLERANCE = 1e-8
_MOST_SWEEPS = 5000
_REACH = 1.8


@dataclass(frozen=True, eq=False)
class Fit:
    """An optimum on the scale of correlations, and the covariance ``fitted`` that it implies."""

    precision: Floats
    fitted: Floats

    @property
    def support(self) -> Bools:
        """The pairs with an edge, of shape (k, k)."""
        return (self.precision != 0) & ~np.eye(len(self.precision), dtype=bool)

    @property
    def partial_correlations(self) -> Floats:
        """Shape (k, k), with -1 on the diagonal."""
        root = np.sqrt(np.diag(self.precision))
        return -self.precision / np.outer(root, root)


def graphical_lasso(
    correlation: Floats,
    allowed: Bools,
    lam: float,
    start: Fit | None = None,
    tolerance: float = TOLERANCE,
) -> Fit:
    """Minimise ``tr(R P) - log det P + lam * sum(|P_ij|, i != j)`` with zeros off ``allowed``."""
    from cvxvar.precision.kernels import sweep_columns

    k = len(correlation)
    if lam == 0 and allowed.sum() == k * (k - 1):
        if (inverse := definite_inverse(correlation)) is None:
            raise _no_optimum()
        return Fit(inverse, correlation)
    if lam == 0:  # The correlations may be singular, and then are no place to start.
        start = graphical_lasso(correlation, allowed, 1e-7, start, 1e-6)
    fitted, slopes = _starting_point(correlation, allowed, lam or 1e-7, start)
    wanted = tolerance
    for sweep in range(_MOST_SWEEPS):
        # Overshooting speeds up a slow descent, and would slow one that ends in a few sweeps.
        reach = 1.0 if sweep < 5 else _REACH
        change = sweep_columns(correlation, allowed, lam, reach, fitted, slopes)
        if np.isinf(change):
            break
        if change <= wanted:
            precision = _precision(fitted, slopes)
            if violation(correlation, allowed, lam, precision) <= tolerance:
                return Fit(precision, fitted)
            if change < 1e-15:
                break
            wanted = change / 4
    if lam == 0:
        raise _no_optimum()
    raise SolverError(
        f"The inverse covariance did not reach its optimum at lam={lam:.3g}. Give SparsePrecision "
        "a larger lam or a smaller radius."
    )


def violation(correlation: Floats, allowed: Bools, lam: float, precision: Floats) -> float:
    """How far ``precision`` is from the conditions for an optimum; infinity if not definite."""
    if (fitted := definite_inverse(precision)) is None:
        return np.inf
    gradient = correlation - fitted
    excess = np.where(
        precision != 0, np.abs(gradient + lam * np.sign(precision)), np.abs(gradient) - lam
    )
    return float(max(excess[allowed].max(initial=0), np.abs(np.diag(gradient)).max()))


def definite_inverse(matrix: Floats) -> Floats | None:
    """The inverse of a symmetric matrix, or None unless it is safely positive definite."""
    root, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if failed or (np.diag(root) ** 2 < 1e-12 * np.diag(matrix)).any():
        return None
    lower = linalg.lapack.dpotri(root, lower=True)[0]
    return np.ascontiguousarray(lower + np.tril(lower, -1).T)


def _starting_point(
    correlation: Floats, allowed: Bools, lam: float, start: Fit | None
) -> tuple[Floats, Floats]:
    """A definite covariance within ``lam`` of the allowed correlations, which sweeps keep so."""
    k = len(correlation)
    away = (np.eye(k) if start is None else start.fitted) - correlation
    np.fill_diagonal(away, 0)
    fitted = correlation + away * lam / max(np.abs(away[allowed]).max(initial=0), lam)
    if start is None:
        return fitted, np.zeros((k, k))
    return fitted, -start.precision * allowed / np.diag(start.precision)[:, None]


def _precision(fitted: Floats, slopes: Floats) -> Floats:
    diagonal = 1 / (1 - np.einsum("ij,ij->i", fitted, slopes))
    rows = (np.eye(len(slopes)) - slopes) * diagonal[:, None]
    return np.where((rows != 0) & (rows.T != 0), (rows + rows.T) / 2, 0.0)


def _no_optimum() -> ValueError:
    return ValueError(
        "With lam=0 the inverse covariance does not exist: some series' residuals are a "
        "combination of their neighbours', as happens with repeated series or too few rows. Give "
        "SparsePrecision a lam above 0 or a smaller radius."
    )
