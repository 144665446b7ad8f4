"""What a problem asks of a solver."""

from collections.abc import Sequence
from typing import Protocol

from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints


class Solver(Protocol):
    """A way to reach the optima of one program. Creating one refuses a program that it cannot."""

    @property
    def solver(self) -> str:
        """What has run so far, for a person to read."""

    @property
    def elementwise_weights(self) -> tuple[Floats, Floats] | None:
        """The penalty's, if it declares them or they were read off its expression."""

    def paths(
        self, lams: Floats, row_sets: Sequence[Bools | None] = (None,), label: str = "Solving"
    ) -> list[sparse.csr_array]:
        """For each set of rows, the coefficients at descending ``lams``: (lams, terms)."""

    def count(
        self, halves: Bools, paired: bool, q: Ints, settle: bool = False
    ) -> tuple[Ints, Floats]:
        """How many subsamples select each term among ``q`` per equation, and at which ``lam``."""

    def lam_max(self) -> float:
        """The ``lam`` above which no equation's solution changes."""

    def weights(self, lam: float) -> Floats:
        """The l1 weights of the last convex problem behind a reweighted penalty."""
