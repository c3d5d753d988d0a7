"""Differences of a series that may have gaps."""

import numpy as np
from scipy import sparse
from scipy.signal import lfilter
from scipy.sparse.linalg import splu

from .._checks import Array, Mask


def difference(values: Array, pattern: Array) -> Array:
    """Apply a differencing polynomial along the last axis, losing its degree in length."""
    lost, n = len(pattern) - 1, values.shape[-1]
    if not lost or n <= lost:
        return values[..., lost:]
    terms = (pattern[k] * values[..., lost - k : n - k] for k in np.flatnonzero(pattern))
    return sum(terms, next(terms))


def fill(rows: Array, missing: Mask, pattern: Array) -> Array:
    """Return rows whose missing entries make the differences as small as they can be.

    The values only centre the latent variables. The map is linear, so filling the regressors
    too leaves the regression errors filled in the same way, whatever the coefficients.
    """
    if not missing.any():
        return rows
    rows = np.where(missing, 0.0, rows)
    if missing.all():
        return rows
    if len(pattern) == 1:
        pattern = np.array([1.0, -1.0])
    lost, n, lags = len(pattern) - 1, len(missing), np.flatnonzero(pattern)
    operator = sparse.diags(pattern[lags], lost - lags, shape=(n - lost, n), format="csc")
    columns = operator[:, missing]
    normal = splu((columns.T @ columns).tocsc())
    rows[:, missing] = -normal.solve(columns.T @ difference(rows, pattern).T).T
    return rows


def identified(missing: Mask, pattern: Array) -> bool:
    """Test whether the observed levels pin down everything that differencing removes."""
    lost = len(pattern) - 1
    observed = len(missing) - int(np.count_nonzero(missing))
    if observed < lost or lost <= 1:
        return observed >= lost
    edges = np.flatnonzero(np.concatenate([[True], missing, [True]]))
    if np.diff(edges).max() > lost:
        return True
    # Each column of the basis is a sequence that differences to zero.
    basis = lfilter([1.0], pattern, np.eye(min(len(missing), 200 * lost), lost), axis=0)
    return bool(np.linalg.matrix_rank(basis[~missing[: len(basis)]]) == lost)
