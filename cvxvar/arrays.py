"""Array types and small helpers for index arithmetic."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def offsets(sizes: Ints) -> Ints:
    """Where each of several consecutive runs starts, followed by where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def runs(starts: Ints, chosen: Ints) -> Ints:
    """The positions covered by the chosen runs, in the order chosen."""
    sizes = starts[chosen + 1] - starts[chosen]
    return np.repeat(starts[chosen] - offsets(sizes)[:-1], sizes) + np.arange(sizes.sum())
