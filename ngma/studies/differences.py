"""What `auto_arima` settles before it fits anything: the period and the differences."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.stattools import kpss

from .._checks import Array
from ..data.timeline import Timeline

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
# statistic.
DOUBT_FALLS = 1.5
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
    """The numbers chosen, and the ``share`` of belief left for one more plain difference."""

    d: int
    seasonal_d: int
    share: float = 0.0


def differences(y: Array, period: int, d: int | None, seasonal_d: int | None) -> Differences:
    """Return the plain and the seasonal differences of a complete series, where not given."""
    least, size = ROUNDING * np.abs(y).max(), np.ptp(y) or 1.0
    y, least = (y - y.mean()) / size, least / size
    if seasonal_d is None:
        testable = period > 1 and len(y) > 2 * period + 1 and np.ptp(y) > least
        seasonal_d = int(testable and seasonal_strength(y, period) > STRONG_SEASONS)
    for _ in range(seasonal_d):
        y = y[period:] - y[:-period]
    if d is not None:
        return Differences(d, seasonal_d)
    d, odds = 0, 0.0
    for critical in np.interp(len(y), LENGTHS, CRITICAL), SECOND_CRITICAL:
        if len(y) < FEWEST or np.ptp(y) <= least:
            break
        if (ratio := wandering(y) / critical) <= 1:
            odds = ratio**DOUBT_FALLS
            break
        y, d = np.diff(y), d + 1
    return Differences(d, seasonal_d, odds / (1 + odds))
