"""The numerical solvers behind CVXPY, kept alive between solves of one canonical form."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
import osqp
from scipy import sparse

from cvxvar.arrays import Floats
from cvxvar.errors import Infeasible
from cvxvar.solvers.canonical import Form
from cvxvar.solvers.interrupts import interruptible
from cvxvar.solvers.polish import polished

_PATIENCE = 1000  # Iterations of OSQP.
_FAIR = 300  # About as many of them as an interior-point solve costs.
_BRIEF = 5000  # Rows of a form whose solves are soon over.
_SCS_INTERRUPTED = -5


class Attempt(NamedTuple):
    """A claimed optimum: the variables, slacks within the cones, and their multipliers."""

    v: Floats
    slack: Floats
    dual: Floats


class Backend:
    """Minimises ``v' P v / 2 + q' v`` over a form's cones. ``P`` is an upper triangle."""

    name: str
    # The largest violation of optimality that is accepted at once, and after all attempts.
    good: float = 1e-8
    tolerable: float = 1e-7
    slow: bool = False  # Whether its record on this form says to try any other backend first.
    rough: bool = False  # Whether only the zeros of the answer matter, which it may use.

    def __init__(self, form: Form, options: Mapping[str, Any] | None = None) -> None:
        self.form, self.options = form, dict(options or {})

    def attempts(self, P: sparse.csc_matrix, q: Floats, new_P: bool) -> Iterator[Attempt]:
        """Ever more careful answers, for as long as the caller finds them wanting."""
        raise NotImplementedError

    @contextmanager
    def _blaming_options(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each library has its own classes.
            if not self.options:
                raise
            reason = str(error).partition("\n")[0]
            raise ValueError(
                f"solver={str(self.name)!r} does not take the options {self.options}: {reason}"
            ) from error


class OSQP(Backend):
    """A rough warm-started solve, made exact by polishing on its active set."""

    name = "OSQP"
    good = 1e-11
    tolerable = 1e-8

    def __init__(self, form: Form, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(form, options)
        self._solver: Any = None
        self._eps, self._polishing, self._patient = 1e-3, True, False
        self._allowance = 2 * _PATIENCE
        self._bounds = form.quadratic.diagonal() + form.loss_quadratic.diagonal() == 0
        self._bounds[form.coef] = False
        self._lowest = np.where(np.arange(len(form.b)) < form.cones.zero, -np.inf, 0)
        self._highest = np.where(self._lowest == 0, np.inf, 0)
        self._A = form.A.toarray() if np.prod(form.A.shape) < 20_000 else form.A.tocsr()

    def attempts(self, P: sparse.csc_matrix, q: Floats, new_P: bool) -> Iterator[Attempt]:
        if self._solver is None:
            self._set_up(P, q)
        elif new_P:
            self._solver.update(q=q, Px=P.data)
        else:
            self._solver.update(q=q)
        # OSQP prints a line if it finds no active row to polish on. A priced bound ensures one.
        if (priced := bool(q[self._bounds].max(initial=0) > 1e-2)) != self._polishing:
            self._update(polishing=priced)
            self._polishing = priced
        self._allowance += _FAIR
        for eps in (1e-3, 1e-5, 1e-7, 1e-10):
            if eps != self._eps:
                self._update(eps_abs=eps, eps_rel=eps)
                self._eps = eps
            result = self._run()
            if result.info.iter >= _PATIENCE and not self._patient:
                # Adapting the step size often is faster, but on some problems it never settles.
                self._patient = True
                self._set_up(P, q)
                result = self._run()
            if result.info.status == "primal infeasible":
                self._solver = None
                raise Infeasible
            yield self._attempt(result.x, result.y)
            whole = P if sparse.issparse(self._A) else P.toarray()
            whole = whole + (sparse if sparse.issparse(whole) else np).triu(whole, 1).T
            equality = self._lowest < 0
            for v, dual in polished(whole, q, self._A, self.form.b, equality, result.x, result.y):
                yield self._attempt(v, dual)

    def _run(self) -> Any:
        result = interruptible(
            partial(self._solver.solve, raise_error=False),
            lambda result: result.info.status == "interrupted",
            brief=len(self.form.b) <= _BRIEF,
        )
        self._allowance -= result.info.iter
        self.slow = self._allowance < 0
        return result

    def _update(self, **settings: Any) -> None:
        self._solver.update_settings(**{k: v for k, v in settings.items() if k not in self.options})

    def _attempt(self, v: Floats, dual: Floats) -> Attempt:
        slack = np.minimum(np.maximum(self.form.b - self._A @ v, 0), self._highest)
        return Attempt(v, slack, np.maximum(dual, self._lowest))

    def _set_up(self, P: sparse.csc_matrix, q: Floats) -> None:
        form, solver = self.form, osqp.OSQP(algebra="builtin")
        settings = {
            "verbose": False,
            "polishing": self._polishing,
            "polish_refine_iter": 5,
            "eps_abs": self._eps,
            "eps_rel": self._eps,
            "eps_prim_inf": 1e-8,
            "eps_dual_inf": 1e-8,
            "max_iter": 50_000 if self._patient else _PATIENCE,
            "check_termination": 10,
            # By iterations and not by time, so runs repeat exactly.
            "adaptive_rho_interval": _PATIENCE if self._patient else 50,
        }
        lower = np.where(self._lowest == 0, -np.inf, form.b)
        with self._blaming_options():
            A = _with_short_indices(form.A)
            solver.setup(P.copy(), q, A, lower, form.b, **settings | self.options)
        self._solver = solver


class Clarabel(Backend):
    """An interior-point solver, for any cone."""

    name = "CLARABEL"
    tolerable = 5e-7

    def __init__(self, form: Form, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(form, options)
        self._solver: Any = None

    def attempts(self, P: sparse.csc_matrix, q: Floats, new_P: bool) -> Iterator[Attempt]:
        if self._solver is None or not self._solver.is_data_update_allowed():
            # The form is already scaled, and the caller checks the answer, so this try is lean.
            lean = dict.fromkeys(["equilibrate_enable", "iterative_refinement_enable"], False)
            self._solver = self._set_up(P, q, **lean)
        else:
            self._solver.update(P=P, q=q)
        yield self._run(self._solver)
        yield self._run(self._set_up(P, q, max_step_fraction=0.9))
        yield self._run(self._set_up(P, q, max_step_fraction=0.7, equilibrate_enable=False))

    def _set_up(self, P: sparse.csc_matrix, q: Floats, **options: Any) -> Any:
        settings, cones = clarabel.DefaultSettings(), self.form.cones
        options |= {"verbose": False, "max_threads": 1}
        options |= dict.fromkeys(["tol_gap_abs", "tol_gap_rel"], 1e-12) | {"tol_feas": 1e-10}
        # These three change the structure, which would rule out updates.
        structural = ["presolve_enable", "chordal_decomposition_enable", "input_sparse_dropzeros"]
        listed = [
            clarabel.ZeroConeT(cones.zero),
            clarabel.NonnegativeConeT(cones.nonneg),
            *map(clarabel.SecondOrderConeT, cones.soc),
            *map(clarabel.PSDTriangleConeT, cones.psd),
            *(clarabel.ExponentialConeT() for _ in range(cones.exp)),
            *map(clarabel.PowerConeT, cones.power),
        ]
        with self._blaming_options():
            for name, value in (options | dict.fromkeys(structural, False) | self.options).items():
                setattr(settings, name, value)
            return clarabel.DefaultSolver(P, q, self.form.A, self.form.b, listed, settings)

    @staticmethod
    def _run(solver: Any) -> Attempt:
        result = solver.solve()
        if str(result.status).endswith("PrimalInfeasible"):
            raise Infeasible
        return Attempt(np.array(result.x), np.array(result.s), np.array(result.z))


class ThroughCVXPY(Backend):
    """Any other installed solver, given the canonical form as a new CVXPY problem each time."""

    good = 1e-7
    tolerable = 1e-6

    def __init__(self, form: Form, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(form, options)
        self.name = str(name)

    def attempts(self, P: sparse.csc_matrix, q: Floats, new_P: bool) -> Iterator[Attempt]:
        form = self.form
        v, slack = cp.Variable(len(q)), cp.Variable(max(len(form.b), 1))
        link = [form.A @ v + slack == form.b] if len(form.b) else []
        cones = list(self._memberships(slack))
        objective = cp.quad_form(v, cp.psd_wrap(P + sparse.triu(P, 1).T)) / 2 + q @ v
        problem = cp.Problem(cp.Minimize(objective), link + cones)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The caller checks.
            try:
                self._solve(problem)
            except cp.SolverError as error:
                raise ValueError(f"solver={self.name!r} cannot solve this: {error}") from error
        if "infeasible" in problem.status:
            raise Infeasible
        if v.value is not None and all(np.max(c.violation()) < self.tolerable for c in cones):
            dual = link[0].dual_value if link else np.zeros(0)
            yield Attempt(v.value, slack.value if link else np.zeros(0), dual)

    def _solve(self, problem: cp.Problem) -> None:
        """As ``problem.solve`` does, which would take an interruption for a failure."""
        scs = self.name == "SCS"
        options = {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 50_000} if scs else {}
        options |= self.options
        verbose = bool(options.pop("verbose", False))
        data, chain, inverse = problem.get_problem_data(self.name, solver_opts=options)
        with self._blaming_options():
            result = interruptible(
                lambda: chain.solve_via_data(problem, data, False, verbose, dict(options)),
                lambda result: scs and result["info"]["status_val"] == _SCS_INTERRUPTED,
                brief=scs and len(self.form.b) <= _BRIEF // 10,
            )
        problem.unpack_results(result, chain, inverse)

    def _memberships(self, slack: cp.Variable) -> Iterator[cp.Constraint]:
        cones = self.form.cones
        at = cones.zero + cones.nonneg
        if cones.zero:
            yield slack[: cones.zero] == 0
        if cones.nonneg:
            yield slack[cones.zero : at] >= 0
        for size in cones.soc:
            yield cp.norm(slack[at + 1 : at + size]) <= slack[at]
            at += size
        for size in cones.psd:
            # Clarabel's layout: the upper triangle by columns, off-diagonals times sqrt(2).
            i, j = np.indices((size, size))
            entry = np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)
            matrix = slack[at + entry.ravel()].reshape((size, size), order="C")
            yield cp.multiply(np.where(i == j, 1, np.sqrt(0.5)), matrix) >> 0
            at += size * (size + 1) // 2
        for alpha in [None] * cones.exp + list(cones.power):
            triple = slack[at], slack[at + 1], slack[at + 2]
            yield cp.ExpCone(*triple) if alpha is None else cp.PowCone3D(*triple, alpha)
            at += 3


def backends_for(form: Form, solver: str) -> list[Any]:
    """What to try, in order, each as a function of a form. A named solver gets no stand-in."""
    if solver == "OSQP" and not form.cones.linear:
        raise ValueError(
            "solver='OSQP' solves quadratic problems only, and this penalty or constraint needs a "
            "cone. Use solver='CLARABEL' or 'auto'."
        )
    options = getattr(solver, "options", None)
    if solver in ("OSQP", "CLARABEL"):
        return [partial(OSQP if solver == "OSQP" else Clarabel, options=options)]
    if solver.isupper():
        return [partial(ThroughCVXPY, name=solver, options=options)]
    if form.cones.linear:
        return [OSQP, Clarabel]
    # An interior-point step costs the sixth power of a semidefinite block's order.
    large = max(form.cones.psd, default=0) > 50
    return [lambda form: ThroughCVXPY(form, "SCS")] if large else [Clarabel]


def _with_short_indices(matrix: sparse.csc_array) -> sparse.csc_matrix:
    indices, starts = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csc_matrix((matrix.data, indices, starts), shape=matrix.shape)
