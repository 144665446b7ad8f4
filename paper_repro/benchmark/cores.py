"""Two workers against one, beside what the machine gives to work that shares nothing."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import cvxvar
from paper_repro.benchmark.measure import fastest, timing_draw
from paper_repro.benchmark.selection import Q
from paper_repro.benchmark.size import wide_panel


def run(quick: bool) -> pd.DataFrame:
    """``ratio`` is the time with one worker over the time with two."""
    draw, k = timing_draw(quick), 300 if quick else 4000
    block = np.random.default_rng(0).normal(size=(300, 300))

    def products(jobs: int) -> np.ndarray:
        with ThreadPoolExecutor(jobs) as pool:
            return np.array(list(pool.map(lambda _: (block @ block)[0], range(k // 20))))

    def fit(series: object, space: cvxvar.Space, radius: float, jobs: int) -> np.ndarray:
        tuning = cvxvar.StabilitySelection(q=Q if math.isinf(radius) else None)
        model = cvxvar.SpatialVAR(space, radius=radius, tuning=tuning, n_jobs=jobs, random_state=0)
        return model.fit(series).edges_["coefficient"].to_numpy()

    works: dict[str, Callable[[int], np.ndarray]] = {
        f"k = {len(draw.space)}, no radius": partial(fit, draw.series, draw.space, math.inf),
        f"k = {k:,}, known radius": partial(fit, *wide_panel(k)),
        "independent matrix products": products,
    }
    rows = []
    for name, work in works.items():
        # Taking turns spreads any drift of the machine over both.
        turns = [fastest(partial(work, jobs), 1) for jobs in (1, 2) * (1 if quick else 6)]
        if not np.array_equal(turns[0][1], turns[1][1]):
            raise ValueError(f"{name}: two workers gave another answer than one.")
        one, two = (min(seconds for seconds, _ in turns[first::2]) for first in (0, 1))
        rows.append((name, one, two, one / two))
    return pd.DataFrame(rows, columns=["work", "one_worker", "two_workers", "ratio"])
