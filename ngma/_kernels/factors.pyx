"""From the optimiser's angles to the four stable filters of an ARMA model.

The model is ``a(B) b(F) x = c(B) d(F) e`` with ``F = 1 / B``. Each filter is a plain
factor times a seasonal one. A factor's reflection coefficients are the sines of its
angles, which covers the closed cube with no constraint and evens out the curvature.
"""

import numpy as np

from libc.math cimport NAN, cos, fabs, log, sin, sqrt

from .loops cimport clear, copy, dot

# An AR filter has no stationary solution on the unit circle itself.
cdef double AR_RADIUS = 1.0 - 1e-7
# The steps of central differences. A coefficient may be far nearer its edge than an angle is.
cdef double ANGLE_STEP = 1e-5
cdef double STEP = 1e-8


cdef void raise_order(double* coef, int order) noexcept nogil:
    """Turn reflection coefficients in ``coef[1:]`` into polynomial coefficients."""
    cdef int k, i
    cdef double low, high
    for k in range(2, order + 1):
        for i in range(1, k // 2 + 1):
            low, high = coef[i], coef[k - i]
            coef[i] = low + coef[k] * high
            coef[k - i] = high + coef[k] * low


cdef void lower_order(double* coef, int k) noexcept nogil:
    """Undo step ``k`` of ``raise_order``; needs ``|coef[k]| < 1``."""
    cdef int i
    cdef double low, high, shrink = 1.0 - coef[k] * coef[k]
    for i in range(1, k // 2 + 1):
        low, high = coef[i], coef[k - i]
        coef[i] = (low - coef[k] * high) / shrink
        coef[k - i] = (high - coef[k] * low) / shrink


def step_up(const double[::1] reflections):
    """Return ``c`` in ``1 + c_1 B + ...`` for the given reflection coefficients."""
    result = np.empty(reflections.shape[0] + 1)
    cdef double[::1] coef = result
    coef[1:] = reflections
    raise_order(&coef[0], reflections.shape[0])
    return result[1:]


def step_down(const double[::1] coefficients, double tolerance):
    """Invert ``step_up``; below one within ``tolerance`` of the boundary give zeros."""
    cdef int k
    result = np.empty(coefficients.shape[0] + 1)
    cdef double[::1] coef = result
    coef[1:] = coefficients
    for k in range(coefficients.shape[0], 1, -1):
        if fabs(coef[k]) >= 1.0 - tolerance:
            coef[1:k] = 0.0
            break
        lower_order(&coef[0], k)
    return result[1:]


cdef double log_determinant(double* a, int n) noexcept nogil:
    """Return ``log |det a|`` by elimination, which destroys ``a``."""
    cdef int i, j, k, pivot
    cdef double ratio, result = 0.0
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if fabs(a[i * n + k]) > fabs(a[pivot * n + k]):
                pivot = i
        for j in range(k, n):
            a[k * n + j], a[pivot * n + j] = a[pivot * n + j], a[k * n + j]
        result += log(fabs(a[k * n + k]))
        for i in range(k + 1, n):
            ratio = a[i * n + k] / a[k * n + k]
            if ratio != 0.0:
                for j in range(k + 1, n):
                    a[i * n + j] -= ratio * a[k * n + j]
    return result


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
            f.coef = self.doubles(&f.coef_memory, 2 * (f.order + 1 + at))
            f.grad = f.coef + f.order + 1
            f.whitener = f.grad + f.order + 1
            f.whitener_grad = f.whitener + at
            f.lag = self.ints(&f.lag_memory, f.order)
            f.terms = 0
            for i in range(1, f.order + 1):
                j = min(i // period, f.seasonal)
                if i - j * period <= f.plain:
                    f.lag[f.terms] = i
                    f.terms += 1
        self.p = self.filters[AR_FORWARD].order + self.filters[AR_BACKWARD].order
        self.q = self.filters[MA_FORWARD].order + self.filters[MA_BACKWARD].order
        self.scratch = self.doubles(&self.scratch_memory,
                                    self.p * self.p + 2 * self.size + self.p + 4)

    cdef void _expand(self, int which, const double* x) noexcept nogil:
        """Set a filter from reflection coefficients or, without ``angles``, from coefficients."""
        cdef Filter* f = &self.filters[which]
        cdef double* plain = self.scratch + self.size
        cdef double* seasonal = plain + f.plain + 1
        cdef double radius = AR_RADIUS if which < MA_FORWARD and self.angles else 1.0
        cdef int i, j
        plain[0] = seasonal[0] = 1.0
        for i in range(f.plain):
            plain[i + 1] = radius * x[f.plain_at + i]
        for j in range(f.seasonal):
            seasonal[j + 1] = radius * x[f.seasonal_at + j]
        if self.angles:
            raise_order(plain, f.plain)
            raise_order(seasonal, f.seasonal)
        for i in range(f.order + 1):
            f.coef[i] = plain[i] if i <= f.plain else 0.0
        for j in range(1, f.seasonal + 1):
            for i in range(f.plain + 1):
                f.coef[i + j * self.period] += plain[i] * seasonal[j]

    cdef double* _unwrapped(self, const double* x) noexcept nogil:
        """Return the parameters as `_expand` takes them, in the scratch space."""
        cdef int i
        for i in range(self.size):
            self.scratch[i] = sin(x[i]) if self.angles else x[i]
        return self.scratch

    cdef bint _load_edges(self) noexcept nogil:
        """Set the whiteners and the Jacobian; false if an AR filter is unstable."""
        cdef Filter* a = &self.filters[AR_FORWARD]
        cdef Filter* b = &self.filters[AR_BACKWARD]
        cdef Filter* f
        cdef double* work = self.scratch + self.size
        cdef double precision
        cdef int which, k, i, p = self.p
        self.log_jacobian = 0.0
        for which in range(2):
            f = &self.filters[which]
            copy(f.coef, work, f.order + 1)
            clear(f.whitener, f.order * f.order)
            precision = 1.0
            # Row k - 1 is the standardised error of the best predictor of that order.
            for k in range(f.order, 0, -1):
                if not fabs(work[k]) < 1.0:
                    return False
                precision *= sqrt(1.0 - work[k] * work[k])
                lower_order(work, k)
                for i in range(k):
                    f.whitener[(k - 1) * f.order + k - 1 - i] = precision * work[i]
                self.log_jacobian += log(precision)
        if a.order and b.order:
            # Splitting the edge values into past and future parts: a Sylvester matrix.
            clear(work, p * p)
            for k in range(a.order):
                copy(b.coef, work + k * p + k, b.order + 1)
            for k in range(a.order, p):
                for i in range(a.order + 1):
                    work[k * p + k - i] = a.coef[i]
            self.log_jacobian += log_determinant(work, p)
        return True

    cdef bint load(self, const double* x) noexcept nogil:
        cdef int which
        x = self._unwrapped(x)
        for which in range(4):
            self._expand(which, x)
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

    cdef double _pairing(self, int which, const double* x) noexcept nogil:
        """The objective, linearised in what one filter's parameters determine."""
        cdef Filter* f = &self.filters[which]
        cdef double result
        self._expand(which, x)
        result = dot(f.grad + 1, f.coef + 1, f.order)
        if self.edges and which < MA_FORWARD and f.order:
            if not self._load_edges():
                return NAN
            result += self.log_jacobian
            result += dot(f.whitener_grad, f.whitener, f.order * f.order)
        return result

    cdef void gradient(self, const double* x, double* grad) noexcept nogil:
        """Pull the filters' gradients back to the parameters.

        The map is tiny and smooth, so central differences are cheap and accurate. Without the AR
        edges it is linear in each entry, and a step of any length is exact.
        """
        cdef double* moved = self._unwrapped(x)
        cdef double value, up, down, slope, bend
        cdef int which, i, at
        cdef bint curved
        cdef Filter* f
        for which in range(4):
            f, curved = &self.filters[which], self.edges and which < MA_FORWARD
            for i in range(f.plain + f.seasonal):
                at = f.plain_at + i if i < f.plain else f.seasonal_at + i - f.plain
                value, slope = moved[at], cos(x[at]) if self.angles else 1.0
                if not curved:
                    up, down, slope = value + 1, value - 1, slope / 2
                elif self.angles:
                    # The sines of the angle plus and minus the step.
                    bend = value * (1 - ANGLE_STEP**2 / 2)
                    up, down = bend + ANGLE_STEP * slope, bend - ANGLE_STEP * slope
                    slope = 0.5 / ANGLE_STEP
                else:
                    up, down, slope = value + STEP, value - STEP, 0.5 / STEP
                moved[at] = up
                grad[at] = self._pairing(which, moved)
                moved[at] = down
                grad[at] = (grad[at] - self._pairing(which, moved)) * slope
                moved[at] = value
            if f.order:
                self._expand(which, moved)
        if self.edges and self.p:
            self._load_edges()
