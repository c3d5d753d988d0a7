"""Expectations under a density, by quadrature."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from .base import Distribution, Shape

# The exp-sinh rule on each side of the mode copes with a kink there and with any tail.
_STEP = 1 / 128
_GRID = np.arange(-3.7, 3.7, _STEP)
_HALF = np.exp(0.5 * np.pi * np.sinh(_GRID))
_NODES = np.r_[-_HALF, _HALF]
_WEIGHTS = np.tile(0.5 * np.pi * _STEP * np.cosh(_GRID) * _HALF, 2)
CLIP = 40.0  # shocks beyond this many typical sizes are too rare to shape a sum of a few dozen
_SMOOTH = 4  # an analytic density needs only one node in this many
_SPARSE = 8  # `growth` needs little accuracy, and uses one node in this many
_REACH = 3.0  # it counts shocks up to this many of the sum's widths


class Moments(NamedTuple):
    """``information`` is for one shock's location, log scale and free shapes."""

    information: Array
    root_scale: float  # E[sqrt|z|] squared, which exists for almost any tail
    clipped_variance: float
    clipped_kurtosis: float  # beyond a normal's
    falling_share: float  # of the variance, which negative shocks hold


def iid_scores(dist: Distribution, free: tuple[Shape, ...], z: Array) -> tuple[Array, Array]:
    """Return the log density at ``z`` and its scores in location, log scale and shapes."""
    rows = dist.kernel(free).evaluate(np.ascontiguousarray(z))
    return rows[0], np.vstack([-rows[1], -1 - z * rows[1], rows[2:]])


@lru_cache(maxsize=256)
def moments(dist: Distribution, free: tuple[Shape, ...] = ()) -> Moments:
    """Return the moments of a density whose shapes are all given."""
    centre, width = dist.anchor
    stride = _SMOOTH if dist.analytic else 1
    z, weights = centre + width * _NODES[::stride], stride * _WEIGHTS[::stride]
    logs, scores = iid_scores(dist, free, z)
    kept = logs > -200
    z, scores, mass = z[kept], scores[:, kept], width * weights[kept] * np.exp(logs[kept])
    root_scale = float(mass @ np.sqrt(np.minimum(np.abs(z), 1e3 * width))) ** 2
    clipped = float(mass @ np.minimum(z * z, (CLIP * root_scale) ** 2))
    fourth = float(mass @ np.minimum(z * z, (CLIP * root_scale) ** 2) ** 2)
    kurtosis = fourth / clipped**2 - 3
    falling = float(mass @ np.minimum(z, 0.0) ** 2 / (mass @ z**2))
    return Moments((scores * mass) @ scores.T, root_scale, clipped, kurtosis, falling)


class Growth(NamedTuple):
    """The slopes of the log width of a sum: in the log of its number of terms, and in shapes."""

    terms: float
    shapes: list[float]


def growth(dist: Distribution, free: tuple[Shape, ...], width: float) -> Growth:
    """Return those slopes for a geometric sum of this width.

    As in the central limit theorem, only shocks up to about the sum's size add to its body. Over
    geometric weights that makes ``terms * E log(1 + (z / reach)^2)`` a constant.
    """
    centre, unit = dist.anchor
    z = unit * _NODES[::_SPARSE]
    rows, squares = dist.kernel(free).evaluate(centre + z), (z / (_REACH * width)) ** 2
    mass = _WEIGHTS[::_SPARSE] * np.exp(rows[0])
    logs, rate = mass * np.log1p(squares), mass @ (2 * squares / (1 + squares))
    return Growth(float(logs.sum() / rate), (rows[2:, mass > 0] @ logs[mass > 0] / rate).tolist())
