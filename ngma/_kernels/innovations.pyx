"""The innovations algorithm for a causal Gaussian ARMA model, in O(n) time and memory.

Brockwell and Davis (1991), section 5.3. Only the last few rows of coefficients are
kept, and they are frozen once they have converged.
"""

import numpy as np

from libc.math cimport fabs


cdef double covariance(
    Py_ssize_t i, Py_ssize_t j, Py_ssize_t m, Py_ssize_t q, const double[:, ::1] table,
) noexcept nogil:
    """Covariance at times ``j <= i`` of the series whose values from ``m`` are filtered."""
    if i < m:
        return table[0, i - j]
    if i - j > q:
        return 0.0
    return table[1 if j < m else 2, i - j]


def one_step(
    const double[::1] x, const double[::1] ar, const double[::1] ma,
    const double[::1] autocovariance,
):
    """Return the one-step errors of ``x`` and their variances, for unit shocks.

    ``ar`` and ``ma`` are whole polynomials, from the leading 1. ``autocovariance``
    runs to lag ``max(p, q)`` at least.
    """
    cdef Py_ssize_t n = x.shape[0], p = ar.shape[0] - 1, q = ma.shape[0] - 1
    cdef Py_ssize_t m = max(p, q), t, k, j, lag, reach, steady = 0, now = 0
    cdef double value, change
    if min(p, q) < 0 or autocovariance.shape[0] <= m:
        raise ValueError("the autocovariances must run to lag max(p, q)")
    cdef double[:, ::1] table = np.zeros((3, m + 1))
    cdef double[:, ::1] theta = np.zeros((m + 1, m + 1))
    result = np.empty((2, n))
    cdef double[:, ::1] out = result
    with nogil:
        for lag in range(m + 1):
            table[0, lag] = autocovariance[lag]
            for k in range(p + 1):
                table[1, lag] += ar[k] * autocovariance[max(lag - k, k - lag)]
            for k in range(q + 1 - lag):
                table[2, lag] += ma[k] * ma[k + lag]
        for t in range(n):
            reach = t if t < m else q
            if steady > m:
                out[1, t] = out[1, t - 1]
            else:
                now, change = t % (m + 1), 0.0
                theta[now, :] = 0.0
                out[1, t] = covariance(t, t, m, q, table)
                for k in range(t - reach, t):
                    value = covariance(t, k, m, q, table)
                    for j in range(t - reach, k):
                        value -= theta[k % (m + 1), k - j] * theta[now, t - j] * out[1, j]
                    theta[now, t - k] = value / out[1, k]
                    out[1, t] -= value * value / out[1, k]
                    change += fabs(theta[now, t - k] - theta[(t - 1) % (m + 1), t - k])
                steady = steady + 1 if t > 2 * m and change < 1e-15 else 0
            value = x[t]
            for k in range(1, p + 1 if t >= m else 0):
                value += ar[k] * x[t - k]
            for k in range(1, reach + 1):
                value -= theta[now, k] * out[0, t - k]
            out[0, t] = value
    return result[0], result[1]
