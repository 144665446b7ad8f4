"""Random numbers from anything that users pass as a seed."""

from typing import Any

import numpy as np


def generator(random_state: Any) -> np.random.Generator:
    """A generator from None, a whole number, a sequence of those, or NumPy's own objects."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a whole number of at least 0 or a NumPy generator; "
            f"got {random_state!r}."
        ) from None
