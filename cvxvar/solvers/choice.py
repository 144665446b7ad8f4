"""Which route solves a program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxvar.arrays import Ints
from cvxvar.constraints import restricts
from cvxvar.losses.squared import SquaredError
from cvxvar.penalties.base import Penalty
from cvxvar.penalties.check import prox_error
from cvxvar.penalties.reading import Unread
from cvxvar.penalties.reweighted import split
from cvxvar.problem.blocks import by_block
from cvxvar.problem.program import Program
from cvxvar.solvers.bounds import only_bounds
from cvxvar.solvers.conic import Conic
from cvxvar.solvers.coupled import Coupled
from cvxvar.solvers.generic import Generic, SubsetSampler
from cvxvar.solvers.low_rank import LowRank, needs_splitting
from cvxvar.solvers.moments import Sampler
from cvxvar.solvers.restating import has_prox, restated
from cvxvar.solvers.reweighting import Reweighting
from cvxvar.solvers.route import Route
from cvxvar.terms import Terms

# Terms per equation at which one form of the compiled route overtakes another.
_LOCAL_MEAN, _LOCAL_MOST, _WIDE = 128, 512, 4096
# An equation's lacking rows times its terms, up to which subtracting them is the quicker way.
_DOWNDATED, _DOWNDATED_LOCALLY = 120_000, 3500
_NARROW = 128  # Predictors up to which NumPy forms moments about as fast, and with no wait.
_NEEDS = {
    "compiled": "a weighted lasso or elastic net, and no constraints but signs and zeros",
    "proximal": "a penalty with a prox, and no constraints but bounds",
}
_OF_THE_LOSS = {
    "compiled": "a built-in loss or a function that equals one, and under Quantile no ridge term",
    "proximal": "squared error and one Gram matrix",
}


def prepare(program: Program, solver: str) -> Program:
    """The program to give `choose`: restated, if a fast route is wanted and then takes it."""
    if solver not in ("auto", *_NEEDS) or not len(program.terms):
        return program
    try:
        faster = restated(program)
    except Unread as reason:
        if solver == "auto" or supports(solver, program):
            return program
        raise ValueError(
            f"solver={solver!r} needs {_NEEDS[solver]}; but {reason}. Use solver='auto'."
        ) from None
    return program if choose(faster, "auto") in ("splitting", "generic") else faster


def choose(program: Program, solver: str) -> str:
    """The fastest valid route for ``"auto"``; any other choice, once it is known to be valid."""
    if program.loss.couples_equations and not program.shares_rows:
        raise ValueError(f"The loss {program.loss!r} takes one weight per row, not per cell.")
    if solver == "auto":
        fast = (name for name in _NEEDS if program.pinned is None and supports(name, program))
        return next(fast, "splitting" if _has_moments(program) else "generic")
    if solver in _NEEDS and not supports(solver, program):
        known = _has_moments(program) or (solver == "compiled" and _has_kernel(program))
        needs = _NEEDS[solver] if known else _OF_THE_LOSS[solver]
        raise ValueError(f"solver={solver!r} needs {needs}. Use solver='auto'.")
    return solver


def supports(name: str, program: Program) -> bool:
    """Whether the compiled or the proximal route can solve the program."""
    if not (_has_moments(program) or (name == "compiled" and _has_kernel(program))):
        return False
    (convex, reweighted), terms = split(program.penalty), program.terms
    if name == "compiled":
        signs = all(restricts(each) == "signs" for each in program.constraints)
        plain = replace(program, loss=SquaredError())
        return signs and not plain.coupled and _is_elementwise(convex, terms)
    if convex.structure_for(terms) is not None:
        return only_bounds(program)
    return not (program.constraints or reweighted) and has_prox(convex, terms)


def _is_elementwise(penalty: Penalty, terms: Terms) -> bool:
    return penalty.is_plain_lasso or penalty.elementwise_weights(terms) is not None


def is_local(program: Program, name: str) -> bool:
    """Whether stability selection is best done with no Gram matrix, by `LocalCounter`."""
    sizes = np.diff(program.starts)
    return sizes.mean() <= _LOCAL_MEAN and sizes.max() <= _LOCAL_MOST and is_lasso(program, name)


def lacks_few_rows(program: Program, equations: Ints | slice, locally: bool = False) -> bool:
    """Whether equations have weights of their own, and are best solved from one Gram matrix.

    The rival is a working set or, ``locally``, a `LocalCounter` for each equation.
    """
    if program.weights is None or program.shares_rows:
        return False
    weights = program.weights[:, program.responses[equations]]
    sizes = np.diff(program.starts)[equations]
    lighter = (weights < weights.max(axis=1, keepdims=True)).sum(axis=0)
    rows = np.minimum(lighter, np.count_nonzero(weights, axis=0))
    most = _DOWNDATED_LOCALLY if locally else _DOWNDATED
    return bool(lighter.any() and sizes.mean() <= _WIDE and np.mean(rows * sizes) <= most)


def sampler_for(program: Program, name: str, workers: int) -> Sampler:
    """What gives the route from `build` its data."""
    if _is_wide(program, name):
        from cvxvar.solvers.screened import RowSampler

        return RowSampler(program)
    program.require_gram(workers)
    if _is_generic(program, name):
        return SubsetSampler(program)
    if name == "compiled" and not program.loss.couples_equations and program.x.shape[1] > _NARROW:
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
    convex, reweighted = split(program.penalty)
    if reweighted:
        return Reweighting(program, _on_moments(replace(program, penalty=convex), name), reweighted)
    if name == "compiled" and not _has_moments(program):
        from cvxvar.solvers.row_wise import RowWise

        return RowWise(program)
    if _is_generic(program, name):
        return Generic(program, name)
    if program.loss.couples_equations:
        return Coupled(program, name, _on_moments(replace(program, loss=SquaredError()), name))
    if name == "compiled":
        from cvxvar.solvers.compiled import Compiled

        return Compiled(program)
    if name == "proximal" and needs_splitting(program.penalty, program.terms):
        return LowRank(program)
    if name == "proximal":
        from cvxvar.solvers.proximal import ProximalGradient

        return ProximalGradient(program)
    return Conic(program, name)


def _has_moments(program: Program) -> bool:
    """Whether each block's Gram matrix says all that matters of the data."""
    return program.loss.is_quadratic and (program.shares_rows or not program.coupled)


