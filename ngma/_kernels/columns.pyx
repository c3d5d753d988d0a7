"""How the residuals depend on the latent variables: ``e = c + D u``.

A column of ``D`` is stored only on the window of rows where it is not negligible, so
``D'D`` is banded, and latents whose windows do not meet fall into independent blocks.
Neighbours whose windows meet share a panel, four to a vector, and go through the filters together.
"""

import numpy as np

from libc.math cimport NAN, fabs, isfinite

from .factors cimport AR_BACKWARD, AR_FORWARD, MA_BACKWARD, MA_FORWARD
from .loops cimport axpy, clear, copy, dot
from .panels cimport (
    add_diagonal,
    add_outer,
    blend,
    cholesky,
    cross,
    inverse_row,
    invert_band,
    lower_row,
    scale_rows,
    solve_band,
    to_lanes,
    to_rows,
)
from .recursions cimport (
    Grid,
    add_track,
    decay_length,
    place_track,
    pull_back,
    push_forward,
    stages,
)

cdef enum:
    WIDE = 4
    # A row of a wide panel costs about as much as this many of a single column, and a panel's
    # calls as much as this many rows.
    WIDE_COST = 2
    CALL_COST = 16

# Bounds on the stored windows (values) and on one factorisation (operations).
cdef double MAX_STORAGE = 3e8
cdef double MAX_WORK = 5e10
# An error of this many scales in a few residuals is far below the Monte Carlo error.
cdef double NEGLIGIBLE = 3e-4
# Once a pivot has shrunk this much, the least-squares latents are refined.
cdef double ILL_CONDITIONED = 1e4


cdef inline void lanes_from(
    const Panel* panel, double factor, const double* u, double* out,
) noexcept nogil:
    """Set a panel's part of a vector over the latents, with zeros for its unused lanes."""
    cdef Py_ssize_t j
    for j in range(WIDE):
        out[j] = factor * u[panel.start + j] if panel.start + j < panel.stop else 0.0


