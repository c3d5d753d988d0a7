"""The errors of the best linear one-step predictions. With no root inside, they mix the shocks."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ngma._checks import Array
from ..formulation import VectorFormulation
from ..process import VectorProcess
from ..roots import Filters, Move, lag_polynomial, reflected


def _causal_twin(process: VectorProcess, spread: Array) -> Filters:
    """Return filters with the same spectrum and no leads, for shocks of unit variance."""
    units = process.units[:, None]
    filters = Filters(lag_polynomial(process.ar) * units.T / units, process.ma * spread / units)
    for root in process.ar_roots[: process.leads].tolist():
        filters = reflected(filters, Move(True, root)) if root.imag >= 0 else filters
    return Filters(filters.ar * units / units.T, filters.ma * units)


def one_step_errors(model: VectorFormulation, process: VectorProcess, spread: Array) -> Array:
    """Return a row for each time that the likelihood scores, given the rows before it."""
    y, (p, q), k, m = model.data.y, process.order, process.k, model.nobs
    spread = np.ones(k) if model.spec.gaussian else spread
    drift = model.drift(process, range(len(y) + process.foresight))
    ar, ma = lag_polynomial(process.ar), process.ma * spread
    if process.leads:
        calm = np.zeros((len(drift) + q, k, 1))
        y = y - process.driven(drift, calm, process.resting(drift[0]))[: len(y), :, 0]
        (ar, ma), drift = _causal_twin(process, spread), 0 * drift
    w = sum(y[p - lag : len(y) - lag] @ matrix.T for lag, matrix in enumerate(ar))
    w -= drift[p : len(y)]
    if not q:
        return w
    # The moving average's covariance is banded, and its Cholesky factor whitens the rows in turn.
    blocks = [np.einsum("lij,lhj->ih", ma[h:], ma[: q + 1 - h]) for h in range(q + 1)]
    stack, columns = np.vstack([*blocks, np.zeros((k, k))]), np.arange(k)
    band = stack[np.arange((q + 1) * k)[:, None] + columns, columns]
    factor = linalg.cholesky_banded(np.tile(band, m), lower=True)
    white = lapack.dtbtrs(factor, w.reshape(-1, 1), uplo="L")[0].reshape(m, k)
    errors = np.zeros((m, k))
    for below in range(k):
        errors[:, below:] += (factor[below].reshape(m, k) * white)[:, : k - below]
    return errors
