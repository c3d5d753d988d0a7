"""Starting values that owe nothing to an earlier climb."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import find_peaks, lfilter

from .. import polynomials as poly
from .._checks import Array
from ..distributions import Distribution
from ..distributions.moments import moments
from ..likelihoods import TERMS, Parameters, Split, cutter, draws, swap_sides

# Scattered starts have reflection coefficients up to 0.95.
SPREAD = 1.25
# A start that the user gives is kept this far inside the boundary.
ALMOST_ONE = 1 - 1e-5
# More values than this do not improve a start.
ENOUGH = 20_000
# The narrow features tried: the AR root's and the MA root's distance from the circle, and the
# angle between them, in units of 1 / n. They are a dip, a peak and two lopsided pairs.
FEATURES = (6, 2, 0), (2, 6, 0), (3, 2, 5), (3, 2, -5)
# Frequencies tried for each one that the periodogram resolves.
OVERSAMPLING = 8


class StartingShapes(NamedTuple):
    angles: Array
    typical_shock: float


class RootPair(NamedTuple):
    """An AR and an MA inverse root that nearly cancel."""

    ar: complex
    ma: complex


@lru_cache(maxsize=64)
def shapes(dist: Distribution) -> list[StartingShapes]:
    """Return the distinct starts of a density's free shapes."""
    given = [i for i, shape in enumerate(dist.shapes) if shape in dist.free]
    return [
        StartingShapes(
            np.array([s.to_angle(value) for s, value in zip(dist.free, start, strict=True)]),
            moments(dist.fixing(start)).root_scale,
        )
        for start in dict.fromkeys(tuple(start[i] for i in given) for start in dist.starts)
    ]


def cube(size: int, count: int) -> Array:
    """Return ``count`` points spread evenly between -1 and 1 in each of ``size`` dimensions."""
    return 2 * draws.sobol()[np.arange(size) % draws.DIMENSIONS, :count].T / draws.LEVELS - 1


def angles(coefficients: Array, reach: float) -> Array:
    """Return a factor's angles, after pulling its inverse roots within ``reach``."""
    roots = poly.inverse_roots(coefficients)
    moduli = np.abs(roots)
    outside = moduli > 1
    roots[outside] = 1 / roots[outside].conj()
    return np.array(root_angles(pulled(roots, reach)))


def pulled(roots: poly.Roots, reach: float) -> poly.Roots:
    return roots * (reach / np.maximum(np.abs(roots), reach))


def root_angles(roots: Iterable[complex]) -> list[float]:
    reflections = poly.step_down(poly.from_inverse_roots(roots), 0.0).tolist()
    return [math.asin(min(max(reflection, -1.0), 1.0)) for reflection in reflections]


def reach(n: int) -> float:
    """Return the largest inverse root for a start: a climb cannot leave the circle itself.

    Maxima near the circle are about 1 / n wide, and a start sits a few such widths away.
    """
    return 1 - min(0.04, 3 / n)


@lru_cache(maxsize=4096)
def scattered(split: Split, count: int) -> tuple[Array, ...]:
    """Return evenly scattered angles, such that mirrored structures get mirrored starts."""

    def mirrored(points: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(np.concatenate(swap_sides(split.mirrored.cut(point))) for point in points)

    if split < split.mirrored:
        return mirrored(scattered(split.mirrored, count))
    points = tuple(
        SPREAD * cube(sum(split), (count + 1) // 2 if split == split.mirrored else count)
    )
    return points + mirrored(points) if split == split.mirrored else points


def hannan_rissanen(y: Array, layout: Parameters) -> list[Array]:
    """Return Gaussian angles from a regression on the residuals of a long autoregression.

    The list is empty if fewer than three values would remain for each coefficient.
    """
    y, depth = y[:ENOUGH], max(layout.orders)
    order = min(max(3 * depth, int(np.log(len(y)) ** 2 / 2)), len(y) // 4)
    if len(y) - order - depth < 3 * sum(layout.degrees) or order < 1:
        return []
    covariances = np.array([np.sum(y[k:] * y[: len(y) - k]) for k in range(order + 1)])
    # A trace of white noise keeps the equations solvable.
    covariances[0] = covariances[0] * (1 + 1e-9) + 1e-30
    shocks = lfilter(np.r_[1, -solve_toeplitz(covariances[:-1], covariances[1:])], [1.0], y)
    first = order + depth
    columns = np.array(
        [
            (-y if term.is_ar else shocks)[first - lag : len(y) - lag]
            for term, degree in zip(TERMS, layout.degrees, strict=True)
            for lag in np.arange(1, degree + 1) * term.lag(layout.period)
        ]
    )
    gram, sums = np.einsum("in,jn", columns, columns), np.einsum("in,n", columns, y[first:])
    parts = cutter(layout.degrees)(np.linalg.lstsq(gram, sums, rcond=None)[0])
    return [np.concatenate([angles(part, reach(len(y))) for part in parts])]


def cancelling(lower: Array, smaller: Parameters, pair: RootPair, n: int) -> Array:
    """Add a pair of roots, and the conjugates of complex ones, to a smaller model's angles."""
    ar, ma, *seasonal = cutter(smaller.degrees)(lower)

    def grown(part: Array, root: complex) -> list[float]:
        roots = pulled(poly.inverse_roots(poly.from_reflections(np.sin(part))), reach(n))
        return root_angles([*roots, root, root.conjugate()] if root.imag else [*roots, root])

    return np.concatenate([grown(ar, pair.ar), grown(ma, pair.ma), *seasonal])


def narrow_features(residuals: Array, count: int) -> list[RootPair]:
    """Return the pairs that gain most in Whittle's likelihood."""
    n, size, found = len(residuals), OVERSAMPLING * len(residuals), []
    periodogram = np.fft.rfft(np.abs(np.fft.fft(residuals, size)) ** 2)
    circle = np.exp(2j * np.pi * np.arange(size) / size)
    for ar_gap, ma_gap, turn in FEATURES:
        ar, ma = np.exp((1j * turn - ar_gap) / n), np.exp(-ma_gap / n)
        change = np.abs((circle - ar) / (circle - ma)) ** 2 - 1
        gains = -np.fft.irfft(periodogram * np.fft.rfft(change).conj())[: size // 2]
        gains = (gains - np.median(gains)) / gains.std()
        peaks = [k for k in find_peaks(gains)[0] if OVERSAMPLING < k < size // 2 - OVERSAMPLING]
        found += [(gains[k], RootPair(ar * circle[k], ma * circle[k])) for k in peaks]
    return [pair for _, pair in sorted(found, key=lambda item: -item[0])[:count]]
