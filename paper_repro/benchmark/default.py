"""What the default fit costs, against that of release 0.1.0, whose ``q`` ignored the data."""

from __future__ import annotations

import itertools
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import cvxvar
from paper_repro.benchmark.earlier import ABSENT, release
from paper_repro.benchmark.size import wide_panel
from paper_repro.extensions.selection import generate
from paper_repro.runner import Options

PANELS = {"ca_ozone": True, "noaa_tmax": False, "epa_gulf": True, "epa_ozone_us": True}  # Logs?


def run(options: Options) -> pd.DataFrame:
    """``ratio`` is today's shortest time over the release's, in alternating turns."""
    rows = []
    with release() as call:
        if call is None:
            return pd.DataFrame({"work": [ABSENT]})
        for work, turns, *fit in _works(options):
            times = [(_seconds(*fit), call(_seconds, *fit)) for _ in range(turns)]
            now, before = np.min(times, axis=0)
            rows.append((work, now, before, now / before))
    return pd.DataFrame(rows, columns=["work", "seconds", "release_seconds", "ratio"])


def _works(options: Options) -> Iterator[tuple[Any, ...]]:
    """A name, a number of turns, and the arguments of `_seconds`."""
    settings = list(itertools.product([20, 60, 150], [1, 2], [1, 6], [500, 5000]))
    for k, lags, parents, rows in settings[: 1 if options.quick else None]:
        draw = generate(np.random.default_rng(0), k, rows, parents, lags)
        name = f"k = {k}, lags = {lags}, parents = {parents}, rows = {rows}"
        yield (
            name,
            9,
            draw.series.to_numpy(),
            "euclidean",
            [draw.space.positions],
            lags,
            draw.radius,
        )
    if options.quick:
        return
    series, space, radius = wide_panel(4000)
    yield "k = 4,000, known radius", 3, series, "euclidean", [space.positions], 1, radius
    for name, log in PANELS.items() if options.data else ():
        assert options.data is not None
        folder = options.data / name
        panel = cvxvar.read_panel(min(folder.glob("series.csv*")), folder / "stations.csv")
        with warnings.catch_warnings(action="ignore"):
            frame = cvxvar.Preprocessor(log=log, deseasonalize=True).fit_transform(panel.series)
        assert panel.space is not None
        places = np.asarray(panel.space.positions)[panel.series.columns.get_indexer(frame.columns)]
        yield f"{name}, no radius", 3, frame.to_numpy(), "geographic", places.T, 1, math.inf


def _seconds(series: np.ndarray, kind: str, places: Any, lags: int, radius: float) -> float:
    space = getattr(cvxvar.Space, kind)(*places)
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        cvxvar.SpatialVAR(space, lags, radius, random_state=0).fit(series)
    return time.process_time() - start
