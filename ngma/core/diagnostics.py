"""Tests on the estimated shocks."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from ngma import _checks
from ngma._checks import Array
from ngma.distributions import Distribution
from ngma.distributions.base import Shape
from ngma.distributions.moments import iid_scores, moments

FEWEST = 6  # the variance test needs two shocks in each third
LEAST_RANGE = 1e-5  # standardised shocks whose squares vary by less are rounding error
DEGREES = 6  # of the polynomials in a test of the density; estimates use up about half
NODES = 200  # of the quadrature for their moments
UNEXPLAINED = 0.2  # a mix of them with less of its variance left is too near the scores to test
# ARIMA's abbreviations.
ALTERNATIVES = {"2": "two-sided", "2-sided": "two-sided", "i": "increasing", "inc": "increasing"}
ALTERNATIVES |= {"d": "decreasing", "dec": "decreasing"}


def testable(z: Array) -> bool:
    return bool(len(z) >= FEWEST and np.ptp(z * z) > LEAST_RANGE)


def checked(z: Array) -> Array:
    if not testable(z):
        raise ValueError(
            f"the tests need at least {FEWEST} innovations that vary in size; got {len(z)}. "
            "Test a longer series."
        )
    return z


def serial_correlation(
    z: Array, lags: Any, period: int, box_pierce: bool = False, fitted: int = 0
) -> Array:
    """Return a row of statistics and a row of p-values, less ``fitted`` degrees of freedom.

    ``lags`` is the largest lag, or the lags; None means 10, or two seasons.
    """
    if lags is None:
        lags = default_lags(len(z), period)
    wanted = [_checks.integer("lags", lag, 1, len(z) - 1) for lag in np.atleast_1d(lags)]
    table = acorr_ljungbox(z, wanted if np.ndim(lags) else wanted[0], box_pierce, fitted)
    return table[["bp_stat", "bp_pvalue"] if box_pierce else ["lb_stat", "lb_pvalue"]].to_numpy().T


def default_lags(n: int, period: int) -> int:
    return max(min(2 * period if period > 1 else 10, n // 5), 1)


def normality(z: Array) -> Array:
    """Return Jarque and Bera's statistic, its p-value, the skewness and the kurtosis."""
    return np.array(tuple(jarque_bera(z)), dtype=float)


def heteroskedasticity(
    z: Array, dist: Distribution, alternative: str = "two-sided", use_f: bool = True
) -> Array:
    """Return the ratio of the last third's squares to the first third's, and its p-value.

    The usual F test rejects far too often when tails are heavy. Unless ``dist`` is normal, its
    degrees of freedom are scaled to match the shocks' kurtosis.
    """
    side = ALTERNATIVES.get(alternative, alternative)
    _checks.choice("alternative", side, dict.fromkeys(ALTERNATIVES.values()))
    ratio, pvalue = tuple(breakvar_heteroskedasticity_test(z, 1 / 3, side, use_f))[:2]
    if not dist.gaussian:
        df = round(len(z) / 3) * 2 * np.mean(z**2) ** 2 / np.var(z**2)
        above = stats.f.sf(ratio, df, df) if use_f else stats.chi2.sf(df * ratio, df)
        pvalue = 2 * min(above, 1 - above) if side == "two-sided" else above
    return np.array([ratio, pvalue])


def density_fit(z: Array, dist: Distribution, free: tuple[Shape, ...]) -> Array:
    """Return Neyman's smooth test, and its p-value, of a density with estimated ``free`` shapes.

    It takes Legendre's polynomials of the PIT, less what the density's own scores explain of them
    (Thomas and Pierce 1979), so that no estimate moves it.
    """

    def terms(values: Array, levels: Array) -> tuple[Array, Array]:
        polynomials = legendre.legvander(2 * levels - 1, DEGREES)[:, 1:]
        _, scores = iid_scores(dist, free, values)
        return np.asarray(polynomials * np.sqrt(2 * np.arange(DEGREES) + 3), float), scores.T

    # The levels crowd towards the tails, where the scores are large.
    levels = (1 - np.cos(angles := (np.arange(NODES) + 0.5) * np.pi / NODES)) / 2
    roots = np.sqrt(np.sin(angles) / np.sin(angles).sum())[:, None]
    polynomials, scores = (roots * part for part in terms(dist.ppf(levels), levels))
    slopes = np.linalg.lstsq(scores, polynomials, rcond=1e-6)[0]
    variances, axes = np.linalg.eigh((rest := polynomials - scores @ slopes).T @ rest)
    polynomials, scores = terms(z, dist.cdf(z))
    parts = ((polynomials - scores @ slopes).sum(axis=0) @ axes) ** 2 / len(z)
    kept = variances > UNEXPLAINED
    statistic = np.sum(parts[kept] / variances[kept])
    return np.array([statistic, stats.chi2.sf(statistic, kept.sum())])


def whiteness(z: Array, dist: Distribution, lags: Any, period: int, fitted: int) -> Array:
    """Return Ljung and Box's statistic and its p-value, given some ``fitted`` coefficients.

    Least squares takes a degree of freedom for each, and a more efficient estimate takes less.
    """
    statistic = serial_correlation(z, lags, period)[0, -1]
    lags = default_lags(len(z), period) if lags is None else np.atleast_1d(lags)[-1]
    spent = fitted / max(np.var(z) * moments(dist).information[0, 0], 1.0)
    return np.array(
        [statistic, stats.chi2.sf(statistic, lags - spent) if lags > fitted else np.nan]
    )


def robust_whiteness(z: Array, lags: int) -> float:
    """Return a portmanteau p-value that a changing scale does not inflate; NaN if too short.

    Each autocovariance is divided by its own standard error, taken from the same products.
    """
    if not testable(z) or lags >= len(z):
        return np.nan
    z = z - z.mean()
    products = [z[lag:] * z[:-lag] for lag in range(1, lags + 1)]
    statistic = sum(p.sum() ** 2 / squares for p in products if (squares := np.sum(p * p)))
    return float(stats.chi2.sf(statistic, lags))
