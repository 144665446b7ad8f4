"""Which route solves a program."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxvar.constraints import Signs
from cvxvar.penalties.reweighted import split
from cvxvar.problem.penalised_exog import SeriesPenalty
from cvxvar.solvers.conic import Conic
from cvxvar.solvers.low_rank import LowRank, needs_splitting
from cvxvar.solvers.moments import Sampler
from cvxvar.solvers.program import Program
from cvxvar.solvers.reweighting import Reweighting
from cvxvar.solvers.route import Route

_ROUTES = ("auto", "compiled", "proximal", "cvxpy")
# Terms per equation at which one form of the compiled route overtakes another.
_LOCAL_MEAN, _LOCAL_MOST, _WIDE = 128, 512, 4096


def solver_name(solver: object) -> str:
    """A route's name in lower case, or an installed CVXPY solver's in upper case."""
    if isinstance(solver, str):
        if solver.lower() in _ROUTES:
            return solver.lower()
        if solver.upper() in ("OSQP", "CLARABEL") or solver.upper() in cp.installed_solvers():
            return solver.upper()
    options = ", ".join(map(repr, [*_ROUTES, *cp.installed_solvers()]))
    raise ValueError(f"solver must be one of {options}; got {solver!r}.")


def choose(program: Program, solver: str) -> str:
    """The fastest valid route for ``"auto"``; any other choice, once it is known to be valid."""
    if solver not in ("auto", "compiled", "proximal"):
        return solver
    convex, moving = split(program.penalty)
    # Every equation is of the same kind, so the first speaks for all.
    terms = program.terms[: program.units[1]] if len(program.terms) else program.terms
    valid = {
        "compiled": convex._elementwise(terms) is not None
        and all(type(each) is Signs for each in program.constraints)
        and not program.coupled,
        "proximal": not (program.constraints or moving)
        and (convex._proximal(terms) is not None or needs_splitting(convex, terms)),
    }
    if solver == "auto":
        return next((name for name in valid if valid[name] and program.pinned is None), "cvxpy")
    if not valid[solver]:
        needs = {
            "compiled": "a built-in l1 or elastic-net penalty, and no constraints but Signs",
            "proximal": "a penalty with a prox, and no constraints",
        }
        raise ValueError(f"solver={solver!r} needs {needs[solver]} and Forbid. Use solver='auto'.")
    return solver


def is_local(program: Program, name: str) -> bool:
    """Whether stability selection is best done with no Gram matrix, by `LocalCounter`."""
    sizes = np.diff(program.starts)
    return sizes.mean() <= _LOCAL_MEAN and sizes.max() <= _LOCAL_MOST and _is_lasso(program, name)


def sampler_for(program: Program, name: str, workers: int) -> Sampler:
    """What gives the route from `build` its data."""
    if _is_wide(program, name):
        from cvxvar.solvers.screened import RowSampler

        return RowSampler(program)
    program.require_gram(workers)
    if name == "compiled":
        from cvxvar.solvers.compiled import CompiledSampler

        return CompiledSampler(program)
    return Sampler(program)


def build(program: Program, name: str) -> Route:
    """The route that `choose` named. numba is imported only if that route needs it."""
    if _is_wide(program, name):
        from cvxvar.solvers.screened import Screened

        return Screened(program)
    return _on_moments(program, name)


def _on_moments(program: Program, name: str) -> Route:
    convex, moving = split(program.penalty)
    if moving:
        return Reweighting(program, _on_moments(replace(program, penalty=convex), name), moving)
    if name == "compiled":
        from cvxvar.solvers.compiled import Compiled

        return Compiled(program)
    if name == "proximal" and needs_splitting(program.penalty, program.terms):
        return LowRank(program)
    if name == "proximal":
        from cvxvar.solvers.proximal import ProximalGradient

        return ProximalGradient(program)
    return Conic(program, name)


def _is_lasso(program: Program, name: str) -> bool:
    """Whether the compiled route can follow exact paths: no ridge term, and no reweighting."""
    if name != "compiled" or split(program.penalty)[1]:
        return False
    weights = program.penalty._elementwise(program.terms)
    return weights is not None and not weights[1].any()


def _is_wide(program: Program, name: str) -> bool:
    return len(program.terms) > _WIDE * len(program.responses) and _is_lasso(program, name)


def check_prox(program: Program) -> None:
    """Hold a user's prox to the expression on the widest equation, since that is the definition."""
    from cvxvar.penalties.check import prox_error

    part = program.penalty._parts()[0][1]
    if isinstance(part, SeriesPenalty):
        part = part.inner._parts()[0][1]
    if type(part).__module__.startswith("cvxvar.") or not len(program.terms):
        return
    widest = int(np.argmax(np.diff(program.units)))
    terms = program.terms[program.units[widest] : program.units[widest + 1]]
    terms = terms[~terms.exogenous]
    if 0 < len(terms) <= 2000 and (error := prox_error(part, terms, trials=2)) > 1e-3:
        raise ValueError(
            f"The prox of the penalty {part!r} differs from its expression by {error:.2g}. "
            "Correct or remove the prox; check_penalty() tests it."
        )
