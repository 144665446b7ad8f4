"""Filling the gaps in a (time, series) array."""

import numpy as np

from cvxvar.arrays import Bools, Floats, Ints


def runs(missing: Bools) -> tuple[Ints, Ints, Ints]:
    """Each gap's column, its first row and the row after its last, column by column."""
    column, row = np.nonzero(np.diff(missing.T, prepend=False, append=False))
    return column[::2], row[::2], row[1::2]


def counts(missing: Bools) -> Ints:
    """Per series, in rows: all gaps together, and the longest, leading and trailing gap."""
    column, start, stop = runs(missing)
    length = stop - start
    longest = np.zeros((missing.shape[1], 3), dtype=np.int64)
    lengths = [length, length * (start == 0), length * (stop == len(missing))]
    np.maximum.at(longest, column, np.column_stack(lengths))
    return np.column_stack([missing.sum(axis=0), longest])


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
    missing = np.isnan(values)
    column, row = np.nonzero(missing.T)
    _, begin, end = runs(missing)
    before, after = np.repeat(begin - 1, end - begin), np.repeat(end, end - begin)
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
