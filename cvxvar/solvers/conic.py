"""The CVXPY route for a quadratic loss: any penalty and any constraints."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats
from cvxvar.constraints import feasible
from cvxvar.errors import Infeasible, listing, name_of
from cvxvar.penalties.base import Penalty, over_equations
from cvxvar.problem.program import Program
from cvxvar.problem.statement import restrictions
from cvxvar.solvers.canonical import Form, canonicalise
from cvxvar.solvers.moments import Moments
from cvxvar.solvers.quadratic import Quadratic
from cvxvar.solvers.route import Route
from cvxvar.terms import series_names

_UNEVEN = 300  # The ratio of the columns' scales within a unit, beyond which they follow lam.
_FORMS_KEPT = 256


class Conic(Route):
    """Canonicalises each unit on first use, and from then on only updates its numbers."""

    first_solve: tuple[float, Floats | None]  # The lam and weights of the unit being prepared.

    def __init__(self, program: Program, solver: str = "cvxpy") -> None:
        super().__init__(program)
        self.solver = solver
        self._prepared: dict[int, Unit] = {}

    def solve(self, lams: Floats, active: Bools, weights: Floats | None = None) -> Floats:
        for index in np.flatnonzero(active).tolist():
            part = slice(self.units[index], self.units[index + 1])
            if index not in self._prepared or not self._prepared[index].suits(lams[index]):
                self.first_solve = lams[index], None if weights is None else weights[part]
                self._prepared[index] = self._prepare(part, reweighted=weights is not None)
            self._prepared[index].quadratic.rough = self.rough
            self.values[part], solver = self._prepared[index].solve(
                self.moments, lams[index], None if weights is None else weights[part]
            )
            self.used.add(solver)
        return self.values.copy()

    def _prepare(self, part: slice, reweighted: bool) -> Unit:
        return _GramUnit(self, part, reweighted)


class Unit:
    """One unit's problem, scaled so that the target and every predictor have about unit size.

    Subclasses state it in `variable`, and set `quadratic`.
    """

    quadratic: Quadratic

    def __init__(self, route: Conic, part: slice) -> None:
        program, moments = route.program, route.moments
        self.terms, self.constraints = program.terms[part], program.constraints
        self.pinned = np.zeros(len(self.terms), dtype=bool)
        if program.pinned is not None:
            self.pinned = program.pinned[part]
        equation = np.searchsorted(program.starts, np.arange(part.start, part.stop), "right") - 1
        self.equations, self.responses = np.unique(equation), program.responses[equation]
        self.energy = moments.energy[np.unique(self.responses)].mean()
        spread = np.diag(moments.gram)[program.columns[part]]
        self.scale = 4.0 ** np.rint(
            np.log2(self.energy / np.where(spread, spread, self.energy)) / 4
        )
        self.lam: float | None = None
        if self.scale.max() > _UNEVEN * self.scale.min():
            self.lam, weights = route.first_solve
            self.scale = self._affordable(over_equations(program.penalty), self.lam, weights)
        self.variable = variable = cp.Variable(len(self.terms), name="coef")
        self.coef = variable if (self.scale == 1).all() else cp.multiply(self.scale, variable)

    def suits(self, lam: float) -> bool:
        """Whether the scales hold for this ``lam``."""
        return self.lam is None or self.lam / 30 <= lam <= 30 * self.lam

    def solve(self, moments: Moments, lam: float, weights: Floats | None) -> tuple[Floats, str]:
        try:
            answer = self.quadratic.solve(
                lam / self.energy, None if weights is None else weights * self.scale
            )
        except Infeasible:
            raise Infeasible(self._why_infeasible()) from None
        values = np.zeros(len(self.pinned))
        values[~self.pinned] = answer.coef * self.scale[~self.pinned]
        return values, answer.solver

    def _affordable(self, penalty: Penalty, lam: float, weights: Floats | None) -> Floats:
        """The scales, lowered until no coefficient of that size costs more than the loss can fall.

        Otherwise the prices would be as uneven as the columns, and the largest would hide the rest.
        """
        coef, scale = cp.Variable(len(self.terms)), self.scale.copy()
        expression = penalty(coef, self.terms)

        def cost(term: int, size: float) -> float:
            if len(expression.variables()) > 1:  # Its value would take a solve.
                return abs(size)
            coef.value = size * (np.arange(len(scale)) == term)
            with np.errstate(all="ignore"):
                return float(expression.value)

        base = cost(0, 0.0)
        for term in range(len(scale)):
            for _ in range(12):
                rise = min(cost(term, scale[term]), cost(term, -scale[term])) - base
                rise += 0 if weights is None else weights[term] * scale[term]
                if not 4 < (ratio := lam * rise / self.energy) < np.inf:
                    break
                scale[term] /= np.sqrt(ratio)  # Right at once for a square, and soon for a norm.
        return scale

    def _unpinned(self, form: Form) -> Form:
        return form.without(self.pinned) if self.pinned.any() else form

    def _why_infeasible(self) -> str:
        free = ~self.pinned
        alone = [each for each in self.constraints if not feasible((each,), self.terms, free)]
        names = ", ".join(map(name_of, alone or self.constraints))
        series = [series_names(self.terms.space)[i] for i in np.unique(self.terms.target)]
        if not self.constraints:
            return f"The penalty is infinite everywhere for series {listing(series)}."
        return (
            f"The constraint {names} is infeasible for series {listing(series)}"
            + ("" if alone else ": each can hold, but not all together")
            + (" on the selected edges alone" if self.pinned.any() else "")
            + ". A constraint sees only the coefficients within the radius, in the data's units."
        )


class _GramUnit(Unit):
    """The statement's penalty and constraints, with a quadratic loss given by its moments."""

    def __init__(self, route: Conic, part: slice, reweighted: bool) -> None:
        super().__init__(route, part)
        program, free = route.program, ~self.pinned
        form = self._form(program, part, reweighted)
        self.responses, self.columns = self.responses[free], program.columns[part][free]
        if (mixing := program.loss.error_weights) is None:
            mixing = sparse.eye_array(program.y.shape[1], format="csr")
        else:
            self.energy *= mixing.diagonal()[np.unique(self.terms.target)].mean()
        self.mixing, pairs = mixing, mixing[self.responses][:, self.responses].tocoo()
        self.i, self.j, self.factors = pairs.row, pairs.col, pairs.data
        self.quadratic = Quadratic(self._unpinned(form), self.i, self.j, route.solver)
        self.mixed = program.loss.couples_equations
        self.loaded: Moments | None = None

    def _form(self, program: Program, part: slice, reweighted: bool) -> Form:
        """The canonical form, which a tuner's pilots and half-samples have in common."""
        parts = program.penalty, *program.constraints
        key = *map(id, parts), int(self.terms.target[0]), self.scale.tobytes(), reweighted
        if key in program.memo:
            return program.memo[key][0]
        own = replace(program, terms=self.terms, to_data=program.to_data[part])
        form = canonicalise(self.variable, *restrictions(own, self.coef), reweighted)
        if len(program.memo) < _FORMS_KEPT:
            program.memo[key] = form, parts  # While the parts live, no others get their ids.
        return form

    def solve(self, moments: Moments, lam: float, weights: Floats | None) -> tuple[Floats, str]:
        if moments is not self.loaded:
            scale = self.scale[~self.pinned]
            gram = moments.gram[self.columns[self.i], self.columns[self.j]] * self.factors
            cross = self.mixing @ moments.cross if self.mixed else moments.cross
            self.quadratic.load(
                gram * scale[self.i] * scale[self.j] / self.energy,
                cross[self.responses, self.columns] * scale / self.energy,
            )
            self.loaded = moments
        return super().solve(moments, lam, weights)
