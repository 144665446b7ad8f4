"""Figures printed in the paper, for comparison only."""

# Table 1: (mean, Monte Carlo standard deviation) at k = 100, 200 and 300.
_TABLE = {
    ("lasso", "auroc"): [(0.994, 0.005), (0.968, 0.013), (0.867, 0.033)],
    ("two_step", "auroc"): [(0.987, 0.016), (0.988, 0.011), (0.960, 0.021)],
    ("oracle", "auroc"): [(0.999, 0.001), (0.996, 0.003), (0.969, 0.019)],
    ("lasso", "error"): [(0.374, 0.026), (0.525, 0.032), (0.714, 0.043)],
    ("two_step", "error"): [(0.343, 0.028), (0.492, 0.037), (0.666, 0.052)],
    ("oracle", "error"): [(0.324, 0.019), (0.479, 0.032), (0.655, 0.052)],
    ("lasso", "fp"): [(0.003, 0.000), (0.003, 0.001), (0.005, 0.000)],
    ("two_step", "fp"): [(0.001, 0.000), (0.002, 0.000), (0.004, 0.001)],
    ("oracle", "fp"): [(0.001, 0.000), (0.002, 0.000), (0.004, 0.001)],
    ("lasso", "fn"): [(0.054, 0.016), (0.105, 0.028), (0.291, 0.058)],
    ("two_step", "fn"): [(0.034, 0.022), (0.052, 0.036), (0.156, 0.068)],
    ("oracle", "fn"): [(0.018, 0.013), (0.033, 0.018), (0.133, 0.062)],
}
TABLE = {
    (k, method, metric): cell
    for (method, metric), cells in _TABLE.items()
    for k, cell in zip((100, 200, 300), cells, strict=True)
}

# The plain lasso's time over the two-step method's, by the radius's quantile.
SPEEDUP = {0.05: 10, 0.15: 5}

OZONE_RADIUS = 239
OZONE_FORECAST_RATIO = 0.96
OZONE_SPEEDUP = {"two_step": 8, "bound": 18}
