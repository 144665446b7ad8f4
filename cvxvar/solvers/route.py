"""What every solver offers to the tuners."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.problem.program import Program
from cvxvar.solvers.moments import Moments
from cvxvar.solvers.search import Search


class Route:
    """A solver for one block. It is built once and then given one set of rows after another.

    A *unit* is what is solved separately: one equation, or all of them when they are coupled.
    Subclasses write `solve`; the rest follows from it unless they know a shortcut.

    Attributes
    ----------
    used : set of str
        The solvers that have produced answers so far.
    """

    moments: Moments
    settles = False  # Whether `count` must find the middle of a range of lam, or any lam in it.
    rough = False  # Whether only the zeros of the solutions matter, as they do within `count`.

    def __init__(self, program: Program) -> None:
        self.program = program
        self.units = program.units
        self.sizes = np.diff(self.units)
        self.values = np.zeros(len(program.terms))
        self.used: set[str] = set()
        self._search = Search(self)

    def load(self, moments: Moments) -> None:
        """Use these rows from now on."""
        self.moments = moments

    def solve(self, lams: Floats, active: Bools, weights: Floats | None = None) -> Floats:
        """The coefficients, with each active unit solved at its own ``lam``.

        ``weights`` adds ``sum(weights |b|)`` to the penalty. Other units keep their last values.
        """
        raise NotImplementedError

    def solve_all(self, lam: float) -> Floats:
        """The coefficients with every unit at the same ``lam``."""
        return self.solve(np.full(len(self.sizes), lam), np.ones(len(self.sizes), dtype=bool))

    def path(self, lams: Floats, threads: int = 1) -> sparse.csr_array:
        """The coefficients at each of the descending ``lams``, of shape (lams, terms)."""
        return sparse.vstack([sparse.csr_array(self.solve_all(lam)[None]) for lam in lams]).tocsr()

    def count(self, q: Ints, counts: Ints) -> Floats:
        """Add 1 to ``counts`` for the terms that are non-zero once each unit has ``q`` of them.

        Terms that no ``lam`` can remove are counted on top of ``q``. Returns each unit's ``lam``.
        """
        self._search.prepare()
        self.rough = True
        try:
            selected, lams = self._search.select(q)
        finally:
            self.rough = False
        counts += selected
        return lams

    def lam_max(self) -> float:
        """The ``lam`` above which the solution no longer changes."""
        return self._search.lam_max()

    def spread(self, per_unit: np.ndarray) -> np.ndarray:
        """A value per unit, repeated for each of its terms."""
        return np.repeat(per_unit, self.sizes)

    def correlations(self) -> Floats:
        """Each term's entry of ``cross``."""
        program = self.program
        return self.moments.cross[
            np.repeat(program.responses, np.diff(program.starts)), program.columns
        ]
