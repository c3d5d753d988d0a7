"""Expectation propagation for ``y[t] = taps @ z[t : t + width] + noise``, in linear time.

The shocks' density is a mixture of normals. Each shock's is replaced by a *site*,
``exp(-tau z^2 / 2 + nu z)``, so that the posterior is normal with the band precision
``W'W / noise + diag(tau)``. A sweep finds its marginals, divides each by its site to get a
*cavity*, multiplies that by the true density, and moves the site to match the product's moments
(Minka, 2001).
"""

import numpy as np

from libc.math cimport M_PI, copysign, fabs, log, sqrt
from libc.string cimport memset

cdef extern from "band.h" nogil:
    enum:
        NG_CHUNK
        NG_SLAB
        NG_SITES
    double ng_dot(const double*, const double*, Py_ssize_t)
    void ng_band_solve(double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*, double*, double*)
    void ng_band_invert(
        double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*, double*, double*
    )
    void ng_tilt(
        const double*, const double*, const double*, const double*, Py_ssize_t, double, double*,
        double*,
    )

# A move of under this many standard deviations is no turn. A turn multiplies a site's pace by the
# first factor, down to a limit, and any other sweep by the second.
cdef double STILL = 0.03, SLOWER = 0.6, FASTER = 1.05, SLOWEST = 0.1


