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

STRONG_SEASONS = 0.64  # the strength that calls for a difference, after Hyndman and Athanasopoulos
SEASONAL_WINDOW = 11  # STL's, in cycles, as they use it
FEWEST_CYCLES = 2  # one cycle cannot show a season
BY_CHANCE = 0.05  # how often noise may pass for one
LENGTHS = (50, 100, 300)  # short series leave KPSS little power, and long ones have power to spare
CRITICAL = (0.347, 0.463, 0.739)  # so at those lengths it uses its 10%, 5% and 1% values
SECOND_CRITICAL = 1.0  # p is 0.002: a second difference projects the last slope, and seldom pays
ODDS_POWER = 1.5  # the odds of one more difference are this power of KPSS over its critical value
FURTHER = 0.25  # for a series that is already differenced, they are this share of that
STRENGTH_SCALE = 0.15  # the odds of the other seasonal choice fall by e over this much strength
FEWEST = 5  # with fewer values than this, no test is tried
ROUNDING = 1e-11  # a variation under this share of the values' size is none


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
