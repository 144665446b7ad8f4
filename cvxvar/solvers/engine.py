"""Whole-program operations: cut into blocks, solve those in parallel, and put the answers together.

The cuts never depend on the number of workers, so neither do the results.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.penalties.reweighted import split
from cvxvar.problem.program import Program
from cvxvar.solvers.choice import (
    build,
    check_prox,
    choose,
    is_lasso,
    is_local,
    lacks_few_rows,
    prepare,
    sampler_for,
)
from cvxvar.solvers.moments import Sampler
from cvxvar.solvers.recognised import as_built_in
from cvxvar.solvers.uncompiled import Allowance, least_squares
from cvxvar.workers import Workers, single_blas_thread

# Equations per block. Each holds a factorisation on the CVXPY route.
_BLOCK_EQUATIONS = {"compiled": None, "proximal": 128}
# Terms times half-samples in a task: short enough that Ctrl-C leaves no long work running.
_TASK_TERMS = 4_000_000
# In stability selection, an equation's working set costs as much as this many Gram entries.
_WORKING_SET = 80_000
_LAM_BITS = 34


class Engine:
    """Solves one program for many values of ``lam`` and sets of rows.

    Attributes
    ----------
    used : set of str
        The solvers that have produced answers so far.
    """

    def __init__(self, program: Program, solver: str, workers: Workers) -> None:
        program = program if solver == "generic" else as_built_in(program)
        program = prepare(program, solver)
        self.program, self.workers = program, workers
        self.route = choose(program, solver) if len(program.terms) else "compiled"
        if self.route == "proximal":
            check_prox(program)
        self.is_lasso = len(program.terms) > 0 and is_lasso(program, self.route)
        self.used: set[str] = set()

    @cached_property
    def blocks(self) -> list[Ints]:
        """The equations of each task."""
        return self.program.blocks(_BLOCK_EQUATIONS.get(self.route, 8), mixed=self.is_lasso)

    @cached_property
    def local_blocks(self) -> list[Ints]:
        """`blocks` for a `LocalCounter`, which forms no Gram matrix if rows weigh alike."""
        return self.program.blocks(gram=False) if self.program.shares_rows else self.blocks

    @property
    def solver(self) -> str:
        """The solvers that ran, for a person to read."""
        return " + ".join(sorted(self.used - {""}, key=str.swapcase)) or "none"

    @property
    def elementwise_weights(self) -> tuple[Floats, Floats] | None:
        """The penalty's, if it declares them or they were read off its expression."""
        convex, reweighted = split(self.program.penalty)
        return None if reweighted else convex.elementwise_weights(self.program.terms)

    def paths(
        self, lams: Floats, row_sets: Sequence[Bools | None] = (None,), label: str = "Solving"
    ) -> list[sparse.csr_array]:
        """For each set of rows, the coefficients at descending ``lams``: (lams, terms)."""
        if any(rows is not None for rows in row_sets):
            self._refuse_subsamples()
        if self.is_lasso and lams.tolist() == [0] and not self.program.constraints:
            with single_blas_thread():
                fits = [least_squares(self.program, rows) for rows in row_sets]
            if all(each is not None for each in fits):
                self.used.add("compiled")
                return [sparse.csr_array(each[None]) for each in fits if each is not None]
        together = self.route not in _BLOCK_EQUATIONS  # Canonicalise once for all sets of rows.
        numbers = list(range(len(row_sets)))
        shares = [numbers] if together else [[number] for number in numbers]
        threads = self.workers.threads if len(self.blocks) * len(shares) == 1 else 1
        jobs = [(lams, [row_sets[number] for number in share], threads) for share in shares]
        found: list[list[Any]] = [[] for _ in row_sets]
        for which, job, paths in self._run(_paths, [jobs] * len(self.blocks), label):
            for number, path in zip(shares[job], paths, strict=True):
                row, column = path.tocoo().coords
                found[number].append((path.data, row, which[column]))
        return [_assembled(parts, (len(lams), len(self.program.terms))) for parts in found]

    def count(
        self, halves: Bools, paired: bool, q: Ints, settle: bool = False
    ) -> tuple[Ints, Floats]:
        """How many subsamples select each term among ``q`` per equation, and at which ``lam``.

        ``halves`` has a row mask per subsample. If ``paired``, its complement is used too.
        With ``settle``, every route gives the middle of the range of ``lam`` that selects them.
        """
        self._refuse_subsamples()
        program = self.program
        local = len(program.terms) > 0 and is_local(program, self.route)
        blocks = self.local_blocks if local else self.blocks
        in_numpy = local and Allowance.grants(program, len(halves) * (1 + paired), q)

        def jobs(equations: Ints) -> list[tuple[Any, ...]]:
            how, wanted = None, 2
            if local and (in_numpy or not lacks_few_rows(program, equations, locally=True)):
                how, wanted = (self.workers.threads if len(blocks) == 1 else 1, in_numpy), 1
            elif self.route == "compiled":  # Only this route starts afresh for nothing.
                wanted = max(10, len(program.terms) * len(halves) // _TASK_TERMS)
            per_unit = q[equations].sum(keepdims=True) if program.coupled else q[equations]
            shares = np.array_split(halves, min(-(-wanted // len(blocks)), len(halves)))
            return [(share, paired, per_unit, settle, how) for share in shares]

        counts, lams = np.zeros(len(program.terms), dtype=np.int64), [np.zeros(0)]
        every = list(map(jobs, blocks))
        for which, _, (counted, reached) in self._run(_count, every, "Selecting", blocks):
            counts[which] += counted
            lams.append(reached)
        # The last bits differ between NumPy and the kernels, and must not reach the result.
        fraction, exponent = np.frexp(np.concatenate(lams))
        return counts, np.ldexp(np.rint(fraction * 2**_LAM_BITS), exponent - _LAM_BITS)

    def lam_max(self) -> float:
        """The ``lam`` above which no equation's solution changes."""
        found = self._run(_lam_max, [[()]] * len(self.blocks), "Finding the top of the path")
        return max((top for _, _, top in found), default=0.0)

    def weights(self, lam: float) -> Floats:
        """The l1 weights of the last convex problem behind a reweighted penalty."""
        weights = np.zeros(len(self.program.terms))
        for which, _, found in self._run(_weights, [[(lam,)]] * len(self.blocks), "Reweighting"):
            weights[which] = found
        return weights

    def _refuse_subsamples(self) -> None:
        if self.program.loss.couples_equations:
            raise ValueError(
                "A penalised likelihood cannot be solved on subsamples, because its precision came "
                "from all rows. Use the problem_ of a model without reestimate=True."
            )

    def _sampler(self, block: Program, counting: bool, workers: int) -> Sampler:
        """Rows for working sets, where a Gram matrix would serve too few equations to pay."""
        wide = block.x.shape[1] ** 2 > _WORKING_SET * len(block.responses)
        if self.is_lasso and not wide and lacks_few_rows(block, slice(None)):
            from cvxvar.solvers.downdated import DowndateSampler

            return DowndateSampler(block)
        wide = wide and counting and not is_local(block, self.route)
        if self.is_lasso and (wide or not block.shares_rows):
            from cvxvar.solvers.screened import RowSampler

            return RowSampler(block)
        return sampler_for(block, self.route, workers)

    def _run(
        self,
        work: Callable[..., Any],
        jobs: list[list[Any]],
        label: str,
        blocks: list[Ints] | None = None,
    ) -> Iterator[tuple[Ints, int, Any]]:
        """Run each block's jobs. Yields the block's terms, the job's number and its result."""
        places: list[tuple[Ints, int]] = []

        def tasks() -> Iterator[tuple[Any, ...]]:
            # Made on demand, so few blocks are in memory at once.
            for equations, own in zip(blocks or self.blocks, jobs, strict=True):
                which, block = self.program.take(equations)
                sampler = self._sampler(block, work is _count, min(self.workers.threads, total))
                for number, job in enumerate(own):
                    places.append((which, number))
                    yield work, self.route, sampler, *job

        total, threads = sum(map(len, jobs)), self.route == "compiled"
        results = self.workers.run(_task, tasks(), total=total, label=label, threads=threads)
        for index, (result, used) in enumerate(results):
            self.used |= used
            yield *places[index], result


def _task(work: Callable[..., Any], name: str, sampler: Sampler, *job: Any) -> tuple[Any, set[str]]:
    route = sampler.route() or build(sampler.program, name)
    return work(route, sampler, *job), route.used


def _paths(route: Any, sampler: Sampler, lams: Floats, row_sets: Any, threads: int) -> list[Any]:
    paths = []
    for rows in row_sets:
        route.load(sampler.moments(rows))
        paths.append(route.path(lams, threads))
    return paths


def _count(
    route: Any,
    sampler: Sampler,
    halves: Bools,
    paired: bool,
    q: Ints,
    settle: bool,
    local: tuple[int, bool] | None,
) -> tuple[Ints, Floats]:
    if local:
        from cvxvar.solvers.local import count_locally

        found = count_locally(route.program, route.signed, q, halves, paired, *local)
        if (found[1] >= 0).all():
            return found
    counts, lams = np.zeros(len(route.values), dtype=np.int64), []
    route.settles = settle
    for moments in sampler.each(halves, paired):
        route.load(moments)
        lams.append(route.count(q, counts))
    return counts, np.concatenate(lams)


def _lam_max(route: Any, sampler: Sampler) -> float:
    route.load(sampler.moments(None))
    return route.lam_max()


def _weights(route: Any, sampler: Sampler, lam: float) -> Floats:
    route.load(sampler.moments(None))
    route.solve_all(lam)
    return route.weights


def _assembled(parts: list[Any], shape: tuple[int, int]) -> sparse.csr_array:
    if not parts:
        return sparse.csr_array(shape)
    value, row, column = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((value, (row, column)), shape=shape)
