"""What `auto_arima` settles before it fits anything: the differences."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.stattools import kpss

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.data.differencing import difference
from ngma.data.robust import screened

# A series is differenced by seasons if they explain this share of what its trend leaves, as in
# Hyndman and Athanasopoulos's Forecasting: Principles and Practice.
STRONG_SEASONS = 0.64
SEASONAL_WINDOW = 11
# Seasons are tested on this many cycles or more, and noise may pass for them this often.
FEWEST_CYCLES, BY_CHANCE = 2, 0.05
# KPSS's critical value is the 10%, 5% and 1% one at these lengths. A short series leaves it little
# power and a long one power to spare, and each false alarm leaves an MA unit root.
LENGTHS, CRITICAL = (50, 100, 300), (0.347, 0.463, 0.739)
# A second difference projects the latest slope for ever, which on real series seldom pays. So it
# needs this value, whose p-value is about 0.002.
SECOND_CRITICAL = 1.0
# The odds of one more difference are even at the critical value, and fall as this power of the
# statistic. For a series that is already differenced they are only this share of that.
ODDS_POWER = 1.5
FURTHER = 0.25
# The odds that the seasonal choice is wrong fall by a factor of e over this much strength.
STRENGTH_SCALE = 0.15
# With fewer values than this, no test is tried.
FEWEST = 5
ROUNDING = 1e-11


def smoothed_over(y: Array, regressors: Array, period: int) -> Array:
    """Return the series less its regression, with gaps filled by straight lines and seasons."""
    seen = ~np.isnan(y)
    if regressors.shape[1]:
        design = np.c_[np.ones(len(y)), regressors / (np.abs(regressors).max(axis=0) + 1e-300)]
        y = y - design @ np.linalg.lstsq(design[seen], y[seen], rcond=None)[0]
    return y if seen.all() else screened(y, np.empty((0, len(y))), period).filled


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

    testable = period > 1 and len(y) >= FEWEST_CYCLES * period and np.ptp(y) > least
    if seasonal_d is not None or not testable:
        return plain(seasonal_d or 0)
    # Over very few cycles, noise alone can be that strong.
    by_chance = stats.beta.isf(BY_CHANCE, (period - 1) / 2, max(len(y) - period - 1, 1) / 2)
    excess = seasonal_strength(y, period) - max(STRONG_SEASONS, by_chance)
    other = plain(int(excess <= 0))[0]._replace(odds=math.exp(-abs(excess) / STRENGTH_SCALE))
    return [*plain(int(excess > 0)), other]


def _plain(y: Array, least: float, seasonal_d: int) -> list[Differences]:
    """Return `differences` for a series that has had its seasonal ones; ``least`` is rounding."""
    for d, critical in enumerate([np.interp(len(y), LENGTHS, CRITICAL), SECOND_CRITICAL]):
        if len(y) < FEWEST or np.ptp(y) <= least:
            return [Differences(d, seasonal_d)]
        if (ratio := wandering(y) / critical) <= 1:
            odds = ratio**ODDS_POWER * (FURTHER if d + seasonal_d else 1.0)
            return [Differences(d, seasonal_d), Differences(d + 1, seasonal_d, odds)]
        y = np.diff(y)
    # A slope that changed may also change back, so a steady drift keeps even odds.
    return [Differences(2, seasonal_d), Differences(1, seasonal_d)]
