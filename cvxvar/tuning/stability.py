"""Stability selection (Meinshausen and Buehlmann, 2010; Shah and Samworth, 2013)."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import FitWarning, Infeasible, fraction, non_negative, one_of, whole_number
from cvxvar.problem.problem import Problem
from cvxvar.problem.solution import Solution
from cvxvar.seeds import Seed, generator
from cvxvar.tuning.background import select_beside
from cvxvar.tuning.base import Selection, Tuner
from cvxvar.tuning.bounds import false_edge_bound, largest_q, lowest_threshold
from cvxvar.tuning.evidence import Judge
from cvxvar.tuning.feasibility import widened, with_ties
from cvxvar.tuning.groups import room_for_groups
from cvxvar.tuning.room import room_for, warn_if_unsuited
from cvxvar.tuning.significance import p_values
from cvxvar.tuning.subsamples import draw_halves, warn_if_constant

_WIDE = 1000  # More series than this give a node no more true edges, so q stops growing.


@dataclass(repr=False)
class StabilitySelection(Tuner):
    """Keep the edges that most half-samples put among an equation's first ``q``.

    By default the data set each equation's ``q``, and a stable edge must also pass a test on all
    rows, so the selection improves as rows are added. A term that passes that test but enters late
    is scored by the half-samples in which it passes too. Giving one or two of ``q``, ``threshold``
    and ``pfer`` turns all this off.

    Parameters
    ----------
    q : int, optional
        Penalised terms per equation and half-sample. The default is ``s + 2`` or more for an
        equation in which a pilot fit finds ``s`` terms. With ``threshold`` alone it is
        ``sqrt(0.8 * sqrt(p * P))`` for ``p`` candidates out of ``P = k * lags``, and at most half
        of ``p``; for a penalty that admits only whole groups, that rule counts groups.
    threshold : float, optional
        The selection frequency that an edge needs, above 0.5. The default is 0.6; 0.9 in Step 1.
    pfer : float, optional
        A bound on the expected false edges per equation, which sets ``q``, or ``threshold`` if
        ``q`` is given. It assumes independent rows, so for a time series it is nominal.
    n_subsamples : int
    complementary : bool
        Draw the half-samples as pairs that share no row.
    block_length : int
        Draw blocks of this many consecutive rows, for rows that depend on each other.
    assumption : {"none", "unimodal"}
        Which bound to use. The unimodal one is tighter, and needs complementary pairs.
    significance : float, optional
        Drop the edges that fail a t-test at this level, divided by the number of candidates, in
        place of the default test. It is 0.01 in Step 1, unless ``threshold`` or ``pfer`` is given.
    refit : bool
        Estimate the selected coefficients by least squares. Otherwise they come from the penalised
        problem on the selected edges, at the median ``lam`` of the half-samples.
    """

    q: int | None = None
    threshold: float | None = None
    pfer: float | None = None
    n_subsamples: int = 100
    _: KW_ONLY
    complementary: bool = True
    block_length: int = 1
    assumption: str = "none"
    significance: float | None = None
    refit: bool = True

    _usual_threshold = 0.6

    def select(self, problem: Problem, random_state: Seed = None) -> Selection:
        if problem.has_background:
            return select_beside(self, problem, random_state)
        self._check(problem.n_rows)
        parts = [part for _, part in problem.penalty.summands()]
        if any(p.is_nuclear_norm for p in parts) and all(p.never_zeroes for p in parts):
            raise ValueError(
                f"The penalty {problem.penalty!r} gives low rank and not zeros, so stability "
                "selection has nothing to select. Use tuning=RollingCV(), InformationCriterion() "
                "or a fixed lam."
            )
        engine = problem.engine()
        p = np.bincount(problem.terms.target)
        p = p[p > 0]
        q, threshold = self._settle(p, problem, engine.elementwise_weights is None)
        draws = self.n_subsamples // 2 if self.complementary else self.n_subsamples
        halves = draw_halves(problem.n_rows, draws, self.block_length, generator(random_state))
        every = np.vstack([halves, ~halves]) if self.complementary else halves
        warn_if_constant(problem, every)

        def frequencies(q: Ints) -> tuple[Floats, Floats]:
            counts, lams = engine.count(halves, self.complementary, q, not self.refit)
            return counts / self.n_subsamples, lams[lams > 0]

        tested: dict[str, float] = {}
        if self._follows_the_data and len(p):
            judge = Judge(problem, engine)
            if judge.takes_all_or_nothing(q):
                raise _too_many_at_once(problem, q)
            pilot = judge.pilot(q)
            scores, lams = frequencies(q := room_for(judge.count(pilot.kept), judge, q))
            # A penalty may admit a real term only after many that stand in for it.
            late = pilot.kept & ~judge.free & (scores < threshold[0] - 1e-12)
            scores = np.maximum(scores, judge.passes_on(every, pilot, late))
            stable: Bools = scores >= threshold[0] - 1e-12
            verdict = judge.test(stable, self.significance)
            support = with_ties(problem, verdict.kept, stable, scores)
            bound, tested = verdict.false_edges, {"z_needed": verdict.z_needed}
        else:
            scores, lams = frequencies(q)
            if len(lams) and not scores.any():
                raise _too_many_at_once(problem, q)
            warn_if_unsuited(problem, engine, q)
            support = scores >= np.repeat(threshold, p) - 1e-12
            if self.significance is not None:
                support &= p_values(problem, support) <= self.significance / max(len(support), 1)
            bound = float(np.minimum(false_edge_bound(q, p, threshold, self._pairs), p).sum())
        problem = problem.replace(lam=float(np.median(lams)) if len(lams) else 0.0)
        solution = self._final_fit(problem, support, scores)
        needed = float(np.median(threshold)) if len(p) else self.threshold or self._usual_threshold
        details = {
            "tuning": "stability selection",
            "q": int(np.median(q)) if len(p) else 0,
            "threshold": needed,
            "n_subsamples": int(self.n_subsamples),
            "nominal_false_edges": bound,
            "significance": self.significance,
            **tested,
            "lam": problem.lam,
            "refit": bool(self.refit),
            "solver": engine.solver,
        }
        return Selection(
            problem,
            solution,
            scores,
            details,
            tuning="stability selection",
            refit=bool(self.refit),
            score_kind="frequency",
            threshold=needed,
            false_edges=bound,
        )

    def _final_fit(self, problem: Problem, support: Bools, scores: Floats) -> Solution:
        lam = 0.0 if self.refit else problem.lam or 0.0
        try:
            solution = problem.solve_on(support, lam)
        except Infeasible:
            solution = problem.solve_on(support := widened(problem, support, scores), lam)
        if lam and support.any():
            _warn_if_shrunk_away(solution, problem.refit(support))
        return solution

    @property
    def _follows_the_data(self) -> bool:
        return self.q is None and self.threshold is None and self.pfer is None

    @property
    def _pairs(self) -> int | None:
        return self.n_subsamples // 2 if self.assumption == "unimodal" else None

    def for_step_one(self) -> StabilitySelection:
        # One false edge sets the radius, so Step 1 is stricter wherever the user left it open.
        if self.threshold is not None or self.pfer is not None:
            return self
        strict = replace(self, significance=self.significance or 0.01)
        if self.q is not None:
            return replace(strict, threshold=0.9)
        strict._usual_threshold = 0.9  # A threshold that is given would also fix q.
        return strict

    def _settle(self, p: Ints, problem: Problem, grouped: bool) -> tuple[Ints, Floats]:
        """Each equation's ``q`` and threshold, before the data have a say."""
        threshold = np.full(len(p), self.threshold or self._usual_threshold)
        sizes, inverse = np.unique(p, return_inverse=True)
        if self.q is not None:
            if self.q > problem.n_predictors:
                raise ValueError(
                    f"q={self.q} is above the {problem.n_predictors} predictors that "
                    "an equation has. Lower q, or leave it out."
                )
            q = np.minimum(self.q, sizes)
            if self.pfer is not None:
                settings = self.pfer, self.n_subsamples, self._pairs
                levels = [lowest_threshold(a, b, *settings) for a, b in zip(q, sizes, strict=True)]
                threshold = np.array(levels)[inverse]
            reachable = ~np.isnan(threshold)
        elif self.pfer is not None:
            q = np.array([largest_q(n, threshold[0], self.pfer, self._pairs) for n in sizes], int)
            reachable = q[inverse] > 0
        else:
            # sqrt(0.8 p) is too few inside a radius, which holds as many true edges as no radius.
            everything = min(problem.n_predictors, _WIDE)
            q = np.rint(np.sqrt(0.8 * np.sqrt(np.minimum(sizes, _WIDE) * everything)))
            q = np.minimum(q, np.minimum((sizes + 1) // 2, problem.n_rows // 4))
            # Room for all lags of one source; but where a pilot sets q, only a group needs that.
            lags = problem.n_layers if grouped or not self._follows_the_data else 1
            q = np.maximum(q, np.minimum(lags, sizes))
            q = q.astype(np.int64)[inverse]
            return room_for_groups(problem, q) if grouped else q, threshold
        if not reachable.all():
            given = f"q={self.q}" if self.q else f"threshold={threshold[0]}"
            raise ValueError(
                f"pfer={self.pfer} cannot be reached with {given} in an equation with "
                f"{p[~reachable].max()} candidates. Raise pfer, or give q and threshold instead."
            )
        return q.astype(np.int64)[inverse], threshold

    def _check(self, rows: int) -> None:
        if None not in (self.q, self.threshold, self.pfer):
            raise ValueError("Give at most two of q, threshold and pfer: they fix the third.")
        if self.q is not None:
            whole_number("q", self.q)
        if self.threshold is not None and not 0.5 < non_negative("threshold", self.threshold) <= 1:
            raise ValueError(f"threshold must be above 0.5 and at most 1; got {self.threshold!r}.")
        if self.pfer is not None:
            non_negative("pfer", self.pfer)
        if self.significance is not None:
            fraction("significance", self.significance)
        one_of("assumption", self.assumption, ["none", "unimodal"])
        if whole_number("n_subsamples", self.n_subsamples, 2) % 2 and self.complementary:
            raise ValueError(f"n_subsamples must be even to form pairs; got {self.n_subsamples}.")
        if self.assumption == "unimodal" and not self.complementary:
            raise ValueError("assumption='unimodal' needs complementary=True.")
        if rows < (needed := max(8, 4 * whole_number("block_length", self.block_length))):
            raise ValueError(
                f"Too few rows: stability selection with block_length={self.block_length} needs "
                f"{needed} after the lags, and there are {rows}. Use a fixed lam, as in tuning=0.1."
            )


def _too_many_at_once(problem: Problem, q: Ints) -> ValueError:
    return ValueError(
        f"The penalty {problem.penalty!r} brings in more than q={q.max()} coefficients at "
        "once, so stability selection has nothing to select. Raise q above the size of a "
        "group, or use tuning=RollingCV() or InformationCriterion()."
    )


def _warn_if_shrunk_away(penalised: Solution, refitted: Solution) -> None:
    """Say so if most of the selected coefficients have kept under a tenth of their size."""
    full = np.abs(refitted.values)
    lost = np.count_nonzero(np.abs(penalised.values) < full / 10)
    if 2 * lost > (selected := np.count_nonzero(full)):
        warnings.warn(
            f"With refit=False, the half-samples' median lam, {penalised.lam:.3g}, shrinks {lost} "
            f"of the {selected} selected coefficients to nothing, or nearly. Use refit=True, or "
            "let RollingCV() choose lam.",
            FitWarning,
            stacklevel=4,
        )
