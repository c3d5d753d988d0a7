"""Generalised least squares for the pilot of the search for events.

`ngma.events.filters` has the model: ``w = ar(B) u`` has a banded covariance, which is factored as
``L L'``. Rows are whitened by ``L``, and the normal equations are solved in the form ``U' D U``.
"""

import numpy as np
from scipy.linalg import lapack

from libc.math cimport M_PI, fabs, log

from .loops cimport axpy, clear, copy, dot

cdef object empty = np.empty, zeros = np.zeros

cdef enum:
    PAD = 2  # the AR polynomial's degree
    MOST_TAPS = 6  # of that polynomial times a seasonal difference


cdef struct Taps:
    int count
    int degree
    int lag[MOST_TAPS]
    double value[MOST_TAPS]


cdef Taps taps_of(list pairs) except *:
    """Read pairs of a lag and a coefficient, in order."""
    cdef Taps taps
    if not 0 < len(pairs) <= MOST_TAPS:
        raise ValueError(f"expected 1 to {MOST_TAPS} taps, got {len(pairs)}")
    taps.count = len(pairs)
    for i in range(taps.count):
        taps.lag[i], taps.value[i] = pairs[i]
        if taps.lag[i] < (taps.lag[i - 1] if i else 0):
            raise ValueError(f"expected ascending lags, got {pairs}")
    taps.degree = taps.lag[taps.count - 1]
    return taps


cdef void filtered(const Taps* taps, const double* x, double* y, Py_ssize_t n) noexcept nogil:
    """Apply a polynomial in the lag to ``n`` values plus its degree."""
    cdef int i
    clear(y, n)
    for i in range(taps.count):
        axpy(taps.value[i], x + taps.degree - taps.lag[i], y, n)


cdef void transposed(const Taps* taps, const double* y, double* x, Py_ssize_t n) noexcept nogil:
    cdef int i
    clear(x, n + taps.degree)
    for i in range(taps.count):
        axpy(taps.value[i], y, x + taps.degree - taps.lag[i], n)


cdef void add_band(double[::1, :] band, const Taps* taps, const double* variances) noexcept nogil:
    """Add the covariance of a filter of independent inputs to the lower ``band`` of a matrix."""
    cdef Py_ssize_t i, j, t, apart
    cdef double product
    for i in range(taps.count):
        for j in range(i, taps.count):
            apart = taps.lag[j] - taps.lag[i]
            product = taps.value[i] * taps.value[j] * (2 if j > i and not apart else 1)
            for t in range(band.shape[1] if apart < band.shape[0] else 0):
                band[apart, t] += product * variances[taps.degree - taps.lag[i] + t]


cdef int eliminate(double[:, ::1] a, Py_ssize_t size) except -1:
    """Overwrite the upper triangle of a symmetric matrix's leading block with ``D U``."""
    cdef Py_ssize_t i, j
    for i in range(size):
        if a[i, i] == 0:
            raise np.linalg.LinAlgError("the pilot's information is singular")
        for j in range(i + 1, size):
            axpy(-a[i, j] / a[i, i], &a[i, j], &a[j, j], size - j)
    return 0


cdef void substitute(const double[:, ::1] a, Py_ssize_t size, double* x) noexcept nogil:
    """Solve with a block from `eliminate`, in place."""
    cdef Py_ssize_t i
    for i in range(size):
        axpy(-x[i] / a[i, i], &a[i, i] + 1, x + i + 1, size - i - 1)
    for i in range(size - 1, -1, -1):
        x[i] = (x[i] - dot(&a[i, i] + 1, x + i + 1, size - i - 1)) / a[i, i]


