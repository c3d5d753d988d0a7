"""From the optimiser's angles to the four stable filters of an ARMA model.

The model is ``a(B) b(F) x = c(B) d(F) e`` with ``F = 1 / B``. Each filter is a plain
factor times a seasonal one. A factor's reflection coefficients are the sines of its
angles, which covers the closed cube with no constraint and evens out the curvature.
"""

from libc.math cimport cos, fabs, log, sin, sqrt

from .loops cimport axpy, clear, copy, dot

# An AR filter has no stationary solution on the unit circle itself.
cdef double AR_RADIUS = 1.0 - 1e-7


cdef inline void raise_step(double* coef, int k) noexcept nogil:
    """Fold the reflection coefficient ``coef[k]`` into the coefficients before it."""
    cdef int i
    cdef double low, high
    for i in range(1, k // 2 + 1):
        low, high = coef[i], coef[k - i]
        coef[i] = low + coef[k] * high
        coef[k - i] = high + coef[k] * low


cdef void raise_order(double* coef, int order) noexcept nogil:
    """Turn reflection coefficients in ``coef[1:]`` into polynomial coefficients."""
    cdef int k
    for k in range(2, order + 1):
        raise_step(coef, k)


cdef void lower_order(double* coef, int k) noexcept nogil:
    """Undo step ``k`` of ``raise_order``; needs ``|coef[k]| < 1``."""
    cdef int i
    cdef double low, high, stretch = 1.0 / (1.0 - coef[k] * coef[k])
    for i in range(1, k // 2 + 1):
        low, high = coef[i], coef[k - i]
        coef[i] = (low - coef[k] * high) * stretch
        coef[k - i] = (high - coef[k] * low) * stretch


cdef double eliminate(double* a, double* x, int n) noexcept nogil:
    """Return ``log |det a|``, and multiply ``x`` by the inverse. That destroys ``a``."""
    cdef int i, j, k, pivot
    cdef double ratio, result = 0.0
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if fabs(a[i * n + k]) > fabs(a[pivot * n + k]):
                pivot = i
        x[k], x[pivot] = x[pivot], x[k]
        for j in range(k, n if pivot > k else k):
            a[k * n + j], a[pivot * n + j] = a[pivot * n + j], a[k * n + j]
        result += log(fabs(a[k * n + k]))
        for i in range(k + 1, n):
            if a[i * n + k] != 0.0:
                ratio = a[i * n + k] / a[k * n + k]
                axpy(-ratio, a + k * n + k + 1, a + i * n + k + 1, n - k - 1)
                x[i] -= ratio * x[k]
    for k in range(n - 1, -1, -1):
        x[k] = (x[k] - dot(a + k * n + k + 1, x + k + 1, n - k - 1)) / a[k * n + k]
    return result


cdef bint load_whitener(Filter* f, double* work, double* log_jacobian) noexcept nogil:
    """Set the whitener and add its log determinant; false if the filter is unstable.

    Row ``k - 1`` is the standardised error of the best predictor of that order.
    """
    cdef double precision = 1.0
    cdef int i, k
    copy(f.coef, work, f.order + 1)
    for k in range(f.order, 0, -1):
        if not fabs(work[k]) < 1.0:
            return False
        if work[k] != 0.0:
            precision *= sqrt(1.0 - work[k] * work[k])
            log_jacobian[0] += 0.5 * k * log(1.0 - work[k] * work[k])
            lower_order(work, k)
        for i in range(k):
            f.whitener[(k - 1) * f.order + k - 1 - i] = precision * work[i]
    return True


cdef void pull_whitener(Filter* f, double* work) noexcept nogil:
    """Add to the coefficients' gradient that through the whitener and its log determinant.

    This runs `load_whitener` backwards. At step k the reflection r turned the predictor ``w`` into
    ``w'[i] = (w[i] - r w[k - i]) / (1 - r^2)``, whose slope in r is
    ``(r w'[i] - w'[k - i]) / (1 - r^2)``. It also scaled every shorter predictor's row.
    """
    cdef double reflection, precision, slope, rows = 0.0
    cdef const double* row
    cdef const double* row_grad
    cdef int i, k
    for k in range(1, f.order + 1):
        row, row_grad = f.whitener + (k - 1) * f.order, f.whitener_grad + (k - 1) * f.order
        reflection = f.coef[k] if k == f.order else row[f.order] / row[f.order + k]
        rows += 1.0 + dot(row, row_grad, k)
        precision, slope = row[k - 1], 0.0
        for i in range(1, k):
            work[i] += precision * row_grad[k - 1 - i]
            slope += work[i] * (reflection * row[k - 1 - i] - row[i - 1])
        work[k] = reflection
        lower_order(work, k)
        work[k] = (slope / precision - reflection * rows) / (1.0 - reflection * reflection)
    axpy(1.0, work + 1, f.grad + 1, f.order)


cdef void pull_reflections(
    const double* reflections, int order, double* grad, double* work,
) noexcept nogil:
    """Turn a gradient in ``raise_order``'s result into one in its input; both start at index 1.

    ``work`` holds ``(order + 1) ** 2`` values: the coefficients before each step.
    """
    cdef int i, k
    cdef double* before
    cdef double slope
    for k in range(2, order + 1):
        before = work + k * order
        for i in range(1, k - 1):
            before[i] = before[i - order] + reflections[k - 1] * before[k - 1 - i - order]
        before[k - 1] = reflections[k - 1]
    for k in range(order, 1, -1):
        slope = grad[k]
        for i in range(1, k):
            slope += grad[i] * work[k * order + k - i]
        grad[k] = reflections[k]
        raise_step(grad, k)
        grad[k] = slope


cdef class Factors(Workspace):
    """The filters at the current parameters, and the way back for gradients."""

    def __init__(self, orders, int period, bint angles, bint edges):
        """Lay out the filters.

        ``orders`` gives the plain a, b, c, d and then the seasonal ones. Without
        ``angles`` the parameters are the factors' coefficients. ``edges`` asks for
        the terms that the stationary AR start needs.
        """
        cdef int which, i, j, at = 0
        cdef int sizes[8]
        cdef int starts[8]
        cdef Filter* f
        if len(orders) != 8 or min(orders) < 0 or period < 1:
            raise ValueError(f"invalid factor orders {orders} or period {period}")
        self.period, self.angles, self.edges = period, angles, edges
        for i in range(8):
            sizes[i], starts[i] = orders[i], self.size
            self.size += sizes[i]
        for which in range(4):
            f = &self.filters[which]
            f.plain, f.seasonal = sizes[which], sizes[4 + which]
            f.plain_at, f.seasonal_at = starts[which], starts[4 + which]
            f.order = f.plain + period * f.seasonal
            at = f.order * f.order if which < MA_FORWARD else 0
            f.coef = self.doubles(&f.coef_memory, 2 * (f.order + 1 + at) + self.size + 2)
            f.grad = f.coef + f.order + 1
            f.whitener = f.grad + f.order + 1
            f.whitener_grad = f.whitener + at
            f.factors = f.whitener_grad + at
            f.lag = self.ints(&f.lag_memory, f.order)
            clear(f.whitener, at)
            for i in range(1, f.order + 1):
                j = min(i // period, f.seasonal)
                if i - j * period <= f.plain:
                    f.lag[f.terms] = i
                    f.terms += 1
        self.p = self.filters[AR_FORWARD].order + self.filters[AR_BACKWARD].order
        self.q = self.filters[MA_FORWARD].order + self.filters[MA_BACKWARD].order
        at = max(self.p, self.size) + 2
        self.reflections = self.doubles(&self.scratch_memory, at * (at + 3))
        self.crossed, self.scratch = self.reflections + at, self.reflections + 2 * at

    cdef void _expand(self, int which) noexcept nogil:
        """Set a filter from `reflections`, which without ``angles`` are its coefficients."""
        cdef Filter* f = &self.filters[which]
        cdef double* plain = f.factors
        cdef double* seasonal = plain + f.plain + 1
        cdef int i, j
        plain[0] = seasonal[0] = 1.0
        for i in range(f.plain):
            plain[i + 1] = self.reflections[f.plain_at + i]
        for j in range(f.seasonal):
            seasonal[j + 1] = self.reflections[f.seasonal_at + j]
        if self.angles:
            raise_order(plain, f.plain)
            raise_order(seasonal, f.seasonal)
        for i in range(f.order + 1):
            f.coef[i] = plain[i] if i <= f.plain else 0.0
        for j in range(1, f.seasonal + 1):
            for i in range(f.plain + 1):
                f.coef[i + j * self.period] += plain[i] * seasonal[j]

    cdef double _radius(self, int i) noexcept nogil:
        """The largest reflection coefficient that parameter i can give."""
        cdef Filter* c = &self.filters[MA_FORWARD]
        cdef bint ar = i < c.plain_at or self.filters[AR_FORWARD].seasonal_at <= i < c.seasonal_at
        return AR_RADIUS if ar else 1.0

    cdef bint _load_edges(self) noexcept nogil:
        """Set the whiteners and the Jacobian; false if an AR filter is unstable.

        Splitting the edge values into past and future parts has a Sylvester matrix. The same
        equations give `crossed`, the covariances of ``1 / a`` and ``1 / b`` on the same shocks.
        """
        cdef Filter* a = &self.filters[AR_FORWARD]
        cdef Filter* b = &self.filters[AR_BACKWARD]
        cdef double* work = self.scratch
        cdef int k, i, p = self.p
        self.log_jacobian = 0.0
        if not (load_whitener(a, work, &self.log_jacobian)
                and load_whitener(b, work, &self.log_jacobian)):
            return False
        if a.order and b.order:
            clear(work, p * p)
            clear(self.crossed, p)
            self.crossed[a.order - 1] = 1.0
            for k in range(a.order):
                copy(b.coef, work + k * p + k, b.order + 1)
            for k in range(a.order, p):
                for i in range(a.order + 1):
                    work[k * p + k - i] = a.coef[i]
            self.log_jacobian += eliminate(work, self.crossed, p)
        return True

    cdef void _pull_edges(self) noexcept nogil:
        """Add the gradient through the whiteners and the Jacobian.

        With g the covariance at lag ``k - l``, the Sylvester determinant's log has the slope
        ``-sum_l l b[l] g`` in ``a[k]``, and ``-sum_k k a[k] g`` in ``b[l]``.
        """
        cdef Filter* a = &self.filters[AR_FORWARD]
        cdef Filter* b = &self.filters[AR_BACKWARD]
        cdef int i, j, lag, lead
        cdef double covariance
        pull_whitener(a, self.scratch)
        pull_whitener(b, self.scratch)
        for i in range(a.terms):
            for j in range(b.terms):
                lag, lead = a.lag[i], b.lag[j]
                covariance = self.crossed[a.order - 1 - lag + lead]
                a.grad[lag] -= lead * b.coef[lead] * covariance
                b.grad[lead] -= lag * a.coef[lag] * covariance

    cdef bint load(self, const double* x) noexcept nogil:
        cdef int i
        for i in range(self.size):
            self.reflections[i] = self._radius(i) * sin(x[i]) if self.angles else x[i]
        for i in range(4):
            self._expand(i)
        return self._load_edges() if self.edges and self.p else True

    cdef double orientation(self) noexcept nogil:
        """The sign that relates ``e`` to the shocks of the expanded model."""
        cdef Filter* b = &self.filters[AR_BACKWARD]
        cdef Filter* d = &self.filters[MA_BACKWARD]
        return -1.0 if (b.coef[b.order] < 0) != (d.coef[d.order] < 0) else 1.0

    cdef void clear_gradient(self) noexcept nogil:
        cdef int which
        cdef Filter* f
        for which in range(4):
            f = &self.filters[which]
            clear(f.grad, f.order + 1)
            if which < MA_FORWARD:
                clear(f.whitener_grad, f.order * f.order)

    cdef void gradient(self, const double* x, double* grad) noexcept nogil:
        """Pull the filters' gradients back to the parameters that were loaded."""
        cdef int which, i, j
        cdef double* seasonal
        cdef double slope
        cdef Filter* f
        if self.edges and self.p:
            self._pull_edges()
        clear(grad, self.size)
        for which in range(4):
            f = &self.filters[which]
            seasonal = f.factors + f.plain + 1
            for j in range(f.seasonal + 1):
                for i in range(j == 0, f.plain + 1):
                    slope = f.grad[i + j * self.period]
                    if i:
                        grad[f.plain_at + i - 1] += slope * seasonal[j]
                    if j:
                        grad[f.seasonal_at + j - 1] += slope * f.factors[i]
            if self.angles:
                i, j = f.plain_at - 1, f.seasonal_at - 1
                pull_reflections(self.reflections + i, f.plain, grad + i, self.scratch)
                pull_reflections(self.reflections + j, f.seasonal, grad + j, self.scratch)
        for i in range(self.size if self.angles else 0):
            grad[i] *= self._radius(i) * cos(x[i])
