"""Tests on the estimated shocks."""

from typing import Any

import numpy as np
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from ngma import _checks
from ngma._checks import Array
from ngma.distributions import Distribution

FEWEST = 6  # the variance test needs two shocks in each third
LEAST_RANGE = 1e-5  # standardised shocks whose squares vary by less are rounding error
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


def density_fit(z: Array, dist: Distribution) -> Array:
    """Return the Kolmogorov-Smirnov distance from ``dist`` and its p-value."""
    result = stats.ks_1samp(z, dist.cdf, method="asymp" if len(z) > 1000 else "auto")
    return np.array([result.statistic, result.pvalue])


def every_test(z: Array, dist: Distribution, lags: Any, period: int) -> dict[str, Array]:
    """Return each test's figures, which start with its statistic and its p-value."""
    return {
        "ljung_box": serial_correlation(z, lags, period)[:, -1],
        "ljung_box_squares": serial_correlation(z * z, lags, period)[:, -1],
        "heteroskedasticity": heteroskedasticity(z, dist),
        "jarque_bera": normality(z),
        "density": density_fit(z, dist),
    }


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
