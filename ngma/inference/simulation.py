"""Simulation of stationary series."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from .. import _checks
from .._checks import Array
from ..distributions import resolve
from ..likelihoods import Process
from .information import specified

MAX_BURN = 20_000_000
MAX_NOBS = 10**9


class BurnIn(NamedTuple):
    """How many shocks before and after a series make it stationary."""

    before: int
    after: int


def burn_in(process: Process) -> BurnIn:
    before, after, _, _ = process.memories(1e-6)
    if max(before, after) > MAX_BURN:
        raise ValueError(
            "AR roots must be at least 1e-6 from the unit circle to simulate a stationary "
            f"series; got coefficients {(-process.polynomials[0][1:]).tolist()}. "
            "Simulate the differences and sum them."
        )
    return BurnIn(math.ceil(before), math.ceil(after))


def stationary(process: Process, nobs: int, shocks: Callable[[int], Array]) -> Array:
    """Return a series from ``shocks(count)``, which are in the data's units."""
    a, b, c, d = process.filters
    (before, after), q = burn_in(process), len(c) + len(d) - 2
    v = lfilter([process.gain], a, shocks(before + q + nobs + after))
    v = lfilter([1.0], b, v[::-1])[::-1][before : before + q + nobs]
    return np.convolve(v, np.convolve(c, d[::-1]), "valid")


def simulate(
    nobs: int,
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    dist: Any = "laplace",
    sigma: float = 1.0,
    seed: Any = None,
) -> Array:
    """Simulate an ARMA series with mean zero, stationary from its first value.

    Parameters
    ----------
    nobs : int
        The length of the series.
    ar, ma : array_like
        Coefficients of ``1 - ar[0] B - ...`` and ``1 + ma[0] B + ...``. Roots may lie on either
        side of the unit circle: an AR root inside it makes the series depend on future shocks,
        and does not make it explode.
    dist : str, Distribution or frozen scipy.stats distribution
        The density of the shocks, with every shape given.
    sigma : float
        The scale in ``f(z / sigma) / sigma``.
    seed : int or numpy.random.Generator, optional
        If omitted, each call differs. Global random state is never used.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> simulate(200, ma=[2.0], seed=0).shape
    (200,)
    """
    nobs = _checks.integer("nobs", nobs, 1, MAX_NOBS)
    density, rng = resolve(dist), _checks.generator(seed)
    layout, params = specified(ar, ma, density.checked(density), sigma)
    process = layout.process(params).require_stationary()
    return stationary(process, nobs, lambda count: sigma * density.rvs(count, rng))
