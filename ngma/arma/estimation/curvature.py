"""The expected curvature in the optimiser's angles, from which BFGS starts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import ROLES, Parameters, Split
from ngma.distributions import Distribution
from ngma.distributions.moments import moments
from ngma.volatility import Volatility
from . import starts

LONGEST_RESPONSE = 600  # by this lag a root of modulus 0.99 has lost all but 0.2%
FILTER_DAMPING = 10.0  # keeps steps modest where roots cancel, or an angle is at its boundary
SHAPE_DAMPING = 0.02  # keeps steps modest where a shape is at its boundary
MOST_INFORMATION = 8.0  # heavy tails promise more on a filter than the first steps meet
PATH = 1000  # a volatility's information is averaged along a simulated path of this length


class ShockCurvature(NamedTuple):
    """One shock's information on location and on a filter, and the inverse of that on the rest."""

    location: float
    filters: float
    inverse_rest: Array


@lru_cache(maxsize=64)
def shock_curvature(layout: Parameters) -> ShockCurvature:
    pairs = list(zip(layout.free, starts.shapes(layout)[0].angles, strict=True))
    values = {shape.name: shape.from_angle(angle) for shape, angle in pairs}
    dist = layout.dist.given(values)
    summary = moments(dist, layout.dist.free)
    # Each row holds one shock's log scale and shapes, differentiated in the parameters.
    moves, k = _log_scale_slopes(layout, dist, values), len(layout.dist.free)
    chain = np.zeros((len(moves), 1 + k, 1 + len(pairs)))
    chain[:, 0, [0, *range(1 + k, 1 + len(pairs))]] = moves
    chain[:, 1:, 1 : 1 + k] = np.eye(k)
    chain *= [1.0] + [shape.slope(angle) for shape, angle in pairs]
    rest = np.einsum("tai,ab,tbj->ij", chain, summary.information[1:, 1:], chain) / len(moves)
    inverse = np.linalg.inv(rest + SHAPE_DAMPING * np.eye(len(rest))).astype(float)
    filters = min(summary.information[0, 0] * summary.clipped_variance, MOST_INFORMATION)
    return ShockCurvature(summary.information[0, 0], filters, inverse)


def _log_scale_slopes(layout: Parameters, dist: Distribution, values: dict[str, float]) -> Array:
    """Return the slopes of the log scale in log sigma and the volatility's terms, along a path.

    Any regressors are taken to be independent and of unit size.
    """
    if not layout.volatility.terms:
        return np.ones((1, 1))
    rng, variance, times = np.random.default_rng(0), dist.var(), np.arange(PATH)
    design, z = rng.standard_normal((len(layout.volatility.terms), PATH)), dist.rvs((1, PATH), rng)

    def scales(volatility: Volatility, shocks: Array, standardised: bool = False) -> Array:
        state = volatility.rest(variance, variance)
        recursive = volatility.advance(state, shocks.T, variance, standardised).T
        return volatility.known(design, times) * recursive

    # Terms that are given might make a path explode, so it comes from the plain start.
    tame = layout.volatility.unknown()
    u = z * scales(tame.with_values(tame.starts[0].values), z, standardised=True)
    start, step = layout.volatility.given(values), 1e-6
    moved = [(1 + step) * scales(start, u / (1 + step))]
    moved += [
        scales(start.given({s.name: values[s.name] + step}), u) for s in layout.volatility.free
    ]
    return np.log(np.vstack(moved) / scales(start, u)).T / step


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
