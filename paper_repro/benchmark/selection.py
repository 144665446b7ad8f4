"""Stability selection with no radius, on one thread, against the peers.

cvxvar is timed on a whole fit, from the series to the refitted edges. A peer is timed on all
equations of two half-samples, and scaled up.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

import cvxvar
from paper_repro.benchmark.measure import fastest, timing_draw
from paper_repro.benchmark.peers import Job, peers

Q, SUBSAMPLES, SEED = 17, 100, 0
LEAST_AGREEMENT = 0.85


def run(quick: bool) -> pd.DataFrame:
    """``ratio`` is a row's time over cvxvar's; ``agreement`` the overlap of what both select."""
    draw, (q, repeats) = timing_draw(quick), (6, 1) if quick else (Q, 3)
    tuning = cvxvar.StabilitySelection(q=q, n_subsamples=SUBSAMPLES)
    model = cvxvar.SpatialVAR(draw.space, radius=math.inf, tuning=tuning, random_state=SEED)
    ours = fastest(lambda: model.fit(draw.series), 1 + 2 * repeats)[0]

    values = np.asarray(draw.series) / np.asarray(draw.series).std(axis=0)
    x, y, n = values[:-1], values[1:], len(values) - 1
    # The half-sample that StabilitySelection draws from this seed.
    half = np.random.default_rng(SEED).permuted([np.arange(n) < n // 2], axis=1)[0]
    jobs = [Job(x[h] - x[h].mean(axis=0), y[h] - y[h].mean(axis=0), q=q) for h in (half, ~half)]
    pair = cvxvar.StabilitySelection(q=q, n_subsamples=2)
    expected = 2 * pair.select(cvxvar.VARProblem(draw.series, draw.space), SEED).scores

    def products() -> None:
        """Those of all rows and of one half of each pair, which is all that is needed."""
        for a, b in [(x, y), *[jobs[0][:2]] * (SUBSAMPLES // 2)]:
            a.T @ a, b.T @ a

    floor = fastest(products, repeats)[0]
    rows: list[dict[str, object]] = [
        {"contender": "cvxvar", "seconds": ours, "share_timed": 1.0},
        {"contender": "its matrix products alone", "seconds": floor, "share_timed": 1.0},
    ]
    for peer in peers():
        if peer.absent:
            rows.append({"contender": f"{peer.name}: skipped, {peer.absent}"})
            continue
        times, answers = zip(*(peer.run(job, min(repeats, 2)) for job in jobs), strict=True)
        counts = np.count_nonzero(answers, axis=0).ravel()
        agreement = np.minimum(counts, expected).sum() / np.maximum(counts, expected).sum()
        if agreement < LEAST_AGREEMENT:
            raise ValueError(f"{peer.name} agrees on only {agreement:.1%} of the selections.")
        share = len(jobs) / SUBSAMPLES
        row = {"seconds": sum(times) / share, "share_timed": share, "agreement": agreement}
        rows.append({"contender": peer.name} | row)
    table = pd.DataFrame(rows)
    table.insert(2, "ratio", table["seconds"] / ours)
    return table
