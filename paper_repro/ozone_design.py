"""The paper's sampling design for ozone, with rules for the two lists that it does not print."""

from __future__ import annotations

import numpy as np
import pandas as pd

from paper_repro import settings
from paper_repro.panels import Monitors


def polluted_cities(monitors: Monitors) -> pd.Series:
    """The metropolitan areas whose worst monitor has the highest yearly fourth-highest day.

    That value, averaged over years, is the statistic of the US air quality standard for ozone.
    """
    years = monitors.series.groupby(monitors.series.index.year)
    level = years.agg(lambda days: days.nlargest(4).min()).mean()
    city = monitors.stations["cbsa"].replace("", np.nan)
    return level.groupby(city).max().nlargest(settings.OZONE_CITIES).rename("level")


def sparsely_monitored(monitors: Monitors) -> np.ndarray:
    """Marks the paper's share of monitors, taking those farthest from their fifth neighbour."""
    reach = np.sort(monitors.space.distances(), axis=1)[:, settings.OZONE_NEIGHBOUR]
    excluded = np.zeros(len(reach), dtype=bool)
    excluded[np.argsort(-reach, kind="stable")[: round(settings.OZONE_EXCLUDED * len(reach))]] = (
        True
    )
    return excluded


def probabilities(monitors: Monitors) -> np.ndarray:
    """Each monitor's chance of being in Step 1's sample. Excluded ones remain as predictors."""
    in_city = monitors.stations["cbsa"].isin(polluted_cities(monitors).index)
    chance = np.where(in_city, settings.OZONE_HIGH, settings.OZONE_LOW)
    return np.where(sparsely_monitored(monitors), 0.0, chance)
