"""The proximal route: accelerated proximal gradient, over all equations of a block at once."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import linalg, sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import blaming
from cvxvar.jit import kernel
from cvxvar.penalties.base import Penalty, Proximal, pieces
from cvxvar.penalties.structure import Structure
from cvxvar.problem.program import Program
from cvxvar.solvers.bounds import box_of
from cvxvar.solvers.conic import Conic
from cvxvar.solvers.moments import Moments
from cvxvar.solvers.route import Route
from cvxvar.terms import Terms

_ITERATIONS = 5000
# Bounds on the distance from 0 to the subdifferential. Counting non-zeros needs less accuracy.
_EXACT, _ROUGH = 1e-9, 1e-5


class ProximalGradient(Route):
    """Each unit has its own step and momentum.

    One that does not converge goes to CVXPY, as does one that breaks a bound which the prox of its
    groups cannot heed.
    """

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        penalty, terms = program.penalty, program.terms
        self.structure, self.box = penalty.structure_for(terms), box_of(program)
        self.quadratic = sparse.csr_array((len(terms), len(terms)))
        if self.structure is None and (weights := penalty.elementwise_weights(terms)) is not None:
            self.structure = Structure.elastic_net(*weights)
        if self.structure is None:
            self.prox, self.separable = batched_prox(penalty, terms, program.coupled), False
        else:
            self.prox, self.separable = self.structure.prox(self.box), self.structure.is_separable
            if (smooth := self.structure.smooth_part()) is not None:
                self.quadratic = smooth
        matrix = self.quadratic
        self.smooth = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        self.bends = matrix.diagonal()
        self.equations = np.searchsorted(program.starts, self.units)
        self.fallback = Conic(program)
        self.used = self.fallback.used
        self.used.add("proximal")

    def load(self, moments: Moments) -> None:
        self.moments = self.fallback.moments = moments

    def solve(self, lams: Floats, active: Bools, weights: Floats | None = None) -> Floats:
        program, running, prox, known = self.program, active.copy(), self.prox, self.structure
        if known is not None and weights is not None:
            prox = known._replace(up=known.up + weights, down=known.down + weights).prox(self.box)
        elif known is not None and known.is_quadratic and self.box is None and not program.coupled:
            self._solve_linear_systems(lams, active, known)
        # Rows: the iterate and its gradient, the extrapolated point and its gradient, scratch, and
        # the curvature that each term's step is divided by, and its inverse.
        points = np.zeros((7, len(self.values)))
        points[0], points[5] = self.values, self._curvatures(lams)
        points[6] = 1 / points[5]
        state = np.zeros((2, len(lams)))  # Step and momentum; a step of 0 starts a unit.
        trial, steps, candidate = self.values.copy(), np.ones(len(self.values)), self.values
        layout = program.responses, program.starts, program.columns, self.equations
        with blaming("penalty", program.penalty):
            for _ in range(_ITERATIONS):
                if not _advance(
                    *self.moments, *layout, self.smooth, lams, _ROUGH if self.rough else _EXACT,
                    candidate, running, points, state, trial, steps,
                ):  # fmt: skip
                    break
                candidate = np.ascontiguousarray(prox(trial.copy(), steps), dtype=float)
        self.values = points[0].copy()
        if self.box is not None:
            outside = (self.values < self.box[0]) | (self.values > self.box[1])
            running |= active & np.logical_or.reduceat(outside, self.units[:-1])
        if running.any():
            redo = self.spread(running)
            self.values[redo] = self.fallback.solve(lams, running, weights)[redo]
        return self.values.copy()

    def _curvatures(self, lams: Floats) -> Floats:
        """Each term's own if the prox takes a step per term, and otherwise its unit's largest."""
        own = np.diag(self.moments.gram)[self.program.columns] + self.spread(lams) * self.bends
        largest = np.maximum.reduceat(own, self.units[:-1])
        largest = self.spread(np.where(largest > 0, largest, 1.0))
        return np.where(own > 0, own, largest) if self.separable else largest

    def _solve_linear_systems(self, lams: Floats, active: Bools, known: Structure) -> None:
        """Start a quadratic penalty at its optimum, since a large ``lam`` makes it stiff."""
        cross, left = self.correlations(), known.square - self.bends
        for unit in np.flatnonzero(active).tolist():
            part, lam = slice(self.units[unit], self.units[unit + 1]), lams[unit]
            penalty = self.quadratic[part, part].toarray() + np.diag(left[part])
            columns = self.program.columns[part]
            with suppress(linalg.LinAlgError):
                factor = linalg.cho_factor(self.moments.gram[columns][:, columns] + lam * penalty)
                self.values[part] = linalg.cho_solve(factor, cross[part] - lam * known.up[part] / 2)


def batched_prox(penalty: Penalty, terms: Terms, coupled: bool) -> Proximal:
    """The prox for many equations with a step per term, in one call where that is the same.

    A user's prox need only handle one equation and a scalar step. Most handle more as they stand,
    which is found out by trying.
    """
    parts = pieces(terms, coupled)
    proxes = [penalty.prox_for(terms[part]) for part in parts]

    def in_turn(values: Floats, steps: Floats) -> Floats:
        found = [
            np.asarray(prox(values[part].copy(), float(steps[part.start])))  # type: ignore[misc]
            for prox, part in zip(proxes, parts, strict=True)
        ]
        if any(each.shape != values[part].shape for each, part in zip(found, parts, strict=True)):
            raise ValueError("its prox must return one value per term.")
        return np.concatenate(found)

    rng, whole = np.random.default_rng(0), penalty.prox_for(terms)
    for size in np.logspace(-6, 2, 5):
        values = rng.normal(size=len(terms))
        steps = np.repeat(size * rng.uniform(0.1, 3, len(parts)), [p.stop - p.start for p in parts])
        with blaming("penalty", penalty):
            expected = in_turn(values, steps)
        if whole is None or len(parts) == 1:
            return in_turn
        try:
            found = whole(values.copy(), steps)
        except Exception:  # Any failure only means that this prox wants one equation at a time.
            return in_turn
        if np.shape(found) != expected.shape or not np.allclose(found, expected, 1e-12, 1e-14):
            return in_turn
    assert whole is not None
    return whole


@kernel
def _advance(
    gram: Floats,
    cross: Floats,
    energy: Floats,
    responses: Ints,
    starts: Ints,
    columns: Ints,
    equations: Ints,
    smooth: tuple[Ints, Ints, Floats],
    lams: Floats,
    tolerance: float,
    candidate: Floats,
    running: Bools,
    points: Floats,
    state: Floats,
    trial: Floats,
    steps: Floats,
) -> int:
    """Judge each unit's last prox result, and write the next input to ``trial`` and ``steps``."""
    left = 0
    for unit in range(len(lams)):
        if not running[unit]:
            continue
        a, b = starts[equations[unit]], starts[equations[unit + 1]]
        new, x, x_slope = candidate[a:b], points[0, a:b], points[1, a:b]
        y, y_slope, slope, cols = points[2, a:b], points[3, a:b], points[4, a:b], columns[a:b]
        metric, inverse = points[5, a:b], points[6, a:b]
        step, momentum, target = state[0, unit], state[1, unit], 0.0
        for equation in range(equations[unit], equations[unit + 1]):
            first, last = np.uint64(starts[equation] - a), np.uint64(starts[equation + 1] - a)
            response = np.uint64(responses[equation])
            target = max(target, energy[response])
            for j in range(first, last):
                slope[j] = -2 * cross[response, np.uint64(cols[j])]
            for i in range(first, last):
                if new[i] != 0:
                    row, value = np.uint64(cols[i]), 2 * new[i]
                    for j in range(first, last):
                        slope[j] += value * gram[row, np.uint64(cols[j])]
        for i in range(a, b if len(smooth[2]) else a):
            if candidate[i] != 0:
                for entry in range(smooth[0][i], smooth[0][i + 1]):
                    slope[smooth[1][entry] - a] += 2 * lams[unit] * smooth[2][entry] * candidate[i]

        accept, carry = True, 0.0
        if step == 0:
            step, momentum = 0.5, 1.0
        else:
            length, curve, backward, faults, rate = 0.0, 0.0, 0.0, 0, 1 / step
            for j in range(b - a):
                move, change = new[j] - y[j], slope[j] - y_slope[j]
                length += metric[j] * move * move
                curve += move * change
                backward -= metric[j] * move * (new[j] - x[j])
                # This is a subgradient of the objective at `new`, so it certifies optimality.
                # A move that is lost to rounding must not pass for none.
                column = np.uint64(cols[j])
                stiffness, spread = metric[j] * rate, gram[column, column]
                subgradient = abs(change - move * stiffness) + 1e-16 * abs(new[j]) * stiffness
                faults += not subgradient**2 <= tolerance**2 * target * (spread or target)
            if faults == 0:
                running[unit] = False
            elif curve * step > length * 1.001:
                accept, step = False, min(0.8 * step, length / curve)
            elif backward > 0:
                momentum = 1.0
            else:
                following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
                carry, momentum = (momentum - 1) / following, following
        if accept:
            for j in range(b - a):
                y[j] = new[j] + carry * (new[j] - x[j])
                y_slope[j] = slope[j] + carry * (slope[j] - x_slope[j])
                x[j], x_slope[j] = new[j], slope[j]
        given, sizes, lam = trial[a:b], steps[a:b], lams[unit]
        for j in range(b - a):
            own = step * inverse[j]
            given[j], sizes[j] = y[j] - own * y_slope[j], own * lam
        state[0, unit], state[1, unit] = step, momentum
        left += running[unit]
    return left
