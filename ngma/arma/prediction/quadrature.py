"""One-step means and variances without simulation, for at most one lead and one MA root inside.

Undoing the forward filters leaves the known series ``r[t] = d m[t] + m[t - 1]``, where ``d`` is the
backward MA coefficient and ``m[t] + b m[t + 1] = e[t]``. So the latest ``m``, u, fixes the earlier
ones, each less than the last by the factor d, and given the past it has the density

    p(u) ~ L(u) prod_k f(e[t - k]),

where L is the stationary law of ``m``. The next ``m`` then has the density ``f(u + b x) L(x)``.
Both are integrated by `two_peaks`. With no MA root inside, u is ``r[t]`` itself.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ngma._checks import Array
from ngma._kernels.densities import Density
from ngma._kernels.peaks import two_peaks
from ngma._kernels.weights import weighted_moments
from ngma.arma.likelihoods import edges
from .series import ONE_STEP_TOLERANCE, Series

FAINTEST = 1e-4  # a shock is left out once u moves it by less than this
MOST_SHOCKS = 60  # nearer the unit circle particles last long, and are the cheaper
REWEIGHTINGS = 3  # steps that keep an outlier from moving the earlier shocks' peak
ROBUST_DF = 4.0  # they weigh as a t with these degrees of freedom does
KNOTS = np.sinh(np.linspace(-8.0, 8.0, 401))  # the next m is tabulated at these, in L's widths
BLOCK = 512  # times are taken this many at once, to bound the memory


class Law(NamedTuple):
    """``m`` has the ``density`` at ``offset + slope * m``, and a peak of some width."""

    density: Density
    offset: float
    slope: float
    peak: float
    width: float


def first_time(series: Series) -> float:
    """Return the time from which this method serves until the first gap; infinite if never."""
    process, (p, leads, q, inside) = series.process, series.orders
    if max(leads, inside) != 1 or not process.volatility.constant or _reach(series) > MOST_SHOCKS:
        return math.inf
    # What the forward filters held at the start must have died away, through u too.
    forgotten = (q and process.memories(ONE_STEP_TOLERANCE)[2]) + p + _reach(series)
    return series.lost + 1 + (forgotten if p or q else 0)


def _reach(series: Series) -> float:
    """Return how many earlier shocks u moves."""
    if not series.orders[3]:
        return 0
    root = abs(series.process.filters[3][1])
    return math.ceil(math.log(FAINTEST) / math.log(root)) if root < 1 else math.inf


class Quadrature:
    """The one-step moments of a series from its `first_time` on, in units of the scale."""

    def __init__(self, series: Series) -> None:
        self.series, process = series, series.process
        lags, leads, forward, backward = process.filters
        self.r = lfilter(lags, forward, series.changes)
        self.b, self.d = (float(each[1]) if len(each) > 1 else 0.0 for each in (leads, backward))
        dist, self.sign = process.dist, math.copysign(1.0, process.gain)
        self.shocks, (mode, self.width) = dist.kernel(), dist.anchor
        self.mode = self.sign * mode
        self.law = Law(self.shocks, 0.0, self.sign, self.mode, self.width)
        if self.b:
            table = edges.geometric(dist, 1.0 if dist.symmetric else self.sign, -self.b)
            unit = math.sqrt(1 - self.b**2)
            peak, width = table.centre / unit, table.width / unit
            self.law = Law(table.density, -table.centre, unit, peak, width)

    def moments(self, times: range) -> Array:
        """Return a row of means, and a row of variances."""
        places = np.arange(times.start, times.stop, dtype=np.intp) - self.series.lost
        blocks = np.split(places, range(BLOCK, len(places), BLOCK))
        result = np.hstack([self._of_r(block) for block in blocks])
        # The forward filters begin with 1, so a level's error is that of r.
        result[0] += self.series.levels[times.start : times.stop] - self.r[places]
        return result

    def _of_r(self, places: np.ndarray) -> Array:
        if not self.d:
            return self._next(self.r[places - 1])
        u, weights = self._latest(places - 1)
        values, spread = u, self.series.process.dist.var()
        if self.b:
            knots = self.law.peak + self.law.width * KNOTS
            means, variances = (np.interp(u, knots, row) for row in self._next(knots))
            if (far := (u < knots[0]) | (u > knots[-1])).any():
                means[far], variances[far] = self._next(u[far])
            values, spread = u + self.d * means, np.einsum("tn,tn->t", weights, variances)
        result = weighted_moments(values, weights)
        result[1] += self.d**2 * spread
        return result

    def _integrated(
        self, offsets: Array, slopes: Array, counts: np.ndarray, centres: Array, width: float
    ) -> tuple[Array, Array]:
        """Return nodes and weights, around the law's own peak and around the shocks'."""
        peaks = np.column_stack([np.full(len(centres), self.law.peak), centres])
        factors = self.shocks, self.sign * offsets, self.sign * slopes, counts
        return two_peaks(*factors, *self.law[:3], peaks, np.array([self.law.width, width]))

    def _next(self, m: Array) -> Array:
        """Return the moments of the next ``m``: a bubble falls back, or goes on."""
        ones, going = np.ones(len(m), np.intp), (self.mode - m) / self.b
        found = self._integrated(
            m[:, None], self.b * np.ones(1), ones, going, self.width / abs(self.b)
        )
        return weighted_moments(*found)

    def _latest(self, places: np.ndarray) -> tuple[Array, Array]:
        """Return nodes and weights for u, given ``r`` up to each of some places."""
        reach = int(_reach(self.series))
        m = np.zeros((reach + 1, len(places)))
        for k in range(reach):
            m[k + 1] = self.r.take(places - k, mode="clip") - self.d * m[k]
        offsets = (m[1:] + self.b * m[:-1]).T.copy()
        slopes = (self.b - self.d) * (-self.d) ** np.arange(reach)
        counts = np.minimum(places + 1, reach)
        # Where the earlier shocks are least, as a fit of heavy tails has it.
        used, errors = np.arange(reach) < counts[:, None], (offsets - self.mode) / self.width
        pulls, centres = used * slopes, np.zeros(len(places))
        for _ in range(REWEIGHTINGS if slopes[0] else 0):
            centres = -np.einsum("tk,tk->t", pulls, errors) / np.einsum("tk,k->t", pulls, slopes)
            pulls = used * slopes / (ROBUST_DF + (errors + centres[:, None] * slopes) ** 2)
        width = self.width / max(math.sqrt(slopes @ slopes), FAINTEST)
        return self._integrated(offsets, slopes, counts, self.width * centres, width)
