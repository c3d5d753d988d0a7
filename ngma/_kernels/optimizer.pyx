"""BFGS for objectives that may have kinks.

A weak Wolfe line search lets BFGS walk along the ridges of a Laplace likelihood (Lewis
and Overton 2013). SciPy's strong Wolfe search stalls there, and would put Python
between evaluations that take microseconds.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite

from .loops cimport axpy, copy, dot, total

cdef int MAX_TRIALS = 30


cdef class Objective(Workspace):
    """A function to maximise over ``size`` parameters, with its gradient."""

    cdef int compute(self, const double* x, double* value, double* grad) except -1 nogil:
        """Set the value, which is not finite where undefined, and the gradient."""
        with gil:
            raise NotImplementedError

    def evaluate(self, const double[::1] x):
        """Return the value and the gradient."""
        cdef double value
        if x.shape[0] != self.size:
            raise ValueError(f"expected {self.size} parameters, got {x.shape[0]}")
        gradient = np.full(self.size, np.nan)
        cdef double[::1] grad = gradient
        with nogil:
            self.compute(&x[0], &value, &grad[0])
        return (value if isfinite(value) else -INFINITY), gradient

    def maximize(
        self, double[::1] x, double[:, ::1] inverse, const double[::1] max_step,
        double tolerance, int maxiter,
    ):
        """Climb from ``x``, updating it and the inverse curvature in place.

        A parameter whose row of ``inverse`` is zero stays fixed. No step moves one by
        more than its ``max_step``. The climb has converged once both the last gain and
        the predicted one are under ``tolerance``. Returns the value, the iterations
        used and whether it converged.
        """
        cdef Py_ssize_t i, n = self.size
        if not n == len(x) == len(max_step) == inverse.shape[0] == inverse.shape[1]:
            raise ValueError(f"expected arrays of size {n}")
        cdef double* grad = self.doubles(&self.climb_memory, 4 * n)
        cdef double* direction = grad + n
        cdef double* point = grad + 2 * n
        cdef double* new_grad = grad + 3 * n
        cdef double value, slope, longest, gain = INFINITY
        cdef int iteration = 0
        cdef bint converged = False
        with nogil:
            self.compute(&x[0], &value, grad)
            if not isfinite(value + total(grad, n)):
                value, maxiter = -INFINITY, 0
            while iteration < maxiter:
                longest = INFINITY
                for i in range(n):
                    direction[i] = dot(&inverse[i, 0], grad, n)
                    if fabs(direction[i]) * longest > max_step[i]:
                        longest = max_step[i] / fabs(direction[i])
                slope = dot(direction, grad, n)
                if slope < 1e-3 * tolerance or (slope < tolerance and gain < tolerance):
                    converged = True
                    break
                iteration += 1
                gain = line_search(self, &x[0], value, direction, slope, longest,
                                   tolerance, point, new_grad)
                if gain <= 0:
                    converged = True
                    break
                value += gain
                for i in range(n):
                    direction[i], x[i] = point[i] - x[i], point[i]
                    grad[i] -= new_grad[i]
                update_inverse(&inverse[0, 0], direction, grad, point, n)
                copy(new_grad, grad, n)
        return value, iteration, converged


cdef double line_search(
    Objective objective, const double* x, double start, const double* direction,
    double slope, double longest, double tolerance, double* point, double* grad,
) except -1 nogil:
    """Leave an acceptable point and its gradient, and return the gain, or else zero."""
    cdef Py_ssize_t n = objective.size
    cdef double low = 0.0, high = INFINITY, low_gain = 0.0, low_slope = slope
    cdef double step = min(1.0, longest), gain, new_slope, width, fraction = 0.5
    cdef int trial
    for trial in range(MAX_TRIALS + 1):
        copy(x, point, n)
        axpy(step, direction, point, n)
        objective.compute(point, &gain, grad)
        gain -= start
        new_slope = dot(direction, grad, n) if isfinite(gain) else -INFINITY
        if isfinite(new_slope) and gain >= 1e-4 * step * slope:
            if new_slope <= 0.9 * slope or step >= longest or step == low:
                return gain
            low, low_gain, low_slope, fraction = step, gain, new_slope, 0.5
        else:
            high, fraction = step, 0.2
            if isfinite(new_slope):
                # The top of the parabola through what is known at the two ends.
                width = low_slope * (high - low)
                fraction = min(0.5, max(0.1, 0.5 * width / (width - gain + low_gain)))
        if high == INFINITY:
            step = min(4 * step, longest)
        else:
            step = low + fraction * (high - low)
        if (high - low) * low_slope < 1e-3 * tolerance or trial >= MAX_TRIALS - 1:
            if low == 0.0:
                break
            step = low
    return 0.0


cdef void update_inverse(
    double* inverse, const double* step, const double* change, double* work, Py_ssize_t n,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double stretch, curvature = dot(step, change, n)
    for i in range(n):
        work[i] = dot(inverse + i * n, change, n)
    stretch = dot(work, change, n)
    if not curvature > 1e-12 * stretch:
        return
    for i in range(n):
        axpy(((1 + stretch / curvature) * step[i] - work[i]) / curvature, step,
             inverse + i * n, n)
        axpy(-step[i] / curvature, work, inverse + i * n, n)


cdef class Callback(Objective):
    """An objective computed by ``function(x) -> (value, gradient)`` in Python."""

    cdef object function

    def __init__(self, function, Py_ssize_t size):
        self.function, self.size = function, size

    cdef int compute(self, const double* x, double* value, double* grad) except -1 nogil:
        cdef Py_ssize_t i
        with gil:
            value[0], gradient = self.function(np.array([x[i] for i in range(self.size)]))
            for i in range(self.size):
                grad[i] = gradient[i]
        return 0
