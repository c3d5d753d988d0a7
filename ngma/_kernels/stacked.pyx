"""A vector moving average over a whole sample, ``w = T z``, on either side of the unit circle.

``w`` has a row of m values for each of k series, and ``z`` a row of m + q for each shock. ``T T'``
is block-banded, so its Cholesky factor ``L`` takes time linear in m. The blocks of ``L`` settle
geometrically, and the last one computed stands for the rest.

The shocks nearest to a reference ``r`` that give the data are

    z = r + T' a,  with the multipliers  a = (T T')^-1 (w - T r).

If ``g`` is a gradient in ``z``, that in ``w`` is ``v = (T T')^-1 T g``, and that in ``T`` is
``a (g - T' v)' - v z'``.
"""

from libc.math cimport NAN, fabs, log, sqrt

from .loops cimport axpy, clear, dot

# Blocks of the factor that agree to this share have settled.
cdef double SETTLED = 1e-12
# Added to a right-hand side, so that a solution that dies away never becomes subnormal.
cdef double TINY = 1e-120


cdef class StackedMA(Workspace):
    """Row ``t k + i`` of ``root`` holds that row of ``L``, from column ``(t - q) k``."""

    def __init__(self, Py_ssize_t k, Py_ssize_t q, Py_ssize_t m):
        self.k, self.q, self.m, self.width = k, q, m, k * (q + 1)
        cdef Py_ssize_t rows = k * (m if q else 1)
        self.root = self.doubles(
            &self.root_memory, rows * (self.width + 1) + self.width * k + (m + q) * k)
        self.inverses = self.root + rows * self.width
        self.covariances = self.inverses + rows
        self.line = self.covariances + self.width * k

    cdef double factor(self, const double* ma) noexcept nogil:
        """Take ``[lag, series, shock]``, and return ``log det(T T') / 2``, or NaN."""
        cdef Py_ssize_t k = self.k, q = self.q, h, lag, i, j, t, alike = 0
        cdef double total = 0.0, product, block = 0.0
        self.ma = ma
        clear(self.covariances, self.width * k)
        for h in range(q + 1):
            for lag in range(q + 1 - h):
                for i in range(k):
                    for j in range(k):
                        self.covariances[(h * k + i) * k + j] += dot(
                            ma + ((lag + h) * k + i) * k, ma + (lag * k + j) * k, k)
        for t in range(self.m):
            alike = alike + 1 if self.factor_block(t) else 0
            product = 1.0
            for i in range(k):
                product *= self.inverses[t * k + i]
            block, self.settled = -log(product), t + 1
            total += block
            # With skipped lags, up to q blocks are alike before the factor has settled.
            if alike >= q or not product > 0:
                break
        return total + (self.m - self.settled) * block

    cdef bint factor_block(self, Py_ssize_t t) noexcept nogil:
        """Set the rows of one time, and test whether they equal those before."""
        cdef Py_ssize_t k = self.k, q = self.q, width = self.width, i, h, j, c, e
        cdef Py_ssize_t lags = min(q, t), first = (q - lags) * k
        cdef double* row
        cdef const double* other
        cdef double value
        cdef bint alike = t > q
        for i in range(k):
            row = self.root + (t * k + i) * width
            clear(row, first)
            for h in range(lags, -1, -1):
                for j in range(k if h else i + 1):
                    c = (q - h) * k + j
                    other = self.root + ((t - h) * k + j) * width + h * k
                    value = self.covariances[(h * k + i) * k + j]
                    for e in range(first, c):
                        value -= row[e] * other[e]
                    if h or j < i:
                        row[c] = value * self.inverses[(t - h) * k + j]
                    else:
                        row[c] = sqrt(value) if value > 0 else NAN
                        self.inverses[t * k + i] = 1.0 / row[c]
            for e in range(q * k + i + 1 if alike else 0):
                alike &= fabs(row[e] - row[e - k * width]) < SETTLED * row[q * k + i]
        return alike

    cdef int factor_adjoint(self, double* dma) except -1 nogil:
        """Subtract the gradient of what ``factor`` returned, by running it backwards."""
        cdef Py_ssize_t k = self.k, q = self.q, width = self.width, t, i, h, j, c, e, at, lag, first
        cdef Py_ssize_t size = self.settled * k * width
        cdef double* droot = self.doubles(&self.adjoint_memory, size + width * k)
        cdef double* dcovariances = droot + size
        cdef Py_ssize_t row, other
        cdef double slope, repeats
        clear(droot, size + width * k)
        for t in range(self.settled - 1, -1, -1):
            repeats = self.m - t if t == self.settled - 1 else 1
            first = (q - min(q, t)) * k
            for i in range(k - 1, -1, -1):
                row = (t * k + i) * width
                droot[row + q * k + i] += repeats * self.inverses[t * k + i]
                for h in range(min(q, t) + 1):
                    for j in range(k - 1 if h else i, -1, -1):
                        c, at = (q - h) * k + j, (t - h) * k + j
                        other = at * width + h * k
                        slope = droot[row + c] * self.inverses[at]
                        if h or j < i:
                            droot[other + c] -= slope * self.root[row + c]
                        else:
                            slope *= 0.5
                        dcovariances[(h * k + i) * k + j] += slope
                        for e in range(first, c):
                            droot[row + e] -= slope * self.root[other + e]
                            droot[other + e] -= slope * self.root[row + e]
        for h in range(q + 1):
            for lag in range(q + 1 - h):
                for i in range(k):
                    for j in range(k):
                        slope = dcovariances[(h * k + i) * k + j]
                        row, other = ((lag + h) * k + i) * k, (lag * k + j) * k
                        for e in range(k):
                            dma[row + e] -= slope * self.ma[other + e]
                            dma[other + e] -= slope * self.ma[row + e]
        return 0

    cdef void solve(self, double* w) noexcept nogil:
        """Overwrite ``w`` with ``(T T')^-1 w``."""
        cdef Py_ssize_t k = self.k, m = self.m, known = self.q * k, t, i, e, at
        cdef const double* row
        cdef double* x
        cdef double value
        if not known:
            solve_rows(self.root, self.inverses, k, m, w)
            return
        clear(self.line, known)
        for t in range(m):
            x, at = self.line + t * k, min(t, self.settled - 1) * k
            for i in range(k):
                row, value = self.root + (at + i) * self.width, w[i * m + t] + TINY
                for e in range(known + i):
                    value -= row[e] * x[e]
                x[known + i] = value * self.inverses[at + i]
        for t in range(m - 1, -1, -1):
            x, at = self.line + t * k, min(t, self.settled - 1) * k
            for i in range(k - 1, -1, -1):
                row = self.root + (at + i) * self.width
                w[i * m + t] = value = x[known + i] * self.inverses[at + i]
                # Downwards, so that the entry needed next is ready first.
                for e in range(known + i - 1, -1, -1):
                    x[e] -= row[e] * value

    cdef void add_product(self, double sign, const double* z, double* w) noexcept nogil:
        """Add ``sign T z`` to ``w``."""
        cdef Py_ssize_t k = self.k, q = self.q, m = self.m, lag, i, j
        for lag in range(q + 1):
            for i in range(k):
                for j in range(k):
                    axpy(sign * self.ma[(lag * k + i) * k + j], z + j * (m + q) + q - lag,
                         w + i * m, m)

    cdef void add_transposed(self, double sign, const double* w, double* z) noexcept nogil:
        """Add ``sign T' w`` to ``z``."""
        cdef Py_ssize_t k = self.k, q = self.q, m = self.m, lag, i, j
        for lag in range(q + 1):
            for i in range(k):
                for j in range(k):
                    axpy(sign * self.ma[(lag * k + i) * k + j], w + i * m,
                         z + j * (m + q) + q - lag, m)

    cdef void pull_back(
        self, const double* z, const double* multipliers, double* dz, double* dw, double* dma,
    ) noexcept nogil:
        """From a gradient in the shocks, which is spoilt, set ``dw`` and add to ``dma``."""
        cdef Py_ssize_t k = self.k, q = self.q, m = self.m, lag, i, j, at
        clear(dw, k * m)
        self.add_product(1.0, dz, dw)
        self.solve(dw)
        if q:
            self.add_transposed(-1.0, dw, dz)
        for lag in range(q + 1):
            for i in range(k):
                for j in range(k):
                    at = j * (m + q) + q - lag
                    dma[(lag * k + i) * k + j] -= dot(dw + i * m, z + at, m)
                    if q:
                        dma[(lag * k + i) * k + j] += dot(multipliers + i * m, dz + at, m)


cdef void solve_rows(
    const double* root, const double* inverses, Py_ssize_t k, Py_ssize_t m, double* w,
) noexcept nogil:
    """With no lags every time has the same factor, so whole rows are substituted at once."""
    cdef Py_ssize_t i, j, t
    for i in range(k):
        for j in range(i):
            axpy(-root[i * k + j], w + j * m, w + i * m, m)
        for t in range(m):
            w[i * m + t] *= inverses[i]
    for i in range(k - 1, -1, -1):
        for j in range(i + 1, k):
            axpy(-root[j * k + i], w + j * m, w + i * m, m)
        for t in range(m):
            w[i * m + t] *= inverses[i]
