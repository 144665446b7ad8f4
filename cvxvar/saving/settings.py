"""Built-in penalties, tuners and the like, by public name and keyword arguments."""

from __future__ import annotations

import inspect
from functools import cache
from typing import Any

import cvxvar
from cvxvar.saving.errors import Unknown

# The only classes that a file can make `load` build. A name, once here, stays.
NAMES = (
    *("L1", "Ridge", "ElasticNet", "DistanceWeighted", "LagWeighted"),
    *("GroupLasso", "HierarchicalLag", "AdaptiveLasso", "MCP", "SCAD"),
    *("FusedNeighbours", "NuclearNorm"),
    *("Forbid", "Signs", "RowSumBound"),
    *("FixedLam", "StabilitySelection", "RollingCV", "InformationCriterion"),
    *("FarthestEdge", "RobustRadius", "AdaptiveRadius", "ValidatedRadius"),
    *("UniformSample", "IndependentSample", "StratifiedSample"),
    *("Preprocessor", "SparsePrecision"),
)


def is_built_in(value: Any) -> bool:
    """Whether the value is of a listed class. A user's subclass has other code, so it is not."""
    name = type(value).__name__
    return name in NAMES and type(value) is getattr(cvxvar, name)


@cache
def keywords(name: str) -> tuple[str, ...]:
    """The keyword arguments of a public class, each of which it keeps as an attribute."""
    return tuple(inspect.signature(getattr(cvxvar, name)).parameters)


def build(name: str, arguments: dict[str, Any]) -> Any:
    """An object of a public class. Arguments that were added since the file get their defaults."""
    for keyword in arguments:
        if keyword not in keywords(name):
            raise Unknown(f"the setting {keyword!r} of {name}")
    return getattr(cvxvar, name)(**arguments)
