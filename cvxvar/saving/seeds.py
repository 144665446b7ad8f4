"""NumPy's random generators, which ``random_state`` may be, by their state."""

from typing import Any

import numpy as np

from cvxvar.saving.errors import Unknown, Unsupported

KINDS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, np.random.SeedSequence
_ALGORITHMS = "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"


def describe_seed(seed: Any) -> tuple[str, dict[str, Any]]:
    """The kind of object, and its state."""
    if isinstance(seed, np.random.SeedSequence):
        return "SeedSequence", dict(seed.state)
    if isinstance(seed, np.random.RandomState):
        kind, state = "RandomState", dict(seed.get_state(legacy=False))
    elif isinstance(seed, np.random.Generator):
        kind, state = "Generator", dict(seed.bit_generator.state)
    else:
        kind, state = "BitGenerator", dict(seed.state)
    if state["bit_generator"] not in _ALGORITHMS:
        raise Unsupported(f"the random generator {state['bit_generator']}")
    return kind, state


def restore_seed(kind: str, state: dict[str, Any]) -> Any:
    """The inverse of `describe_seed`."""
    if kind == "SeedSequence":
        return np.random.SeedSequence(**state)
    if state["bit_generator"] not in _ALGORITHMS:
        raise Unknown(f"the random generator {state['bit_generator']!r}")
    # NumPy uses these as positions in its buffers without checking them.
    if not (0 <= state["state"].get("pos", 0) <= 624 and 0 <= state.get("buffer_pos", 0) <= 4):
        raise ValueError("the state of random_state is impossible")
    bits = getattr(np.random, state["bit_generator"])()
    if kind == "RandomState":
        legacy = np.random.RandomState(bits)
        legacy.set_state(state)
        return legacy
    bits.state = state
    return np.random.Generator(bits) if kind == "Generator" else bits
