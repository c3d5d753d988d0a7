"""The likelihoods of a vector model, ``target - G design = T z``, with their gradients.

The parameters are ``G``, then ``T`` as ``[lag, series, shock]``, then each density's angles. The
data leave k q directions of the shocks free. With ``z`` at least squares, and a basis ``N`` of
those directions,

    p(data) = sqrt(det N'N / det TT') ∫ Π f(z + N u) du.

The projected likelihood takes ``u`` as zero, and counts the densities' constants for the data's
rows alone. That is exact for normal shocks, and when q is zero. The exact one averages over fixed
draws of ``u``. Its basis is the projection of a fixed one, and so is smooth in ``T``.
"""

import numpy as np

from libc.math cimport M_PI, NAN, isfinite, lgamma, log, log1p

from .densities cimport CHUNK, MAX_SHAPES, Density, apply
from .loops cimport axpy, clear, copy, dot, exp_shifted, highest, total
from .optimizer cimport Objective
from .stacked cimport StackedMA
from .workspace cimport Buffer

cdef enum:
    MOST_SHOCKS = 32


cdef class ProjectedVector(Objective):
    """With a ``log_scale`` for each shock and time, summing to zero, its power comes last."""

    cdef StackedMA stacked
    cdef const double[:, ::1] target, design, log_scale
    cdef list kept  # keeps the densities alive
    cdef void* densities[MOST_SHOCKS]
    cdef Py_ssize_t shapes_at[MOST_SHOCKS]
    cdef Py_ssize_t k, q, m, span, ma_at, k_densities
    cdef double* z
    cdef double* dz
    cdef double* multipliers
    cdef double* dw
    cdef double* shrink
    cdef double* scaled
    cdef Buffer memory

    def __init__(
        self, const double[:, ::1] target, const double[:, ::1] design, Py_ssize_t q, densities,
        const double[:, ::1] log_scale=None,
    ):
        cdef Py_ssize_t j, k = target.shape[0], m = target.shape[1]
        if design.shape[1] != m or not m or q < 0 or not 0 < k <= MOST_SHOCKS:
            raise ValueError(f"expected up to {MOST_SHOCKS} series, as long as the design")
        if len(densities) != self.densities_for(k) or not (
            log_scale is None or (log_scale.shape[0], log_scale.shape[1]) == (k, m + q)
        ):
            raise ValueError("expected a density for each shock, and scales for all its times")
        self.target, self.design, self.log_scale = target, design, log_scale
        self.k, self.q, self.m, self.span = k, q, m, m + q
        self.stacked, self.ma_at = StackedMA(k, q, m), k * design.shape[0]
        self.kept = [(<Density?>each).copy() for each in densities]
        self.size, self.k_densities = self.ma_at + (q + 1) * k * k, len(densities)
        for j in range(self.k_densities):
            self.densities[j], self.shapes_at[j] = <void*>self.kept[j], self.size
            self.size += (<Density>self.kept[j]).k_free
        self.size += log_scale is not None
        self.z = self.doubles(&self.memory, 6 * k * self.span)
        self.dz, self.scaled = self.z + k * self.span, self.z + 2 * k * self.span
        self.multipliers, self.dw = self.z + 3 * k * self.span, self.z + 4 * k * self.span
        self.shrink = self.z + 5 * k * self.span

    cdef Py_ssize_t densities_for(self, Py_ssize_t k) noexcept:
        return k

    cdef double load(self, const double* x, double smoothing) noexcept nogil:
        """Set the densities and the least-squares shocks, and return ``-log det(T T') / 2``."""
        cdef Py_ssize_t i, j, r = self.design.shape[0]
        cdef double volume = self.stacked.factor(x + self.ma_at)
        for j in range(self.k_densities):
            (<Density>self.densities[j]).kernel.smoothing = smoothing
            (<Density>self.densities[j]).load(x + self.shapes_at[j], True)
        copy(&self.target[0, 0], self.multipliers, self.k * self.m)
        for j in range(r):
            for i in range(self.k):
                axpy(-x[i * r + j], &self.design[j, 0], self.multipliers + i * self.m, self.m)
        self.stacked.solve(self.multipliers)
        clear(self.z, self.k * self.span)
        self.stacked.add_transposed(1.0, self.multipliers, self.z)
        return -volume

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        cdef Py_ssize_t i, j, r = self.design.shape[0]
        self.poll(self.k * self.m * (20.0 + 4 * r + 10 * self.stacked.width) + self.size ** 2)
        clear(grad, self.size)
        value[0] = self.load(x, smoothing)
        if not isfinite(value[0]):
            return 0
        if self.log_scale is None:
            value[0] += self.log_density(self.z, grad)
        else:
            value[0] += self.scaled_log_density(x[self.size - 1], grad)
        self.stacked.pull_back(self.z, self.multipliers, self.dz, self.dw, grad + self.ma_at)
        self.stacked.factor_adjoint(grad + self.ma_at)
        for j in range(r):
            for i in range(self.k):
                grad[i * r + j] = -dot(self.dw + i * self.m, &self.design[j, 0], self.m)
        return 0

    cdef double scaled_log_density(self, double power, double* grad) noexcept nogil:
        cdef Py_ssize_t i, n = self.k * self.span
        cdef const double* logs = &self.log_scale[0, 0]
        for i in range(n):
            self.scaled[i] = -power * logs[i]
        exp_shifted(self.scaled, 0.0, self.shrink, n)
        for i in range(n):
            self.scaled[i] = self.z[i] * self.shrink[i]
        cdef double slope = 0.0, value = self.log_density(self.scaled, grad)
        for i in range(n):
            slope -= self.dz[i] * self.scaled[i] * logs[i]
            self.dz[i] *= self.shrink[i]
        grad[self.size - 1] = slope
        return value

    cdef double log_density(self, const double* z, double* grad) noexcept nogil:
        """Return that of the shocks. Set its gradient in them, and add that in the angles."""
        cdef Py_ssize_t j
        cdef double value = 0.0
        for j in range(self.k):
            value += self.kernels(j, z, 0, self.span, grad) + self.constants(j, self.m, grad)
        return value

    cdef double kernels(
        self, Py_ssize_t j, const double* z, Py_ssize_t first, Py_ssize_t stop, double* grad,
    ) noexcept nogil:
        """Do the same for a run of one shock, without its density's constant."""
        cdef double logs[CHUNK]
        cdef double dshape[MAX_SHAPES * CHUNK]
        cdef Py_ssize_t n, at
        cdef double value = 0.0
        while first < stop:
            n, at = min(<Py_ssize_t>CHUNK, stop - first), j * self.span + first
            clear(logs, n)
            clear(dshape, (<Density>self.densities[j]).k_shapes * CHUNK)
            apply(&(<Density>self.densities[j]).kernel, z + at, n, logs, self.dz + at, dshape)
            value += total(logs, n)
            add_shapes(<Density>self.densities[j], dshape, NULL, n, grad + self.shapes_at[j])
            first += n
        return value

    cdef double constants(self, Py_ssize_t j, Py_ssize_t count, double* grad) noexcept nogil:
        return add_constants(<Density>self.densities[j], count, grad + self.shapes_at[j])

    cdef int loaded(self, const double[::1] x) except -1:
        if x.shape[0] != self.size:
            raise ValueError(f"expected {self.size} parameters, got {x.shape[0]}")
        self.load(&x[0], 0.0)
        return 0

    def shocks(self, const double[::1] x):
        """Return the least-squares shocks, a row for each, from q times before the first."""
        self.loaded(x)
        return np.array(<double[:self.k, :self.span]>self.z)

    def unseen(self, const double[::1] x, const double[:, :, ::1] shocks):
        """Return the part of each set of shocks that has no effect on the data."""
        if shocks.shape[1] != self.k or shocks.shape[2] != self.span:
            raise ValueError(f"expected sets of {self.k} by {self.span} shocks")
        self.loaded(x)
        result = np.array(shocks)
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t i
        for i in range(out.shape[0]):
            self.remove_seen(&out[i, 0, 0], self.dw)
        return result

    cdef void remove_seen(self, double* z, double* multipliers) noexcept nogil:
        clear(multipliers, self.k * self.m)
        self.stacked.add_product(-1.0, z, multipliers)
        self.stacked.solve(multipliers)
        self.stacked.add_transposed(1.0, multipliers, z)


