"""The mean and the variance in the data's units, of predictions for a transformed series."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array, Mask
from ngma.data.boxcox import Transform
from ngma.distributions import Distribution

# Moments are integrals of the quantiles over normal scores, on which the trapezoid rule converges
# very fast. Beyond 8 a probability rounds to 1.
SCORES = np.linspace(-8, 8, 81)
NODES = special.ndtr(SCORES)
WEIGHTS = special.softmax(-(SCORES**2) / 2)
# A density's rate of decay is read this many scales out.
FAR = 1e8


class Moments(NamedTuple):
    """Where the ``mean`` does not ``exist``, it holds the median."""

    mean: Array
    variance: Array
    exist: Mask


def untransformed(
    transform: Transform, dist: Distribution, moments: Array, quantiles: Array, compounded: Mask
) -> Moments:
    """Return the moments, given rows of the modelled values' two and of quantiles at ``NODES``.

    At ``compounded`` times the scale is itself random, which gives any shocks a power-law tail.
    """
    (mean, variance), centre = moments, quantiles[len(NODES) // 2]
    median, values = transform.inverse(centre), transform.inverse(quantiles)
    has_mean, has_variance = (_exists(k, transform, dist, variance, compounded) for k in (1, 2))
    with np.errstate(all="ignore"):
        (own_mean, own_variance), (found, spread) = _integrated(quantiles), _integrated(values)
        # The rule misses the known moments by the quantiles' error, which these then share.
        slope = np.exp(-transform.log_slopes(median))
        found += np.where(median > 0, slope * (mean - own_mean), 0.0)
        spread *= np.where(np.isfinite(variance) & (own_variance > 0), variance / own_variance, 1.0)
    has_mean &= np.isfinite(found)
    return Moments(
        np.where(has_mean, np.maximum(found, 0.0), median),
        np.where(has_variance & np.isfinite(spread), spread, np.inf),
        has_mean,
    )


def _integrated(quantiles: Array) -> tuple[Array, Array]:
    mean = np.einsum("k,kt->t", WEIGHTS, quantiles)
    return mean, np.einsum("k,kt->t", WEIGHTS, (quantiles - mean) ** 2)


def _exists(
    order: int, transform: Transform, dist: Distribution, variance: Array, compounded: Mask
) -> Mask:
    """Return where a moment is finite. Under a negative power none is: infinity has some odds."""
    if transform.power:
        return np.full(len(variance), transform.power > 0 and dist.tail > order / transform.power)
    if dist.tail < math.inf:
        return np.zeros(len(variance), dtype=bool)
    # E exp(a Z) is finite if the density falls faster, and no shock's weight exceeds this one.
    rate, weight = -np.max(dist.logpdf(np.array([-FAR, FAR]))) / FAR, np.sqrt(variance / dist.var())
    return (order * weight < rate) & ~compounded
