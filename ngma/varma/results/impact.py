"""The responses at lag zero, and their standard errors."""

import numpy as np
from scipy import stats

from ngma._checks import Array
from ..fit import VectorFit
from ..point import VectorPoint


def impact(fit: VectorFit) -> Array:
    return fit.process.responses(0)[0] * fit.sizes + 0.0


def impact_errors(fit: VectorFit) -> Array:
    """They come from the delta method. A sample standard deviation adds its own variance."""
    model, point = fit.formulation, VectorPoint(fit.formulation, fit.process)
    sampled = fit.sizing.unit == "sample"

    def at(x: Array) -> Array:
        process = point.process_at(x)
        spread = point.ascender.kernel.shocks(x).std(axis=1) if sampled else fit.spread
        return process.responses(0)[0] * fit.sizing.sizes(process, spread)

    variances = point.delta(at, fit.uncertainty().cov).diagonal().reshape(model.k, -1)
    kurtosis = stats.kurtosis(fit.sampled_shocks, fisher=False)
    variances = variances + sampled * impact(fit) ** 2 * (kurtosis - 1) / (4 * model.nobs)
    given = model.spec.zeros.impact | (np.eye(model.k, dtype=bool) & (fit.sizing.unit == "unit"))
    return np.where(given, np.nan, np.sqrt(np.maximum(variances, 0.0)))
