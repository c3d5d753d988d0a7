"""The scales and the density of the pilot's shocks. `ngma.events.shocks` has the model."""

import numpy as np

from libc.math cimport exp, fabs, sqrt

from .loops cimport clear, subtract_logs, total
from .ranks cimport select

cdef object empty = np.empty
# No step moves the log of a variance by more than this.
cdef double LONGEST_STEP = 2.0


def relative_scales(
    const double[::1] shocks, counted, const double[:, ::1] kinds, double least, double largest,
):
    """Return the scales of the shocks and of the next, and the sum of the ``counted`` ones' logs.

    Both have a row for each of the ``kinds``, which is a share and a memory. A scale is 1 plus that
    share of the smoothed excess, over their mean, of the counted sizes before it. Sizes are taken
    as between ``least`` and ``largest`` times that mean.
    """
    cdef const unsigned char[::1] heard = counted.view(np.uint8)
    cdef Py_ssize_t row, t, count = 0, n = len(shocks)
    if not 0 < n == len(heard):
        raise ValueError(f"expected a flag for each of {n} shocks, got {len(heard)}")
    result, sums = empty((len(kinds), n + 1)), empty(len(kinds))
    cdef double[:, ::1] out = result, work = empty((2, n))
    cdef double[::1] log_sums = sums
    cdef double* excess = &work[0, 0]
    cdef double* logs = &work[1, 0]
    cdef double level, cap, mean = 0.0
    for t in range(n):
        excess[count] = fabs(shocks[t])
        count += heard[t]
    if not count:
        raise ValueError("expected a shock that counts")
    cap = largest * largest * max(select(excess, count, count // 2), least)
    for t in range(count):
        mean += min(excess[t], cap)
    mean = max(mean / count, least)
    for t in range(n):
        excess[t] = min(max(fabs(shocks[t]), least) / mean, largest) - 1 if heard[t] else 0.0
    for row in range(len(kinds)):
        level, out[row, 0], log_sums[row] = 0.0, 1.0, 0.0
        for t in range(n):
            level = kinds[row, 1] * level + (1 - kinds[row, 1]) * excess[t]
            out[row, t + 1] = 1 + kinds[row, 0] * level
        clear(logs, n)
        subtract_logs(&out[row, 0], logs, n)
        for t in range(n):
            log_sums[row] -= heard[t] * logs[t]
    return result, sums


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
