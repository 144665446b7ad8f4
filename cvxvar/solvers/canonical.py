"""A penalty and constraints in CVXPY's canonical form, to which any loss can be added."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints


class Cones(NamedTuple):
    """The sizes of the cones, in the order of their rows."""

    zero: int
    nonneg: int
    soc: tuple[int, ...]
    psd: tuple[int, ...]
    exp: int
    power: tuple[float, ...]

    @property
    def linear(self) -> bool:
        return not (self.soc or self.psd or self.exp or self.power)


@dataclass(frozen=True, eq=False)
class Form:
    """The penalty ``v' quadratic v / 2 + linear' v``, where ``b - A v`` must lie in the cones.

    Attributes
    ----------
    coef : ndarray
        Where the coefficients are in ``v``.
    magnitudes : ndarray
        Where bounds on their absolute values are, if those were asked for.
    """

    quadratic: sparse.csc_array
    linear: Floats
    A: sparse.csc_array
    b: Floats
    cones: Cones
    coef: Ints
    magnitudes: Ints

    def without(self, zero: Bools) -> Form:
        """The form with some coefficients fixed at zero, and so removed."""
        keep = np.ones(len(self.linear), dtype=bool)
        keep[self.coef[zero]] = False
        place = np.cumsum(keep) - 1
        return replace(
            self,
            quadratic=self.quadratic[:, keep][keep] if self.quadratic.nnz else _empty(keep.sum()),
            linear=self.linear[keep],
            A=self.A[:, keep],
            coef=place[self.coef[~zero]],
            magnitudes=place[self.magnitudes],
        ).tidied()

    def tidied(self) -> Form:
        """Scale each linear row to 1, so one tolerance suits any units, and drop empty ones."""
        A, cones = self.A, self.cones
        size = np.zeros(len(self.b))
        np.maximum.at(size, A.indices, np.abs(A.data))
        size[cones.zero + cones.nonneg :] = 1
        equality = np.arange(len(size)) < cones.zero
        keep = (size > 0) | np.where(equality, self.b != 0, self.b < 0)
        size[size == 0] = 1
        A = sparse.csc_array((A.data / size[A.indices], A.indices, A.indptr), shape=A.shape)
        zero = int(keep[equality].sum())
        nonneg = int(keep[: cones.zero + cones.nonneg].sum()) - zero
        return replace(
            self,
            A=A if keep.all() else A[keep],
            b=(self.b / size)[keep],
            cones=cones._replace(zero=zero, nonneg=nonneg),
        )


def canonicalise(
    coef: cp.Variable, penalty: cp.Expression, constraints: list[cp.Constraint], reweighted: bool
) -> Form:
    """Run CVXPY's reductions once."""
    tracked = coef
    if reweighted:
        magnitudes = cp.Variable(coef.size)
        constraints = [*constraints, coef <= magnitudes, -coef <= magnitudes]
        tracked = cp.hstack([coef, magnitudes])
    # CVXPY does not publish where it puts a variable, but a linear term with a parameter shows it.
    marker = cp.Parameter(tracked.size, value=np.zeros(tracked.size))
    problem = cp.Problem(cp.Minimize(penalty + marker @ tracked), constraints)
    if problem.is_mixed_integer():
        raise ValueError("Penalties and constraints must be convex: no integer variables.")
    data = problem.get_problem_data(cp.CLARABEL)[0]
    linear = np.array(data["c"], dtype=float)
    step = 1 + np.abs(linear).max()
    marker.value = step * np.arange(1.0, tracked.size + 1)
    marks = np.rint((problem.get_problem_data(cp.CLARABEL)[0]["c"] - linear) / step)
    places = np.argsort(marks)[-tracked.size :]
    dims = data["dims"]
    if getattr(dims, "pnd", None):
        raise ValueError("Power cones of more than three dimensions are not supported.")
    return Form(
        sparse.csc_array(data["P"]) if "P" in data else _empty(len(linear)),
        linear,
        sparse.csc_array(data["A"]),
        np.array(data["b"], dtype=float),
        Cones(dims.zero, dims.nonneg, tuple(dims.soc), tuple(dims.psd), dims.exp, tuple(dims.p3d)),
        places[: coef.size],
        places[coef.size :],
    ).tidied()


def _empty(size: int) -> sparse.csc_array:
    return sparse.csc_array((size, size))
