"""Errors that show how they were made: a zero for no report, or a slipped point or sign.

They can be told only in a series whose other values all have one sign. There they need far less
evidence than other errors do, since a shock has no reason to land on them.
"""

import math

import numpy as np

from ngma._checks import Array, Mask
from ngma._kernels.ranks import median
from ngma.data.robust import robust_size, screened
from .tails import Tail

# At most this share of the values, or this many, can be keying errors of a kind.
RARE_SHARE, RARE = 0.05, 3
# A zero is stray if the other values stay above this share of their median, and above this many of
# their smallest steps, which counts do not.
CLEAR_OF_ZERO, CLEAR_STEPS = 0.02, 3.5
# Its neighbours must be above this share, which those of a cycle's trough are not.
CLEAR_BESIDE = 0.2
# Failing that, this many around it must stay above this share of their own median.
AROUND, CLEAR_AROUND = 8, 0.4
# A slipped point leaves a value's log this near that of a power of ten times what was expected, or
# within the series' noise of it.
NEAR_A_POWER = math.log(2.5)
# It is beyond this factor of both its neighbours, which a bubble's peak is not.
APART = 3.5
# It, or what was expected, is this many of the series' typical steps from zero.
STEPS_FROM_ZERO = 4.0
# As a shock anywhere in the series, it would be this unlikely.
UNLIKELY = 0.1
# The levels of a series of one sign are taken to have a far lighter tail than shocks may.
LEVELS_INDEX = 8.0
# Its log misses by this many robust standard deviations.
STANDS_OUT = 2.5


def keying_errors(values: Array, regressors: Array, period: int) -> Array:
    """Return what was expected in place of each keying error, and NaN elsewhere."""
    none, seen = np.full(len(values), np.nan), ~np.isnan(values)
    sign, rare = np.sign(median(values[seen])), max(RARE, int(RARE_SHARE * seen.sum()))
    if (odd := sign * values <= 0).sum() > rare:
        return none
    usual = np.where(odd, np.nan, sign * values)
    if not odd.any() and np.nanmax(usual) < APART * np.nanmin(usual):
        return none
    logs = screened(np.log(usual), regressors, period)
    expected, noise = np.exp(logs.expected), robust_size(logs.misses[seen & ~odd])
    powers = np.log10(np.where(values == 0, np.nan, np.abs(values)) / expected)
    near = np.abs(powers - np.round(powers)) < max(NEAR_A_POWER, STANDS_OUT * noise) / math.log(10)
    # A series that wanders near zero can be a tenth of its neighbours, or change sign, by chance.
    near &= np.fmax(expected, usual) > STEPS_FROM_ZERO * median(np.abs(np.diff(values[seen])))
    largest = np.abs(logs.misses) >= max(np.sort(np.abs(logs.misses))[-rare], STANDS_OUT * noise)
    found = _standing_out(usual, expected, near & largest & ~odd & (np.round(powers) != 0))
    if odd.any():
        rest = usual[seen & ~odd & ~found]
        # A series may also start from zero, or reach it in one season of every year.
        stray = ((values == 0) | near) & (expected > 0.5 * rest.min()) & ~_recurring(odd, period)
        if not (stray[odd].all() and _clear_of_zero(np.where(found, np.nan, usual), odd)):
            return np.where(found & (sign * values[odd] == 0).all(), sign * expected, np.nan)
    return np.where(found | odd, sign * expected, np.nan)


def _recurring(marked: Mask, period: int) -> Mask:
    """Return where a season is marked in every cycle."""
    if period < 2 or len(marked) < 2 * period:
        return np.zeros(len(marked), dtype=bool)
    table = np.pad(marked, (0, -len(marked) % period), constant_values=True).reshape(-1, period)
    return np.resize(table.all(axis=0), len(marked))


def _clear_of_zero(usual: Array, odd: Mask) -> bool:
    """Test whether the values stay away from zero, throughout or around each ``odd`` place."""
    times = np.flatnonzero(~np.isnan(usual))
    values = usual[times]
    steps = np.diff(np.unique(values))
    least = CLEAR_STEPS * steps.min() if len(steps) else 0.0
    after, middle = np.searchsorted(times, np.flatnonzero(odd)), median(values)
    beside = values.take(np.r_[after - 1, after], mode="clip")
    if values.min() > max(CLEAR_OF_ZERO * middle, least) and beside.min() > CLEAR_BESIDE * middle:
        return True
    starts = after - AROUND // 2
    near = (values[start:][:AROUND] for start in np.clip(starts, 0, max(len(times) - AROUND, 0)))
    return all(each.min() > max(CLEAR_AROUND * median(each), least) for each in near)


def _standing_out(usual: Array, expected: Array, points: Mask) -> Mask:
    """Return which ``points`` are far from their neighbours, and too far for shocks."""
    found, rest = np.zeros(len(usual), dtype=bool), np.flatnonzero(~np.isnan(usual) & ~points)
    if not points.any():
        return found
    ratios = usual / expected
    # It may be far beyond the other values, or beyond their ratios to what was expected.
    measures = [
        (sizes, Tail(sizes[rest], LEVELS_INDEX)) for sizes in (usual, ratios, 1 / usual, 1 / ratios)
    ]
    for at in np.flatnonzero(points):
        sides = rest[max((after := np.searchsorted(rest, at)) - 1, 0) : after + 1]
        steps = np.log(usual[at] / usual[sides]) * np.sign(usual[at] - expected[at])
        chance = min(tail.count_above(sizes[at]) for sizes, tail in measures)
        found[at] = steps.min() > math.log(APART) and chance < UNLIKELY
    return found