cdef class Propagation:
    """One trace at some parameters. ``runs`` has the start and the stop of each observed stretch.

    ``sites`` is updated in place. It has rows of ``tau``, of ``nu``, and of paces up to 1 in size,
    with the sign of the last move; 0 before any.

    The values at some ``times`` outside the runs may have taps of their own, in ``rows``.
    """

    cdef const double[::1] y, taps, weights, variances
    cdef const Py_ssize_t[:, ::1] runs
    cdef const Py_ssize_t[::1] times
    cdef const double[:, ::1] rows
    cdef double[:, ::1] sites, band, products, tilted, shares
    cdef double[::1] pull, mean, inverses, window, spare, parts, logs
    cdef Py_ssize_t size, width, stride, count, odd
    cdef double noise, widest

    def __init__(
        self, const double[::1] y, const Py_ssize_t[:, ::1] runs, const double[::1] taps,
        double noise, const double[::1] weights, const double[::1] variances,
        double[:, ::1] sites, const Py_ssize_t[::1] times=None, const double[:, ::1] rows=None,
    ):
        cdef Py_ssize_t k, width = taps.shape[0], size = y.shape[0] + width - 1, end = 0
        if sites.shape[0] != 3 or sites.shape[1] != size or runs.shape[1] != 2 or width < 1:
            raise ValueError("there must be three rows of sites, with a column for each shock")
        if weights.shape[0] != variances.shape[0] or not weights.shape[0]:
            raise ValueError("each component must have a weight and a variance")
        for k in range(runs.shape[0]):
            if not end <= runs[k, 0] < runs[k, 1] <= y.shape[0]:
                raise ValueError("the runs must be in order, and within the trace")
            end = runs[k, 1]
        self.times, self.rows, self.odd = times, rows, 0 if times is None else times.shape[0]
        if self.odd and (rows is None or rows.shape[0] != self.odd or rows.shape[1] != width):
            raise ValueError("each of the times must have a row of taps")
        for k in range(self.odd):
            if not 0 <= times[k] < y.shape[0]:
                raise ValueError("the times must be within the trace")
        self.y, self.runs, self.taps, self.noise, self.sites = y, runs, taps, noise, sites
        self.weights, self.variances, self.count = weights, variances, weights.shape[0]
        self.size, self.width, self.widest = size, width, 0.0
        for k in range(self.count):
            self.widest = max(self.widest, variances[k])
        self.stride = (width + NG_CHUNK + 2) // 4 * 4
        self.band = np.empty((size, self.stride))
        self.products = np.zeros((width + 1, width))
        self.tilted, self.shares = np.empty((2, size)), np.empty((2, self.count))
        self.pull, self.mean, self.inverses, self.logs = np.zeros((4, size))
        self.window = np.empty((NG_SLAB + width) * 2 * self.stride)
        self.spare, self.parts = np.empty(self.stride), np.empty(2 * NG_SITES * self.count)

    def run(self, int most, double tolerance, double damping, double least):
        """Sweep until the moments agree, or ``most`` times; return the sweeps and the mismatch.

        No site's precision falls under ``least``.
        """
        cdef int sweeps = 0
        cdef double mismatch = 0.0
        with nogil:
            self.prepare()
            while sweeps < most:
                self.assemble()
                ng_band_solve(
                    &self.band[0, 0], self.size, self.width, self.stride, &self.mean[0],
                    &self.inverses[0], &self.spare[0],
                )
                ng_band_invert(
                    &self.band[0, 0], self.size, self.width, self.stride, &self.inverses[0],
                    &self.window[0], &self.spare[0],
                )
                sweeps += 1
                mismatch = self.match(damping, least)
                if not mismatch > tolerance:
                    break
        return sweeps, mismatch

    cdef void prepare(self) noexcept nogil:
        """Find ``W'y``, and ``products[j, d]``: the sum over k < j of ``taps[k] taps[k + d]``."""
        cdef Py_ssize_t j, d, k, t, width = self.width
        cdef const double* taps = &self.taps[0]
        cdef double* pull = &self.pull[0]
        cdef double value
        for j in range(width):
            for d in range(width):
                value = taps[j] * taps[j + d] / self.noise if j + d < width else 0.0
                self.products[j + 1, d] = self.products[j, d] + value
        memset(pull, 0, self.size * sizeof(double))
        for k in range(self.runs.shape[0]):
            for j in range(width):
                value = taps[j] / self.noise
                for t in range(self.runs[k, 0], self.runs[k, 1]):
                    pull[t + j] += value * self.y[t]
        for k in range(self.odd):
            t = self.times[k]
            for j in range(width):
                pull[t + j] += self.rows[k, j] * self.y[t] / self.noise

    cdef void assemble(self) noexcept nogil:
        """Put the precision in ``band``, and the precision times the mean in ``mean``."""
        cdef Py_ssize_t i, d, k, start, stop, width = self.width
        cdef double* row
        cdef const double* upper
        cdef const double* lower
        cdef double value
        memset(&self.band[0, 0], 0, self.size * self.stride * sizeof(double))
        for k in range(self.runs.shape[0]):
            start, stop = self.runs[k, 0], self.runs[k, 1]
            for i in range(start, stop + width - 1):
                row = &self.band[i, 0]
                upper = &self.products[min(i - start + 1, width), 0]
                lower = &self.products[max(i - stop + 1, 0), 0]
                for d in range(width):
                    row[d] += upper[d] - lower[d]
        for k in range(self.odd):
            for i in range(width):
                row, upper = &self.band[self.times[k] + i, 0], &self.rows[k, i]
                value = upper[0] / self.noise
                for d in range(width - i):
                    row[d] += value * upper[d]
        for i in range(self.size):
            self.band[i, 0] += self.sites[0, i]
            self.mean[i] = self.pull[i] + self.sites[1, i]

    cdef double match(self, double damping, double least) noexcept nogil:
        """Move every site, and return the root mean square of the marginals' mismatch."""
        cdef double rho[NG_SITES]
        cdef double gamma[NG_SITES]
        cdef double out[3 * NG_SITES]
        cdef double total = 0.0, m, s, tau, nu, precision, wanted, share, second, move, step
        cdef Py_ssize_t block, first, i, j, k, used
        cdef const double* part
        self.shares[:, :] = 0.0
        for block in range((self.size + NG_SITES - 1) // NG_SITES):
            first = block * NG_SITES
            used = min(<Py_ssize_t> NG_SITES, self.size - first)
            for j in range(NG_SITES):
                i = first + min(j, used - 1)
                precision = 1.0 / self.band[i, 0]
                rho[j] = max(precision - self.sites[0, i], 0.0)
                gamma[j] = self.mean[i] * precision - self.sites[1, i]
            ng_tilt(
                rho, gamma, &self.weights[0], &self.variances[0], self.count, self.widest,
                &self.parts[0], out,
            )
            for k in range(self.count):
                part, share, second = &self.parts[2 * k * NG_SITES], 0.0, 0.0
                for j in range(used):
                    s = part[NG_SITES + j]
                    share += part[j]
                    second += part[j] * s * (1.0 + gamma[j] * gamma[j] * s)
                self.shares[0, k] += share
                self.shares[1, k] += 0.5 * (second / self.variances[k] - share)
            for j in range(used):
                i = first + j
                m, s, tau, nu = self.mean[i], self.band[i, 0], self.sites[0, i], self.sites[1, i]
                self.logs[i] = out[j] + m * (nu - 0.5 * m * (tau + 1.0 / s))
                self.tilted[0, i], self.tilted[1, i] = out[NG_SITES + j], out[2 * NG_SITES + j]
                # A site that would widen its cavity matches the mean alone.
                wanted = min(self.tilted[1, i], 1.0 / (rho[j] + least))
                move = self.tilted[0, i] - m
                total += move * move / s + 0.5 * (wanted / s - 1.0) ** 2
                # Damping the site itself would let one step all but remove a doubtful spike.
                step = damping * self.pace(i, move / sqrt(s))
                precision = max(1.0 / (s + step * (wanted - s)), rho[j] + least)
                self.sites[0, i] = precision - rho[j]
                self.sites[1, i] = (m + step * move) * precision - gamma[j]
        return sqrt(total / self.size)

    cdef inline double pace(self, Py_ssize_t i, double move) noexcept nogil:
        """Slow a site each time that it turns back, as those of a spike in doubt do for ever."""
        cdef double pace = self.sites[2, i]
        if pace == 0:
            self.sites[2, i] = copysign(1.0, move) if fabs(move) > STILL else 0.0
            return 1.0
        if fabs(move) > STILL and move * pace < 0:
            self.sites[2, i] = copysign(max(SLOWER * fabs(pace), SLOWEST), move)
        else:
            self.sites[2, i] = copysign(min(FASTER * fabs(pace), 1.0), pace)
        return fabs(self.sites[2, i])

    def scored(self):
        """Return the log-likelihood's terms, one near each shock, and its gradient.

        The gradient is the expected score of the complete data, in the taps, the log of the noise's
        standard deviation, a constant in ``y``, the log weights and the log variances. The first
        three leave out the ``rows``, for which there is `row_slopes`.
        """
        cdef Py_ssize_t width = self.width, i, j, d, k, t, start, stop
        cdef double total, spread = 0.0, constant = -0.5 * log(2 * M_PI * self.noise)
        terms, gradient = np.empty(self.size), np.zeros(width + 2 + 2 * self.count)
        cdef double[::1] term = terms, slope = gradient, left = np.empty(self.y.shape[0])
        cdef double[::1] sums = np.empty(width)
        cdef const double* taps = &self.taps[0]
        with nogil:
            for i in range(self.size):
                term[i] = self.logs[i] + 0.5 * log(self.inverses[i] / self.band[i, 0])
            for k in range(self.runs.shape[0]):
                start, stop = self.runs[k, 0], self.runs[k, 1]
                sums[:] = 0.0
                for t in range(start, stop):
                    left[t] = self.y[t] - ng_dot(taps, &self.mean[t], width)
                    total = left[t] * left[t] / self.noise
                    term[t + width // 2] += constant - 0.5 * total
                    slope[width] += total - 1.0
                    slope[width + 1] += left[t] / self.noise
                    for d in range(width):
                        sums[d] += self.band[t, d]
                # sums[d] is that of cov(z[t + j], z[t + j + d]) over the run, and slides with j.
                for j in range(width):
                    total = ng_dot(&left[start], &self.mean[start + j], stop - start)
                    slope[j] += total / self.noise
                    for d in range(width - j):
                        total = sums[d] / self.noise * (1.0 if d else 0.5)
                        slope[j] -= total * taps[j + d]
                        slope[j + d] -= total * taps[j]
                        spread += 2.0 * total * taps[j] * taps[j + d]
                        if j + 1 < width:
                            sums[d] += self.band[stop + j, d] - self.band[start + j, d]
            slope[width] += spread
            for k in range(self.odd):
                t = self.times[k]
                total = self.y[t] - ng_dot(&self.rows[k, 0], &self.mean[t], width)
                term[t + width // 2] += constant - 0.5 * total * total / self.noise
            for k in range(self.count):
                slope[width + 2 + k] = self.shares[0, k]
                slope[width + 2 + self.count + k] = self.shares[1, k]
        return terms, gradient

    def row_slopes(self):
        """Return the gradient in each of the ``rows``: ``E[(y - row @ z) z] / noise``."""
        cdef Py_ssize_t width = self.width, j, d, k, t
        result = np.zeros((self.odd, width))
        cdef double[:, ::1] out = result
        cdef const double* row
        cdef const double* covariances
        cdef double left
        with nogil:
            for k in range(self.odd):
                t, row = self.times[k], &self.rows[k, 0]
                left = self.y[t] - ng_dot(row, &self.mean[t], width)
                for j in range(width):
                    covariances = &self.band[t + j, 0]
                    out[k, j] += left * self.mean[t + j] - ng_dot(covariances, row + j, width - j)
                    for d in range(1, width - j):
                        out[k, j + d] -= covariances[d] * row[j]
        return result / self.noise

    def moments(self, const double[::1] colour):
        """Return a row of the means of ``colour @ z[i : i + len(colour)]``, and one of variances.

        The means are the normal's, which fit the trace even if the sweeps have not settled. The
        variances are those of the true density's product, with the normal's correlations.
        """
        cdef Py_ssize_t span = colour.shape[0], i, j, k
        if not 1 <= span <= self.width:
            raise ValueError("the colour must be no longer than the taps")
        result = np.zeros((2, self.size - span + 1))
        cdef double[:, ::1] out = result
        cdef double[::1] scaled = np.empty(span)
        with nogil:
            for i in range(self.size - span + 1):
                for j in range(span):
                    out[0, i] += colour[j] * self.mean[i + j]
                    scaled[j] = colour[j] * sqrt(self.tilted[1, i + j] / self.band[i + j, 0])
                    out[1, i] += scaled[j] * scaled[j] * self.band[i + j, 0]
                    for k in range(j):
                        out[1, i] += 2.0 * scaled[k] * scaled[j] * self.band[i + k, j - k]
        return result
