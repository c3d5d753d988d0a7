"""Differences of a series that may have gaps."""

import numpy as np
from scipy import linalg, sparse
from scipy.signal import lfilter
from scipy.sparse.linalg import splu

from ngma._checks import Array, Mask
from ngma.core.sequences import longest_run

CYCLES_SEARCHED = 200  # a season that is not observed in this many cycles never is
UNSEEN = 1e-11  # a singular value under this share of the largest is zero


def difference(values: Array, pattern: Array) -> Array:
    """Apply a differencing polynomial along the last axis, losing its degree in length."""
    lost, n = len(pattern) - 1, values.shape[-1]
    if not lost or n <= lost:
        return values[..., lost:]
    terms = (pattern[k] * values[..., lost - k : n - k] for k in pattern.nonzero()[0].tolist())
    return sum(terms, next(terms))


def fill(rows: Array, missing: Mask, pattern: Array) -> Array:
    """Return rows whose missing entries make the differences as small as they can be.

    The values only centre the latent variables. The map is linear, so filling the regressors
    too leaves the regression errors filled in the same way, whatever the coefficients.
    """
    if not np.count_nonzero(missing):
        return rows
    rows = np.where(missing, 0.0, rows)
    if missing.all():
        return rows
    if len(pattern) <= 2:
        # First differences are least along straight lines.
        gaps, seen = missing.nonzero()[0], (~missing).nonzero()[0]
        for row in rows:
            row[gaps] = np.interp(gaps, seen, row[seen])
        return rows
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
    if longest_run(~missing) >= lost:
        return True
    # Each column of the basis is a sequence that differences to zero.
    basis = lfilter([1.0], pattern, np.eye(min(len(missing), CYCLES_SEARCHED * lost), lost), axis=0)
    return bool(np.linalg.matrix_rank(basis[~missing[: len(basis)]]) == lost)


def _unseen_sequences(missing: Mask, pattern: Array, length: int) -> Array:
    """Return columns that span the sequences which difference to zero and are never observed."""
    lost = len(pattern) - 1
    if len(missing) <= lost or missing.all() or identified(missing, pattern):
        return np.empty((length, 0))
    rows = min(len(missing), CYCLES_SEARCHED * lost)
    basis = lfilter([1.0], pattern, np.eye(rows, lost), axis=0)[~missing[:rows]]
    starts = linalg.null_space(np.linalg.qr(basis, mode="r"), rcond=UNSEEN)
    return lfilter([1.0], pattern, np.pad(starts, ((0, length), (0, 0)))[:length], axis=0)


def unseen(missing: Mask, pattern: Array, length: int) -> Mask:
    """Return the times up to ``length`` whose level nothing determines: a season never observed."""
    sequences = np.abs(_unseen_sequences(missing, pattern, length))
    return sequences.max(axis=1, initial=0.0) > UNSEEN**0.5 * sequences.max(initial=0.0)


def anchored(levels: Array, pattern: Array) -> Array:
    """Return the levels with a first value, from its neighbours, for each season never observed.

    The likelihood does not depend on those values, since differencing removes them.
    """
    missing = np.isnan(levels)
    if not np.count_nonzero(missing):
        return levels
    if not (sequences := _unseen_sequences(missing, pattern, len(pattern) - 1)).size:
        return levels
    places = linalg.qr(sequences.T, mode="r", pivoting=True)[1][: sequences.shape[1]]
    result, seen = levels.copy(), np.flatnonzero(~missing)
    result[places] = np.interp(places, seen, levels[seen])
    return result
