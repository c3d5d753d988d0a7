"""The data as the sum of a baseline and each shock's part."""

import numpy as np

from ngma._checks import Array
from ..fit import VectorFit
from .future import NextSteps


def every_shock(fit: VectorFit) -> Array:
    """Return their means from q times before the first row scored, to any after the last."""
    if not fit.process.leads:
        return fit.shocks
    scenarios = NextSteps(fit, 0).scenarios
    return np.vstack([scenarios.past, scenarios.shocks[fit.formulation.spec.q :].mean(axis=2)])


def baseline(fit: VectorFit) -> Array:
    """Return the path with no shocks, from the first p rows."""
    model, process, (p, q) = fit.formulation, fit.process, fit.process.order
    drift = model.drift(process, range(p, len(model.data.y) + process.foresight))
    calm = np.zeros((q + len(drift), model.k, 1))
    return process.driven(drift, calm, process.state(model.data.y[:p]))[: model.nobs, :, 0]


def contributions(fit: VectorFit, shocks: Array) -> Array:
    """Return what each column of some shocks adds, as ``[time, series, shock]``."""
    apart = shocks[:, :, None] * np.eye(fit.process.k)
    return fit.process.solved(fit.process.moving_average(apart))[: fit.formulation.nobs]
