"""Stability selection with no radius, on one thread, against the peers.

cvxvar is timed on a whole fit, from the series to the refitted edges. A peer is timed on all
equations of two half-samples, and scaled up. The contenders take turns, so that a slow spell of the
machine falls on no single one, and each keeps its shortest time.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
import pandas as pd

import cvxvar
from paper_repro.benchmark.measure import fastest, timing_draw
from paper_repro.benchmark.peers import Job, peers

Q, SUBSAMPLES, SEED = 17, 100, 0
LEAST_AGREEMENT = 0.85


def run(quick: bool) -> pd.DataFrame:
    """``ratio`` is a row's time over cvxvar's; ``agreement`` the overlap of what both select."""
    draw, (q, turns) = timing_draw(quick), (6, 1) if quick else (Q, 5)
    tuning = cvxvar.StabilitySelection(q=q, n_subsamples=SUBSAMPLES)
    model = cvxvar.SpatialVAR(draw.space, radius=math.inf, tuning=tuning, random_state=SEED)
    model.fit(draw.series)  # Loads the kernels.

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

    seconds: dict[str, list[float]] = defaultdict(list)
    agreement, everyone, share = {}, peers(), len(jobs) / SUBSAMPLES
    for _ in range(turns):
        seconds["cvxvar"].append(fastest(lambda: model.fit(draw.series), 1)[0])
        seconds["its matrix products alone"].append(fastest(products, 1)[0])
        for peer in (peer for peer in everyone if not peer.absent):
            times, answers = zip(*(peer.run(job, 1) for job in jobs), strict=True)
            counts = np.count_nonzero(answers, axis=0).ravel()
            overlap = np.minimum(counts, expected).sum() / np.maximum(counts, expected).sum()
            if overlap < LEAST_AGREEMENT:
                raise ValueError(f"{peer.name} agrees on only {overlap:.1%} of the selections.")
            seconds[peer.name].append(sum(times) / share)
            agreement[peer.name] = overlap

    ours = np.array(seconds["cvxvar"])
    rows: list[dict[str, object]] = [
        {
            "contender": name,
            "seconds": min(times),
            "ratio": min(times) / ours.min(),
            "lowest_in_a_turn": min(times / ours),
            "highest_in_a_turn": max(times / ours),
            "share_timed": share if name in agreement else 1.0,
            "agreement": agreement.get(name, math.nan),
        }
        for name, times in seconds.items()
    ]
    rows += [{"contender": f"{p.name}: skipped, {p.absent}"} for p in everyone if p.absent]
    return pd.DataFrame(rows)
