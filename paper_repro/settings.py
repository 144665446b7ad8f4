"""Every setting of the suite, marked as stated in the paper or assumed.

"Calibrated" values come from ``python -m paper_repro calibration``.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from paper_repro.generator import Scenario

SEED = 2017  # assumed

# The simulation table

_CLUSTERED = Scenario(
    k=100,  # stated
    n=150,  # stated
    size=0.38,  # assumed, calibrated
    density=0.02,  # stated; that no series affects itself is assumed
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
    200: replace(_CLUSTERED, k=200, n=300, size=0.23),  # size assumed, calibrated
    300: replace(_CLUSTERED, k=300, n=450, size=0.16),  # size assumed, calibrated
}
TABLE_REPLICATES = 1000  # stated

# Fitting, in every experiment but `timing`. The paper states only stability selection and one lag.

MODEL: dict[str, Any] = {
    "lags": 1,  # stated
    "standardize": True,  # assumed
    "fit_intercept": True,  # assumed
    "n_jobs": 1,  # replicates run in parallel instead
}
SELECTION: dict[str, Any] = {  # all assumed
    "threshold": 0.6,
    "n_subsamples": 100,
    "complementary": True,
    "block_length": 1,
    "assumption": "none",
    "significance": None,
    "refit": True,
}
Q_SHARE = 0.08  # assumed, calibrated: q = 0.08 k with no radius; see methods.SameBound within one
HIGHEST_THRESHOLD = 0.9  # assumed: the top of the range that Meinshausen and Buehlmann advise
STEP_ONE_THRESHOLD = 0.9  # assumed
STEP_ONE_SAMPLE = 40  # assumed: nodes, drawn uniformly
STEP_ONE_TEST = 0.01  # not in the paper: the library's t-test, only in rows that say so

# Calibration

CALIBRATION_SIZES = {100: (0.36, 0.38, 0.40), 200: (0.22, 0.23, 0.24), 300: (0.16, 0.17, 0.18)}
CALIBRATION_Q = {  # q = factor * k ** power
    "sqrt(0.8 k)": (0.8**0.5, 0.5),
    "sqrt(1.2 k)": (1.2**0.5, 0.5),
    "sqrt(1.6 k)": (1.6**0.5, 0.5),
    "0.08 k": (0.08, 1.0),
}
CALIBRATION_REPLICATES = 8
CALIBRATION_FP_UNIT = 0.003  # a gap this large counts as much as two deviations of another measure
DEVIATIONS = 2  # a mean agrees with the paper's within this many of the paper's deviations,
ROUNDING = 0.0005  # plus half of the last digit that it prints

# Meinshausen and Buehlmann's q = sqrt(0.8 p), which bounds an equation's false edges by 4 at the
# threshold 0.6 and by 1 at 0.9. The paper says that it followed their guidelines.

GUIDELINE_SHARE = 0.8

# The table with the library's own rules as extra rows

BEST_REPLICATES = {100: 100, 200: 50, 300: 30}

# Other assumptions, tried in `gaps`

GAPS_K = (100, 300)
GAPS_REPLICATES = 20
GAPS_SIZE_RANGE = (0.0, 2.0)  # mixed coefficient sizes, as multiples of the calibrated one
GAPS_SAMPLE = 20
GAPS_TIMING_REPLICATES = 10

# AUROC against N

AUROC_K = 200  # stated
AUROC_N = (100, 150, 200, 300, 450)  # the first is stated, the others assumed
AUROC_REPLICATES = 50  # assumed

# Computing time. The fits are assumed to have the library's default settings: with the table's,
# false edges leave Step 1's radius around most pairs at this size, as `gaps` shows.

TIMING = replace(TABLE[300], k=400, n=600, density=0.01, within=None)  # stated, except the size
TIMING_LAYOUTS = ("uniform", "clustered")  # stated
TIMING_QUANTILES = (0.05, 0.15)  # stated; edges are assumed uniform within the radius
TIMING_REPLICATES = 500  # stated

# The theorems, which the paper does not simulate: all assumed

THEORY = replace(TABLE[100], layout="uniform", quantile=0.05, density=0.01, size=0.4)
THEORY_REPLICATES = 50
THEORY_N = (400, 800, 1600, 3200)
THEORY_DENSITIES = (0.005, 0.01, 0.02)
THEORY_RADIUS_QUANTILES = (0.05, 0.2, 1.0)  # the radius that the fit is given
THEORY_LAM = 2.0  # lam = 2 sqrt(log p(0, radius) / N)
SAMPLING_N = (100, 600)  # Step 1 misses many edges at the first, and almost none at the second
SAMPLING_DELTA = 0.05  # as a share of the true radius
SAMPLING_SIZES = (2, 5, 10, 20, 40)  # the expected number of sampled nodes
SAMPLING_ODDS = 4.0  # how much likelier a targeted design is to take a node with a long edge
SAMPLING_DRAWS = 20  # samples per design and replicate

# Both applications

MAX_MISSING = 0.1  # stated, as are the logarithm, a cubic spline and linear interpolation
MIN_COMPLETE = 75  # assumed: the percentage of hours that a day in one of EPA's files needs
SPLINE_KNOTS = 12  # assumed: per year, periodic
APPLICATION_SEEDS = 20  # assumed
OBSERVED_SEEDS = {"ozone": 2, "gulf": 10}  # not in the paper: fits that leave gaps unfilled
APPLICATION_Q = (10, 5, 3)  # not in the paper: smaller values of q, only in rows that say so

# Ozone

OZONE_BOUND = 250.0  # stated, in miles
OZONE_CITIES = 15  # stated; see ozone_design for the assumed rule that picks them
OZONE_HIGH, OZONE_LOW = 0.99, 0.01  # stated
OZONE_EXCLUDED = 91 / 444  # stated; see ozone_design for the assumed rule that picks them
OZONE_NEIGHBOUR = 5  # assumed: the distance to this nearest monitor measures sparseness
OZONE_FORECAST_SEEDS = 5  # assumed
OZONE_TIME_SEEDS = 3  # assumed
OZONE_FACTORS = 10  # not in the paper: common factors to control for, only in rows that say so
OZONE_TEST_SHARE = 0.2  # assumed: the last year of five is held out

# The Gulf region

GULF_SAMPLE = 20  # stated: stratified by pollutant, in proportion
GULF_HUB_EDGES = 18  # stated
GULF_AREAS = {  # the names are stated; the longitudes and latitudes are approximate
    "Dallas-Fort Worth": (-97.0, 32.8),
    "Houston-Baytown": (-95.2, 29.7),
    "Beaumont-Port Arthur": (-94.0, 30.0),
    "Lafayette-Baton Rouge-New Orleans": (-91.1, 30.3),
}
GULF_CLUSTER_SERIES = 10  # assumed: the fewest series that count as a cluster
