"""What stands in a loaded model for the things that a file cannot hold."""

from __future__ import annotations

from typing import Any, NoReturn

from cvxvar.radius.base import RadiusRule
from cvxvar.radius.sampling import SamplingDesign
from cvxvar.tuning.base import Tuner


class CustomCode(Tuner, RadiusRule, SamplingDesign):
    """The name of a user's function or object. It is accepted in any role, and refuses to act.

    Parameters
    ----------
    name : str
    setting : str
        The parameter of `SpatialVAR` that held it.
    """

    def __init__(self, name: str, setting: str) -> None:
        self.name = name
        self.setting = setting

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        role = "constraint" if self.setting == "constraints" else self.setting
        raise ValueError(
            f"The {role} of this loaded model used custom code, {self.name}, which a saved file "
            f"does not hold. To fit again, first give it back: set_params({self.setting}=...)."
        )

    __call__ = __array__ = __iter__ = select = estimate = draw = _refuse


class NoProblem:
    """The ``problem_`` of a loaded model. It is false, and says why it has no attributes."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"A loaded model has no problem_, and so no problem_.{name}: a saved file holds the "
            "results and not the optimisation problem. Fit the model again to get one."
        )

    def __bool__(self) -> bool:
        return False

    def __repr__(self) -> str:
        return "<no problem: the model was loaded from a file; fit it again to get one>"


def code_name(code: Any) -> str:
    """What to call a function or an object. Its ``repr`` could hold an address, or private data."""
    if isinstance(code, CustomCode):
        return code.name
    return str(getattr(code, "__name__", None) or type(code).__name__)