cdef inline void add_shapes(
    Density density, const double* dshape, const double* weights, Py_ssize_t n, double* grad,
) noexcept nogil:
    cdef int i
    cdef const double* row
    for i in range(density.k_free):
        row = dshape + density.free[i] * CHUNK
        grad[i] += density.chain[i] * (total(row, n) if weights == NULL else dot(row, weights, n))


cdef inline double add_constants(Density density, Py_ssize_t count, double* grad) noexcept nogil:
    cdef int i
    for i in range(density.k_free):
        grad[i] += count * density.chain[i] * density.dlog_norm[density.free[i]]
    return count * density.kernel.log_norm


cdef class EllipticalVector(ProjectedVector):
    """Multivariate t shocks, which share one scale at each time. Its one density is a free t."""

    cdef Py_ssize_t densities_for(self, Py_ssize_t k) noexcept:
        return 1

    cdef double log_density(self, const double* z, double* grad) noexcept nogil:
        cdef Py_ssize_t j, t, k = self.k, span = self.span
        cdef double df = (<Density>self.densities[0]).shape[0], step = 1e-4 * df
        cdef double square, weight, logs = 0.0, shares = 0.0
        for t in range(span):
            square = 0.0
            for j in range(k):
                square += z[j * span + t] * z[j * span + t]
            weight = (df + k) / (df + square)
            logs += log1p(square / df)
            shares += weight * square / df
            for j in range(k):
                self.dz[j * span + t] = -weight * z[j * span + t]
        if (<Density>self.densities[0]).k_free:
            grad[self.shapes_at[0]] = (<Density>self.densities[0]).chain[0] * (
                0.5 * (shares - logs)
                + self.m * (log_peak(df + step, k) - log_peak(df - step, k)) / (2 * step))
        return self.m * log_peak(df, k) - 0.5 * (df + k) * logs


