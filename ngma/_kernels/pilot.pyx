"""The inner loops of the search for events. `ngma.events` has the model."""

import numpy as np

from libc.math cimport exp, sqrt

from .loops cimport clear, subtract_logs, total

cdef object empty = np.empty
# No step moves the log of a variance by more than this.
cdef double LONGEST_STEP = 2.0


def following(const double[::1] excess, const double[:, ::1] kinds):
    """Return 1 plus a share of the smoothed ``excess``, for each row of a share and a memory."""
    result = empty((kinds.shape[0], excess.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t row, t
    cdef double level
    for row in range(kinds.shape[0]):
        level = 0.0
        for t in range(excess.shape[0]):
            level = kinds[row, 1] * level + (1 - kinds[row, 1]) * excess[t]
            out[row, t] = 1 + kinds[row, 0] * level
    return result


def fitted_kernels(
    const double[:, ::1] squares, double[:, ::1] variances, const double[::1] df,
    const double[::1] crash_peaks, double crash_scale, double dof, double least, int steps,
):
    """Move the ``variances`` by Newton's steps, and return the sums of the log kernels.

    Both have a row for each row of squared shocks, and a column for each ``df``. With
    ``u = square / (df variance)``, a variance solves ``sum u / (1 + u) = dof / (df + 1)``, and

        kernel = (1 + u)^(-(df + 1) / 2) + crash_peak (1 + df u / (2 crash_scale^2))^(-3 / 2).
    """
    cdef Py_ssize_t row, d, t, _step, n = squares.shape[1]
    if not (n and len(variances) == len(squares)) or not (
        variances.shape[1] == len(df) == len(crash_peaks)
    ):
        raise ValueError("expected a variance for each row of squares and each df")
    result = empty((variances.shape[0], variances.shape[1]))
    cdef double[:, ::1] out = result, work = empty((2, n))
    cdef double* terms = &work[0, 0]
    cdef double* logs = &work[1, 0]
    cdef double size, shares, step, wide, power
    for row in range(squares.shape[0]):
        for d in range(df.shape[0]):
            for _step in range(steps):
                size = df[d] * variances[row, d]
                for t in range(n):
                    terms[t] = squares[row, t] / (squares[row, t] + size)
                    logs[t] = terms[t] * (1 - terms[t])
                shares = total(terms, n)
                step = (shares - dof / (df[d] + 1)) / (total(logs, n) + 1e-9)
                step = max(min(step, LONGEST_STEP), -LONGEST_STEP)
                variances[row, d] = max(variances[row, d] * exp(step), least)
            size, power = 1 / (df[d] * variances[row, d]), (df[d] + 1) / 2
            for t in range(n):
                terms[t] = 1 + size * squares[row, t]
            clear(logs, n)
            subtract_logs(terms, logs, n)
            out[row, d] = power * total(logs, n)
            if crash_peaks[d]:
                size = 1 / (2 * crash_scale * crash_scale * variances[row, d])
                for t in range(n):
                    wide = 1 + size * squares[row, t]
                    terms[t] = exp(power * logs[t]) + crash_peaks[d] / (wide * sqrt(wide))
                clear(logs, n)
                subtract_logs(terms, logs, n)
                out[row, d] = -total(logs, n)
    return result


def add_band(double[::1, :] band, taps, const double[::1] variances):
    """Add the covariance of a filter's output to the lower ``band`` of a matrix.

    ``taps`` are pairs of a lag and a coefficient, in order, and its inputs are independent.
    """
    cdef Py_ssize_t i, j, t, lag, later, rows = band.shape[1], degree = taps[len(taps) - 1][0]
    cdef double tap, other
    if len(variances) < rows + degree:
        raise ValueError(f"expected {rows + degree} variances, got {len(variances)}")
    for i in range(len(taps)):
        lag, tap = taps[i]
        for j in range(i, len(taps)):
            later, other = taps[j]
            other *= 2 * tap if j > i and later == lag else tap
            for t in range(rows if 0 <= lag <= later < band.shape[0] + lag else 0):
                band[later - lag, t] += other * variances[degree - lag + t]
