"""Clocks, and the problem that several parts share."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from paper_repro import settings
from paper_repro.generator import Draw, generate

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def fastest(function: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The shortest time of several calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def environment(**changes: str) -> dict[str, str]:
    """The variables for a child process that uses one thread."""
    return os.environ | ONE_THREAD | changes


def timing_draw(quick: bool) -> Draw:
    """One draw of the paper's timing design: k = 400 and N = 600, at uniform positions."""
    scenario = replace(settings.TIMING, layout="uniform", quantile=settings.TIMING_QUANTILES[0])
    small = replace(scenario, k=60, n=200)
    return generate(small if quick else scenario, np.random.default_rng(settings.SEED))
