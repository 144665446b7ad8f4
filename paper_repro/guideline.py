"""The table under Meinshausen and Buehlmann's q = sqrt(0.8 p), with p counted inside the radius."""

from __future__ import annotations

import math

import cvxvar
from paper_repro import settings, table
from paper_repro.generator import Draw
from paper_repro.methods import Method, model
from paper_repro.runner import Options


def run(options: Options) -> None:
    """Write the files of `table`, from the same draws."""
    table.run(options, METHODS)


def tuning(threshold: float) -> cvxvar.StabilitySelection:
    """An equation with ``p`` candidates gets the largest ``q`` up to ``sqrt(0.8 p)``."""
    bound = settings.GUIDELINE_SHARE / (2 * threshold - 1)
    return cvxvar.StabilitySelection(**settings.SELECTION).set_params(
        pfer=bound, threshold=threshold
    )


def _fit(draw: Draw, radius: float | cvxvar.FarthestEdge, seed: int) -> cvxvar.SpatialVAR:
    step_two = tuning(settings.SELECTION["threshold"])
    return model(draw.space, radius, seed, tuning=step_two).fit(draw.series)


def _step_one() -> cvxvar.FarthestEdge:
    return cvxvar.FarthestEdge(settings.STEP_ONE_SAMPLE, tuning=tuning(settings.STEP_ONE_THRESHOLD))


METHODS: dict[str, Method] = {
    "lasso": lambda draw, seed: _fit(draw, math.inf, seed),
    "two_step": lambda draw, seed: _fit(draw, _step_one(), seed),
    "oracle": lambda draw, seed: _fit(draw, draw.radius, seed),
}
