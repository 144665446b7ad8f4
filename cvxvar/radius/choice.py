"""The rules that ``radius`` can name."""

from typing import Any

from cvxvar.radius.base import RadiusRule
from cvxvar.radius.farthest import FarthestEdge

RULES: dict[str, type[RadiusRule]] = {"estimate": FarthestEdge}


def as_rule(radius: Any) -> RadiusRule | None:
    """The rule for a rule or its name; None for a radius that is given."""
    if isinstance(radius, str):
        if radius not in RULES:
            names = ", ".join(map(repr, RULES))
            raise ValueError(
                f"radius must be a number, math.inf, {names} or a rule; got {radius!r}."
            )
        return RULES[radius]()
    return radius if isinstance(radius, RadiusRule) else None
