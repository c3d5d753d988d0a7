"""Whether a fit's own shocks call for a search for events, which costs far more than a forecast.

An event bends a fit: it may widen the tails until none of its shocks looks large. But shocks are
linear in the data, so it still leaves its *trace* in them: its shape, passed through the fit's
filter. The search is worth making if taking out some such trace makes the shocks far likelier.
"""

import numpy as np
from scipy.signal import lfilter

from ngma._checks import Array
from ngma._kernels.ranks import order_statistics
from ngma.arma.fitting import Fit, Provenance
from ngma.arma.likelihoods import Process
from ngma.distributions import Distribution, StudentT
from ngma.events.proposals import LONGEST_RUN
from ngma.events.search import FEWEST

RECENT = 2000  # unasked, only this many of the last values are searched, which bounds the time
SURPRISE = 0.05  # the chance that a series of this length has any shock so large
HEAVY = StudentT(df=4)  # the search's own tails are about this heavy
TRACED = 3  # traces are tried at this many of the largest shocks
# A trace must gain this much log-likelihood, plus the log of its age. Few clean series then have
# one; `benchmarks/events.py unasked` counts both errors.
TRACE_COST = 6.0
QUARTILES = np.array([0.25, 0.5, 0.75])
HEAVY_SPREAD = float(2 * HEAVY.ppf(0.75))  # between its quartiles
# The shocks around a large one, by their distance from it, and every pair of a start and a stop.
NEAR = np.arange(-LONGEST_RUN, LONGEST_RUN + 1)
STARTS, STOPS = np.triu_indices(len(NEAR) + 1, 1)


def surprised(fit: Fit) -> bool:
    """Test whether a value that `auto_arima` has not seen may belong to an event."""
    data, dist, tested = fit.formulation.data, fit.process.dist, fit.smoothed.tested
    z = fit.smoothed.rough_shocks
    # With a root inside the circle, a value bears on the shocks before it.
    fresh = tested >= max(data.vetted - data.rows.start - sum(fit.layout.orders), fit.nobs - RECENT)
    if fit.provenance is Provenance.ESTIMATED and len(z) >= FEWEST:
        # A wild value inflates the scale that is estimated with it, but not the quartiles.
        low, middle, high = order_statistics(z[None], (len(z) - 1) * QUARTILES)[0]
        if _like_the_search(fit):
            shocks = np.full(fit.nobs, np.nan)
            shocks[tested[fresh]] = (z[fresh] - middle) * HEAVY_SPREAD / max(high - low, 1e-9)
            large = min(_surprising(each, len(z)) for each in (dist, HEAVY))
            return _has_a_trace(shocks, _trace(fit.process, fit.parts.series.pattern), large)
        z = (z - middle) / min(max((high - low) / _spread(dist), 1e-9), 1.0)
    below, above = dist.cdf(np.array([z[fresh].min(initial=0.0), z[fresh].max(initial=0.0)]))
    return bool(2 * min(below, 1 - above) * min(len(fit.parts.record.errors), RECENT) < SURPRISE)


def _like_the_search(fit: Fit) -> bool:
    """Test whether the model takes large shocks much as the search does.

    Otherwise any shock that is too large for the model's own density counts. It would move a normal
    fit or a changing scale, and a user who asked for wilder tails expects the rest.
    """
    asked = fit.layout.dist
    return fit.process.volatility.constant and not asked.gaussian and asked.tail >= HEAVY.tail


def _spread(dist: Distribution) -> float:
    low, high = dist.ppf(QUARTILES[::2])
    return float(high - low)


def _surprising(dist: Distribution, count: int) -> float:
    """Return the size, in units of `HEAVY`, that a density makes surprising among so many."""
    chance = SURPRISE / 2 / min(count, RECENT)
    lowest, low, high, highest = dist.ppf(np.array([chance, 0.25, 0.75, 1 - chance]))
    return float((highest - lowest) / 2 * HEAVY_SPREAD / (high - low))


def _trace(process: Process, pattern: Array) -> Array:
    """Return what a step adds to the shocks, in any unit. The largest change is in the middle."""
    a, b, c, d = process.filters
    reach = len(pattern) + len(a) + len(b) + 4 * LONGEST_RUN
    pulse = np.arange(-reach, reach + 1) == 0
    pulse = lfilter(b, d, lfilter(np.convolve(a, pattern), c, pulse)[::-1])[::-1]
    places = np.abs(pulse).argmax() + np.arange(-2 * LONGEST_RUN, 2 * LONGEST_RUN + 1)
    return np.cumsum(pulse).take(places, mode="clip")


def _has_a_trace(shocks: Array, step: Array, large: float) -> bool:
    """Test whether a shift of a few values, or of all later ones, explains a large shock.

    The shocks are in units of `HEAVY`, and NaN where they are not to be judged. For one
    that is surprisingly ``large``, it is enough at any age to gain what a shock of that size loses.
    """
    steps = np.vstack([step[2 * LONGEST_RUN + NEAR - NEAR[:, None]], 0 * NEAR])
    shifts = steps[STARTS] - steps[STOPS]
    shifts = shifts[shifts[:, LONGEST_RUN] != 0]
    shifts /= shifts[:, LONGEST_RUN, None]
    judged, shocks = ~np.isnan(shocks), np.nan_to_num(shocks)
    # Recent values matter most, and fewer of them can surprise by chance.
    costs = TRACE_COST + np.log(np.arange(len(shocks), 0, -1))
    times = np.argsort(costs - _losses(shocks), kind="stable")[:TRACED]
    costs = np.where(np.abs(shocks) > large, np.minimum(costs, _losses(np.array(large))), costs)
    places = times[:, None] + NEAR
    counted = judged.take(places, mode="clip") & (places >= 0) & (places < len(shocks))
    around = shocks.take(places, mode="clip")
    left = around[:, None] - shocks[times, None, None] * shifts
    gains = np.einsum("tsk,tk->ts", _losses(around)[:, None] - _losses(left), counted)
    return bool((gains.max(axis=1) > costs[times]).any())


def _losses(shocks: Array) -> Array:
    """Return minus the log density under `HEAVY`, less that at zero."""
    return (HEAVY.tail + 1) * np.log(np.hypot(1.0, shocks / HEAVY.tail**0.5))
