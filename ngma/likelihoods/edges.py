"""How an AR process starts and ends: the shocks kept as latents, and the sum of the rest."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import polynomials as poly
from .._checks import Array
from ..distributions import Cauchy, Distribution, Normal, Stable, StudentT
from ..distributions.moments import moments
from ..distributions.stable import UncentredStable
from .process import Process

# Shocks kept as latents beyond each end of an AR filter, and the share of the rest's effect.
MAX_EXTENSION = 64
REMAINDER = 2e-3
# With tails of a power in this range, a long sum is near its stable limit. Nearer 2 it is not, and
# a t with the same tails serves better. The limit's shapes are rounded, so that tables are reused.
NEAR_STABLE = 0.6, 1.8
SHAPE_STEP = 0.02
LEFT_OUT = 0.3
# A density's tails are measured this far out.
FAR_OUT = 1e6
LONGEST_RESPONSE = 10**6


class Sum(NamedTuple):
    """A sum of shocks, as ``centre + width * z`` with ``z`` from ``dist``."""

    dist: Distribution
    width: float
    centre: float = 0.0


def arguments(process: Process, least: int = 1) -> dict[str, Any]:
    """Return the arguments of a `Problem` that start and end an AR process.

    Where the sum alone would serve, ``least`` shocks for each lag are latents all the same.
    """
    filters, dist = process.filters[:2], process.dist
    if max(map(len, filters)) == 1:
        return {"before": 0, "after": 0}
    counts = [
        least * (len(ar) - 1) if _needs_none(ar, dist) else extension(ar, dist) for ar in filters
    ]
    sums = (
        heavy_sum(ar, dist, process.gain)
        if dist.tail <= 2
        and len(ar) > 1
        and (dist.stable_law or _shares(ar, dist)[max(count - 1, 0)] < 1 - REMAINDER)
        else Sum(Normal(), math.sqrt(moments(dist).clipped_variance) if len(ar) > 1 else 1.0)
        for ar, count in zip(filters, counts, strict=True)
    )
    edges = [(total.dist.kernel(), total.width, total.centre) for total in sums]
    return {"before": counts[0], "after": counts[1], "edges": edges}


def _needs_none(ar: Array, dist: Distribution) -> bool:
    """Test whether the sum alone serves, which needs the independent edge values of one term.

    A sum of stable shocks is stable. Other heavy tails are near that limit if the sum is so long
    that latents would leave much of it out, and then they only add Monte Carlo error.
    """
    if np.count_nonzero(ar[1:-1]) or len(ar) == 1:
        return False
    near_stable = NEAR_STABLE[0] <= dist.tail <= NEAR_STABLE[1]
    return bool(dist.stable_law) or (
        near_stable and abs(ar[-1]) ** (MAX_EXTENSION * dist.tail) > LEFT_OUT
    )


def heavy_sum(ar: Array, dist: Distribution, gain: float) -> Sum:
    """Return the law of an AR filter's output over the root of its response's squares.

    The shocks are ``e``, which have the sign of ``gain``, and infinite variance. Each tail of the
    sum has the weight of all its terms' together.
    """
    power, length = dist.tail, poly.memory(ar[1:], poly.NONE, 1, 1e-7 ** (1 / min(dist.tail, 1)))
    response = poly.impulse_response(np.ones(1), ar, int(min(length, LONGEST_RESPONSE)) + len(ar))
    response = response[response != 0] * math.copysign(1 / math.sqrt(np.sum(response**2)), gain)
    if len(ar) == 2:
        # In closed form, however near the circle the root is.
        size = math.sqrt(1 - ar[1] ** 2) ** power
        mass, signed = (
            size / (1 - abs(ar[1]) ** power),
            size / (1 + math.copysign(abs(ar[1]) ** power, ar[1])),
        )
        signed *= math.copysign(1.0, gain)
    else:
        mass, signed = (
            np.sum(np.abs(response) ** power),
            np.sum(response * np.abs(response) ** (power - 1)),
        )
    width = float(mass ** (1 / power))
    if law := dist.stable_law:
        if law == Cauchy.stable_law:
            return Sum(Cauchy(), width)
        total = dist.given({"beta": law.beta * float(signed / mass)})
        # Shocks centred on their mean have a sum that is too.
        centred = power > 1 and not isinstance(dist, UncentredStable)
        return Sum(total, width, 0.0 if centred else _s0_centre(response, power, law.beta, width))
    left, right = dist.pdf([-FAR_OUT, FAR_OUT])
    like: Distribution = StudentT(power)
    if NEAR_STABLE[0] <= power <= NEAR_STABLE[1]:
        skew = np.clip(
            (right - left) / (right + left) * signed / mass, SHAPE_STEP - 1, 1 - SHAPE_STEP
        )
        like = Stable(*(SHAPE_STEP * round(value / SHAPE_STEP) for value in (power, skew)))
    # Weights are compared where a sum's tails begin to matter, as the powers may differ a little.
    at = np.array([-30.0, 30.0])
    return Sum(like, width * float(dist.pdf(at).sum() / like.pdf(at).sum()) ** (1 / power))


def _s0_centre(response: Array, alpha: float, beta: float, width: float) -> float:
    """Return the location, in S0, of a sum of S0 shocks."""
    logs = np.log(np.abs(response) / width)
    if alpha == 1:
        return -2 / math.pi * beta * float(np.sum(response * logs))
    return (
        beta
        * math.tan(math.pi / 2 * alpha)
        * float(np.sum(response * np.expm1((alpha - 1) * logs)))
    )


def extension(ar: Array, dist: Distribution) -> int:
    """Return how many shocks beyond an end of the series an AR filter needs as latents.

    The more distant ones enter as one sum, whose law matters little once they hold little of
    the fourth cumulant or, with heavy tails, of the chance of an outlier.
    """
    order = len(ar) - 1
    if not order or dist.proposal_df > 200:
        return order
    needed = int(np.searchsorted(_shares(ar, dist), 1 - REMAINDER)) + 1
    return max(order, min(needed, max(MAX_EXTENSION, min(3 * order, 2 * MAX_EXTENSION))))


def _shares(ar: Array, dist: Distribution) -> Array:
    response = poly.impulse_response(np.ones(1), ar, 4 * max(MAX_EXTENSION, len(ar) - 1))
    mass = np.cumsum(np.abs(response) ** min(4.0, dist.tail))
    return mass / mass[-1]