cdef class Covariance:
    """That of ``w``, given the variances of the shocks, of the levels' errors, and of the pads.

    ``ma`` and ``whole``, which is the AR polynomial with any seasonal difference, are pairs of a
    lag and a coefficient. ``errors`` has the padded levels' variances, with the series' ``inside``.
    """

    cdef readonly object form, ma, whole, inside, shocks, errors
    cdef readonly double half_log_determinant
    cdef list x
    cdef Taps ar_taps, ma_taps, whole_taps
    cdef Py_ssize_t n, size, season, first
    cdef double[::1, :] root
    cdef const double[::1] shock_variances
    cdef double[::1] error_variances, work

    def __init__(self, form, x, shocks, const double[::1] errors, double pad):
        cdef Py_ssize_t t
        self.form, self.x, self.shocks, self.shock_variances = form, x.tolist(), shocks, shocks
        self.n, self.season, self.first = len(errors), form.season, PAD - form.leads
        self.size, self.inside = self.n - self.season, slice(self.first, self.first + self.n)
        ar, self.ma = [*enumerate(form.ar(self.x))], form.ma(self.x)
        self.whole = sorted(ar + [(lag + self.season, -tap) for lag, tap in ar if self.season])
        self.ar_taps, self.ma_taps = taps_of(ar), taps_of(self.ma)
        self.whole_taps = taps_of(self.whole)
        if not (0 <= self.first <= PAD == self.ar_taps.degree and 0 <= self.season < self.n):
            raise ValueError(f"expected a form that fits {self.n} values, got {form}")
        if not len(shocks) == self.n + 1 == self.size + self.ma_taps.degree:
            raise ValueError(f"expected {self.n + 1} shocks, got {len(shocks)}")
        self.error_variances = self.errors = empty(self.n + PAD)
        self.error_variances[:] = pad
        copy(&errors[0], &self.error_variances[self.first], self.n)
        self.work = empty(self.size + PAD)

        band = zeros((min(PAD + self.season + 1, self.size), self.size), order="F")
        self.root = band
        add_band(self.root, &self.ma_taps, &self.shock_variances[0])
        add_band(self.root, &self.whole_taps, &self.error_variances[0])
        self.root, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("the pilot's covariance is singular")
        for t in range(self.size):
            self.half_log_determinant += log(self.root[0, t])
            # Solving multiplies by the diagonal's reciprocal.
            self.root[0, t] = 1 / self.root[0, t]

    cdef double* padded(self, const double* levels) noexcept:
        """Return ``u``, with zeros for its values beyond the ends, until the next call."""
        cdef double* u = &self.work[0]
        clear(u, self.size + PAD)
        copy(levels + self.season, u + self.first, self.size)
        if self.season:
            axpy(-1.0, levels, u + self.first, self.size)
        return u

    cdef void whiten(self, double* rows, Py_ssize_t count) noexcept:
        """Divide some rows by ``L``. They take turns, since each step waits on the one before."""
        cdef Py_ssize_t t, i, j, reach
        cdef const double* column
        cdef double* x
        cdef double value
        for t in range(self.size):
            column, reach = &self.root[0, t], min(self.root.shape[0], self.size - t)
            for i in range(count):
                x = rows + i * self.size + t
                x[0] = value = x[0] * column[0]
                for j in range(1, reach):
                    x[j] -= value * column[j]

    cdef void weigh(self, double* rows, Py_ssize_t count) noexcept:
        """Divide some whitened rows by ``L'``."""
        cdef Py_ssize_t t, i, j, reach
        cdef const double* column
        cdef double* x
        cdef double value
        for t in range(self.size - 1, -1, -1):
            column, reach = &self.root[0, t], min(self.root.shape[0], self.size - t)
            for i in range(count):
                x = rows + i * self.size + t
                value = x[0]
                for j in range(reach - 1, 0, -1):
                    value -= x[j] * column[j]
                x[0] = value * column[0]

    cdef void estimate(
        self, const Taps* taps, const double* variances, const double* solved, double* out,
    ) noexcept:
        """Set the means of a filter's inputs."""
        cdef Py_ssize_t t
        transposed(taps, solved, out, self.size)
        for t in range(self.size + taps.degree):
            out[t] *= variances[t]

    cdef rows_like(self, const double[:, ::1] rows, Py_ssize_t given, Py_ssize_t wanted):
        if not len(rows) or rows.shape[1] != given:
            raise ValueError(f"expected some rows of {given} values, got {rows.shape[1]}")
        return empty((len(rows), wanted))

    def differenced(self, const double[:, ::1] levels):
        """Return rows of ``w`` for rows of levels."""
        result = self.rows_like(levels, self.n, self.size)
        cdef double[:, ::1] out = result
        for i in range(levels.shape[0]):
            filtered(&self.ar_taps, self.padded(&levels[i, 0]), &out[i, 0], self.size)
        return result

    def solve(self, const double[:, ::1] rows):
        """Return rows of ``w`` over the covariance."""
        result = self.rows_like(rows, self.size, self.size)
        cdef double[:, ::1] out = result
        copy(&rows[0, 0], &out[0, 0], len(rows) * self.size)
        self.whiten(&out[0, 0], len(rows))
        self.weigh(&out[0, 0], len(rows))
        return result

    def pulls(self, const double[:, ::1] solved):
        """Return the transpose of `differenced`, applied to rows from `solve`."""
        result = self.rows_like(solved, self.size, self.n)
        cdef double[:, ::1] out = result
        for i in range(solved.shape[0]):
            transposed(&self.ar_taps, &solved[i, 0], &self.work[0], self.size)
            clear(&out[i, 0], self.season)
            copy(&self.work[self.first], &out[i, self.season], self.size)
            if self.season:
                axpy(-1.0, &self.work[self.first], &out[i, 0], self.size)
        return result

    def estimates(self, const double[:, ::1] solved):
        """Return the shocks and the padded levels' errors, for rows from `solve`."""
        result = [self.rows_like(solved, self.size, self.n + extra) for extra in (1, PAD)]
        cdef double[:, ::1] shocks = result[0], errors = result[1]
        for i in range(solved.shape[0]):
            self.estimate(&self.ma_taps, &self.shock_variances[0], &solved[i, 0], &shocks[i, 0])
            self.estimate(&self.whole_taps, &self.error_variances[0], &solved[i, 0], &errors[i, 0])
        return tuple(result)


