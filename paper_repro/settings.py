"""Every setting of the suite, marked as stated in the paper or assumed."""

from __future__ import annotations

from dataclasses import replace

from paper_repro.generator import Scenario

SEED = 2017  # assumed

_CLUSTERED = Scenario(
    k=100,  # stated
    n=150,  # stated
    size=0.38,  # assumed: calibrated
    density=0.02,  # stated
    layout="clustered",  # stated; that the square has side 1 is assumed
    cluster_size=20,  # stated
    spread=0.05,  # assumed
    within=0.9,  # stated
    quantile=0.3,  # stated
    positive=0.5,  # assumed
    lags=1,  # stated
    noise="gaussian",  # assumed
)
TABLE = {
    100: _CLUSTERED,
    200: replace(_CLUSTERED, k=200, n=300, size=0.24),
    300: replace(_CLUSTERED, k=300, n=450, size=0.17),
}
