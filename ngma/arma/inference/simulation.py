"""Simulation of stationary series."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from ngma import _checks, polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import NO_DESIGN, ROLES, Process
from ngma.distributions import Distribution, resolve
from ngma.volatility import ScaleRegression, Volatility, resolve as resolve_volatility
from .information import specified

MAX_BURN = 20_000_000  # bounds the memory that a root near the circle would take
MAX_NOBS = 10**9  # 8 GB of values
EXPLODED = 1e60  # a scale beyond this would soon overflow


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


def stationary(
    process: Process,
    nobs: int,
    shocks: Callable[[int], Array],
    scale_design: Array = NO_DESIGN,
    level: float | None = None,
) -> Array:
    """Return a series from ``shocks(count)``, which are independent and have the scale sigma.

    A volatility sets out from squared shocks over sigma of ``level``, or else is burnt in.
    """
    a, b, c, d = process.filters
    (before, after), q = burn_in(process), len(c) + len(d) - 2
    count, volatility = before + q + nobs + after, process.volatility
    extra = volatility.burn if level is None else 0
    z, variance = shocks(extra + count), process.dist.var()
    state = volatility.rest(variance if level is None else level, variance)
    scales = volatility.advance(state, z[:, None] / process.sigma, variance, True)[:, 0]
    if not scales.max() < EXPLODED:
        raise ValueError(
            f"the volatility must not explode; {volatility!r} does within {len(z)} steps. "
            "Lower its coefficients."
        )
    times = np.arange(count) - before - q + len(b) - 1
    z = (z * scales)[extra:] * volatility.known(scale_design, times)
    v = lfilter([process.gain], a, z)
    v = lfilter([1.0], b, v[::-1])[::-1][before : before + q + nobs]
    return np.convolve(v, np.convolve(c, d[::-1]), "valid")


def given_volatility(volatility: Any, dist: Distribution, nobs: int) -> tuple[Volatility, Array]:
    """Return a volatility with every term given, and the design of any regressors."""
    volatility, design = resolve_volatility(volatility), NO_DESIGN
    if isinstance(volatility, ScaleRegression):
        exog = np.asarray(volatility.exog)
        design = np.array([_checks.vector("scale regressors", x) for x in np.atleast_2d(exog.T)])
        if design.shape[1] != nobs:
            raise ValueError(
                f"the scale regressors must have nobs={nobs} rows; got {design.shape[1]}. "
                "Pass a row for each value."
            )
        volatility = volatility.on(_checks.column_names(volatility.exog), len(design))
    return volatility.suiting(dist).complete(), design


class LagsAndLeads(NamedTuple):
    """The factors of a model as users give them, in the order of a `Process`."""

    lags: ArrayLike
    leads: ArrayLike
    ma_lags: ArrayLike
    ma_leads: ArrayLike


def from_factors(
    given: LagsAndLeads, ar: ArrayLike, ma: ArrayLike, dist: Distribution, scale: float
) -> Process | None:
    """Return the process with these lags and leads, or None if there are none."""
    factors = []
    for role, (name, value) in zip(ROLES, given._asdict().items(), strict=False):
        factors.append(factor := role.term.sign * np.trim_zeros(_checks.vector(name, value), "b"))
        if len(factor) and poly.radius(factor) > (1 - 1e-12 if role.term.is_ar else 1 + 1e-12):
            raise ValueError(
                f"{name} must give a polynomial with its roots outside the unit circle; got "
                f"{value!r}. For roots on either side, pass ar and ma."
            )
    if not any(map(len, factors)):
        return None
    if np.size(ar) or np.size(ma):
        raise ValueError(
            f"a model has either lags and leads, or ar and ma; got ar={ar!r} and "
            f"ma={ma!r} too. Omit them."
        )
    return Process(
        (*factors, *[poly.NONE] * 4), 1, _checks.real("sigma", scale, 0.0), dist.checked(dist)
    )


def simulate(
    nobs: int,
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    lags: ArrayLike = (),
    leads: ArrayLike = (),
    ma_lags: ArrayLike = (),
    ma_leads: ArrayLike = (),
    dist: Any = "laplace",
    sigma: float = 1.0,
    volatility: Any = None,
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
    lags, leads, ma_lags, ma_leads : array_like
        In place of ``ar`` and ``ma``, the stable factors in ``(1 - lags[0] B - ...)(1 - leads[0] F
        - ...) y = (1 + ma_lags[0] B + ...)(1 + ma_leads[0] F + ...) e``. Then ``dist`` and
        ``sigma`` describe ``e``, as in a fit's ``factors``.
    dist : str, Distribution or frozen scipy.stats distribution
        The density of the shocks, with every shape given.
    sigma : float
        The scale in ``f(z / sigma) / sigma``.
    volatility : GARCH or ScaleRegression, optional
        A changing scale with every term given, such as ``GARCH(alpha=0.15, beta=0.8)``.
    seed : int or numpy.random.Generator, optional
        If omitted, each call differs. Global random state is never used.

    Returns
    -------
    ndarray

    Raises
    ------
    ValueError
        If an AR root is on the unit circle, a shape is not given, or both the expanded and the
        factored form are.

    Examples
    --------
    >>> simulate(200, ma=[2.0], seed=0).shape
    (200,)
    """
    nobs = _checks.integer("nobs", nobs, 1, MAX_NOBS)
    density, rng = resolve(dist), _checks.generator(seed)
    process = from_factors(LagsAndLeads(lags, leads, ma_lags, ma_leads), ar, ma, density, sigma)
    # Shocks times this are the Z of the expanded form.
    unit = sigma if process is None else sigma / process.gain
    if process is None:
        layout, params = specified(ar, ma, density.checked(density), sigma)
        process = layout.process(params).require_stationary()
    changing, design = given_volatility(volatility, density, nobs)
    process = dataclasses.replace(process, volatility=changing)
    return stationary(process, nobs, lambda count: unit * density.rvs(count, rng), design)
