"""A penalty and constraints in CVXPY's canonical form, with a loss or ready for one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints

_FAR = 10.0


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

    def of_rows(self) -> Ints:
        """The number of each row's cone. A linear row is a cone of its own."""
        triangles = [order * (order + 1) // 2 for order in self.psd]
        triples = [3] * (self.exp + len(self.power))
        sizes = np.array([1] * (self.zero + self.nonneg) + [*self.soc, *triangles, *triples], int)
        return np.repeat(np.arange(len(sizes)), sizes)


@dataclass(frozen=True, eq=False)
class Form:
    """The penalty ``v' quadratic v / 2 + linear' v``, where ``b - A v`` must lie in the cones.

    Attributes
    ----------
    coef : ndarray
        Where the coefficients are in ``v``.
    magnitudes : ndarray
        Where bounds on their absolute values are, if those were asked for.
    loss_quadratic, loss_linear
        The part of the objective that ``lam`` does not multiply.
    """

    quadratic: sparse.csc_array
    linear: Floats
    A: sparse.csc_array
    b: Floats
    cones: Cones
    coef: Ints
    magnitudes: Ints
    loss_quadratic: sparse.csc_array
    loss_linear: Floats
    free: Ints  # Where the unpenalised effects are. Like the coefficients, they are near 1.

    def without(self, zero: Bools) -> Form:
        """The form with some coefficients fixed at zero, and so removed."""
        keep = np.ones(len(self.linear), dtype=bool)
        keep[self.coef[zero]] = False
        place = np.cumsum(keep) - 1
        return replace(
            self,
            quadratic=_kept(self.quadratic, keep),
            loss_quadratic=_kept(self.loss_quadratic, keep),
            loss_linear=self.loss_linear[keep],
            linear=self.linear[keep],
            A=self.A[:, keep],
            coef=place[self.coef[~zero]],
            magnitudes=place[self.magnitudes],
            free=place[self.free],
        ).tidied()

    def tidied(self) -> Form:
        """Drop idle rows, and scale the others and CVXPY's own variables to the coefficients.

        One tolerance then suits any units.
        """
        A, b, cones, cone = self.A, self.b, self.cones, self.cones.of_rows()
        column, entry = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr)), np.abs(A.data)
        given = np.zeros(A.shape[1], dtype=bool)
        given[self.coef] = given[self.magnitudes] = given[self.free] = True
        overall = _largest(entry, cone[A.indices], len(b))[cone]
        size = _largest(entry * given[column], cone[A.indices], len(b))[cone]
        size = np.where(size > 0, size, np.where(overall > 0, overall, 1))
        width = _largest(entry / size[A.indices], column, len(given))
        width[given | (width == 0)] = 1

        equality, linear = cone < cones.zero, cone < cones.zero + cones.nonneg
        idle = np.where(equality, b == 0, b >= 0) & (overall == 0) | (b == np.inf) & ~equality
        keep = ~(idle & linear)
        # A far bound would make the solver's tolerances, which are relative to it, loose.
        size = np.where(linear & ~equality & keep, np.maximum(size, b / _FAR), size)
        scaled = A.data / size[A.indices] / width[column]
        A = sparse.csc_array((scaled, A.indices, A.indptr), shape=A.shape)
        zero = int(keep[equality].sum())
        return replace(
            self,
            quadratic=_divided(self.quadratic, width),
            loss_quadratic=_divided(self.loss_quadratic, width),
            loss_linear=self.loss_linear / width,
            linear=self.linear / width,
            A=A if keep.all() else A[keep],
            b=(b / size)[keep],
            cones=cones._replace(zero=zero, nonneg=int(keep[linear].sum()) - zero),
        )


def canonicalise(
    coef: cp.Variable,
    penalty: cp.Expression,
    constraints: list[cp.Constraint],
    reweighted: bool,
    loss: cp.Expression | None = None,
    free: cp.Variable | None = None,
) -> Form:
    """Run CVXPY's reductions once."""
    tracked = coef
    if reweighted:
        magnitudes = cp.Variable(coef.size)
        constraints = [*constraints, coef <= magnitudes, -coef <= magnitudes]
        tracked = cp.hstack([coef, magnitudes])
    count = tracked.size
    if free is not None:
        tracked = cp.hstack([tracked, cp.vec(free, order="C")])
    # CVXPY does not publish where it puts a variable, but a linear term with a parameter shows it.
    marker = cp.Parameter(tracked.size, value=np.zeros(tracked.size))
    # So does a factor, which tells the two parts of the objective apart.
    lam, share = cp.Parameter(nonneg=True, value=1.0), cp.Parameter(nonneg=True, value=0.0)
    objective = penalty if loss is None else share * loss + lam * penalty
    problem = cp.Problem(cp.Minimize(objective + marker @ tracked), constraints)
    if problem.is_mixed_integer():
        raise ValueError("Penalties and constraints must be convex: no integer variables.")
    data = problem.get_problem_data(cp.CLARABEL)[0]
    quadratic, linear = _objective(data)
    step = 1 + np.abs(linear).max()
    marker.value = step * np.arange(1.0, tracked.size + 1)
    marks = np.rint((problem.get_problem_data(cp.CLARABEL)[0]["c"] - linear) / step)
    places = np.argsort(marks)[-tracked.size :]
    dims = data["dims"]
    if getattr(dims, "pnd", None):
        raise ValueError("Power cones of more than three dimensions are not supported.")
    of_loss = _empty(len(linear)), np.zeros(len(linear))
    if loss is not None:
        marker.value, lam.value, share.value = np.zeros(tracked.size), 0.0, 1.0
        of_loss = _objective(problem.get_problem_data(cp.CLARABEL)[0])
    return Form(
        quadratic,
        linear,
        sparse.csc_array(data["A"]),
        np.array(data["b"], dtype=float),
        Cones(dims.zero, dims.nonneg, tuple(dims.soc), tuple(dims.psd), dims.exp, tuple(dims.p3d)),
        places[: coef.size],
        places[coef.size : count],
        *of_loss,
        places[count:],
    ).tidied()


def _objective(data: dict[str, Any]) -> tuple[sparse.csc_array, Floats]:
    linear = np.array(data["c"], dtype=float)
    quadratic = sparse.csc_array(data["P"], copy=True) if "P" in data else _empty(len(linear))
    quadratic.eliminate_zeros()
    return quadratic, linear


def _kept(matrix: sparse.csc_array, keep: Bools) -> sparse.csc_array:
    return matrix[:, keep][keep] if matrix.nnz else _empty(keep.sum())


def _divided(matrix: sparse.csc_array, width: Floats) -> sparse.csc_array:
    return sparse.csc_array(matrix / width / width[:, None]) if matrix.nnz else matrix


def _empty(size: int) -> sparse.csc_array:
    return sparse.csc_array((size, size))


def _largest(values: Floats, owner: Ints, owners: int) -> Floats:
    largest = np.zeros(owners)
    np.maximum.at(largest, owner, values)
    return largest
