"""Filling the gaps in a (time, series) array."""

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints


def neighbours(seen: Bools) -> tuple[Ints, Ints]:
    """For each cell, the nearest observed rows at or before and at or after it.

    Where there is none they are -1 and the number of rows.
    """
    rows = np.arange(len(seen))[:, None]
    before = np.maximum.accumulate(np.where(seen, rows, -1))
    after = np.minimum.accumulate(np.where(seen, rows, len(seen))[::-1])[::-1]
    return before, after


def mean(values: Floats) -> Floats:
    """The mean of each column's observed values, exact for a constant column."""
    least = np.nanmin(values, axis=0)
    return least + np.nanmean(values - least, axis=0)


def persistence(values: Floats) -> Floats:
    """Each column's lag-1 autocorrelation over its observed pairs, limited to [0, 1]."""
    centred = values - mean(values)
    now, then = centred[1:], centred[:-1]
    shared, total = np.nansum(now * then, axis=0), np.nansum((now**2 + then**2) / 2, axis=0)
    return np.clip(shared / np.where(total > 0, total, 1), 0, 1)


def fill(values: Floats, level: Floats, decay: Floats, *, causal: bool = False) -> Floats:
    """Replace NaN by a straight line between the values on either side of the gap.

    With a value ``x`` on one side only, ``h`` rows away, the fill is
    ``level + decay**h * (x - level)``; with none it is ``level``. If ``causal``, later rows count
    as absent.
    """
    seen = ~np.isnan(values)
    row, column = np.nonzero(~seen)
    before, after = (rows[row, column] for rows in neighbours(seen))
    has_before, has_after = before >= 0, (after < len(values)) & (not causal)
    first = np.where(has_before, before, np.where(has_after, after, row))
    start, centre = values[first, column], level[column]
    guess = centre + decay[column] ** np.abs(row - first) * np.nan_to_num(start - centre)
    both = has_before & has_after
    share = (row - before)[both] / (after - before)[both]
    guess[both] = start[both] + share * (values[after[both], column[both]] - start[both])
    filled = values.copy()
    filled[row, column] = guess
    return filled
