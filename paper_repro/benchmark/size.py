"""Time and peak memory as the number of series grows. Each fit has a process of its own."""

from __future__ import annotations

import math
import multiprocessing
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import psutil
from scipy import sparse

import cvxvar
from paper_repro.benchmark.measure import fastest

ROWS, NEIGHBOURS, EFFECT = 1000, 50, 0.3
Summary = Callable[[list[float]], float]


def wide_panel(k: int, rows: int = ROWS) -> tuple[np.ndarray, cvxvar.Space, float]:
    """Series that each follow their own past and one neighbour's; their space; and the radius."""
    rng = np.random.default_rng(0)
    space = cvxvar.Space.euclidean(rng.uniform(size=(k, 2)))
    radius = math.sqrt(NEIGHBOURS / (math.pi * k))
    target, source, _ = space.neighbours(radius)
    first = np.searchsorted(target, np.arange(k + 1))
    parent = source[rng.integers(first[:-1], first[1:])]
    links = sparse.csr_array((np.ones(k), (np.arange(k), parent)), shape=(k, k))
    matrix, series = EFFECT * (sparse.eye_array(k) + links), rng.normal(size=(rows + 1, k))
    for t in range(rows):
        series[t + 1] += matrix @ series[t]
    return series, space, radius


def run(quick: bool) -> pd.DataFrame:
    """``ratio`` is a row's time over the first's. Memory includes the interpreter and the data."""
    small, large = (100, 300) if quick else (2000, 20_000)
    cases = [(small, "known", 1, 3), (large, "known", 1, 3), (large, "estimated", 2, 1)]
    return _table(cases[: 2 if quick else 3], ROWS)


def largest(quick: bool) -> pd.DataFrame:
    """As `run`, for 10,000 and 100,000 series with half the rows.

    The larger is fitted once and so meets the machine's usual noise. Its like is therefore the
    smaller's median time, not its shortest.
    """
    small = 100 if quick else 10_000
    return _table([(small, "known", 1, 5), (10 * small, "known", 1, 1)], ROWS // 2, median)


def _table(cases: list[tuple[int, str, int, int]], rows: int, of: Summary = min) -> pd.DataFrame:
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        table = pd.DataFrame(list(pool.map(partial(_measure, rows, of), *zip(*cases, strict=True))))
    table.insert(4, "ratio", table["seconds"] / table["seconds"][0])
    return table


def _measure(
    rows: int, of: Summary, k: int, radius: str, workers: int, turns: int
) -> dict[str, Any]:
    """The time of the fit, and the peak memory of the fit, graph, forecast and saving."""
    series, space, true = wide_panel(200, rows)
    cvxvar.SpatialVAR(space, radius=true).fit(series)  # Loads the kernels.
    series, space, true = wide_panel(k, rows)
    peak, finished = [0], threading.Event()

    def watch() -> None:
        while not finished.wait(0.005):
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    given, times = true if radius == "known" else "estimate", []
    for _ in range(turns):
        model = cvxvar.SpatialVAR(space, radius=given, n_jobs=workers, random_state=0)
        times.append(fastest(partial(model.fit, series), 1)[0])
    model.to_networkx(), model.forecast(10)
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.cvxvar")
    finished.set()
    row = {
        "k": k,
        "radius": radius,
        "workers": workers,
        "seconds": of(times),
        "peak_gb": peak[0] / 1e9,
    }
    return row | {"edges": len(model.edges_), "radius_over_true": model.radius_ / true}
