"""A fit in lags and leads: its table, its shocks and its two components."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

from ngma._checks import Array
from ngma._warnings import SpecificationWarning, warn
from ngma.arma.fitting import Fit
from ngma.arma.likelihoods import factored
from ngma.data.differencing import difference

# The textbook 1 + 2B halves the shocks. Beyond this factor, a reader would take them for an error.
FAR_UNITS = 3.0


class Deconvolved(NamedTuple):
    wavelet: Array
    innovations: Array


def table(fit: Fit, alpha: float = 0.05, in_factors: bool = True) -> pd.DataFrame:
    """Return the estimates with their statistics, in lags and leads or in the expanded form."""
    layout, names, values, cov = fit.layout, list(fit.layout.names), fit.params, fit.cov
    if in_factors:
        names = factored.names(layout, fit.process.split)
        values, cov = factored.values(layout, values), factored.covariance(layout, values, cov)
    errors = np.sqrt(cov.diagonal())
    reach = stats.norm.isf(alpha / 2) * errors
    columns = {"coef": values, "se": errors, "z": values / errors}
    columns |= {"pvalue": 2 * stats.norm.sf(np.abs(values / errors))}
    columns |= {"lower": values - reach, "upper": values + reach}
    return pd.DataFrame(columns, names)


def shocks(fit: Fit) -> Array:
    """Return ``e``: the shocks rescaled, and moved by the number of leads."""
    return fit.process.gain * _moved(fit, fit.smoothed.posterior.innovations)


def volatility(fit: Fit) -> Array:
    return abs(fit.process.gain) * _moved(
        fit, np.r_[np.full(fit.parts.offset, np.nan), fit.smoothed.volatility]
    )


def _moved(fit: Fit, values: Array) -> Array:
    """Return figures for the record's shocks at the data's times of ``e``."""
    _, b, _, d = fit.process.split.filter_orders(fit.layout.period)
    times = np.arange(fit.parts.offset, fit.parts.offset + fit.nobs) + b - d
    return np.where((times >= 0) & (times < len(values)), values.take(times, mode="clip"), np.nan)


def warn_of_units(fit: Fit) -> None:
    if not 1 / FAR_UNITS < (ratio := 1 / abs(fit.process.gain)) < FAR_UNITS:
        warn(
            SpecificationWarning,
            f"With this fit's roots inside the unit circle, the shocks and their volatility are "
            f"{ratio:.3g} times their size in the units of the data. For those units, use "
            "factored.conditional_volatility.",
        )


def components(fit: Fit) -> pd.DataFrame:
    """Return the differenced errors with their AR leads filtered out, and with their AR lags."""
    (a, b, _, _), pattern = fit.process.filters, fit.formulation.spec.pattern
    x = np.r_[np.full(len(pattern) - 1, np.nan), difference(fit.parts.series.errors, pattern)]

    def filtered(polynomial: Array, values: Array) -> Array:
        # A gap spoils only the lags whose coefficients are not zero.
        spoilt = lfilter(
            np.abs(polynomial), [1.0], np.r_[np.ones(len(polynomial)), np.isnan(values)]
        )
        result = lfilter(polynomial, [1.0], np.nan_to_num(values))
        return np.where(spoilt[len(polynomial) :] > 0, np.nan, result)

    parts = {"causal": filtered(b, x[::-1])[::-1], "noncausal": filtered(a, x)}
    labels = fit.formulation.data.timeline.span(0, fit.nobs)
    return pd.DataFrame({name: part[fit.parts.offset :] for name, part in parts.items()}, labels)
