"""Fixed Sobol points, for integrals and for starts that are the same on every call."""

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from ngma._checks import Array, Indices
from ngma.distributions import Distribution, StudentT

POINTS = 2**13  # the most draws in one replicate of an integral
LEVELS = 2**14  # each coordinate is an integer below this, so that a table can give its quantile
DIMENSIONS = 128  # any further dimension repeats one of these
JOINS = -4.0, -1.5, -0.6  # a t's quantiles are polynomials in the log odds, between these
NODES = 12  # each passes through this many
_FLIPS = np.random.default_rng(0).integers(POINTS, size=DIMENSIONS)


@cache
def points() -> NDArray[np.uint16]:
    """Return scrambled points as integers below ``LEVELS``, a row for each dimension."""
    uniform = qmc.Sobol(DIMENSIONS, seed=1996).random(POINTS)
    return np.ascontiguousarray((uniform.T * LEVELS).astype(np.uint16))


def cube(size: int, count: int) -> Array:
    """Return ``count`` points spread evenly between -1 and 1 in each of ``size`` dimensions."""
    return 2 * points()[np.arange(size) % DIMENSIONS, :count].T / LEVELS - 1


def midpoints() -> Array:
    return (np.arange(LEVELS) + 0.5) / LEVELS


@lru_cache(maxsize=8)
def quantile_table(dist: Distribution) -> Array:
    """Return the quantiles at the `midpoints`."""
    if not isinstance(dist, StudentT):
        return dist.ppf(midpoints())
    # SciPy's are slow, and polynomials through a few are good to seven digits.
    pieces = [
        np.einsum("k,kn->n", np.arcsinh(special.stdtrit(dist.df, nodes)), weights)
        for nodes, weights in _pieces()
    ]
    lower = np.sinh(np.concatenate(pieces))
    return np.concatenate([lower, -lower[::-1]])


@cache
def _pieces() -> list[tuple[Array, Array]]:
    """Return each piece's probabilities at Chebyshev's nodes, and their weights elsewhere."""
    odds, nodes, found = special.logit(midpoints()[: LEVELS // 2]), chebyshev.chebpts1(NODES), []
    for part in np.split(odds, np.searchsorted(odds, JOINS)):
        middle, half = (part[-1] + part[0]) / 2, (part[-1] - part[0]) / 2
        wanted, known = (
            chebyshev.chebvander(x, NODES - 1) for x in ((part - middle) / half, nodes)
        )
        found.append((special.expit(middle + half * nodes), np.linalg.solve(known.T, wanted.T)))
    return found


def even_levels(count: int) -> Iterator[Indices]:
    """Yield evenly spread integers below ``LEVELS``: Sobol dimensions, then permutations."""
    yield from (_filled(dimension)[:count] for dimension in range(DIMENSIONS))
    rng = np.random.default_rng(0)
    while True:
        yield rng.permutation(LEVELS)[:count]


@lru_cache(maxsize=32)
def _filled(dimension: int) -> Indices:
    """Return a Sobol dimension, and a second half that fills in the levels that it leaves out."""
    row, flip = points()[dimension], 2 * _FLIPS[dimension] + 1
    result = np.concatenate([row, row ^ flip]).astype(np.intp)
    result.flags.writeable = False
    return result
