"""One equation's unpenalised fits under any loss, and the evidence for each term."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.least_squares import Support, unit_columns, whitener
from cvxvar.losses.base import Loss
from cvxvar.losses.newton import Expansion, minimise

# A score above this is checked by a refit, for up to so many candidates at a time.
_WORTH_A_REFIT, _MOST_REFITS = 4.0, 6
_TOLERANCE = 1e-3  # In units of chi-squared.
_CERTAIN = 100.0  # Twice any price of a term, so what is left needs no further refit.
_FAR = 15.0  # A range of log means or log odds.


class Regression:
    """A target on the ``free`` columns and some columns of ``x``.

    A term's evidence is twice the loss that it saves, over the loss's `dispersion`. That is about
    chi-squared with one degree of freedom if the term has no effect. It is the likelihood ratio for
    a likelihood, and Schrader and Hettmansperger's (1980) test for a robust loss. A candidate that
    is far from being selected gets its score statistic, which needs no refit.

    Attributes
    ----------
    y, weights, fitted : ndarray
        For the rows that have weight. ``fitted`` is from the last support that was weighed.
    rows : float
        How many equally weighted rows they are worth, and the sum of ``weights``.
    """

    def __init__(
        self, loss: Loss, x: Floats, free: Floats, y: Floats, offset: Floats, weights: Floats
    ) -> None:
        kept = slice(None) if (weights > 0).all() else weights > 0
        self.loss, self.x, self.free = loss, x[kept], free[kept]
        self.y, self.offset, weights = y[kept], offset[kept], weights[kept]
        self.weights = weights * weights.sum() / max(weights @ weights, 1e-300)
        self.rows, self.coef = float(self.weights.sum()), np.zeros(x.shape[1])
        self.effects, self.width = np.zeros(free.shape[1]), 0.0
        if len(self.y) and free.shape[1]:
            y, offset, weights = self.y[:, None], self.offset[:, None], self.weights[:, None]
            self.effects = loss.best_free(y, offset, self.free, weights)[0]
        self.fitted, self._null = self.offset + self.free @ self.effects, self.effects

    def search(
        self,
        cost: Floats,
        support: Bools,
        signs: tuple[Bools, Bools] | None = None,
        most: float = np.inf,
    ) -> Floats:
        """Add or drop terms of ``support``, in place, until those in it are worth their ``cost``.

        Returns each term's evidence.
        """
        most = min(most, (self.rows - self.free.shape[1]) // 2)
        return stepwise(partial(self.evidence, cost=cost), cost, support, signs, most)

    def evidence(self, support: Bools, cost: Floats | None = None) -> tuple[Floats, Floats]:
        """Each term's evidence and coefficient, beside the others in ``support``.

        With no ``cost``, the terms outside ``support`` get none.
        """
        chosen, count = np.flatnonzero(support), self.free.shape[1]
        spare = self.rows - count - len(chosen)
        if spare < 2 or not np.ptp(self.y):
            return np.zeros(len(support)), np.zeros(len(support))
        total = self._fit(chosen)
        parts = expansion_at(self.loss, self.y, self.fitted, self.weights, self.width)
        scale = dispersion(self.loss, parts, self.weights, count + len(chosen))
        (saved, coef), added = np.zeros((2, len(support))), np.zeros(0, dtype=np.int64)
        if cost is not None:
            saved, coef = self._scores(chosen, parts)
            margin = np.where(support | (saved < _WORTH_A_REFIT * scale), -np.inf, saved / scale)
            added = np.argsort(cost - margin)[: min(_MOST_REFITS, np.isfinite(margin).sum())]
        if len(tried := np.concatenate([chosen, added])):
            others, coef[added] = self._neighbours(chosen, added)
            saved[tried] = 2 * np.where(support[tried], others - total, total - others)
        coef[chosen] = self.coef[chosen]
        saved = np.maximum(np.nan_to_num(saved, nan=0.0, neginf=0.0), 0)
        if self.loss.is_likelihood:
            return saved / scale, coef
        # The dispersion is estimated, so this is a t statistic: make it a normal deviate.
        spare = spare - 1 + support
        squared = saved / scale / (spare + 1 - support)
        share = np.where(support, np.log1p(squared), -np.log1p(-np.minimum(squared, 0.99)))
        return (spare - 0.5) * share, coef

    def eliminate(self, fixed: Bools, rough: bool = False) -> tuple[Floats, Floats]:
        """Drop the weakest term again and again, until only the ``fixed`` ones are left.

        Returns each term's evidence when it was dropped, and the largest of those so far. Once that
        is beyond doubt, the rest keep the evidence that they have. If ``rough``, the evidence is
        Wald's statistic throughout, which takes one fit.
        """
        left, (last, strength) = np.ones(len(fixed), dtype=bool), np.zeros((2, len(fixed)))
        dropped = self._drop_weak(fixed, rough) if rough or (~fixed).sum() > _MOST_REFITS else []
        reached = 0.0
        while (left & ~fixed).any():
            if not dropped:
                evidence = np.where(left & ~fixed, self.evidence(left)[0], np.inf)
                order = np.argsort(evidence)[: (left & ~fixed).sum()]
                order = order if max(reached, evidence[order[0]]) >= _CERTAIN else order[:1]
                dropped = [(j, evidence[j]) for j in order.tolist()]
            j, last[j] = dropped.pop(0)
            left[j], strength[j] = False, (reached := max(reached, last[j]))
        return last, strength

    def linearised(self) -> tuple[Floats, Floats, float]:
        """The least squares that resembles the fit of all terms: x with `free` first, y, noise."""
        self._fit(np.arange(self.x.shape[1]))
        parts = expansion_at(self.loss, self.y, self.fitted, self.weights, self.width)
        x, root = np.hstack([self.free, self.x]), np.sqrt(self.weights * parts.curvature + 1e-200)
        y = root * (self.fitted - self.offset) - self.weights * parts.slope / root
        return root[:, None] * x, y, dispersion(self.loss, parts, self.weights, x.shape[1])

    def _drop_weak(self, fixed: Bools, rough: bool) -> list[tuple[int, float]]:
        """The first terms that `eliminate` drops, by Wald's statistic, which needs no refits."""
        count, every = len(self.effects), np.arange(len(fixed))
        if self.rows - count - len(fixed) < 2 or not np.ptp(self.y):
            return []
        total, start = self._fit(every), (self.effects, self.coef.copy(), self.fitted)
        parts = expansion_at(self.loss, self.y, self.fitted, self.weights, self.width)
        scale = dispersion(self.loss, parts, self.weights, count + len(fixed))
        x = np.sqrt(self.weights * parts.curvature)[:, None] * np.hstack([self.free, self.x])
        lengths = np.linalg.norm(x, axis=0) + 1e-150
        root = whitener((x.T @ x) / np.outer(lengths, lengths))
        inverse, coef = root.T @ root, np.concatenate(start[:2]) * lengths
        tested, dropped = np.concatenate([np.zeros(count, dtype=bool), ~fixed]), []
        while tested.any():
            wald = np.where(tested, coef**2 / np.maximum(inverse.diagonal(), 1e-300), np.inf)
            if wald[j := int(wald.argmin())] > _WORTH_A_REFIT * scale and not rough:
                break
            dropped.append((j - count, wald[j] / scale))
            along, tested[j] = inverse[j] / inverse[j, j], False
            coef, inverse = coef - coef[j] * along, inverse - np.outer(along, inverse[j])
        if rough:
            return dropped
        # Near separation Wald's statistic is far too small, which one refit shows.
        self.effects, self.coef = np.split(coef / lengths, [count])
        lost = 2 * (self._fit(np.flatnonzero(tested[count:] | fixed)) - total) / scale
        if lost <= 1.5 * sum(each for _, each in dropped) + _WORTH_A_REFIT:
            return dropped
        self.effects, self.coef, self.fitted = start
        return []

    def _start_safely(self, chosen: Ints) -> None:
        """Go back to the fit with no terms if the coefficients at hand are worse than that."""
        fitted = self.offset + self.free @ self.effects + self.x[:, chosen] @ self.coef[chosen]
        both = np.column_stack([fitted, self.offset + self.free @ self._null])
        with np.errstate(all="ignore"):
            warm, cold = self.weights @ self.loss.values(np.column_stack([self.y, self.y]), both)
        if not warm <= cold:
            self.effects, self.coef = self._null, np.zeros(len(self.coef))

    def _fit(self, chosen: Ints) -> float:
        """Fit these terms, and return the sum of the losses."""
        if self.loss.is_smooth and self.coef.any():
            self._start_safely(chosen)
        x = np.hstack([self.free, self.x[:, chosen]])
        coef = np.concatenate([self.effects, self.coef[chosen]])[None]
        for _ in range(1 if self.loss.is_smooth else 3):
            before = self.width
            self.width = self.loss.width(self.y, self.fitted, self.weights, before)
            coef, total = self._minimise(x, coef)
            self.fitted = self.offset + x @ coef[0]
            if self.width >= 0.8 * before > 0:
                break
        if not np.isfinite(total[0]):
            raise ValueError(
                f"The loss {self.loss!r} is not finite all around its fit, so it gives no test of "
                "an edge. Use a known radius or radius='validated', with RollingCV() or a lam."
            )
        self.effects, self.coef[:] = coef[0, : len(self.effects)], 0
        self.coef[chosen] = coef[0, len(self.effects) :]
        return float(total[0])

    def _scores(self, chosen: Ints, parts: Expansion) -> tuple[Floats, Floats]:
        """Twice the loss that one Newton step on each term would save, and that step."""
        root = np.sqrt(self.weights * parts.curvature + 1e-300)
        x = unit_columns(root[:, None] * np.hstack([self.free, self.x]))
        count = self.free.shape[1]
        inside = np.concatenate([np.arange(count), count + chosen])
        fit = Support(x[:, inside].T @ x, inside)
        step = fit.fit(-(self.weights * parts.slope / root) @ x)[0]
        return (step**2 * fit.novel)[count:], step[count:]

    def _neighbours(self, chosen: Ints, added: Ints) -> tuple[Floats, Floats]:
        """The loss without each chosen term, then with each added one; and those ones' effects."""
        count, tried = len(self.effects), np.concatenate([chosen, added])
        used = np.ones((len(tried), count + len(tried)), dtype=bool)
        used[:, count:] = (np.arange(len(tried)) < len(chosen)) ^ np.eye(len(tried), dtype=bool)
        start = np.concatenate([self.effects, self.coef[tried]]) * used
        x = np.hstack([self.free, self.x[:, tried]])
        if (
            self.loss.is_likelihood
        ):  # Half of a fit that ran away is too far out for Newton's steps.
            start[np.ptp(x @ start.T, axis=0) > _FAR] = np.append(self._null, np.zeros(len(tried)))
        coef, totals = self._minimise(x, start, used)
        return totals, np.diag(coef[:, count:])[len(chosen) :]

    def _minimise(
        self, x: Floats, start: Floats, used: Bools | None = None
    ) -> tuple[Floats, Floats]:
        y, offset, weights = (
            np.broadcast_to(each[:, None], (len(x), len(start)))
            for each in (self.y, self.offset, self.weights)
        )
        expand = partial(self.loss.expansion, width=self.width)
        return minimise(expand, x, y, offset, weights, start, used, _TOLERANCE)


