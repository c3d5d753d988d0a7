"""The expected curvature in the optimiser's angles, from which BFGS starts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from .. import polynomials as poly
from .._checks import Array
from ..distributions import Distribution
from ..distributions.moments import moments
from ..likelihoods import ROLES, Split
from . import starts

# Responses are cut off here; a root of modulus 0.99 has lost all but 0.2% by then.
LONGEST_RESPONSE = 600
# These keep steps modest where roots cancel, or an angle or a shape is at its boundary.
FILTER_DAMPING = 10.0
SHAPE_DAMPING = 0.02
# Heavy tails promise more information on a filter than a climb's first steps meet.
MOST_INFORMATION = 8.0


class ShockCurvature(NamedTuple):
    """One shock's information on location and on a filter, and the inverse of that on the rest."""

    location: float
    filters: float
    inverse_rest: Array


@lru_cache(maxsize=64)
def shock_curvature(dist: Distribution) -> ShockCurvature:
    pairs = list(zip(dist.free, starts.shapes(dist)[0].angles, strict=True))
    summary = moments(dist.fixing([shape.from_angle(a) for shape, a in pairs]), dist.free)
    slopes = [1.0] + [shape.slope(angle) for shape, angle in pairs]
    rest = summary.information[1:, 1:] * np.outer(slopes, slopes) + SHAPE_DAMPING * np.eye(
        len(slopes)
    )
    filters = min(summary.information[0, 0] * summary.clipped_variance, MOST_INFORMATION)
    return ShockCurvature(summary.information[0, 0], filters, np.linalg.inv(rest).astype(float))


def filter_inverse(split: Split, angles: Array, period: int, c1: float, n: int) -> Array:
    """Return the inverse information on the angles; ``c1`` is as in Lii and Rosenblatt's."""
    rows, sides, length = [], [], min(n, LONGEST_RESPONSE)
    for (term, backward), part in zip(ROLES, split.cut(angles), strict=True):
        lag, reflections = term.lag(period), np.sin(part)
        whole = poly.polynomial(poly.from_reflections(reflections), lag)
        for j in range(len(part)):
            # The polynomial is linear in each reflection coefficient.
            moved = poly.from_reflections(reflections + (np.arange(len(part)) == j))
            slope = (poly.polynomial(moved, lag) - whole) * np.cos(part[j])
            rows.append(lfilter([term.sign], whole, np.r_[slope, np.zeros(length)][:length]))
            sides.append(backward)
    weights = np.where(np.equal.outer(sides, sides), max(c1, 1.0), 1.0)
    information = np.nan_to_num(n * weights * np.einsum("in,jn", rows, rows))
    values, vectors = np.linalg.eigh(information)
    return np.einsum("ik,k,jk->ij", vectors, 1 / (np.abs(values) + FILTER_DAMPING), vectors)
