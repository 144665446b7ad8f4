"""Bounds on the expected number of false selections among ``p`` candidates.

The first is Meinshausen and Buehlmann's (2010). The second is Shah and Samworth's (2013) for
complementary pairs, if the selection frequencies of noise terms are unimodal. Both assume
independent rows, so for a time series they are nominal.
"""

from typing import Any

import numpy as np


def false_edge_bound(q: Any, p: Any, threshold: Any, pairs: int | None = None) -> Any:
    """The bound with no assumption, or the unimodal one if ``pairs`` is given."""
    q, c = np.asarray(q, dtype=float), np.asarray(threshold, dtype=float)
    plain = q**2 / (p * (2 * c - 1))
    if pairs is None:
        return plain
    half_step, share = 1 / (2 * pairs), q / p
    low = 1 / (2 * np.maximum(2 * c - 1 - half_step, 1e-300))
    high = 4 * (1 - c + half_step) / (1 + 1 / pairs)
    # Outside the range that the unimodal bound is proved for, the plain one still holds.
    proved = (c > 0.5 + np.minimum(share**2, half_step + 0.75 * share**2)) & (share <= 3**-0.5)
    proved &= c >= 0.5 + 1 / pairs
    return np.where(proved, q**2 / p * np.where(c <= 0.75, low, high), plain)


def largest_q(p: int, threshold: float, pfer: float, pairs: int | None) -> int:
    """The largest ``q`` that keeps the bound within ``pfer``; 0 if there is none."""
    bounds = false_edge_bound(np.arange(1, p + 1), p, threshold, pairs)
    return int((bounds <= pfer * (1 + 1e-12)).sum())


def lowest_threshold(q: int, p: int, pfer: float, subsamples: int, pairs: int | None) -> float:
    """The lowest attainable frequency that keeps the bound within ``pfer``; NaN if none does."""
    levels = np.arange(subsamples // 2 + 1, subsamples + 1) / subsamples
    enough = levels[false_edge_bound(q, p, levels, pairs) <= pfer * (1 + 1e-12)]
    return float(enough[0]) if len(enough) else np.nan
