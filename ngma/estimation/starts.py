"""Starting values that owe nothing to an earlier climb."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import find_peaks, lfilter

from .. import polynomials as poly
from .._checks import Array
from ..likelihoods import draws
from ..likelihoods.parameters import Parameters
from ..likelihoods.process import Split, pieces

# Scattered starts have reflection coefficients up to 0.95.
SPREAD = 1.25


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
    """Return the largest inverse root for a start: a climb cannot leave the circle itself."""
    return 1 - min(0.04, 3 / n)


def mirror(split: Split) -> Split:
    """Return the structure of the series run backwards."""
    return tuple(split[i ^ 1] for i in range(8))


@lru_cache(maxsize=4096)
def scattered(split: Split, count: int) -> tuple[Array, ...]:
    """Return evenly scattered angles, such that mirrored structures get mirrored starts."""

    def mirrored(points: tuple[Array, ...]) -> tuple[Array, ...]:
        cut = [pieces(mirror(split), point) for point in points]
        return tuple(np.concatenate([parts[i ^ 1] for i in range(8)]) for parts in cut)

    if split < mirror(split):
        return mirrored(scattered(mirror(split), count))
    rows = np.arange(sum(split)) % draws.DIMENSIONS
    own = (count + 1) // 2 if split == mirror(split) else count
    points = tuple(SPREAD * (2 * draws.sobol()[rows, :own].T / draws.LEVELS - 1))
    return points + mirrored(points) if split == mirror(split) else points


def hannan_rissanen(y: Array, layout: Parameters) -> Array | None:
    """Return Gaussian angles from a regression on the residuals of a long autoregression."""
    y, depth = y[:20_000], max(layout.orders)
    order = min(max(3 * depth, int(np.log(len(y)) ** 2 / 2)), len(y) // 4)
    if len(y) - order - depth < 3 * sum(layout.degrees) or order < 1:
        return None
    covariances = np.array([np.sum(y[k:] * y[: len(y) - k]) for k in range(order + 1)])
    covariances[0] = covariances[0] * (1 + 1e-9) + 1e-30
    shocks = lfilter(np.r_[1, -solve_toeplitz(covariances[:-1], covariances[1:])], [1.0], y)
    first = order + depth
    columns = np.array(
        [
            (shocks if j % 2 else -y)[first - lag : len(y) - lag]
            for j, degree in enumerate(layout.degrees)
            for lag in np.arange(1, degree + 1) * (layout.period if j > 1 else 1)
        ]
    )
    gram, moments = np.einsum("in,jn", columns, columns), np.einsum("in,n", columns, y[first:])
    estimate = np.linalg.lstsq(gram, moments, rcond=None)[0]
    parts = np.split(estimate, np.cumsum(layout.degrees)[:-1])
    return np.concatenate([angles(part, reach(len(y))) for part in parts])


def cancelling(lower: Array, split: Split, pair: tuple[complex, complex], n: int) -> Array:
    """Add a nearly equal AR and MA inverse root to the angles of a smaller model.

    Overfitted ARMA likelihoods have a maximum for each narrow dip or peak in the periodogram.
    ``lower`` has one less AR and MA order for real roots, and otherwise two less.
    """
    extras = [[root, root.conjugate()] if root.imag else [root] for root in pair]
    less = len(extras[0])
    parts = list(pieces((split[0] - less, 0, split[2] - less, *split[3:]), lower))
    for i, extra in zip((0, 2), extras, strict=True):
        roots = poly.inverse_roots(poly.from_reflections(np.sin(parts[i])))
        parts[i] = np.array(root_angles(np.r_[pulled(roots, reach(n)), extra]))
    return np.concatenate(parts)


def narrow_features(residuals: Array, count: int) -> list[tuple[complex, complex]]:
    """Return the AR and MA inverse roots of the pairs that gain most in Whittle's likelihood."""
    n = len(residuals)
    periodogram = np.fft.rfft(np.abs(np.fft.fft(residuals, 8 * n)) ** 2)
    circle, found = np.exp(2j * np.pi * np.arange(8 * n) / (8 * n)), []
    for ar_gap, ma_gap, turn in (6, 2, 0), (2, 6, 0), (3, 2, 5), (3, 2, -5):
        ar, ma = np.exp((1j * turn - ar_gap) / n), np.exp(-ma_gap / n)
        change = np.abs((circle - ar) / (circle - ma)) ** 2 - 1
        gains = -np.fft.irfft(periodogram * np.fft.rfft(change).conj())[: 4 * n]
        gains -= np.median(gains)
        peaks = [k for k in find_peaks(gains)[0] if 8 < k < 4 * n - 8]
        found += [(gains[k] / gains.std(), ar * circle[k], ma * circle[k]) for k in peaks]
    return [(ar, ma) for _, ar, ma in sorted(found, key=lambda item: -item[0])[:count]]
