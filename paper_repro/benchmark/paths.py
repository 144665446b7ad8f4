"""One lam and a path of 50 on the ozone panel, with no radius, against the peers.

cvxvar is timed on all equations, from the series on. A peer is timed on a share of them, at the
loosest tolerance that brings every objective within `ACCURACY` of cvxvar's. What it does once,
such as forming the Gram matrix, is counted once.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cvxvar
from paper_repro import panels
from paper_repro.benchmark.measure import fastest
from paper_repro.benchmark.peers import Job, Peer, peers
from paper_repro.runner import Options

ACCURACY = 1e-6  # Relative.
TOLERANCES = 10.0 ** -np.arange(3, 15)
FIXED, LOWEST, EQUATIONS = 0.03, 0.01, 12  # The first two are shares of lam_max.


def run(options: Options) -> pd.DataFrame:
    """``ratio`` is a row's time over cvxvar's; ``excess`` its worst objective over cvxvar's."""
    monitors = panels.load(
        options, "epa_ozone_us", "state", lambda found: np.ones(len(found.space), dtype=bool)
    )
    series = panels.preprocessor().fit_transform(monitors.series)
    top, repeats = cvxvar.VARProblem(series, monitors.space).lam_max(), 1 if options.quick else 3
    values, k = (series / series.std(ddof=0)).to_numpy(), series.shape[1]
    some = np.linspace(0, k - 1, 2 if options.quick else EQUATIONS).astype(int)
    x, y = (a - a.mean(axis=0) for a in (values[:-1], values[1:, some]))

    def solve(lams: np.ndarray) -> Any:
        return cvxvar.VARProblem(series, monitors.space).path(lams)

    rows: list[dict[str, Any]] = []
    for work, shares in {"one lam": [FIXED], "50 lams": np.geomspace(1, LOWEST, 50)}.items():
        lams = top * np.array(shares)
        ours, path = fastest(partial(solve, lams), 1 + repeats)
        job = Job(x, y, lams / 2)
        best = _objectives(job, path.values.toarray().reshape(-1, k, k)[:, some].swapaxes(0, 1))
        found: list[dict[str, Any]] = [{"contender": "cvxvar", "seconds": ours, "share_timed": 1.0}]
        found += [_race(peer, job, best, len(some) / k, repeats) for peer in peers()]
        rows += [{"work": work, "ratio": row.get("seconds", np.nan) / ours} | row for row in found]
    columns = ["work", "contender", "seconds", "ratio", "share_timed", "excess"]
    return pd.DataFrame(rows, columns=columns)


def _race(peer: Peer, job: Job, best: np.ndarray, share: float, repeats: int) -> dict[str, Any]:
    if peer.absent:
        return {"contender": f"{peer.name}: skipped, {peer.absent}"}
    for tolerance in TOLERANCES:
        job = job._replace(tolerance=tolerance)
        first, answer = peer.run(job, 1)
        excess = _objectives(job, answer) / best - 1
        if excess.min() < -1e-9:
            raise ValueError(f"{peer.name} found a lower objective than cvxvar did.")
        if excess.max() <= ACCURACY:
            once = peer.run(job._replace(y=job.y[:, :0]), repeats)[0]
            seconds = once + (min(first, peer.run(job, max(repeats - 1, 1))[0]) - once) / share
            row = {"seconds": seconds, "share_timed": share, "excess": excess.max()}
            return {"contender": peer.name} | row
    return {"contender": f"{peer.name}: not accurate enough", "excess": excess.max()}


def _objectives(job: Job, coef: np.ndarray) -> np.ndarray:
    loss = np.mean((job.y.T[:, None] - coef @ job.x.T) ** 2, axis=2)
    return loss + 2 * job.alphas * np.abs(coef).sum(axis=2)
