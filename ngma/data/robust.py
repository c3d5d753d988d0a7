"""A series' regression, seasons and level by medians, which a few wild values cannot move."""

from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma._kernels.ranks import median, medians_of_others

NEIGHBOURS = 6  # a value is compared with this many, so that a run of three can stand out
OTHER_CYCLES = 4  # a season is compared with itself in this many other cycles
FEWEST_CYCLES = 3  # with two cycles, nothing says which of a pair is wrong
REWEIGHTINGS = 8  # steps of reweighted least squares towards the least absolute deviations
WILD = 3.0  # the trend takes no miss as larger than this many robust standard deviations
PASSES = 2  # the trend and the seasons are found from each other this many times

NORMAL_MEDIAN_SIZE = 0.6745  # the median of a standard normal's absolute value


class Screened(NamedTuple):
    """The ``rest`` of a series once its regression and seasons are out, with gaps filled.

    The ``misses`` are the series less what was ``expected`` from its neighbours, and zero at gaps.
    ``filled`` is the series with the rest interpolated at its gaps.
    """

    rest: Array
    misses: Array
    expected: Array
    filled: Array


def screened(y: Array, regressors: Array, period: int) -> Screened:
    """Take out the seasons only if that helps; ``regressors`` has a row for each."""
    seen = ~np.isnan(y)
    known = [_regression(y, regressors)]
    if period > 1 and len(y) >= FEWEST_CYCLES * period:
        known.append(known[0] + _seasons(y - known[0], period))
    found = []
    for part in known:
        level, rest = _level(y - part), _filled(y - part)
        found.append(Screened(rest, (rest - level) * seen, part + level, part + rest))
    if len(found) == 1:
        return found[0]
    # Mean sizes notice one strong season among many flat ones, which medians would not.
    cap = np.quantile(np.abs(found[0].misses), 1 - 0.5 / max(period, NEIGHBOURS))
    return min(found, key=lambda each: np.minimum(np.abs(each.misses), cap).mean())


def _filled(y: Array) -> Array:
    times, seen = np.arange(len(y)), ~np.isnan(y)
    return y if seen.all() else np.interp(times, times[seen], y[seen])


def _level(y: Array) -> Array:
    """Return the neighbours' medians around a steady drift, which one-sided ones would miss."""
    times = np.flatnonzero(~np.isnan(y))
    if not (reach := min(NEIGHBOURS, len(times) // 2)):
        return _filled(y)
    later, earlier = times[reach:], times[:-reach]
    drift = median((y[later] - y[earlier]) / (later - earlier)) * np.arange(len(y))
    medians = medians_of_others((y - drift)[times, None], NEIGHBOURS)[:, 0]
    return drift + np.interp(np.arange(len(y)), times, medians)


def _seasons(y: Array, period: int) -> Array:
    """Return each season's median height above the trend, in the nearest other cycles."""
    n, seasons = len(y), np.zeros(len(y))
    for _ in range(PASSES):
        # The trend is a mean over one cycle, so wild values are first kept out of it.
        expected = seasons + _level(y - seasons)
        limit = WILD * robust_size((y - expected)[~np.isnan(y)])
        calm = expected + np.nan_to_num(np.clip(y - expected, -limit, limit))
        sums = np.r_[0.0, np.cumsum(calm - calm[0])]
        means = (sums[period:] - sums[:-period]) / period
        drift = median(calm[period:] - calm[:-period]) / period
        centres = np.arange(len(means)) + (period - 1) / 2
        trend = np.interp(np.arange(n), centres, means - drift * centres) + drift * np.arange(n)
        table = np.pad(y - calm[0] - trend, (0, -n % period), constant_values=np.nan)
        heights = medians_of_others(table.reshape(-1, period), OTHER_CYCLES).ravel()[:n]
        seasons = np.where(np.isnan(heights), 0.0, heights)
    return seasons


def _regression(y: Array, regressors: Array) -> Array:
    """Fit the regressors to the changes, so that a wandering level does not bias them."""
    if not len(regressors):
        return np.zeros(len(y))
    seen = ~np.isnan(y)
    design, changes = np.diff(regressors[:, seen]).T, np.diff(y[seen])
    if not (sizes := np.abs(design).max(axis=0, initial=0.0)).any():
        return np.zeros(len(y))
    design = np.c_[design[:, sizes > 0] / sizes[sizes > 0], np.ones(len(design))]
    weights = np.ones(len(changes))
    for _ in range(REWEIGHTINGS):
        beta = np.linalg.lstsq(design * weights[:, None], changes * weights, rcond=1e-10)[0]
        left = np.abs(changes - design @ beta)
        weights = 1 / np.maximum(left / (robust_size(left) or left.max() or 1.0), 1.0)
    return (beta[:-1] / sizes[sizes > 0]) @ regressors[sizes > 0]


def robust_size(values: Array) -> float:
    """Return what would be the standard deviation of normal values around zero."""
    return median(np.abs(values).ravel()) / NORMAL_MEDIAN_SIZE
