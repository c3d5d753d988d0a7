"""How the residuals depend on the latent variables: ``e = c + D u``.

A column of ``D`` is stored only on the window of rows where it is not negligible, so
``D'D`` is banded, and latents whose windows do not meet fall into independent blocks.
"""

import numpy as np

from libc.math cimport NAN, fabs, isfinite, log, sqrt

from .factors cimport AR_BACKWARD, AR_FORWARD, MA_BACKWARD, MA_FORWARD
from .loops cimport axpy, clear, copy, dot
from .recursions cimport (
    Grid,
    add_track,
    decay_length,
    place_track,
    pull_back,
    push_forward,
    track_size,
)

# Bounds on the stored windows (values) and on one factorisation (operations).
cdef double MAX_STORAGE = 3e8
cdef double MAX_WORK = 5e10
# An error of this many scales in a few residuals is far below the Monte Carlo error.
cdef double NEGLIGIBLE = 3e-4
# Once a pivot has shrunk this much, the least-squares latents are refined.
cdef double ILL_CONDITIONED = 1e4


cdef class Columns(Workspace):
    """The columns of a problem's latents, cut off where they fall below tolerance."""

    def __init__(self, Problem problem, double tolerance):
        cdef Py_ssize_t count = problem.k_latent
        self.problem, self.tolerance, self.count = problem, tolerance, count
        self.tracks = <Track*>self.reserve(&self.track_memory, count * sizeof(Track))
        self.blocks = <Block*>self.reserve(&self.block_memory, count * sizeof(Block))
        self.first = self.ints(&self.link_memory, 3 * count)
        self.last = self.first + count
        self.reach = self.last + count
        self.centre = self.doubles(&self.latent_memory, 3 * count)
        self.work = self.centre + count

    cdef int lay_out(self) except -1 nogil:
        """Find the windows and blocks for the problem's current filters."""
        cdef Grid* grid = &self.problem.grid
        cdef Py_ssize_t j, k, row, size = 0, longest = 0
        cdef Py_ssize_t back, ahead, width = self.problem.gap_width
        cdef Track* track
        cdef Block* block = NULL
        cdef double* memory
        cdef double tolerance = self.tolerance, gain_back = 1.0, gain_ahead = 1.0
        for _ in range(2):
            back = decay_length(grid.filters + MA_BACKWARD, tolerance, grid.rows,
                                self.problem.scratch, &gain_back)
            ahead = decay_length(grid.filters + MA_FORWARD, tolerance, grid.rows,
                                 self.problem.scratch, &gain_ahead)
            # Clustered roots amplify whatever the windows cut off.
            if not gain_back * gain_ahead > 10:
                break
            tolerance *= 10 / (gain_back * gain_ahead)
        self.entries = 0
        for j in range(self.count):
            track, row = self.tracks + j, self.problem.latent_row(j)
            track.lo, track.hi = row, row + 1
            if j >= grid.data and row < grid.data_end:
                track.lo, track.hi = row - back, row + width + ahead
            elif grid.first <= row < grid.last:
                track.lo, track.hi = row - (back if j >= grid.data else 0), row + 1 + ahead
            if grid.ar_stage:
                track.lo -= grid.filters[AR_BACKWARD].order
                track.hi += grid.filters[AR_FORWARD].order
            track.lo, track.hi = max(track.lo, 0), min(track.hi, grid.rows)
            size += track_size(grid, track.lo, track.hi)
            self.entries += track.hi - track.lo
            longest = max(longest, track.hi - track.lo)
            self.reach[j] = max(track.hi, self.reach[j - 1] if j else 0)
        self.band, k = 0, self.count
        for j in range(self.count - 1, -1, -1):
            k = min(k, j)
            while k > 0 and self.reach[k - 1] > self.tracks[j].lo:
                k -= 1
            self.first[j] = k
            self.band = max(self.band, j - k)
        if size > MAX_STORAGE or <double>self.entries * self.band > MAX_WORK:
            with gil:
                raise ValueError(
                    f"{self.count} latent values, each reaching up to {longest} "
                    f"observations, exceed the limit of {MAX_STORAGE:.0e} stored values "
                    f"or {MAX_WORK:.0e} operations; an MA root is close to the unit "
                    "circle. Fit a shorter series or one with fewer gaps.")
        memory = self.doubles(&self.window_memory, size)
        self.k_blocks, k = 0, 0
        for j in range(self.count):
            track = self.tracks + j
            place_track(grid, track, memory)
            memory += track_size(grid, track.lo, track.hi)
            while k + 1 < self.count and self.first[k + 1] <= j:
                k += 1
            self.last[j] = k = max(k, j)
            if self.first[j] == j:
                block = self.blocks + self.k_blocks
                block.start, block.lo = j, track.lo
                self.k_blocks += 1
            block.stop, block.lo, block.hi = j + 1, min(block.lo, track.lo), self.reach[j]
        self.cholesky = self.doubles(&self.cholesky_memory, self.count * (self.band + 1))
        self.inverse = self.doubles(&self.inverse_memory, self.count * (self.band + 1))
        self.weighted = self.doubles(&self.weighted_memory, longest)
        return 0

    cdef void run(self) noexcept nogil:
        """Compute the columns, and zero their adjoints."""
        cdef Py_ssize_t j, pad = self.problem.grid.pad
        cdef Track* track
        for j in range(self.count):
            track = self.tracks + j
            clear(track.w + track.lo, track.hi - track.lo)
            clear(track.adjoint + track.lo - pad, track.hi - track.lo + 2 * pad)
            self.problem.inject(j, 1.0, track.w)
            push_forward(&self.problem.grid, track)

    cdef void run_adjoint(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            pull_back(&self.problem.grid, self.tracks + j, self.problem.scratch)
            self.problem.pull_gap(j, self.tracks[j].adjoint)

    cdef double factorise(self, const Block* block, const double* weights) noexcept nogil:
        """Factor ``D' diag(weights) D = L L'`` on a block and return ``log det L``."""
        cdef Py_ssize_t j, k, t, lo, start
        cdef double value, least = 0.0, result = 0.0
        cdef double* row
        cdef double* other
        cdef const double* column
        cdef Track* track
        for j in range(block.start, block.stop):
            track, start = self.tracks + j, self.first[j]
            row, column = band_row(self.cholesky, self.band, j), track.e
            if weights != NULL:
                column = self.weighted - track.lo
                for t in range(track.lo, track.hi):
                    self.weighted[t - track.lo] = weights[t] * track.e[t]
            for k in range(start, j + 1):
                lo = max(track.lo, self.tracks[k].lo)
                t = min(track.hi, self.tracks[k].hi) - lo
                value = dot(column + lo, self.tracks[k].e + lo, t) if t > 0 else 0.0
                # Rounding must not turn the pivot of a nearly dependent column negative.
                least = 1e-15 * fabs(value)
                other = band_row(self.cholesky, self.band, k)
                if k > start:
                    value -= dot(row + start, other + start, k - start)
                row[k] = value / other[k] if k < j else sqrt(max(value, least))
            result += log(row[j])
            if weights == NULL:
                self.lost = max(self.lost, 1e15 * least / (row[j] * row[j]))
        return result

    cdef void solve(self, const Block* block, double* x) noexcept nogil:
        """Multiply the block's entries of ``x`` by the inverse of ``L L'``."""
        cdef Py_ssize_t j, k
        cdef double* row
        for j in range(block.start, block.stop):
            row = band_row(self.cholesky, self.band, j)
            for k in range(self.first[j], j):
                x[j] -= row[k] * x[k]
            x[j] /= row[j]
        for j in range(block.stop - 1, block.start - 1, -1):
            row = band_row(self.cholesky, self.band, j)
            x[j] /= row[j]
            for k in range(self.first[j], j):
                x[k] -= row[k] * x[j]

    cdef void invert(self, const Block* block) noexcept nogil:
        """Compute the inverse of ``L L'`` within the band (Takahashi's recursion)."""
        cdef Py_ssize_t i, j, size, band = self.band
        cdef double pivot
        cdef double* row
        cdef double* below = self.work
        cdef double* column = self.work + self.count
        for j in range(block.stop - 1, block.start - 1, -1):
            pivot, size = band_row(self.cholesky, band, j)[j], self.last[j] - j
            for i in range(size):
                below[i] = -band_row(self.cholesky, band, j + 1 + i)[j] / pivot
            for i in range(size):
                row = band_row(self.inverse, band, j + 1 + i) + j + 1
                column[i] = dot(row, below, i + 1)
                axpy(below[i], row, column, i)
            for i in range(size):
                band_row(self.inverse, band, j + 1 + i)[j] = column[i]
            band_row(self.inverse, band, j)[j] = (1.0 / (pivot * pivot)
                                                  + dot(below, column, size))

    cdef void spread(self, Py_ssize_t j, double factor, double* out) noexcept nogil:
        """Add ``factor`` times column ``j`` of ``D (L L')^-1``, on its window."""
        cdef Py_ssize_t k, lo, hi
        for k in range(self.first[j], self.last[j] + 1):
            lo = max(self.tracks[j].lo, self.tracks[k].lo)
            hi = min(self.tracks[j].hi, self.tracks[k].hi)
            if hi > lo:
                axpy(factor * band_row(self.inverse, self.band, max(j, k))[min(j, k)],
                     self.tracks[k].e + lo, out + lo, hi - lo)

    cdef void gather(self, const Block* block, const double* x, double* out) noexcept nogil:
        """Set ``out = D' x`` for the block."""
        cdef Py_ssize_t j
        cdef Track* track
        for j in range(block.start, block.stop):
            track = self.tracks + j
            out[j] = dot(track.e + track.lo, x + track.lo, track.hi - track.lo)

    cdef void scatter(
        self, const Block* block, double factor, const double* u, double* x,
    ) noexcept nogil:
        """Add ``factor * D u`` to ``x`` for the block."""
        cdef Py_ssize_t j
        cdef Track* track
        for j in range(block.start, block.stop):
            track = self.tracks + j
            axpy(factor * u[j], track.e + track.lo, x + track.lo, track.hi - track.lo)

    cdef double project(self, const double* x, double smoothing) except? -1 nogil:
        """Load ``x`` and move the latents to least squares, kept in ``centre``.

        Returns ``log det(D'D) / 2``, or NaN if the parameters define no model.
        """
        cdef Py_ssize_t b, j
        cdef double half_log_det = 0.0, cut_off = 0.0
        if not self.problem.load(x, smoothing):
            return NAN
        self.problem.run(x, NULL)
        self.lost, self.unsolved = 1.0, 0.0
        if self.count == 0:
            return 0.0
        self.lay_out()
        self.run()
        for b in range(self.k_blocks):
            half_log_det += self.factorise(self.blocks + b, NULL)
            self.gather(self.blocks + b, self.problem.base.e, self.centre)
            self.solve(self.blocks + b, self.centre)
        for j in range(self.count):
            self.centre[j] = -self.centre[j]
            cut_off = max(cut_off, self.tolerance * fabs(self.centre[j]))
        # The map is linear, so adding the columns saves a second pass over the whole series.
        if (cut_off < NEGLIGIBLE * self.problem.scale and self.lost <= ILL_CONDITIONED
                and not self.problem.filters_gaps()):
            for j in range(self.count):
                add_track(&self.problem.grid, self.centre[j], self.tracks + j, &self.problem.base)
        else:
            self.problem.run(x, self.centre)
        for _ in range(6 if self.lost > ILL_CONDITIONED else 0):
            if self._correct(x) < 1e-9:
                break
        self.problem.poll(<double>self.entries * (self.band + 10))
        return half_log_det

    cdef double _correct(self, const double* x) noexcept nogil:
        """Take a step of iterative refinement, and return the squares that it removed."""
        cdef Py_ssize_t b
        cdef double* step = self.work + self.count
        for b in range(self.k_blocks):
            self.gather(self.blocks + b, self.problem.base.e, self.work)
        copy(self.work, step, self.count)
        for b in range(self.k_blocks):
            self.solve(self.blocks + b, step)
        self.unsolved = dot(self.work, step, self.count) / self.problem.scale**2
        axpy(-1.0, step, self.centre, self.count)
        self.problem.run(x, self.centre)
        return self.unsolved

    def tail(self, Py_ssize_t count, const double[::1] levels):
        """Return the last ``count`` values of ``v``, followed by the last ``levels``.

        The first row has them at the centre, and each later one their slopes in a latent.
        ``levels`` have their gaps filled.
        """
        cdef Py_ssize_t j, t, stop = self.problem.grid.last, start = stop - count
        cdef Py_ssize_t gaps = self.problem.grid.data, end = count + levels.shape[0]
        if not 0 <= start <= stop:
            raise ValueError(f"there are not {count} residuals")
        result = np.zeros((self.count + 1, end))
        cdef double[:, ::1] out = result
        for t in range(end):
            out[0, t] = self.problem.base.v[start + t] if t < count else levels[t - count]
        for j in range(self.count):
            for t in range(max(start, self.tracks[j].lo), min(stop, self.tracks[j].hi)):
                out[j + 1, t - start] = self.tracks[j].v[t]
        for j in range(self.problem.gaps.shape[0]):
            t = end + self.problem.gaps[j] - self.problem.y.shape[0]
            if t >= count:
                out[0, t] += self.centre[gaps + j]
                out[1 + gaps + j, t] = 1.0
        return result

    def least_squares(self, const double[::1] x):
        """Move to ``x`` and return the least-squares latents and their variances.

        For normal shocks of unit scale these are the posterior's.
        """
        cdef Py_ssize_t b, j
        cdef double half_log_det
        if x.shape[0] < self.problem.k_params:
            raise ValueError(f"expected {self.problem.k_params} parameters")
        result = np.empty((2, self.count))
        cdef double[:, ::1] out = result
        with nogil:
            half_log_det = self.project(&x[0], 0.0)
            for b in range(self.k_blocks if isfinite(half_log_det) else 0):
                self.invert(self.blocks + b)
                for j in range(self.blocks[b].start, self.blocks[b].stop):
                    out[0, j] = self.centre[j]
                    out[1, j] = band_row(self.inverse, self.band, j)[j]
        if not isfinite(half_log_det):
            raise ValueError("the parameters define no stationary model")
        return result[0], result[1]

    def covariance(self, const double[:, ::1] slopes):
        """Return ``slopes (D'D)^-1 slopes'``, after ``least_squares``."""
        cdef Py_ssize_t i, b
        if slopes.shape[1] != self.count:
            raise ValueError(f"expected {self.count} slopes in each row")
        result = np.array(slopes)
        cdef double[:, ::1] solved = result
        for i in range(solved.shape[0]):
            for b in range(self.k_blocks):
                self.solve(self.blocks + b, &solved[i, 0])
        return result @ np.asarray(slopes).T