cdef class Columns(Workspace):
    """The columns of a problem's latents, cut off where they fall below tolerance."""

    def __init__(self, Problem problem, double tolerance):
        cdef Py_ssize_t count = problem.k_latent
        self.problem, self.tolerance, self.count = problem, tolerance, count
        self.windows = <Window*>self.reserve(&self.window_memory, count * sizeof(Window))
        self.panels = <Panel*>self.reserve(&self.panel_memory, count * sizeof(Panel))
        self.blocks = <Block*>self.reserve(&self.block_memory, count * sizeof(Block))
        self.band.first = self.ints(&self.link_memory, 2 * count)
        self.band.last = self.band.first + count
        self.centre = self.doubles(&self.latent_memory, 5 * count)
        self.work, self.band.work = self.centre + count, self.centre + 3 * count

    cdef void _find_windows(self) noexcept nogil:
        cdef Grid* grid = &self.problem.grid
        cdef Py_ssize_t j, row, lo, hi, back = 0, ahead = 0, width = self.problem.gap_width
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
            row = self.problem.latent_row(j)
            lo, hi = row, row + 1
            if j >= grid.data and row < grid.data_end:
                lo, hi = row - back, row + width + ahead
            elif grid.first <= row < grid.last:
                lo, hi = row - (back if j >= grid.data else 0), row + 1 + ahead
            if grid.ar_stage:
                lo, hi = lo - grid.filters[AR_BACKWARD].order, hi + grid.filters[AR_FORWARD].order
            self.windows[j] = Window(max(lo, 0), min(hi, grid.rows))
            self.entries += self.windows[j].hi - self.windows[j].lo

    cdef Py_ssize_t _group(self, int lanes) noexcept nogil:
        """Share the latents out among panels of that many lanes; return the rows in them all."""
        cdef Py_ssize_t j, rows = 0
        cdef Panel* panel = self.panels
        cdef Window own
        self.k_panels, self.lanes = 0, lanes
        for j in range(self.count):
            own = self.windows[j]
            if (not j or j - panel.start == lanes
                    or own.lo >= panel.track.hi or own.hi <= panel.track.lo):
                panel = self.panels + self.k_panels
                panel.start, panel.track.lanes = j, lanes
                panel.track.lo = panel.track.hi = own.lo
                self.k_panels += 1
            rows += max(panel.track.lo - own.lo, 0) + max(own.hi - panel.track.hi, 0)
            panel.track.lo = min(panel.track.lo, own.lo)
            panel.track.hi = max(panel.track.hi, own.hi)
            panel.stop = j + 1
        return rows

    cdef void _couple(self) noexcept nogil:
        """Find which panels meet, and from that the band and the blocks."""
        cdef Py_ssize_t i, j, k = self.k_panels
        cdef Panel* panels = self.panels
        cdef Panel* panel
        cdef Block* block = NULL
        for i in range(self.k_panels):
            panels[i].reach = max(panels[i].track.hi, panels[i - 1].reach if i else 0)
        for i in range(self.k_panels - 1, -1, -1):
            k = min(k, i)
            while k > 0 and panels[k - 1].reach > panels[i].track.lo:
                k -= 1
            panels[i].first = k
        self.k_blocks, self.band.width, k = 0, 0, 0
        for i in range(self.k_panels):
            panel = panels + i
            while k + 1 < self.k_panels and panels[k + 1].first <= i:
                k += 1
            panel.last = k = max(k, i)
            for j in range(panel.start, panel.stop):
                self.band.first[j] = panels[panel.first].start
                self.band.last[j] = panels[k].stop - 1
            self.band.width = max(self.band.width, panels[k].stop - 1 - panel.start)
            if panel.first == i:
                block = self.blocks + self.k_blocks
                block.start, block.lo, block.panels = panel.start, panel.track.lo, panel
                self.k_blocks += 1
            block.stop, block.k_panels = panel.stop, panel + 1 - block.panels
            block.lo, block.hi = min(block.lo, panel.track.lo), panel.reach

    cdef int lay_out(self) except -1 nogil:
        """Find the windows, panels and blocks for the problem's current filters."""
        cdef Grid* grid = &self.problem.grid
        cdef Py_ssize_t i, k, rows, at = 0, longest = 0
        cdef Track* track
        self._find_windows()
        rows = self._group(WIDE)
        if WIDE_COST * rows + CALL_COST * self.k_panels > self.entries + CALL_COST * self.count:
            rows = self._group(1)
        self._couple()
        for i in range(self.k_panels):
            longest = max(longest, self.panels[i].track.hi - self.panels[i].track.lo)
        # Neighbours share their padding.
        self.stride = (rows + (self.k_panels + 1) * grid.pad) * self.lanes
        if (stages(grid) * self.stride > MAX_STORAGE
                or <double>self.entries * self.band.width > MAX_WORK):
            with gil:
                raise ValueError(
                    f"{self.count} latent values, each reaching up to {longest} "
                    f"observations, exceed the limit of {MAX_STORAGE:.0e} stored values "
                    f"or {MAX_WORK:.0e} operations; an MA root is close to the unit "
                    "circle. Fit a shorter series or one with fewer gaps.")
        self.arrays = self.doubles(
            &self.array_memory, stages(grid) * self.stride + (longest + 2 * grid.pad) * self.lanes)
        self.scratch = self.arrays + stages(grid) * self.stride
        for i in range(self.k_panels + 1):
            for k in range(2, stages(grid)):
                clear(self.arrays + k * self.stride + at, grid.pad * self.lanes)
            if i < self.k_panels:
                track = &self.panels[i].track
                place_track(grid, track, self.arrays + at, self.stride)
                at += (track.hi - track.lo + grid.pad) * self.lanes
        self.band.lower = self.doubles(&self.band_memory, self.count * (3 * self.band.width + 2))
        self.band.inverse = self.band.lower + self.count * (self.band.width + 1)
        return 0

    cdef double* adjoints(self) noexcept nogil:
        """Where an entry's adjoint lies, by the entry's own place among the ``arrays``."""
        return self.arrays - (stages(&self.problem.grid) - 2) * self.stride

    cdef void run(self) noexcept nogil:
        """Compute the columns, and zero their adjoints."""
        cdef Py_ssize_t i, j
        cdef Panel* panel
        clear(self.arrays, 2 * self.stride)
        for i in range(self.k_panels):
            panel = self.panels + i
            for j in range(panel.start, panel.stop):
                self.problem.inject(j, 1.0, panel.track.w + j - panel.start, self.lanes)
            push_forward(&self.problem.grid, &panel.track)

    cdef void run_adjoint(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef Panel* panel
        for i in range(self.k_panels):
            panel = self.panels + i
            pull_back(&self.problem.grid, &panel.track, self.scratch)
            for j in range(panel.start, panel.stop if self.problem.filters_gaps() else 0):
                self.problem.pull_gap(j, panel.track.adjoint + j - panel.start, self.lanes)

    cdef double factorise(self, const Block* block, const double* weights) noexcept nogil:
        """Factor ``D' W D = L L'`` for a block, and return ``log det L``. No weights mean ones."""
        cdef Py_ssize_t i, j, k, m, lo, hi, lanes = self.lanes
        cdef double tile[WIDE * WIDE]
        cdef double result, lost = 1.0
        cdef const double* columns
        cdef const Panel* panel
        cdef const Panel* other
        for i in range(block.k_panels):
            panel = block.panels + i
            columns, lo = panel.track.e, panel.track.lo
            if weights != NULL:
                scale_rows(weights + lo, columns + lo * lanes, panel.track.hi - lo, lanes,
                           self.scratch)
                columns = self.scratch - lo * lanes
            for m in range(panel.first, panel + 1 - self.panels):
                other = self.panels + m
                lo, hi = max(panel.track.lo, other.track.lo), min(panel.track.hi, other.track.hi)
                cross(columns + lo * lanes, other.track.e + lo * lanes, hi - lo, lanes, tile)
                for j in range(panel.start, panel.stop):
                    for k in range(other.start, min(other.stop, j + 1)):
                        lower_row(&self.band, j)[k] = tile[
                            (j - panel.start) * WIDE + k - other.start]
        cholesky(&self.band, block.start, block.stop, &result,
                 &self.lost if weights == NULL else &lost)
        return result

    cdef void solve(self, const Block* block, double* x) noexcept nogil:
        """Multiply the block's entries of ``x`` by the inverse of ``L L'``."""
        solve_band(&self.band, block.start, block.stop, x)

    cdef void _spread(
        self, const Panel* panel, Py_ssize_t stop, double others, double own, double* out,
    ) noexcept nogil:
        """Add a panel's columns of ``D (L L')^-1``, from the panels before number ``stop``.

        Its ``own`` part and the ``others`` are multiplied by those figures.
        """
        cdef Py_ssize_t k, m, lo, hi, lanes = self.lanes
        cdef double tile[WIDE * WIDE]
        cdef const Panel* other
        for m in range(panel.first, stop):
            other = self.panels + m
            lo, hi = max(panel.track.lo, other.track.lo), min(panel.track.hi, other.track.hi)
            if hi <= lo:
                continue
            for k in range(lanes):
                if other.start + k < other.stop:
                    lanes_from(panel, own if other == panel else others,
                               inverse_row(&self.band, other.start + k), tile + k * WIDE)
                else:
                    clear(tile + k * WIDE, WIDE)
            blend(other.track.e + lo * lanes, tile, hi - lo, lanes, out + lo * lanes)

    cdef void pull_volume(self, const Block* block) noexcept nogil:
        """Subtract ``D (D'D)^-1``, the gradient of ``log det L``, from the columns' adjoints."""
        cdef Py_ssize_t i
        invert_band(&self.band, block.start, block.stop)
        for i in range(block.k_panels):
            self._spread(block.panels + i, block.panels[i].last + 1, -1.0, -1.0,
                         block.panels[i].track.adjoint)

    cdef void variances(self, const Block* block, double* out) noexcept nogil:
        """Set the diagonal of ``D (L L')^-1 D'`` on the block's rows."""
        cdef Py_ssize_t i, lo, n
        cdef const Panel* panel
        invert_band(&self.band, block.start, block.stop)
        clear(out + block.lo, block.hi - block.lo)
        for i in range(block.k_panels):
            panel = block.panels + i
            lo, n = panel.track.lo, panel.track.hi - panel.track.lo
            clear(self.scratch, n * self.lanes)
            # The matrix is symmetric, so each earlier panel stands for a later one too.
            self._spread(panel, panel + 1 - self.panels, 2.0, 1.0, self.scratch - lo * self.lanes)
            add_diagonal(self.scratch, panel.track.e + lo * self.lanes, n, self.lanes, out + lo)

    cdef void gather(self, const Block* block, const double* x, double* out) noexcept nogil:
        """Set ``out = D' x`` for the block."""
        cdef Py_ssize_t i, j
        cdef double sums[WIDE]
        cdef const Track* track
        for i in range(block.k_panels):
            track = &block.panels[i].track
            to_lanes(track.e + track.lo * self.lanes, x + track.lo, track.hi - track.lo,
                     self.lanes, sums)
            for j in range(block.panels[i].start, block.panels[i].stop):
                out[j] = sums[j - block.panels[i].start]

    cdef void scatter(
        self, const Block* block, double factor, const double* u, double* x,
    ) noexcept nogil:
        """Add ``factor * D u`` to ``x`` for the block."""
        cdef Py_ssize_t i
        cdef double factors[WIDE]
        cdef const Track* track
        for i in range(block.k_panels):
            track = &block.panels[i].track
            lanes_from(block.panels + i, factor, u, factors)
            to_rows(track.e + track.lo * self.lanes, factors, track.hi - track.lo, self.lanes,
                    x + track.lo)

    cdef void subtract_outer(
        self, const Block* block, const double* x, const double* u,
    ) noexcept nogil:
        """Subtract ``x u'`` from the adjoints of the block's columns."""
        cdef Py_ssize_t i
        cdef double factors[WIDE]
        cdef const Track* track
        for i in range(block.k_panels):
            track = &block.panels[i].track
            lanes_from(block.panels + i, -1.0, u, factors)
            add_outer(x + track.lo, factors, track.hi - track.lo, self.lanes,
                      track.adjoint + track.lo * self.lanes)

    cdef double project(self, const double* x, double smoothing) except? -1 nogil:
        """Load ``x`` and move the latents to least squares, kept in ``centre``.

        Returns ``log det(D'D) / 2``, or NaN if the parameters define no model.
        """
        cdef Py_ssize_t b, j
        cdef double half_log_det = 0.0, cut_off = 0.0
        cdef double factors[WIDE]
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
            for j in range(self.k_panels):
                lanes_from(self.panels + j, 1.0, self.centre, factors)
                add_track(&self.problem.grid, factors, &self.panels[j].track, &self.problem.base)
        else:
            self.problem.run(x, self.centre)
        for _ in range(6 if self.lost > ILL_CONDITIONED else 0):
            if self._correct(x) < 1e-9:
                break
        self.problem.poll(<double>self.entries * (self.band.width + 10))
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

    @property
    def largest_block(self):
        """The most latents in one block, as they were last laid out."""
        return max([0] + [self.blocks[b].stop - self.blocks[b].start for b in range(self.k_blocks)])

    def tail(self, Py_ssize_t count, const double[::1] levels):
        """Return the last ``count`` values of ``v``, followed by the last ``levels``.

        The first row has them at the centre, and each later one their slopes in a latent.
        ``levels`` have their gaps filled.
        """
        cdef Panel* panel
        cdef Py_ssize_t i, j, t, stop = self.problem.grid.last, start = stop - count
        cdef Py_ssize_t gaps = self.problem.grid.data, end = count + levels.shape[0]
        if not 0 <= start <= stop:
            raise ValueError(f"there are not {count} residuals")
        result = np.zeros((self.count + 1, end))
        cdef double[:, ::1] out = result
        for t in range(end):
            out[0, t] = self.problem.base.v[start + t] if t < count else levels[t - count]
        for i in range(self.k_panels):
            panel = self.panels + i
            for j in range(panel.start, panel.stop):
                for t in range(max(start, self.windows[j].lo), min(stop, self.windows[j].hi)):
                    out[j + 1, t - start] = panel.track.v[t * self.lanes + j - panel.start]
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
                invert_band(&self.band, self.blocks[b].start, self.blocks[b].stop)
                for j in range(self.blocks[b].start, self.blocks[b].stop):
                    out[0, j] = self.centre[j]
                    out[1, j] = inverse_row(&self.band, j)[j]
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