def pad_variance(const double[::1] levels, Py_ssize_t season):
    """Return the variance of ``u``, from its mean size as if it were normal."""
    cdef Py_ssize_t t
    cdef double size = 0.0
    for t in range(max(season, 0), len(levels)):
        size += fabs(levels[t] - levels[t - season] if season > 0 else levels[t])
    return M_PI / 2 * (size / (len(levels) - season + PAD)) ** 2


cdef class LeastSquares:
    """The ``step`` in the coefficients of all ``rows`` but the last, which has the levels.

    Their prior has a diagonal ``precision`` and the gradient ``pull``, and the covariance is in
    units of ``variance``. After the step, ``shocks`` and ``levels`` are estimated, and the padded
    levels' errors have the standardised sum of squares ``error_squares``.
    """

    cdef readonly object information, step, shocks, levels
    cdef readonly double error_squares
    cdef Covariance covariance
    cdef double variance
    cdef const double[::1] precision
    cdef double[::1] moved, errors, estimated
    cdef double[:, ::1] white, products

    def __init__(
        self, Covariance covariance, const double[:, ::1] rows, double variance,
        const double[::1] precision, const double[::1] pull,
    ):
        cdef Py_ssize_t i, j, k = len(rows) - 1, n = covariance.n, size = covariance.size
        if not 0 < k == len(precision) == len(pull):
            raise ValueError(f"expected a prior for each of {k} coefficients")
        self.covariance, self.variance, self.precision = covariance, variance, precision
        self.white = covariance.differenced(rows)
        covariance.whiten(&self.white[0, 0], k + 1)
        self.products = self.information = empty((k, k))
        self.step = empty(k)
        cdef double[::1] step = self.step
        cdef double[:, ::1] factor = empty((k, k))
        for i in range(k):
            for j in range(i + 1):
                self.products[i, j] = self.products[j, i] = self.product(i, &self.white[j, 0])
            self.products[i, i] += precision[i]
            step[i] = self.product(i, &self.white[k, 0]) + pull[i]
        copy(&self.products[0, 0], &factor[0, 0], k * k)
        eliminate(factor, k)
        substitute(factor, k, &step[0])
        self.moved = empty(n)
        copy(&rows[k, 0], &self.moved[0], n)
        for i in range(k):
            axpy(-step[i], &self.white[i, 0], &self.white[k, 0], size)
            axpy(-step[i], &rows[i, 0], &self.moved[0], n)
        self.estimate_latents(&self.white[k, 0])

    cdef double product(self, Py_ssize_t row, const double* other) noexcept:
        return dot(&self.white[row, 0], other, self.covariance.size) / self.variance

    cdef int estimate_latents(self, const double* residuals) except -1:
        cdef Covariance c = self.covariance
        cdef Py_ssize_t t
        copy(residuals, &c.work[0], c.size)
        c.weigh(&c.work[0], 1)
        self.estimated = self.shocks = empty(c.n + 1)
        self.errors, self.levels = empty(c.n + PAD), empty(c.n)
        c.estimate(&c.ma_taps, &c.shock_variances[0], &c.work[0], &self.estimated[0])
        c.estimate(&c.whole_taps, &c.error_variances[0], &c.work[0], &self.errors[0])
        cdef double[::1] levels = self.levels
        for t in range(c.n):
            levels[t] = self.moved[t] - self.errors[c.first + t]
        for t in range(c.n + PAD):
            if c.error_variances[t]:
                self.error_squares += self.errors[t] ** 2 / c.error_variances[t]
        return 0

    cdef double[:, ::1] filter_slopes(self):
        """Return the whitened derivatives of ``-w`` in the filter, which is linear in each term."""
        cdef Covariance c = self.covariance
        cdef double[:, ::1] slopes = empty((len(c.x), c.size))
        cdef double* u = c.padded(&self.moved[0])
        cdef Taps change
        axpy(-1.0, &self.errors[c.season], u, c.size + PAD)
        if c.season:
            axpy(1.0, &self.errors[0], u, c.size + PAD)
        for j in range(slopes.shape[0]):
            x = c.x.copy()
            x[j] += 1.0
            if j < PAD:
                change, later = c.ar_taps, c.form.ar(x)
                for i in range(change.count):
                    change.value[i] -= later[i]
                filtered(&change, u, &slopes[j, 0], c.size)
            else:
                change, later = c.ma_taps, c.form.ma(x)
                for i in range(change.count):
                    change.value[i] = later[i][1] - change.value[i]
                filtered(&change, &self.estimated[0], &slopes[j, 0], c.size)
        c.whiten(&slopes[0, 0], len(slopes))
        return slopes

    def filter_step(self, double precision, determinant_slopes, bounds):
        """Return the filter's Gauss-Newton step, with two figures of all the coefficients.

        They are half the log determinant of their information, and their effective number. Each
        term of the filter has a prior of that ``precision``, and is held if pressed on its bound.
        """
        cdef double[:, ::1] slopes = self.filter_slopes()
        cdef Py_ssize_t i, j, k = len(self.precision), m = len(slopes), n = self.covariance.size
        cdef double[:, ::1] whole = zeros((k + m, k + m)), corner = zeros((m, m))
        cdef double[::1] unit = empty(k + m)
        cdef double half_log_determinant = 0.0, spent = k + m
        for i in range(k):
            copy(&self.products[i, 0], &whole[i, 0], k)
        for j in range(m):
            for i in range(k):
                whole[i, k + j] = self.product(i, &slopes[j, 0])
            for i in range(j + 1):
                whole[k + i, k + j] = dot(&slopes[i, 0], &slopes[j, 0], n) / self.variance
            whole[k + j, k + j] += precision
        eliminate(whole, k + m)
        for i in range(k + m):
            if not whole[i, i] > 0:
                raise np.linalg.LinAlgError("the pilot's information is not positive")
            half_log_determinant += log(whole[i, i]) / 2
            clear(&unit[0], k + m)
            unit[i] = 1.0
            substitute(whole, k + m, &unit[0])
            spent -= unit[i] * (self.precision[i] if i < k else precision)

        # The filter's own information, with the mean's coefficients free to follow it.
        for i in range(m):
            for j in range(i + 1):
                axpy(
                    whole[k + j, k + i] / whole[k + j, k + j], &whole[k + j, k + i], &corner[i, i],
                    m - i,
                )
        result = empty(m)
        cdef double[::1] move = result
        for j in range(m):
            x = self.covariance.x[j]
            move[j] = self.product(k, &slopes[j, 0]) - determinant_slopes[j]
            if not (abs(x) < bounds[j] or move[j] * x < 0):
                for i in range(m):
                    corner[i, j] = corner[j, i] = i == j
                move[j] = 0.0
        eliminate(corner, m)
        substitute(corner, m, &move[0])
        return result, half_log_determinant, spent