def stepwise(
    weigh: Callable[[Bools], tuple[Floats, Floats]],
    cost: Floats,
    support: Bools,
    signs: tuple[Bools, Bools] | None,
    most: float,
) -> Floats:
    """Add or drop the term that gains most until none does. ``support`` changes in place.

    ``weigh`` gives each term's evidence and coefficient, and ``signs`` says which terms may be
    positive and which negative. Returns the last evidence.
    """
    barred, visited = np.zeros(len(cost), dtype=bool), set[bytes]()
    while len(cost):
        evidence, coef = weigh(support)
        wrong = barred & False if signs is None else np.where(coef > 0, ~signs[0], ~signs[1])
        evidence[wrong] = 0
        gain = np.where(support, cost - evidence, evidence - cost)
        gain[support & wrong] = np.inf
        gain[barred | (~support & (support.sum() >= most))] = 0
        best = int(gain.argmax())
        # The noise changes with the number of terms, so near ties could go round in a circle.
        state = np.packbits([support, barred]).tobytes()
        if gain[best] <= 1e-6 or state in visited:
            return evidence
        visited.add(state)
        support[best] = not support[best]
        barred[best] = wrong[best]
    return np.zeros(0)


def expansion_at(
    loss: Loss, y: Floats, fitted: Floats, weights: Floats, width: float | None = None
) -> Expansion:
    """`Loss.expansion` for one equation, by default over a width that suits its noise."""
    width = loss.width(y, fitted, weights) if width is None else width
    with np.errstate(all="ignore"):
        return Expansion(*(a[:, 0] for a in loss.expansion(y[:, None], fitted[:, None], width)))


def dispersion(loss: Loss, parts: Expansion, weights: Floats, spent: float) -> float:
    """The variance of the loss's slope over its mean curvature: 1 under a true likelihood.

    Counts that vary more than their likelihood allows get more, as in quasi-likelihood.
    """
    rows = max(float(weights.sum()), 1e-300)
    bend = parts.curvature / max(float(parts.curvature.max(initial=0)), 1e-300)
    ratio = float(weights @ parts.slope**2) / max(float(weights @ parts.curvature), 1e-300)
    # The coefficients follow the rows where the loss bends, and under a kink those are few.
    bent = float(weights @ bend) ** 2 / max(float(weights @ bend**2), 1e-300)
    ratio /= max(1 - spent / max(bent, 1.0), 1 / 4 if loss.is_likelihood else 1 / max(bent, 4.0))
    if loss.is_likelihood:
        return max(ratio, 1.0)
    # Below this floor an exact fit leaves only rounding error, which is not evidence.
    return max(ratio, 1e-12 * float(weights @ np.abs(parts.value)) / rows, 1e-300)
