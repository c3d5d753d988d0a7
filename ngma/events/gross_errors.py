"""Values that look misrecorded, as opposed to large shocks.

A shock passes through the series' filter, so whatever its phase, it leaves a burst of residuals
with a flat spectrum. An error leaves the filter's own shape, which shocks can fake only if a second
large one undoes the first. A suspect is called an error if the series' own tail makes that, or a
single shock where the two cannot be told apart, too unlikely.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from statsmodels.tsa.stattools import levinson_durbin_pacf, pacf_burg

from ngma import polynomials as poly
from ngma._checks import Array, Indices, Mask
from ngma._kernels.ranks import median
from ngma.core.sequences import discrete_ties
from ngma.data.boxcox import IDENTITY, Transform
from ngma.data.differencing import difference
from ngma.data.robust import robust_size, screened
from .interpolation import SUSPECT, Interpolator, Misfits
from .keying_errors import keying_errors
from .missing_codes import codes
from .tails import ROUNDING, Tail

# Nothing is judged on fewer values, and only keying errors in discrete data.
FEWEST = 10
# At most this share of the values are suspects, within these bounds.
SUSPECT_SHARE, SUSPECTS = 0.05, (3, 50)
# An error is this unlikely as a shock anywhere in the series.
UNLIKELY = 0.01
# The last value of a persistent series has no sequel to show what it is, and matters most. So it
# need only be this unlikely in its own place, and this unlikely anywhere.
UNLIKELY_THERE, UNLIKELY_LAST = 5e-4, 0.1
# The costlier stage runs only if the screen finds a value this unlikely.
WORTH_JUDGING = 0.5
# Two large shocks in a row are likelier than if they were independent, as under GARCH. So the
# second one's probability counts to this power.
SECOND = 0.5
# A longer run is no error, but a level that the series held.
LONGEST_RUN = 3
CODE_DECIMALS = 8
# The pilot filter has at most this many lags, and this many values for each. It differences if
# that leaves at most this share of the variance.
MOST_LAGS, VALUES_FOR_A_LAG, PERSISTENT = 6, 8, 0.4
# Chance alone colours an estimated filter by about this much over the number of values.
CHANCE_COLOUR = 4.0
# Suspects this near are judged as one. Their scale is at least that of so many residuals on each
# side, and follows a window of this width.
SAME_BURST, NEAR, WIDE = 2, 3, 25


class GrossErrors(NamedTuple):
    """Their places, the modelled values expected there, and which are keying errors or codes."""

    places: Indices
    expected: Array
    keying_errors: Mask

    def only(self, kept: Mask) -> "GrossErrors":
        return GrossErrors(self.places[kept], self.expected[kept], self.keying_errors[kept])

    @classmethod
    def none(cls) -> "GrossErrors":
        return cls(np.empty(0, np.intp), np.empty(0), np.empty(0, bool))


def gross_errors(y: Array, regressors: Array, period: int, transform: Transform) -> GrossErrors:
    """Find them in a modelled series with gaps; ``regressors`` has a row for each."""
    seen = y[~np.isnan(y)]
    if len(seen) < max(FEWEST, 3 * len(regressors)):
        return GrossErrors.none()
    values = transform.inverse(y)
    # A transform and its inverse would round a code.
    coded = codes(values if transform is IDENTITY else np.round(values, CODE_DECIMALS))
    expected = transform.forward(keying_errors(np.where(coded, np.nan, values), regressors, period))
    if coded.any():
        others = np.where(coded | ~np.isnan(expected), np.nan, y)
        expected[coded] = screened(others, regressors, period).filled[coded]
    mistyped = ~np.isnan(expected)
    y = np.where(mistyped, np.nan, y)
    if (unit := np.nanmax(y) - np.nanmin(y)) and not discrete_ties(seen):
        places, sizes = _unexplained((y - median(y)) / unit, regressors, period)
        expected[places] = y[places] - unit * sizes
    places = np.flatnonzero(~np.isnan(expected))
    return GrossErrors(places, expected[places], mistyped[places])


def _unexplained(y: Array, regressors: Array, period: int) -> tuple[Indices, Array]:
    """Return the places and the sizes of the errors that shocks do not explain."""
    seen, misses = ~np.isnan(y), screened(y, regressors, period).misses
    sizes = np.abs(misses)
    most = int(min(max(SUSPECT_SHARE * seen.sum(), SUSPECTS[0]), SUSPECTS[1]))
    seeds = np.flatnonzero(sizes > max(SUSPECT * robust_size(sizes[seen]), ROUNDING))
    seeds = seeds[np.argsort(-sizes[seeds], kind="stable")[:most]]
    tails = (Tail(sizes[seen & (sizes < sizes[seed])]).count_above(sizes[seed]) for seed in seeds)
    if not any(chance < WORTH_JUDGING for chance in tails):
        return seeds[:0], sizes[:0]
    # The pilot is fitted with the seeds put right, and then judges them.
    taken = np.zeros(len(y))
    taken[seeds] = misses[seeds]
    calm = screened(y - taken, regressors, period).rest
    pilot, drift = _pilot(calm)
    changes = difference(calm + taken, pilot.pattern) - drift
    found = pilot.misfits(changes, seen, most + len(seeds), seeds.tolist())
    bad = _judged(pilot, found, seen, period)
    return found.places[bad], found.sizes[bad]


def _pilot(levels: Array) -> tuple[Interpolator, float]:
    """Return an autoregression by Burg's method and BIC, and the mean of what it filters."""
    d = int(np.var(np.diff(levels)) < PERSISTENT * np.var(levels))
    changes = np.diff(levels, d)
    n, ar = len(changes), np.ones(1)
    if np.ptp(changes) > ROUNDING:
        partial = pacf_burg(changes, max(min(MOST_LAGS, n // VALUES_FOR_A_LAG), 1))[0]
        kept = np.log(np.maximum(1 - partial[1:] ** 2, ROUNDING))
        if order := int(np.argmin(np.r_[0.0, np.cumsum(n * kept + math.log(n))])):
            ar = np.r_[1.0, -levinson_durbin_pacf(partial[: order + 1])[0]]
    return Interpolator(ar, np.ones(1), poly.differencing(d, 0, 0)), float(changes.mean())


class Burst(NamedTuple):
    """Neighbouring suspects, as ``members`` of the list, in units of the scale around them.

    A shock of size ``whole`` would be as large. ``size`` is less if large residuals remain beside
    it, and ``undoing`` is the least second shock that would be needed.
    """

    members: Indices
    whole: float
    size: float
    undoing: float


def _judged(pilot: Interpolator, found: Misfits, seen: Mask, period: int) -> Mask:
    """Return which suspects are errors. The others count in the tail by which each is judged."""
    n, bad = len(seen), np.zeros(len(found.places), dtype=bool)
    left = np.pad(found.residuals, (n - len(found.residuals), 0))
    usable = seen & (np.arange(n) >= len(pilot.pattern) - 1)
    usable[found.places] = False
    if not len(found.places) or usable.sum() < FEWEST // 2:
        return bad
    scales = _scales(np.abs(left) * usable, usable)
    groups = np.split(np.arange(len(bad)), np.flatnonzero(np.diff(found.places) > SAME_BURST) + 1)
    bursts = [_burst(pilot, found, members, left, scales) for members in groups]

    def could_be_error(burst: Burst) -> bool:
        # A run at the end is a shift that has begun to last, and what recurs is a season.
        places = found.places[burst.members]
        longest = LONGEST_RUN if seen[places[-1] + 1 :].any() else 1
        recurs = period > 1 and np.isin([places - period, places + period], found.places).any()
        return len(places) <= longest and not recurs and burst.size > SUSPECT

    shocks = np.r_[
        np.abs(left / scales)[usable], [b.whole for b in bursts if not could_be_error(b)]
    ]
    ranked = sorted(filter(could_be_error, bursts), key=lambda burst: burst.size)
    persistent = pilot.whitener.sum() < PERSISTENT
    # Errors would hide each other in the tail, so each is judged without those that are larger.
    for k, burst in enumerate(ranked):
        tail = Tail(np.r_[shocks, [smaller.whole for smaller in ranked[:k]]])
        second = min(2 * tail.count_above(burst.undoing) / n, 1.0)
        chance = tail.count_above(burst.size) * second**SECOND
        if persistent and found.places[burst.members[0]] == n - 1:
            bad[burst.members] = chance < min(UNLIKELY_THERE * n, UNLIKELY_LAST)
        if chance < UNLIKELY:
            bad[np.concatenate([each.members for each in ranked[k:]])] = True
            break
    return bad


def _scales(sizes: Array, usable: Mask) -> Array:
    """Return a scale for each time that follows its neighbours, and leans on the whole series."""
    overall = max(robust_size(sizes[usable]), ROUNDING)
    sizes = np.minimum(sizes, SUSPECT * np.quantile(sizes[usable], 0.9))
    window = 1.0 * (np.arange(WIDE) != WIDE // 2)
    sums, counts = (ndimage.convolve1d(1.0 * x, window, mode="constant") for x in (sizes, usable))
    return (math.sqrt(math.pi / 2) * sums + WIDE / 2 * overall) / (counts + WIDE / 2)


def _burst(
    pilot: Interpolator, found: Misfits, members: Indices, left: Array, scales: Array
) -> Burst:
    n, places = len(left), found.places[members]
    errors = np.zeros(np.ptp(places) + 1)
    errors[places - places[0]] = found.sizes[members]
    # Residuals run towards the nearer end, where they are cut off.
    reach = n - places[0] if places[0] > n / 2 else places[-1] + 1
    shape = np.convolve(errors if places[0] > n / 2 else errors[::-1], pilot.whitener)[:reach]
    near = left[max(places[0] - NEAR, 0) : places[-1] + NEAR + 1]
    whole = math.sqrt(np.sum(shape**2)) / scales[places[0]]
    size = whole / max(math.sqrt(np.mean(near**2)) / scales[places[0]], 1.0)
    # No single shock explains more of a burst than its spectrum's squared mean modulus. A run could
    # be any shock's response under a filter a little different, so its colour shows nothing.
    moduli = np.abs(np.fft.fft(shape, 8 * len(shape)))
    colour = 1 - moduli.mean() ** 2 / np.mean(moduli**2) - CHANCE_COLOUR / n
    return Burst(members, whole, size, size * math.sqrt(max(colour, 0.0)) * (len(members) == 1))
