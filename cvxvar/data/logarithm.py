"""A logarithm that is continued below a knee, so that it takes zeros and negative values."""

import numpy as np

from cvxvar.arrays import Floats


def choose_knees(values: Floats) -> Floats:
    """The knee of each column: its minimum if that is positive, so the logarithm is the plain one.

    Otherwise the 5% quantile of its positive values: the smallest could be so close to zero that
    every zero would become an outlier.
    """
    knees = np.nanmin(values, axis=0)
    for j in np.flatnonzero(knees <= 0):
        positive = values[values[:, j] > 0, j]
        knees[j] = np.quantile(positive, 0.05) if positive.size else -knees[j] or 1.0
    return knees


def extended_log(values: Floats, knees: Floats) -> Floats:
    """``log(x)`` from the knee ``c`` up, and ``log(c) + asinh(x / c - 1)`` below it."""
    logs = np.log(np.maximum(values, knees))
    row, column = np.nonzero(values < knees)
    logs[row, column] += np.arcsinh(values[row, column] / knees[column] - 1)
    return logs


def extended_exp(values: Floats, knees: Floats) -> Floats:
    """The inverse of `extended_log`."""
    excess = values - np.log(knees)
    return knees * (np.exp(np.maximum(excess, 0)) + np.sinh(np.minimum(excess, 0)))
