"""BFGS for objectives that may have kinks.

A weak Wolfe line search lets BFGS walk along the ridges of a Laplace likelihood (Lewis
and Overton 2013). SciPy's strong Wolfe search stalls there, and would put Python
between evaluations that take microseconds.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from .loops cimport axpy, copy, dot, total

cdef int MAX_TRIALS = 30
# A probe moves one parameter by this many of its standard errors.
cdef double PROBE = 0.05
# An ascent creeps if a step makes up less than this share of its shortfall.
cdef double CREEP = 0.03
# A maximum's bowl reaches this far below it, wherever it is quadratic to within this share. A flat
# top can hold several maxima, so it reaches no further than this share of a longest step.
cdef double BOWL_DEPTH = 0.7
cdef double BOWL_SLACK = 0.1
cdef double BOWL_WIDTH = 0.3


cdef class Objective(Workspace):
    """A function to maximise over ``size`` parameters, with its gradient.

    ``problem`` is the one that it evaluates, and belongs to it; a ``Callback`` has none.
    """

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        """Set the value, which is not finite where undefined, and the gradient."""
        with gil:
            raise NotImplementedError

    def evaluate(self, const double[::1] x, double smoothing=0.0):
        """Return the value and the gradient, with any kink rounded over ``smoothing`` scales."""
        cdef double value
        if x.shape[0] != self.size:
            raise ValueError(f"expected {self.size} parameters, got {x.shape[0]}")
        gradient = np.empty(self.size)
        cdef double[::1] grad = gradient
        grad[:] = NAN
        with nogil:
            self.compute(&x[0], smoothing, &value, &grad[0])
        return (value if isfinite(value) else -INFINITY), gradient

    def maximize(
        self, double[::1] x, double[:, ::1] inverse, const double[::1] max_step,
        double tolerance, int maxiter, double smoothing=0.0, double best=-INFINITY,
        const double[:, ::1] known=None,
    ):
        """Ascend from ``x``, updating it and the inverse curvature in place.

        A parameter whose row of ``inverse`` is zero stays fixed. No step moves one by
        more than its ``max_step``. The ascent has converged once both the last gain and
        the predicted one are under ``tolerance``. A line search can also fail, on a kink or
        from a wrong gradient. That alone proves nothing, so the ascent goes on from any probe
        that gains, and has converged only if none does. Below ``best`` the tolerance grows with
        the shortfall, which gives up an ascent that creeps. Each row of ``known`` is a maximum
        followed by its value, and an ascent that enters one's bowl ends there. Returns the value,
        the iterations used and whether it converged.
        """
        cdef Py_ssize_t n = self.size
        if not n == len(x) == len(max_step) == inverse.shape[0] == inverse.shape[1]:
            raise ValueError(f"expected arrays of size {n}")
        if known is not None and known.shape[1] != n + 1:
            raise ValueError(f"expected known maxima of size {n}, with their values")
        cdef Limits limits = Limits(&max_step[0], tolerance, maxiter, smoothing, best, NULL, 0)
        cdef Ascent end
        if known is not None and known.shape[0]:
            limits.known, limits.k_known = &known[0, 0], known.shape[0]
        with nogil:
            self.climb(&x[0], &inverse[0, 0], &limits, &end)
        return end.value, end.iterations, end.converged

    cdef int climb(
        self, double* x, double* inverse, const Limits* limits, Ascent* out,
    ) except -1 nogil:
        cdef Py_ssize_t i, n = self.size
        cdef const double* max_step = limits.max_step
        cdef const double* known = limits.known
        cdef double tolerance = limits.tolerance, smoothing = limits.smoothing
        cdef int maxiter = limits.maxiter
        cdef double* grad = self.doubles(&self.ascent_memory, 5 * n)
        cdef double* direction = grad + n
        cdef double* point = grad + 2 * n
        cdef double* new_grad = grad + 3 * n
        cdef double* probes = grad + 4 * n
        cdef double value, slope, longest, gain = INFINITY
        cdef int iteration = 0
        cdef bint converged = False
        self.compute(x, smoothing, &value, grad)
        if not isfinite(value + total(grad, n)):
            value, maxiter = -INFINITY, 0
        for i in range(n):
            probes[i] = min(PROBE * sqrt(fabs(inverse[i * (n + 1)])), max_step[i])
        while iteration < maxiter:
            for i in range(limits.k_known):
                if in_bowl(known + i * (n + 1), x, value, grad, max_step, n):
                    copy(known + i * (n + 1), x, n)
                    value, converged = known[i * (n + 1) + n], True
                    break
            if converged:
                break
            longest = INFINITY
            for i in range(n):
                direction[i] = dot(inverse + i * n, grad, n)
                if fabs(direction[i]) * longest > max_step[i]:
                    longest = max_step[i] / fabs(direction[i])
            slope = dot(direction, grad, n)
            if slope < 1e-3 * tolerance or max(slope, gain) < max(
                tolerance, CREEP * (limits.best - value)
            ):
                converged = True
                break
            iteration += 1
            gain = line_search(self, x, smoothing, value, direction, slope, longest,
                               tolerance, point, new_grad)
            if gain <= 0 and slope >= tolerance:
                gain = probe(self, x, smoothing, value + tolerance, probes, point,
                             new_grad) - value
            if gain <= 0:
                converged = True
                break
            value += gain
            for i in range(n):
                direction[i], x[i] = point[i] - x[i], point[i]
                grad[i] -= new_grad[i]
            update_inverse(inverse, direction, grad, point, n)
            copy(new_grad, grad, n)
        out[0] = Ascent(value, iteration, converged)
        return 0


cdef bint in_bowl(
    const double* top, const double* x, double value, const double* grad, const double* max_step,
    Py_ssize_t n,
) noexcept nogil:
    """Whether a point lies on the quadratic around a maximum, whose value follows it.

    There the slope towards the maximum promises twice what is left to gain.
    """
    cdef Py_ssize_t i
    cdef double promised = 0.0, left = top[n] - value
    if not 0 < left < BOWL_DEPTH:
        return False
    for i in range(n):
        if fabs(top[i] - x[i]) > BOWL_WIDTH * max_step[i]:
            return False
        promised += grad[i] * (top[i] - x[i])
    return fabs(promised - 2 * left) < BOWL_SLACK * 2 * left


cdef double line_search(
    Objective objective, const double* x, double smoothing, double start, const double* direction,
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
        objective.compute(point, smoothing, &gain, grad)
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


cdef double probe(
    Objective objective, const double* x, double smoothing, double level, const double* steps,
    double* point, double* grad,
) except? -1 nogil:
    """Step each way along each axis; leave the first point above ``level``, and return its value.

    The result is minus infinity if there is none.
    """
    cdef Py_ssize_t i, n = objective.size
    cdef double value
    for i in range(2 * n):
        if steps[i // 2] > 0:
            copy(x, point, n)
            point[i // 2] += -steps[i // 2] if i % 2 else steps[i // 2]
            objective.compute(point, smoothing, &value, grad)
            if isfinite(value + total(grad, n)) and value > level:
                return value
    return -INFINITY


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
    """An objective computed by ``function(x, smoothing) -> (value, gradient)`` in Python."""

    cdef object function

    def __init__(self, function, Py_ssize_t size):
        self.function, self.size = function, size

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        cdef Py_ssize_t i
        with gil:
            value[0], gradient = self.function(np.array([x[i] for i in range(self.size)]),
                                               smoothing)
            for i in range(self.size):
                grad[i] = gradient[i]
        return 0
