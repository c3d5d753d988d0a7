"""Log densities with analytic gradients; the formulas are in densities.h."""

import numpy as np

from libc.math cimport INFINITY, cos, fabs, sin

from .loops cimport clear


cdef class Density:
    """A standardised density, some of whose shapes an optimiser may move.

    ``free`` holds ``(position, low, high, reciprocal)`` for each such shape. The
    optimiser's angle maps by its sine to the closed interval from low to high,
    which bounds the shape's reciprocal if ``reciprocal`` is set. A tabulated density comes with
    its ``variance``.
    """

    def __init__(
        self, str name, shapes=(), free=(), const double[::1] table=None,
        double variance=INFINITY,
    ):
        cdef int k
        self.kernel.kind = kernel_kind(name.encode(), &self.k_shapes)
        if self.kernel.kind < 0 or len(shapes) != self.k_shapes:
            raise ValueError(f"no density kernel {name!r} with {len(shapes)} shapes is built")
        if self.kernel.kind in (TABLE, STABLE):
            if table is None or len(table) < HEADER or len(table) != (
                5 + 4 * table[4] if self.kernel.kind == TABLE
                else HEADER + table[KNOTS] * (1 + table[COUNT_A] * table[COUNT_B])
            ):
                raise ValueError("a tabulated density needs its whole table")
            self.kernel.table, self.kernel.variance = &table[0], variance
        self.table = table
        for k in range(self.k_shapes):
            self.shape[k] = shapes[k]
        for position, low, high, reciprocal in free:
            if not self.k_free <= position < self.k_shapes:
                raise ValueError(f"{name!r} has no free shape at {position}")
            k = self.k_free
            self.free[k] = position
            self.middle[k] = 0.5 * (low + high)
            self.radius[k] = 0.5 * (high - low)
            self.reciprocal[k] = reciprocal
            self.k_free += 1
        self.kernel.gain = 1.0
        self.make_room()
        self.load(NULL, False)

    @property
    def variance(self):
        """The variance at the current shapes."""
        return self.kernel.variance

    cdef Density copy(self):
        """Return a twin whose shapes can move without disturbing other threads."""
        cdef Density twin = Density.__new__(Density)
        twin.kernel, twin.table, twin.shape = self.kernel, self.table, self.shape
        twin.k_shapes, twin.k_free, twin.free = self.k_shapes, self.k_free, self.free
        twin.middle, twin.radius, twin.reciprocal = self.middle, self.radius, self.reciprocal
        twin.make_room()
        return twin

    cdef int make_room(self) except -1:
        """Give a stable density with a grid of shapes work space of its own."""
        cdef double[::1] work
        if self.kernel.kind == STABLE and self.kernel.table[COUNT_A]:
            self.work = work = np.empty(3 * <Py_ssize_t>self.kernel.table[KNOTS])
            self.kernel.work = &work[0]
        return 0

    cdef void load(self, const double* free, bint angles) noexcept nogil:
        """Set the free shapes, and the constants and their derivatives."""
        cdef int i, k
        cdef double value, step
        cdef Kernel up = self.kernel, down = self.kernel
        up.work = down.work = NULL
        for i in range(self.k_free if free != NULL else 0):
            value, self.chain[i] = free[i], 1.0
            if angles:
                value = self.middle[i] + self.radius[i] * sin(free[i])
                self.chain[i] = self.radius[i] * cos(free[i])
                if self.reciprocal[i]:
                    value = 1.0 / value
                    self.chain[i] *= -value * value
            self.shape[self.free[i]] = value
        for i in range(self.k_free):
            k = self.free[i]
            value = self.shape[k]
            step = 1e-5 * (fabs(value) + 0.01)
            self.shape[k] = value + step
            prepare(&up, self.shape)
            self.shape[k] = value - step
            prepare(&down, self.shape)
            self.shape[k] = value
            self.dlog_norm[k] = (up.log_norm - down.log_norm) / (2 * step)
            self.dvariance[k] = (up.variance - down.variance) / (2 * step)
            self.kernel.dshift[k] = (up.shift - down.shift) / (2 * step)
        prepare(&self.kernel, self.shape)

    def evaluate(self, const double[::1] z):
        """Return rows: log f, its slope, and its derivative in each free shape."""
        cdef Py_ssize_t n = z.shape[0], chunk, start, size, i
        cdef int k
        cdef double dshape[MAX_SHAPES * CHUNK]
        result = np.zeros((2 + self.k_free, n))
        cdef double[:, ::1] out = result
        with nogil:
            for chunk in range((n + CHUNK - 1) // CHUNK):
                start = chunk * CHUNK
                size = min(<Py_ssize_t>CHUNK, n - start)
                clear(dshape, MAX_SHAPES * CHUNK)
                apply(&self.kernel, &z[start], size, &out[0, start],
                      &out[1, start], dshape)
                for i in range(size):
                    out[0, start + i] += self.kernel.log_norm
                    for k in range(self.k_free):
                        out[2 + k, start + i] = (dshape[self.free[k] * CHUNK + i]
                                                 + self.dlog_norm[self.free[k]])
        return result
