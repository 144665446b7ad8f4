"""The compiled route: weighted l1 and elastic net, with or without sign constraints."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import linalg, sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.constraints import combined_signs
from cvxvar.problem.program import Program
from cvxvar.solvers.conic import Conic
from cvxvar.solvers.kernels.gram import deflate, needed_products
from cvxvar.solvers.kernels.homotopy import follow
from cvxvar.solvers.kernels.steps import BARRED, whole
from cvxvar.solvers.moments import Sampler
from cvxvar.solvers.route import Route
from cvxvar.workers import on_threads

_NO_RIDGE = np.zeros(0)
_BATCH = 32  # Equations per call on a long path, so that threads share them and Ctrl-C is heard.


class CompiledSampler(Sampler):
    """A `Sampler` that passes over each matrix once, and skips what no equation needs."""

    _deflate = staticmethod(deflate)

    def _products(self, x: Floats, y: Floats, room: list[Floats]) -> tuple[Floats, Floats]:
        program, sizes = self.program, np.diff(self.program.starts)
        # An entry costs about three times as much on its own as in a matrix product.
        if 3 * (sizes @ (sizes + 3.0)) > x.shape[1] * (x.shape[1] + 2 * y.shape[1]):
            return super()._products(x, y, room)
        x, y = np.ascontiguousarray(x.T), np.ascontiguousarray(y.T)
        return needed_products(x, y, program.responses, program.starts, program.columns)


class Compiled(Route):
    """Exact path following. An equation that fails its optimality check goes to CVXPY."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        weights = program.penalty.elementwise_weights(program.terms)
        signs = combined_signs(program.constraints, program.terms)
        assert weights is not None
        assert signs is not None
        self.absolute, self.square = weights
        self.signs = signs if program.constraints else None
        self.signed = self._signed(self.absolute)
        self.has_ridge = bool(self.square.any())
        self.everyone = np.arange(len(self.sizes))
        self.used.add("compiled")
        self._conic: Conic | None = None

    @property
    def fallback(self) -> Conic:
        """The CVXPY route, on the present rows."""
        self._conic = self._conic or Conic(self.program)
        self._conic.used, self._conic.moments = self.used, self.moments
        return self._conic

    def solve(self, lams: Floats, active: Bools, weights: Floats | None = None) -> Floats:
        signed = self.signed if weights is None else self._signed(self.absolute + weights)
        ridge = self.square * self.spread(lams) if self.has_ridge else _NO_RIDGE
        reached = np.zeros(len(lams))
        _, term, value = self._follow(
            np.flatnonzero(active), lams[:, None] / 2, reached, signed=signed, ridge=ridge
        )
        self.values[self.spread(active)] = 0
        self.values[term] = value
        if (failed := reached < 0).any():
            redo = self.spread(failed)
            self.values[redo] = self.fallback.solve(lams, failed, weights)[redo]
        return self.values.copy()

    def path(self, lams: Floats, threads: int = 1) -> sparse.csr_array:
        if self.has_ridge and not self.absolute.any() and self._shares_one_system():
            squares = np.diag(self.moments.gram)
            # Among columns of very different sizes, the small ones' eigenvalues are lost.
            if squares.max() <= 1e6 * squares.min(initial=np.inf, where=squares > 0):
                return self._ridge_path(lams)
        if len(lams) == 1 and lams[0] == 0 and self._shares_one_system():
            with suppress(linalg.LinAlgError):
                return self._least_squares()
        if self.has_ridge:  # The ridge term grows with lam, so the path is not piecewise linear.
            return super().path(lams)
        stops, reached = np.tile(lams / 2, (len(self.sizes), 1)), np.zeros(len(self.sizes))
        batches = np.array_split(self.everyone, -(-len(self.everyone) // _BATCH))
        found = on_threads(lambda batch: self._follow(batch, stops, reached), zip(batches), threads)
        if (failed := reached < 0).any():
            redo = self.spread(failed)
            found = [tuple(a[~redo[each[1]]] for a in each) for each in found]
            for stop, lam in enumerate(lams):
                values = self.fallback.solve(np.full(len(failed), lam), failed) * redo
                term = np.flatnonzero(values)
                found.append((np.full(len(term), stop), term, values[term]))
        stop_of, term, value = map(np.concatenate, zip(*found, strict=True))
        path = sparse.csr_array((value, (stop_of, term)), shape=(len(lams), len(self.values)))
        path.eliminate_zeros()
        return path

    def count(self, q: Ints, counts: Ints) -> Floats:
        if self.has_ridge:
            return super().count(q, counts)
        reached = np.zeros(len(q))
        term = self._follow(self.everyone, np.zeros((len(q), 1)), reached, q=q)[1]
        if (reached < 0).any():
            return super().count(q, counts)
        counts[term] += 1
        return 2 * reached

    def lam_max(self) -> float:
        if self.has_ridge and not self.absolute.all():
            return super().lam_max()
        reached, none = np.zeros(len(self.sizes)), np.zeros(len(self.sizes), dtype=np.int64)
        self._follow(self.everyone, np.zeros((len(none), 1)), reached, q=none)
        return super().lam_max() if (reached < 0).any() else 2 * float(reached.max())

    def _follow(
        self,
        equations: Ints,
        stops: Floats,
        reached: Floats,
        *,
        q: Ints | None = None,
        signed: tuple[Floats, Floats] | None = None,
        ridge: Floats = _NO_RIDGE,
    ) -> tuple[Ints, Ints, Floats]:
        program = self.program
        return follow(
            *self.moments,
            program.responses,
            program.starts,
            program.columns,
            *(signed or self.signed),
            ridge,
            equations,
            np.ascontiguousarray(stops),
            np.full(len(reached), -1) if q is None else q,
            reached,
            whole(),
        )

    def _signed(self, weights: Floats) -> tuple[Floats, Floats]:
        """The l1 weights of a positive coefficient, and of a negative one."""
        # numba would compile every kernel again for an array that is read-only or strided.
        weights = np.require(weights, float, ["C", "W"])
        if self.signs is None:
            return weights, weights
        return np.where(self.signs[0], weights, BARRED), np.where(self.signs[1], weights, BARRED)

    def _shares_one_system(self) -> bool:
        """Whether all equations have the same predictors and ridge, and no constraints."""
        full = (self.sizes == self.program.x.shape[1]).all()
        return bool(full and self.signs is None and np.ptp(self.square) == 0)

    def _least_squares(self) -> sparse.csr_array:
        gram, cross, _ = self.moments
        lower = linalg.cholesky(gram, lower=True)
        if (np.diag(lower) ** 2 < 1e-10 * np.diag(gram)).any():
            raise linalg.LinAlgError("The predictors are collinear.")
        coef = linalg.cho_solve((lower, True), cross[self.program.responses].T)
        return sparse.csr_array(coef.T.reshape(1, -1))

    def _ridge_path(self, lams: Floats) -> sparse.csr_array:
        gram, cross, _ = self.moments
        levels, axes = np.linalg.eigh(gram)
        spanned = levels > 1e-13 * levels.max()
        levels, axes = levels[spanned], axes[:, spanned]
        turned = cross[self.program.responses] @ axes
        rows = [(turned / (levels + lam * self.square[0]) @ axes.T).ravel() for lam in lams]
        return sparse.csr_array(np.array(rows))
