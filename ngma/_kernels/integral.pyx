"""The likelihood as a function of the parameters, for fixed draws of the latents.

Draw i has residuals ``e_i = e + D u_i``, where ``e`` is at the columns' centre and ``u_i`` is an
offset from it. For each block, with ``offsets[i] = -log q(u_i)`` held fixed,

    value = log mean_i exp(offsets[i] + sum_t log f(e_i[t])).

With ``w`` the normalised weights and ``psi = d log f / d e``, its derivatives are

    d value / d e[t]    = sum_i w[i] psi(e_i[t]),
    d value / d D[t, j] = sum_i w[i] psi(e_i[t]) u_i[j],

which is Fisher's identity. These start the adjoints of the data's track and of column j's,
so the gradient costs one adjoint pass for each, whatever the number of draws. Draws lie
along the fastest axis, to vectorise.

With ``v`` the weights where the draws were made, ``value = Q + K``. Q is EM's objective, the
mean under ``v`` of each draw's change in log density plus the first value, and
``K = sum_i v[i] log(v[i] / w[i])`` is what reweighting adds. A climb in many dimensions can
inflate K by fitting one draw, so a finite ``leeway`` L gives

    value = Q + L tanh(K / L),

whose derivatives use ``w + (v - w) tanh(K / L) ** 2`` for ``w``. At L = 0 this is Q.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, copysign, fabs, log, tanh
from libc.string cimport memset

from .densities cimport (
    CHUNK,
    LAPLACE,
    MAX_SHAPES,
    Tally,
    add_to_tally,
    apply,
    close_tally,
    open_tally,
)
from .loops cimport LANES, axpy, clear, combine, copy, dot, exp_shifted, highest, total
from .recursions cimport Track

# Seasonal filters leave most entries of a column zero.
cdef double ZERO = 1e-30


cdef uint64_t mix(uint64_t seed, uint64_t counter) noexcept nogil:
    """Hash a counter to 64 random bits (the SplitMix64 generator's output)."""
    cdef uint64_t z = seed + (counter + 1) * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef double normalise(const double* log_weights, double* weights, Py_ssize_t n) noexcept nogil:
    """Set weights that sum to one, and return the log of the mean weight."""
    cdef Py_ssize_t i
    cdef double top = highest(log_weights, n), mass
    exp_shifted(log_weights, top, weights, n)
    mass = total(weights, n)
    for i in range(n):
        weights[i] *= 1.0 / mass
    return top + log(mass / n)


cdef double normalise_within(
    double leeway, const double* first, const double* log_weights, double* weights,
    double* work, Py_ssize_t n,
) noexcept nogil:
    """As ``normalise``, but moving from the log weights ``first`` adds at most ``leeway``."""
    cdef Py_ssize_t i
    cdef double value = normalise(log_weights, weights, n), expected, used
    if leeway == INFINITY:
        return value
    expected = normalise(first, work, n)
    for i in range(n):
        if work[i] > 0.0:
            expected += work[i] * (log_weights[i] - first[i])
    used = tanh((value - expected) / leeway) if leeway else 1.0
    for i in range(n):
        weights[i] += (work[i] - weights[i]) * used * used
    return expected + leeway * used


cdef void resample(
    const double* weights, Py_ssize_t n, double start, int* chosen, Py_ssize_t count,
) noexcept nogil:
    """Systematic resampling, with ``start`` between zero and one.

    ``chosen[k]`` is the first i whose cumulative weight reaches ``(k + start) / count``. Over a
    uniform ``start``, i is chosen ``count * weights[i]`` times on average, and always within
    one of that.
    """
    cdef Py_ssize_t k, i = 0
    cdef double mass = weights[0]
    for k in range(count):
        while mass * count < k + start and i < n - 1:
            i += 1
            mass += weights[i]
        chosen[k] = i


cdef class Integral(Objective):
    """Weighted draws of the latents; ``Sampler`` makes them."""

    cdef int allocate(self, Py_ssize_t draws) except -1 nogil:
        # The odd stride keeps the latents' rows off one another's cache sets.
        self.draws, self.stride = draws, draws + 8
        self.latents = self.doubles(&self.latent_memory, self.columns.count * self.stride)
        self.log_weights = self.doubles(&self.weight_memory, self.columns.k_blocks * self.stride)
        self.offsets, self.straight, self.anchor = NULL, NULL, NULL
        return 0

    cdef int index_rows(self) except -1 nogil:
        """List D by rows: row t has entries ``row_start[t]`` up to ``row_start[t + 1]``."""
        cdef Py_ssize_t j, t, b
        cdef Block* block
        cdef Track* track
        cdef int at = 0, size
        cdef int* start = self.ints(&self.start_memory, self.problem.grid.rows + 2)
        self.row_start = start
        self.row_latent = self.ints(&self.index_memory, self.columns.entries)
        self.row_value = self.doubles(&self.value_memory, self.columns.entries)
        for b in range(self.columns.k_blocks):
            block = self.columns.blocks + b
            for t in range(block.lo, block.hi + 1):
                start[t] = 0
            for j in range(block.start, block.stop):
                track = self.columns.tracks + j
                for t in range(track.lo, track.hi):
                    start[t + 1] += fabs(track.e[t]) > ZERO
            # Entry t + 1 counts up from row t's start to its end as the row is filled.
            start[block.lo] = at
            for t in range(block.lo, block.hi):
                size, start[t + 1] = start[t + 1], at
                at += size
            for j in range(block.start, block.stop):
                track = self.columns.tracks + j
                for t in range(track.lo, track.hi):
                    if fabs(track.e[t]) > ZERO:
                        self.row_latent[start[t + 1]] = j
                        self.row_value[start[t + 1]] = track.e[t]
                        start[t + 1] += 1
        return 0

    cdef void add_rows(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t first, Py_ssize_t count,
        double* logf, double* dshape,
    ) noexcept nogil:
        """Add the rows' log densities for ``count`` draws from ``first`` on.

        ``dshape``, if given, gathers shape derivatives in runs of ``CHUNK`` draws.
        """
        cdef double e[CHUNK]
        cdef Tally tally
        cdef Py_ssize_t t, at, size, done = 0
        while done < count:
            size = min(<Py_ssize_t>CHUNK, count - done)
            open_tally(&tally, &self.problem.density.kernel, size, logf + done,
                       dshape if dshape == NULL else dshape + MAX_SHAPES * done)
            for t in range(start, stop):
                if self.straight != NULL and self.straight[t]:
                    continue
                at = self.row_start[t]
                combine(self.problem.base.e[t], self.row_value + at, self.row_latent + at,
                        self.row_start[t + 1] - at, self.latents + first + done,
                        self.stride, e, size)
                add_to_tally(&tally, self.problem.kernel_at(t), e)
            close_tally(&tally)
            done += size

    cdef double sum_outside(self) noexcept nogil:
        """The constants, and the rows that no latent reaches."""
        cdef Py_ssize_t b, start = 0, rows = self.problem.grid.rows
        cdef double value = self.problem.constant(rows)
        for b in range(self.columns.k_blocks):
            value += self.problem.sum_rows(start, self.columns.blocks[b].lo)
            start = self.columns.blocks[b].hi
        return value + self.problem.sum_rows(start, rows)

    cdef int _move(self, const double* x, double smoothing) except -1 nogil:
        """Recompute residuals and columns at ``x``; return whether it is a model."""
        if not self.problem.load(x, smoothing):
            return 0
        self.problem.run(x, self.columns.centre if self.anchor == NULL else self.anchor)
        self.columns.run()
        if self.anchor != NULL:
            self._recentre(x)
        self.index_rows()
        return 1

    cdef void _recentre(self, const double* x) noexcept nogil:
        """From residuals at the anchor, move the centre to weighted least squares."""
        cdef Py_ssize_t b, j, t
        cdef double* centre = self.columns.centre
        cdef double* weighted = self.problem.scratch
        cdef Block* block
        for b in range(self.columns.k_blocks):
            block = self.columns.blocks + b
            for t in range(block.lo, block.hi):
                weighted[t] = self.row_weights[t] * self.problem.base.e[t]
            self.columns.factorise(block, self.row_weights)
            self.columns.gather(block, weighted, centre)
            self.columns.solve(block, centre)
        for j in range(self.columns.count):
            centre[j] = self.anchor[j] - centre[j]
        self.problem.run(x, centre)

    cdef void _follow_centre(self, const Block* block) noexcept nogil:
        """Add to the adjoints the effect of the centre's own movement.

        The centre solves ``D' W e = 0``, so it moves by ``-(D'WD)^-1 (D'W de + dD' W e)``. With
        ``pull = (D'WD)^-1 D' adjoint``, the data's adjoint loses ``W D pull`` and column j's
        loses ``pull[j] W e``. Moving all the draws together has a Jacobian of 1.
        """
        cdef Py_ssize_t j, t
        cdef double* pull = self.columns.work
        cdef Track* base = &self.problem.base
        cdef Track* track
        self.columns.gather(block, base.adjoint, pull)
        self.columns.solve(block, pull)
        for j in range(block.start, block.stop):
            track = self.columns.tracks + j
            for t in range(track.lo, track.hi):
                base.adjoint[t] -= pull[j] * self.row_weights[t] * track.e[t]
                track.adjoint[t] -= pull[j] * self.row_weights[t] * base.e[t]

    def carry(self, const double[::1] x):
        """Let frozen draws, made at ``x``, move with a robust least-squares centre.

        Near a unit root the posterior shifts by many deviations for a small change in the
        parameters, and draws that stayed behind would soon have no weight.
        """
        cdef Py_ssize_t i, j, t, count = self.columns.count, rows = self.problem.grid.rows
        cdef double* row
        cdef double* e = self.problem.base.e
        cdef const double[::1] mean = self.moments()[0]
        if self.offsets == NULL or x.shape[0] != self.size or count == 0:
            raise ValueError("only frozen draws of some latents can be carried")
        self.anchor = self.doubles(&self.anchor_memory, count + rows)
        self.row_weights = self.anchor + count
        with nogil:
            copy(self.columns.centre, self.anchor, count)
            self.problem.run(&x[0], &mean[0])
            for t in range(rows):
                self.row_weights[t] = 1.0 / (9.0 + (e[t] / self.problem.scale) ** 2)
            self._move(&x[0], 0.0)
            for j in range(count):
                row, self.extent[j] = self.latents + j * self.stride, 0.0
                for i in range(self.draws):
                    row[i] += self.anchor[j] - self.columns.centre[j]
                    self.extent[j] = max(self.extent[j], fabs(row[i]))

    cdef void _add_straight(self, const Block* block, double* logf) noexcept nogil:
        """Mark the rows where no draw reaches Laplace's kink, and add them all at once.

        Their log density is exactly linear in the latents, and most rows are of this kind.
        """
        cdef Py_ssize_t t, i, j
        cdef double* slope = self.columns.work
        cdef double* e = self.problem.base.e
        cdef double* psi = self.problem.base.adjoint
        cdef double reach, level = 0.0, gain = 1.0 / self.problem.scale
        cdef double rounded = self.problem.density.kernel.smoothing + 1e-14
        clear(slope + block.start, block.stop - block.start)
        for t in range(max(block.lo, self.problem.edges[0].stop),
                       min(block.hi, self.problem.edges[1].start)):
            reach = 0.0
            for i in range(self.row_start[t], self.row_start[t + 1]):
                reach += fabs(self.row_value[i]) * self.extent[self.row_latent[i]]
            self.straight[t] = (fabs(e[t]) - reach) * gain > rounded
            if self.straight[t]:
                psi[t] = -copysign(gain, e[t])
                level += psi[t] * e[t] + 0.5 * rounded
                for i in range(self.row_start[t], self.row_start[t + 1]):
                    slope[self.row_latent[i]] += psi[t] * self.row_value[i]
        for i in range(self.draws):
            logf[i] += level
        for j in range(block.start, block.stop):
            axpy(slope[j], self.latents + j * self.stride, logf, self.draws)

    cdef void _pull_rows(self, const Block* block, const double* weights) noexcept nogil:
        """Set the adjoints of the data and the columns on a block's rows.

        The block's part of ``stretch`` is ``sum_i w[i] psi(e_i) . e_i``. As ``e_i = e + D u_i``,
        that is each adjoint's inner product with its own track, summed.
        """
        cdef double e[CHUNK]
        cdef double psi[CHUNK]
        cdef Py_ssize_t t, i, j, at, size, done = 0
        cdef Track* base = &self.problem.base
        cdef Track* track
        cdef double* mean = self.columns.work
        for j in range(block.start, block.stop if self.straight != NULL else block.start):
            mean[j] = dot(weights, self.latents + j * self.stride, self.draws)
        for t in range(block.lo, block.hi):
            if self.straight == NULL or not self.straight[t]:
                base.adjoint[t] = 0.0
                continue
            for i in range(self.row_start[t], self.row_start[t + 1]):
                track = self.columns.tracks + self.row_latent[i]
                track.adjoint[t] = base.adjoint[t] * mean[self.row_latent[i]]
        while done < self.draws:
            size = min(<Py_ssize_t>CHUNK, self.draws - done)
            for t in range(block.lo, block.hi):
                if self.straight != NULL and self.straight[t]:
                    continue
                at = self.row_start[t]
                combine(base.e[t], self.row_value + at, self.row_latent + at,
                        self.row_start[t + 1] - at, self.latents + done, self.stride,
                        e, size)
                apply(self.problem.kernel_at(t), e, size, NULL, psi, NULL)
                for i in range(size):
                    psi[i] *= weights[done + i]
                base.adjoint[t] += total(psi, size)
                for i in range(at, self.row_start[t + 1]):
                    j = self.row_latent[i]
                    track = self.columns.tracks + j
                    track.adjoint[t] += dot(psi, self.latents + j * self.stride + done, size)
            done += size
        self.problem.add_stretch(base, block.lo, block.hi)
        for j in range(block.start, block.stop):
            track = self.columns.tracks + j
            self.problem.add_stretch(track, track.lo, track.hi)

    cdef int compute(
        self, const double* x, double smoothing, double* value, double* grad,
    ) except -1 nogil:
        cdef Py_ssize_t b, k, chunk, n = self.draws, chunks = (n + CHUNK - 1) // CHUNK
        cdef double* logf = self.doubles(&self.work_memory, 3 * n + chunks * CHUNK * MAX_SHAPES)
        cdef double* weights = logf + n
        cdef double* dshape = logf + 3 * n if self.problem.density.k_free else NULL
        cdef double* shape_grad = self.problem.dshape
        cdef Block* block
        if self.offsets == NULL:
            with gil:
                raise RuntimeError("freeze the draws before moving the parameters")
        value[0] = NAN
        if not self._move(x, smoothing):
            return 0
        value[0] = self.sum_outside()
        for b in range(self.columns.k_blocks):
            block = self.columns.blocks + b
            clear(logf, n)
            clear(dshape, chunks * CHUNK * MAX_SHAPES if dshape != NULL else 0)
            if self.straight != NULL:
                self._add_straight(block, logf)
            self.add_rows(block.lo, block.hi, 0, n, logf, dshape)
            axpy(1.0, self.offsets + b * self.stride, logf, n)
            value[0] += normalise_within(
                self.leeway, self.log_weights + b * self.stride, logf, weights, logf + 2 * n, n)
            for chunk in range(chunks if dshape != NULL else 0):
                for k in range(self.problem.density.k_shapes):
                    shape_grad[k] += dot(
                        dshape + (chunk * MAX_SHAPES + k) * CHUNK, weights + chunk * CHUNK,
                        min(<Py_ssize_t>CHUNK, n - chunk * CHUNK))
            self._pull_rows(block, weights)
            if self.anchor != NULL:
                self._follow_centre(block)
        self.columns.run_adjoint()
        self.problem.gradient(x, self.problem.grid.rows, grad)
        return self.problem.poll(self.problem.grid.rows * (10.0 + self.size)
                                 + <double>n * self.columns.entries)

    def freeze(self, Py_ssize_t keep=0, double leeway=INFINITY):
        """Make the draws an objective, after thinning them to ``keep`` if given.

        Reweighting may add at most ``leeway`` to a block's value. The parameters must still
        be those of the draws.
        """
        cdef Py_ssize_t b, j, i, n = self.draws
        cdef double level
        cdef double* work = self.doubles(&self.work_memory, n)
        cdef double* row
        cdef int* chosen = self.ints(&self.chosen_memory, keep)
        cdef Block* block
        if keep % LANES or not 0 <= keep <= n or n == 0:
            raise ValueError(f"cannot keep {keep} of {n} draws")
        self.leeway, self.straight, self.anchor = leeway, NULL, NULL
        self.extent = self.doubles(&self.extent_memory, self.columns.count)
        self.draws = keep or n
        self.offsets = self.doubles(&self.offset_memory, self.columns.k_blocks * self.stride)
        with nogil:
            for b in range(self.columns.k_blocks):
                block, row = self.columns.blocks + b, self.log_weights + b * self.stride
                if keep:
                    level = normalise(row, work, n)
                    resample(work, n, 0.5, chosen, keep)
                    for i in range(keep):
                        row[i] = level
                    for j in range(block.start, block.stop):
                        copy(self.latents + j * self.stride, work, n)
                        for i in range(keep):
                            self.latents[j * self.stride + i] = work[chosen[i]]
                clear(work, self.draws)
                self.add_rows(block.lo, block.hi, 0, self.draws, work, NULL)
                copy(row, self.offsets + b * self.stride, self.draws)
                axpy(-1.0, work, self.offsets + b * self.stride, self.draws)
            for j in range(self.columns.count):
                row, level = self.latents + j * self.stride, 0.0
                for i in range(self.draws):
                    level = max(level, fabs(row[i]))
                self.extent[j] = level
            if self.problem.density.kernel.kind == LAPLACE:
                self.straight = <char*>self.reserve(&self.straight_memory, self.problem.grid.rows)
                memset(self.straight, 0, self.problem.grid.rows)

    def moments(self):
        """Return the latents' means and variances, and the least effective size."""
        cdef Py_ssize_t b, j, i, n = self.draws
        cdef double* weights = self.doubles(&self.work_memory, n)
        cdef double* row
        cdef double mean, effective = n
        result = np.zeros((2, self.columns.count))
        cdef double[:, ::1] out = result
        for b in range(self.columns.k_blocks):
            normalise(self.log_weights + b * self.stride, weights, n)
            effective = min(effective, 1.0 / dot(weights, weights, n))
            for j in range(self.columns.blocks[b].start, self.columns.blocks[b].stop):
                row = self.latents + j * self.stride
                mean = dot(weights, row, n)
                out[0, j] = self.columns.centre[j] + mean
                for i in range(n):
                    out[1, j] += weights[i] * (row[i] - mean) ** 2
        return result[0], result[1], effective

    def offsets_from(self, Py_ssize_t first):
        """Return a row of ones and the offsets of the latents from ``first`` on, and their weights.

        The weights are logs, and average 1. They join those of every block that has such a latent.
        Last comes their effective number.
        """
        cdef Py_ssize_t b, i, j, n = self.draws, count = self.columns.count
        cdef double level, effective
        if not (0 <= first <= count and n):
            raise ValueError(f"there are no draws of latent {first}")
        result = np.empty((2 + count - first, n))
        cdef double[:, ::1] out = result
        cdef double* logs = &out[1 + count - first, 0]
        clear(logs, n)
        for b in range(self.columns.k_blocks):
            if self.columns.blocks[b].stop > first:
                axpy(1.0, self.log_weights + b * self.stride, logs, n)
        level = normalise(logs, &out[0, 0], n)
        effective = 1 / dot(&out[0, 0], &out[0, 0], n)
        for i in range(n):
            out[0, i], logs[i] = 1.0, logs[i] - level
        for j in range(first, count):
            copy(self.latents + j * self.stride, &out[1 + j - first, 0], n)
        return result[:1 + count - first], result[1 + count - first], effective
