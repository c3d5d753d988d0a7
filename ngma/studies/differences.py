"""What `auto_arima` settles before it fits anything: the period and the differences."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.stattools import kpss

from .. import polynomials as poly
from .._checks import Array
from ..data.timeline import Timeline
from ..likelihoods import difference

# A day, a week and a year, in days. Steps must divide one to within this share.
CYCLES = 1.0, 7.0, 365.25
UNEVEN = 0.04
# A series is differenced by seasons if they explain this share of what its trend leaves, as in
# Hyndman and Athanasopoulos's Forecasting: Principles and Practice.
STRONG_SEASONS = 0.64
SEASONAL_WINDOW = 11
# KPSS's critical value is the 10%, 5% and 1% one at these lengths. A short series leaves it little
# power and a long one power to spare, and each false alarm leaves an MA unit root.
LENGTHS, CRITICAL = (50, 100, 300), (0.347, 0.463, 0.739)
# A second difference projects the latest slope for ever, which on real series seldom pays. So it
# needs this value, whose p-value is about 0.002.
SECOND_CRITICAL = 1.0
# The odds of one more difference are even at the critical value, and fall as this power of the
# statistic. For a series that is already differenced they are only this share of that.
DOUBT_FALLS = 1.5
FURTHER = 0.25
# The odds that the seasonal choice is wrong fall by a factor of e over this much strength.
SEASONAL_DOUBT = 0.15
# With fewer values than this, no test is tried.
FEWEST = 5
ROUNDING = 1e-11


def period_of(timeline: Timeline) -> int:
    """Return the number of dates in the shortest usual cycle that holds several, or else 1."""
    axis = timeline.axis
    if not isinstance(axis, pd.DatetimeIndex | pd.PeriodIndex) or timeline.step is None:
        return 1
    if isinstance(getattr(axis, "freq", None), pd.offsets.BusinessDay) and axis.freq.n == 1:
        return 5
    later = timeline.following(4)
    times = later.to_timestamp() if isinstance(later, pd.PeriodIndex) else later
    days = (times[-1] - times[0]) / pd.Timedelta(days=4)
    for cycle in CYCLES:
        if (count := round(cycle / days)) >= 2:
            return count if abs(cycle / days - count) < UNEVEN * count else 1
    return 1


def smoothed_over(y: Array, regressors: Array) -> Array:
    """Return the series less its regression, with gaps filled by straight lines."""
    seen, times = ~np.isnan(y), np.arange(len(y))
    if regressors.shape[1]:
        design = np.c_[np.ones(len(y)), regressors / (np.abs(regressors).max(axis=0) + 1e-300)]
        y = y - design @ np.linalg.lstsq(design[seen], y[seen], rcond=None)[0]
    return np.interp(times, times[seen], y[seen])


def seasonal_strength(y: Array, period: int) -> float:
    parts = STL(y, period, seasonal=SEASONAL_WINDOW, seasonal_deg=0).fit()
    spread = np.var(parts.seasonal + parts.resid)
    return float(1 - np.var(parts.resid) / spread) if spread > ROUNDING * np.var(y) else 0.0


def wandering(y: Array) -> float:
    """Return the KPSS statistic, with the short window of Hyndman and Khandakar."""
    with warnings.catch_warnings():
        # It warns of statistics beyond its table of p-values, which is not used.
        warnings.simplefilter("ignore")
        return float(kpss(y, nlags=int(3 * len(y) ** 0.5 / 13))[0])


class Differences(NamedTuple):
    """Numbers of plain and seasonal differences, and their ``odds`` against those chosen."""

    d: int
    seasonal_d: int
    odds: float = 1.0


def differences(y: Array, period: int, d: int | None, seasonal_d: int | None) -> list[Differences]:
    """Return the choice for a complete series, where not given, and then the doubtful others."""
    least, size = ROUNDING * np.abs(y).max(), np.ptp(y) or 1.0
    y, least = (y - y.mean()) / size, least / size

    def plain(seasons: int) -> list[Differences]:
        x = difference(y, poly.differencing(0, seasons, period))
        return _plain(x, least, seasons) if d is None else [Differences(d, seasons)]

    testable = period > 1 and len(y) > 2 * period + 1 and np.ptp(y) > least
    if seasonal_d is not None or not testable:
        return plain(seasonal_d or 0)
    excess = seasonal_strength(y, period) - STRONG_SEASONS
    other = plain(int(excess <= 0))[0]._replace(odds=math.exp(-abs(excess) / SEASONAL_DOUBT))
    return [*plain(int(excess > 0)), other]


def _plain(y: Array, least: float, seasonal_d: int) -> list[Differences]:
    """Return `differences` for a series that has had its seasonal ones; ``least`` is rounding."""
    for d, critical in enumerate([np.interp(len(y), LENGTHS, CRITICAL), SECOND_CRITICAL]):
        if len(y) < FEWEST or np.ptp(y) <= least:
            return [Differences(d, seasonal_d)]
        if (ratio := wandering(y) / critical) <= 1:
            odds = ratio**DOUBT_FALLS * (FURTHER if d + seasonal_d else 1.0)
            return [Differences(d, seasonal_d), Differences(d + 1, seasonal_d, odds)]
        y = np.diff(y)
    # A slope that changed may also change back, so a steady drift keeps even odds.
    return [Differences(2, seasonal_d), Differences(1, seasonal_d)]
