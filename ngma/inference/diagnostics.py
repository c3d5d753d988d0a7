"""Tests on the estimated shocks."""

import numpy as np
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from .._checks import Array
from ..distributions import Distribution


def serial_correlation(z: Array, lags: Array, box_pierce: bool, fitted: int) -> Array:
    """Return a row of statistics and a row of p-values, less ``fitted`` degrees of freedom."""
    table = acorr_ljungbox(z, lags=lags, boxpierce=box_pierce, model_df=fitted)
    return table[["bp_stat", "bp_pvalue"] if box_pierce else ["lb_stat", "lb_pvalue"]].to_numpy().T


def normality(z: Array) -> Array:
    """Return Jarque and Bera's statistic, its p-value, the skewness and the kurtosis."""
    return np.array(tuple(jarque_bera(z)), dtype=float)


def heteroskedasticity(z: Array, alternative: str, use_f: bool, normal: bool) -> Array:
    """Return the ratio of the last third's squares to the first third's, and its p-value.

    The usual F test rejects far too often when tails are heavy. Unless the shocks are taken
    as ``normal``, its degrees of freedom are scaled to match their kurtosis.
    """
    ratio, pvalue = tuple(breakvar_heteroskedasticity_test(z, 1 / 3, alternative, use_f))[:2]
    if not normal:
        df = round(len(z) / 3) * 2 * np.mean(z**2) ** 2 / np.var(z**2)
        above = stats.f.sf(ratio, df, df) if use_f else stats.chi2.sf(df * ratio, df)
        pvalue = 2 * min(above, 1 - above) if alternative == "two-sided" else above
    return np.array([ratio, pvalue])


def density_fit(z: Array, dist: Distribution) -> Array:
    """Return the Kolmogorov-Smirnov distance from ``dist`` and its p-value."""
    result = stats.ks_1samp(z, dist.cdf, method="asymp" if len(z) > 1000 else "auto")
    return np.array([result.statistic, result.pvalue])