def _has_kernel(program: Program) -> bool:
    """Whether `RowWise` knows the loss. Its simplex method, for a quantile, takes no squares."""
    if (form := program.loss.kernel_form) is None or form.name != "quantile":
        return form is not None and form.name != "squared"
    weights = split(program.penalty)[0].elementwise_weights(program.terms)
    return weights is not None and not weights[1].any()


def _is_generic(program: Program, name: str) -> bool:
    return name == "generic" or not _has_moments(program)


def is_lasso(program: Program, name: str) -> bool:
    """Whether the compiled route can follow exact paths: no ridge term, and no reweighting."""
    if name != "compiled" or not _has_moments(program):
        return False
    if program.coupled or split(program.penalty)[1]:
        return False
    weights = program.penalty.elementwise_weights(program.terms)
    return weights is not None and not weights[1].any()


def _is_wide(program: Program, name: str) -> bool:
    return len(program.terms) > _WIDE * len(program.responses) and is_lasso(program, name)


def check_prox(program: Program) -> None:
    """Hold a user's prox to the expression on the widest equation, since that is the definition."""
    if split(program.penalty)[1]:  # It has been read off its expression.
        return
    widest = int(np.argmax(np.diff(program.starts)))
    terms = program.terms[program.starts[widest] : program.starts[widest + 1]]
    terms = program.terms if program.penalty.couples_equations else terms
    for penalty, own in by_block(program.penalty, terms):
        part = penalty.summands()[0][1]
        if part.prox_is_tested or len(own) > 2000:
            continue
        if (error := prox_error(part, own, trials=2)) > 1e-3:
            raise ValueError(
                f"The prox of the penalty {part!r} differs from its expression by {error:.2g}. "
                "Correct or remove the prox; check_penalty() tests it."
            )
