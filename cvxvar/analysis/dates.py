"""Continuing an index into the future."""

import numpy as np
import pandas as pd

from cvxvar.problem.inputs import frequency


def following(index: pd.Index, steps: int) -> pd.Index:
    """The next labels: dates, periods or evenly spaced numbers, and otherwise row numbers."""
    if isinstance(index, pd.PeriodIndex):
        stride = int(index.asi8[-1] - index.asi8[-2]) // index.freq.n if len(index) > 1 else 1
        ahead = [index[-1] + stride * step for step in range(1, steps + 1)]
        return pd.PeriodIndex(ahead, name=index.name)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and (step := frequency(index)):
        span = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.timedelta_range
        return span(index[-1], periods=steps + 1, freq=step, name=index.name, unit=index.unit)[1:]
    if index.dtype.kind in "iuf":
        gaps = np.diff(index) if len(index) > 1 else np.ones(1, dtype=int)
        if gaps[0] > 0 and np.allclose(gaps, gaps[0]):
            return pd.Index(index[-1] + gaps[0] * np.arange(1, steps + 1), name=index.name)
    return pd.RangeIndex(len(index), len(index) + steps)