cdef inline double log_peak(double df, Py_ssize_t k) noexcept nogil:
    return lgamma(0.5 * (df + k)) - lgamma(0.5 * df) - 0.5 * k * log(df * M_PI)


cdef class SampledVector(ProjectedVector):
    """The exact likelihood, for a ``basis`` that is negligible from ``head`` to ``tail``."""

    cdef const double[:, :, ::1] basis
    cdef const double[:, ::1] draws
    cdef const double[::1] offsets
    cdef Py_ssize_t latents, head, tail
    cdef double* columns
    cdef double* dcolumns
    cdef double* column_multipliers
    cdef double* gram
    cdef Buffer column_memory

    def __init__(
        self, target, design, Py_ssize_t q, densities, const double[:, :, ::1] basis,
        Py_ssize_t head, Py_ssize_t tail,
    ):
        super().__init__(target, design, q, densities)
        cdef Py_ssize_t latents = self.k * q, size = latents * self.k * self.span
        if (basis.shape[0], basis.shape[1], basis.shape[2]) != (latents, self.k, self.span):
            raise ValueError(f"expected {latents} sets of {self.k} by {self.span} shocks")
        if not 0 <= head <= tail <= self.span or not q:
            raise ValueError("expected a moving average, and a head before the tail")
        self.basis, self.latents, self.head, self.tail = basis, latents, head, tail
        self.columns = self.doubles(&self.column_memory, 3 * size + latents * latents)
        self.dcolumns, self.column_multipliers = self.columns + size, self.columns + 2 * size
        self.gram, self.draws = self.columns + 3 * size, None

    def hold(self, const double[:, ::1] draws, const double[::1] offsets):
        """Fix the draws, a row for each latent, and what each adds to its log density."""
        if draws.shape[0] != self.latents or not 0 < draws.shape[1] == len(offsets) <= CHUNK:
            raise ValueError(f"expected {self.latents} rows of up to {CHUNK} draws")
        self.draws, self.offsets = draws, offsets

    def log_joint(self, const double[::1] x, const double[:, ::1] draws):
        """Return the log density of the data and each draw, at the basis's own parameters."""
        if draws.shape[0] != self.latents or x.shape[0] != self.size:
            raise ValueError(f"expected {self.size} parameters and {self.latents} rows of draws")
        cdef Py_ssize_t chunk, first, n = draws.shape[1]
        result, spare = np.zeros(n), np.zeros(self.size)
        cdef double[::1] out = result, grad = spare
        cdef double shared = self.load(&x[0], 0.0) + self.between(&grad[0])
        copy(&self.basis[0, 0, 0], self.columns, self.latents * self.k * self.span)
        shared += self.basis_volume()
        with nogil:
            for chunk in range((n + CHUNK - 1) // CHUNK):
                first = chunk * CHUNK
                self.poll(10.0 * CHUNK * self.k * (self.span - self.tail + self.head))
                self.add_ends(&draws[0, first], n, min(<Py_ssize_t>CHUNK, n - first), &out[first])
        return result + shared

    cdef double between(self, double* grad) noexcept nogil:
        """Return the terms that no draw changes."""
        cdef Py_ssize_t j
        cdef double value = 0.0
        for j in range(self.k):
            value += self.kernels(j, self.z, self.head, self.tail, grad)
            value += self.constants(j, self.span, grad)
        return value

    cdef void drawn(
        self, Py_ssize_t at, const double* draws, Py_ssize_t stride, Py_ssize_t n, double* out,
    ) noexcept nogil:
        """Set one shock at one time, under each of n draws."""
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = self.z[at]
        for i in range(self.latents):
            axpy(self.columns[i * self.k * self.span + at], draws + i * stride, out, n)

    cdef void add_ends(
        self, const double* draws, Py_ssize_t stride, Py_ssize_t n, double* logs,
    ) noexcept nogil:
        cdef double values[CHUNK]
        cdef Py_ssize_t j, t
        for j in range(self.k):
            for t in range(self.span):
                if not self.head <= t < self.tail:
                    self.drawn(j * self.span + t, draws, stride, n, values)
                    apply(&(<Density>self.densities[j]).kernel, values, n, logs, NULL, NULL)

    cdef double log_density(self, const double* z, double* grad) noexcept nogil:
        if self.draws is None:
            return NAN
        cdef double logs[CHUNK]
        cdef double weights[CHUNK]
        cdef Py_ssize_t i, n = self.draws.shape[1], size = self.k * self.span
        copy(&self.basis[0, 0, 0], self.columns, self.latents * size)
        for i in range(self.latents):
            self.remove_seen(self.columns + i * size, self.column_multipliers + i * size)
        cdef double value = self.between(grad) + self.basis_volume()
        copy(&self.offsets[0], logs, n)
        self.add_ends(&self.draws[0, 0], n, n, logs)
        cdef double top = highest(logs, n)
        exp_shifted(logs, top, weights, n)
        cdef double mass = total(weights, n)
        for i in range(n):
            weights[i] /= mass
        self.ends_adjoint(weights, n, grad)
        for i in range(self.latents):
            self.stacked.pull_back(self.columns + i * size, self.column_multipliers + i * size,
                                   self.dcolumns + i * size, self.dw, grad + self.ma_at)
        return value + top + log(mass)

    cdef void ends_adjoint(self, const double* weights, Py_ssize_t n, double* grad) noexcept nogil:
        """Average the gradients in the shocks, the basis and the angles over the draws."""
        cdef double values[CHUNK]
        cdef double psi[CHUNK]
        cdef double logs[CHUNK]
        cdef double dshape[MAX_SHAPES * CHUNK]
        cdef Py_ssize_t i, j, t, at
        for j in range(self.k):
            clear(logs, n)
            clear(dshape, MAX_SHAPES * CHUNK)
            for t in range(self.span):
                if self.head <= t < self.tail:
                    continue
                at = j * self.span + t
                self.drawn(at, &self.draws[0, 0], n, n, values)
                apply(&(<Density>self.densities[j]).kernel, values, n, logs, psi, dshape)
                for i in range(n):
                    psi[i] *= weights[i]
                self.dz[at] = total(psi, n)
                for i in range(self.latents):
                    self.dcolumns[i * self.k * self.span + at] += dot(psi, &self.draws[i, 0], n)
            add_shapes(<Density>self.densities[j], dshape, weights, n, grad + self.shapes_at[j])

    cdef double basis_volume(self) noexcept nogil:
        """Return ``log det(N'N) / 2``, and set its gradient ``N (N'N)^-1``, by Gauss and Jordan."""
        cdef Py_ssize_t i, j, t, n = self.latents, size = self.k * self.span
        cdef double value = 0.0, pivot, ratio
        copy(self.columns, self.dcolumns, n * size)
        for i in range(n):
            for j in range(n):
                self.gram[i * n + j] = dot(self.columns + i * size, self.columns + j * size, size)
        for i in range(n):
            pivot = self.gram[i * n + i]
            value += 0.5 * log(pivot)
            for j in range(n):
                if j != i:
                    ratio = -self.gram[j * n + i] / pivot
                    axpy(ratio, self.gram + i * n, self.gram + j * n, n)
                    axpy(ratio, self.dcolumns + i * size, self.dcolumns + j * size, size)
        for i in range(n):
            for t in range(size):
                self.dcolumns[i * size + t] /= self.gram[i * n + i]
        return value
