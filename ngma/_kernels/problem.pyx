"""One series, one density and one structure: what every objective evaluates.

The parameter vector is the mean's coefficients, the factors (see ``factors``), the log
scale, the free shapes and the volatility's free terms. Latent variables are ordered in time:
the MA start, values before the AR start, gaps, the MA end, and values after the AR end.

With ``s`` the scale, the log density of ``shocks`` residuals is

    sum_t kernel(e[t] / s) + shocks * (log_norm - log s) + log_jacobian.

An objective calls ``load`` and ``run``, adds ``sum_rows`` to ``constant``, and ends with
``gradient``. Between ``load`` and ``gradient`` three sums build up:

- ``base.adjoint[t] = psi[t]``, the derivative in ``e[t]``;
- ``dshape``, the kernel's derivatives in the shapes;
- ``stretch = sum_t e[t] psi[t]``, the derivative as every residual is stretched alike. The
  kernel depends only on ``e / s``, so the derivative in ``log s`` is ``-(stretch + shocks)``.
"""

import numpy as np

from libc.math cimport NAN, exp, fabs, isfinite, log, sqrt

from .densities cimport CHUNK, apply
from .factors cimport AR_BACKWARD, AR_FORWARD, MA_BACKWARD, MA_FORWARD, Filter
from .loops cimport axpy, clear, copy, dot, total
from .recursions cimport (
    convolve,
    convolve_adjoint,
    place_track,
    pull_back,
    push_forward,
    stages,
)


cdef class Problem(Workspace):
    """The residuals of ``y - design' beta`` and their log density.

    A gap at ``t`` adds an unknown multiple of ``gap_pattern`` (the differencing
    polynomial) to ``y[t:]``. The scale stays above ``floor``. An ``oriented`` density
    is asymmetric with a fixed direction, so the sign of the shocks matters.

    ``orders`` are those of the eight factors. ``conditioned`` applies the AR filters first
    and loses their edge values. Otherwise the AR process is extended by ``before`` and
    ``after`` latent values, and the outermost follow the density itself, unless
    ``edges`` gives a `likelihoods.edges.Edge` for each end.

    With a ``forcing`` the problem is conditioned, and that and the regression are subtracted after
    the AR filters: the MA filters' input is ``a(B) b(F) y - forcing - design' beta``.

    ``scales`` is a changing volatility. It couples all the rows, so an objective must sum them
    in one call, which the integral over the latents does not. That can take scales that are held
    fixed: ``shrink`` multiplies each row's residual, and its Jacobian is left to the caller.
    """

    def __init__(
        self, const double[::1] y, const double[:, ::1] design,
        const Py_ssize_t[::1] gaps, const double[::1] gap_pattern, Density density,
        orders, int period, *, double floor=0.0, bint oriented=True, bint angles=False,
        bint conditioned=False, Py_ssize_t before=0, Py_ssize_t after=0,
        edges=(), Scales scales=None, const double[::1] shrink=None,
        const double[::1] forcing=None,
    ):
        cdef Grid* grid = &self.grid
        cdef Edge* edge
        cdef Py_ssize_t j, k, p, q, n = y.shape[0], previous = -gap_pattern.shape[0]
        if design.shape[1] != n or n == 0:
            raise ValueError("the design must have a column for each of the values")
        for j in range(gaps.shape[0]):
            if not previous < gaps[j] < n:
                raise ValueError("gaps must ascend and touch the series")
            previous = gaps[j]
        self.y, self.design, self.density = y, design, density.copy()
        self.gaps, self.gap_pattern = gaps, gap_pattern
        self.floor, self.oriented = floor, oriented
        self.k_mean = design.shape[0]
        self.forced, self.forcing = forcing is not None, forcing
        if self.forced and forcing.shape[0] != n:
            raise ValueError("the forcing must have an entry for each of the values")
        conditioned = conditioned or self.forced
        self.factors = Factors(orders, period, angles, not conditioned)
        p, q = self.factors.p, self.factors.q
        if n + (-1 if conditioned else q) < p or min(before, after) < 0:
            raise ValueError(f"{n} values are too few for an AR order of {p}")
        if conditioned and (before or after):
            raise ValueError("a conditioned problem has no AR extension")
        if conditioned and p and gaps.shape[0] and not (
            p <= gaps[0] and previous < n - self.factors.filters[AR_BACKWARD].order
        ):
            raise ValueError("a conditioned problem has no gaps near its ends")
        grid.filters = self.factors.filters
        # That stage also keeps the residuals apart from the values that they are shrunk from.
        grid.ar_stage = (p > 0 or shrink is not None) and not conditioned
        grid.pad = max(p, q)
        grid.skipped = grid.filters[AR_FORWARD].order if conditioned else 0
        grid.first = before
        grid.data = before + grid.filters[MA_FORWARD].order
        grid.data_end = grid.data + n - (p if conditioned else 0)
        grid.last = grid.data_end + grid.filters[MA_BACKWARD].order
        grid.rows = grid.last + after
        if shrink is not None:
            if conditioned or shrink.shape[0] != grid.rows:
                raise ValueError(f"shrink needs {grid.rows} rows, none of them conditioned on")
            self.shrink, grid.shrink = shrink, &shrink[0]
        self.edges[1].start = self.edges[1].stop = grid.rows
        self.edge_densities = [given.density for given in edges if grid.ar_stage]
        for j in range(min(len(self.edge_densities), 2)):
            edge, given = self.edges + j, edges[j]
            edge.kernel, edge.width = (<Density?>given.density).kernel, given.width
            edge.centre, edge.precision, edge.power = given.centre, given.precision, given.power
            edge.log_norm, edge.shift = edge.kernel.log_norm, edge.kernel.shift
            edge.kernel.rigid = True
            for k in range(min(len(given.slopes), MAX_SHAPES)):
                edge.shapes[k], edge.slopes[k] = given.shapes[k], given.slopes[k]
            if j == AR_FORWARD:
                edge.stop = grid.filters[j].order
            else:
                edge.start -= grid.filters[j].order
        self.k_params = self.k_mean + self.factors.size + 1 + self.density.k_free
        self.scales = scales
        if scales is not None:
            scales.attach(grid, grid.filters[AR_BACKWARD].order - grid.filters[MA_BACKWARD].order)
            scales.mark_gaps(gaps, grid.skipped)
            self.k_params += scales.k_free
        self.k_latent = before + q + self.gaps.shape[0] + after
        self.base.lo, self.base.hi, self.base.lanes = 0, grid.rows, 1
        k = grid.rows + 2 * grid.pad
        self.scratch = self.doubles(&self.base_memory, (stages(grid) + 1) * k)
        clear(self.scratch + k, stages(grid) * k)
        place_track(grid, &self.base, self.scratch + k, k)
        self.series = self.doubles(&self.series_memory, 3 * n) if conditioned and p else NULL
        self.gap_width = gap_pattern.shape[0] + (p if self.filters_gaps() else 0)
        self.gap_effect = self.doubles(&self.gap_memory, 2 * self.gap_width)
        copy(&gap_pattern[0], self.gap_effect, gap_pattern.shape[0])

    @property
    def skipped(self):
        """How many of the first values have no row."""
        return self.grid.skipped

    @property
    def rows(self):
        """The row numbers ``first, data, data_end, last, rows`` of the residuals."""
        cdef Grid* grid = &self.grid
        return grid.first, grid.data, grid.data_end, grid.last, grid.rows

    cdef bint load(self, const double* x, double smoothing) noexcept nogil:
        """Take parameters, and how far to round a kink; false if they define no model."""
        cdef const double* tail = x + self.k_mean + self.factors.size
        if not self.factors.load(x + self.k_mean):
            return False
        self.scale = self.floor + exp(tail[0])
        self.density.kernel.smoothing = smoothing
        self.density.load(tail + 1, self.factors.angles)
        self.density.kernel.gain = 1.0 / self.scale
        if self.oriented:
            self.density.kernel.gain *= self.factors.orientation()
        if self.filters_gaps():
            self._filter_gap()
        self._load_edge(AR_FORWARD)
        self._load_edge(AR_BACKWARD)
        if self.scales is not None:
            if not self.scales.load(tail + 1 + self.density.k_free, self.factors.angles):
                return False
            self.scales.gain = self.factors.orientation() / self.scale
            self.scales.variance = self.density.kernel.variance
        self.factors.clear_gradient()
        self.stretch = 0.0
        clear(self.dshape, MAX_SHAPES)
        return isfinite(self.scale) and self.scale > 0

    cdef double _searched_shape(self, int j) noexcept nogil:
        cdef double value = self.density.shape[self.density.free[j]]
        return 1 / value if self.density.reciprocal[j] else value

    cdef void _load_edge(self, int which) noexcept nogil:
        """An edge's law is tabulated at one point; elsewhere only its width follows."""
        cdef Edge* edge = self.edges + which
        cdef double log_width
        cdef int j
        if edge.start == edge.stop:
            return
        log_width = log(edge.width)
        if edge.power:
            log_width += edge.power * log(edge.precision / self.grid.filters[which].whitener[0])
        for j in range(self.density.k_free):
            log_width += edge.slopes[j] * (self._searched_shape(j) - edge.shapes[j])
        edge.kernel.gain = exp(-log_width) / self.scale
        edge.kernel.shift = edge.shift - edge.centre * exp(-log_width)
        edge.kernel.log_norm, edge.stretch = edge.log_norm - log_width, 0.0

    cdef void _pull_edge(self, int which) noexcept nogil:
        """Add the derivatives through an edge's width."""
        cdef Edge* edge = self.edges + which
        cdef Filter* f = self.grid.filters + which
        cdef double slope = -(edge.stretch + edge.stop - edge.start)
        cdef int j
        if edge.start == edge.stop:
            return
        f.whitener_grad[0] -= slope * edge.power / f.whitener[0]
        for j in range(self.density.k_free):
            self.dshape[self.density.free[j]] += slope * edge.slopes[j] * (
                -self._searched_shape(j) ** 2 if self.density.reciprocal[j] else 1.0)

    cdef void add_stretch(
        self, const Track* track, Py_ssize_t start, Py_ssize_t stop,
    ) noexcept nogil:
        """Add a track's part of ``stretch`` on some rows, and of each edge's."""
        cdef Py_ssize_t t, j, lanes = track.lanes
        cdef Edge* edge
        self.stretch += dot(track.e + start * lanes, track.adjoint + start * lanes,
                            (stop - start) * lanes)
        for j in range(2):
            edge = self.edges + j
            for t in range(max(start, edge.start) * lanes, min(stop, edge.stop) * lanes):
                edge.stretch += track.adjoint[t] * (
                    track.e[t] - (track == &self.base) * edge.centre * self.scale)

    cdef Py_ssize_t latent_row(self, Py_ssize_t j) noexcept nogil:
        """The row at which latent ``j`` enters; for a gap, before any clipping."""
        if j < self.grid.data:
            return self.grid.data - 1 - j
        j -= self.grid.data
        if j < self.gaps.shape[0]:
            # An AR filter that comes first widens the effect by its order, and shortens the rows.
            return self.grid.data + self.gaps[j] - (self.gap_width - self.gap_pattern.shape[0])
        return self.grid.data_end + j - self.gaps.shape[0]

    cdef bint filters_gaps(self) noexcept nogil:
        """Whether gaps pass through the AR filters on their way in."""
        return self.series != NULL and self.gaps.shape[0] > 0

    cdef void _filter_gap(self) noexcept nogil:
        """Set ``gap_effect`` to the coefficients of ``a(B) b(F) pattern(B)``."""
        cdef Filter* a = self.grid.filters + AR_FORWARD
        cdef Filter* b = self.grid.filters + AR_BACKWARD
        cdef Py_ssize_t i, k
        clear(self.gap_effect, self.gap_width)
        for k in range(self.gap_pattern.shape[0]):
            for i in range(b.order + 1):
                axpy(self.gap_pattern[k] * b.coef[i], a.coef, self.gap_effect + k + b.order - i,
                     a.order + 1)

    cdef void pull_gap(self, Py_ssize_t j, const double* adjoint, int lanes) noexcept nogil:
        """Add the gradient through ``gap_effect``, given that in the input of latent j's column."""
        cdef Filter* a = self.grid.filters + AR_FORWARD
        cdef Filter* b = self.grid.filters + AR_BACKWARD
        cdef Py_ssize_t i, k, count, row = self.latent_row(j)
        cdef Py_ssize_t width = min(self.gap_width, self.grid.data_end - row)
        cdef double* slopes = self.gap_effect + self.gap_width
        if not 0 <= j - self.grid.data < self.gaps.shape[0]:
            return
        for i in range(width):
            slopes[i] = adjoint[(row + i) * lanes]
        for k in range(self.gap_pattern.shape[0]):
            for i in range(b.order + 1):
                row = k + b.order - i
                count = max(min(a.order + 1, width - row), 0)
                axpy(self.gap_pattern[k] * b.coef[i], slopes + row, a.grad, count)
                b.grad[i] += self.gap_pattern[k] * dot(a.coef, slopes + row, count)

    cdef void inject(self, Py_ssize_t j, double value, double* w, int lanes) noexcept nogil:
        cdef Py_ssize_t k, row = self.latent_row(j)
        if not 0 <= j - self.grid.data < self.gaps.shape[0]:
            w[row * lanes] += value
            return
        for k in range(self.gap_width):
            if self.grid.data <= row + k < self.grid.data_end:
                w[(row + k) * lanes] += value * self.gap_effect[k]

    cdef void run(self, const double* x, const double* latents) noexcept nogil:
        """Compute the residuals at the given latents, or at zero."""
        cdef Grid* grid = &self.grid
        cdef Filter* a = grid.filters + AR_FORWARD
        cdef Filter* b = grid.filters + AR_BACKWARD
        cdef Py_ssize_t j, n = self.y.shape[0]
        cdef double* w = self.base.w
        cdef double* series = w + grid.data if self.series == NULL else self.series
        cdef Py_ssize_t used = grid.data_end - grid.data
        cdef Py_ssize_t filtered = self.gaps.shape[0] if self.filters_gaps() else 0
        copy(&self.y[0], series, n)
        for j in range(0 if self.forced else self.k_mean):
            axpy(-x[j], &self.design[j, 0], series, n)
        for j in range(filtered if latents != NULL else 0):
            axpy(latents[grid.data + j], &self.gap_pattern[0], series + self.gaps[j],
                 min(self.gap_pattern.shape[0], n - self.gaps[j]))
        if self.series != NULL:
            convolve(b, -1, series, series + n, 0, n - b.order)
            convolve(a, 1, series + n, w + grid.data - a.order, a.order, n - b.order)
        if self.forced:
            axpy(-1.0, &self.forcing[grid.skipped], w + grid.data, used)
            for j in range(self.k_mean):
                axpy(-x[j], &self.design[j, grid.skipped], w + grid.data, used)
        clear(w, grid.data)
        clear(w + grid.data_end, grid.rows - grid.data_end)
        for j in range(self.k_latent if latents != NULL else 0):
            if not 0 <= j - grid.data < filtered:
                self.inject(j, latents[j], w, 1)
        push_forward(grid, &self.base)

    cdef Kernel* kernel_at(self, Py_ssize_t row) noexcept nogil:
        if self.edges[0].stop <= row < self.edges[1].start:
            return &self.density.kernel
        return &self.edges[row >= self.edges[1].start].kernel

    cdef Py_ssize_t run_end(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """The end of the longest chunk of rows from ``start`` that share one kernel."""
        cdef Py_ssize_t edge = self.edges[0].stop if start < self.edges[0].stop else (
            self.edges[1].start)
        return min(stop, start + CHUNK, edge if start < edge else stop)

    cdef double sum_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Sum the log density over rows, less `constant`, and start their adjoint."""
        cdef double* e = self.base.e
        cdef double* psi = self.base.adjoint
        cdef double value
        cdef Py_ssize_t j, k
        if self.scales is None:
            value = self.sum_kernel(e, start, stop)
        else:
            # Rows that are left out still feed the volatility, and so have an adjoint.
            clear(self.scales.counted, start)
            clear(self.scales.counted + stop, self.grid.rows - stop)
            value = self.scales.standardise(e)
            value += self.sum_kernel(self.scales.z, start, stop)
            self.scales.standardise_adjoint(e, psi)
            start, stop = 0, self.grid.rows
            for j in range(self.density.k_free if self.scales.dvariance else 0):
                k = self.density.free[j]
                self.dshape[k] += self.scales.dvariance * self.density.dvariance[k]
        self.add_stretch(&self.base, start, stop)
        return value

    cdef double sum_kernel(
        self, const double* e, Py_ssize_t start, Py_ssize_t stop,
    ) noexcept nogil:
        """Sum the density's kernel at ``e``, and leave its slopes in the adjoint."""
        cdef double logf[CHUNK]
        cdef double dshape[MAX_SHAPES * CHUNK]
        cdef Py_ssize_t end, lanes = min(<Py_ssize_t>CHUNK, stop - start)
        cdef int k, shapes = self.density.k_shapes if self.density.k_free else 0
        cdef double* psi = self.base.adjoint
        clear(logf, lanes)
        for k in range(shapes):
            clear(dshape + k * CHUNK, lanes)
        while start < stop:
            end = self.run_end(start, stop)
            apply(self.kernel_at(start), e + start, end - start, logf, psi + start,
                  dshape if shapes else NULL)
            start = end
        for k in range(shapes):
            self.dshape[k] += total(dshape + k * CHUNK, lanes)
        return total(logf, lanes)

    cdef double constant(self, double shocks) noexcept nogil:
        """The normalising terms of that many densities, and the Jacobian."""
        cdef double first = self.edges[0].stop, last = self.grid.rows - self.edges[1].start
        return ((shocks - first - last) * self.density.kernel.log_norm
                + first * self.edges[0].kernel.log_norm + last * self.edges[1].kernel.log_norm
                - shocks * log(self.scale) + self.factors.log_jacobian)

    cdef void gradient(self, const double* x, double shocks, double* grad) noexcept nogil:
        """Finish the gradient from the adjoint of the residuals."""
        cdef Grid* grid = &self.grid
        cdef Filter* a = grid.filters + AR_FORWARD
        cdef Filter* b = grid.filters + AR_BACKWARD
        cdef Py_ssize_t j, k, n = self.y.shape[0]
        cdef Py_ssize_t at = self.k_mean + self.factors.size
        cdef double edges = self.edges[0].stop + grid.rows - self.edges[1].start
        cdef double* dx = self.base.adjoint + grid.data
        pull_back(grid, &self.base, self.scratch)
        self._pull_edge(AR_FORWARD)
        self._pull_edge(AR_BACKWARD)
        for j in range(self.k_mean if self.forced else 0):
            grad[j] = -dot(&self.design[j, grid.skipped], dx, grid.data_end - grid.data)
        if self.series != NULL:
            clear(self.series + 2 * n, n)
            convolve_adjoint(a, 1, self.series + n, dx - a.order, self.series + 2 * n,
                             a.order, n - b.order)
            dx = self.series + n
            clear(dx, n)
            convolve_adjoint(b, -1, self.series, self.series + 2 * n, dx, 0, n - b.order)
        for j in range(0 if self.forced else self.k_mean):
            grad[j] = -dot(&self.design[j, 0], dx, n)
        self.factors.gradient(x + self.k_mean, grad + self.k_mean)
        grad[at] = -(self.stretch + shocks) * exp(x[at]) / self.scale
        for j in range(self.density.k_free):
            k = self.density.free[j]
            grad[at + 1 + j] = self.density.chain[j] * (
                self.dshape[k] + (shocks - edges) * self.density.dlog_norm[k])
        if self.scales is not None:
            self.scales.gradient(grad + at + 1 + self.density.k_free)

    def residuals(self, const double[::1] x, const double[::1] latents=None):
        """Return the residuals ``e`` on every row, at the given latents or at zero."""
        cdef const double* u = NULL
        if x.shape[0] < self.k_params or not self.load(&x[0], 0.0):
            raise ValueError("the parameters define no stationary model")
        if latents is not None and self.k_latent:
            if latents.shape[0] != self.k_latent:
                raise ValueError(f"expected {self.k_latent} latent values")
            u = &latents[0]
        with nogil:
            self.run(&x[0], u)
        result = np.empty(self.grid.rows)
        cdef double[::1] out = result
        copy(self.base.e, &out[0], self.grid.rows)
        return result

    def relative_scales(self):
        """Return each row's scale over the constant one, after `residuals`."""
        if self.scales is None:
            return np.ones(self.grid.rows)
        self.scales.fill(self.base.e)
        return np.sqrt(<double[:self.grid.rows]>self.scales.g)

    def root_scale(self, const double[::1] x):
        """Return ``mean(sqrt|e|)^2`` at zero latents: a scale that is robust to tails."""
        cdef Py_ssize_t t = self.grid.data, step = 1 + (self.grid.rows >> 12), count = 0
        cdef double mean = 0.0
        if x.shape[0] < self.k_params or not self.load(&x[0], 0.0):
            return NAN
        with nogil:
            self.run(&x[0], NULL)
            while t < self.grid.data_end:
                mean += sqrt(fabs(self.base.e[t]))
                count += 1
                t += step
        return (mean / count) ** 2

    def guess_inverse(
        self, const double[::1] x, double location, double filters, const double[:, ::1] rest,
    ):
        """Return a first guess of the inverse curvature at ``x``, which may hold latents.

        ``location`` and ``filters`` are one shock's information on those, and ``rest`` is
        the inverse of its information on the scale and the parameters after it.
        """
        cdef Grid* grid = &self.grid
        cdef Py_ssize_t i, j, n = grid.data_end - grid.data
        cdef Py_ssize_t at = self.k_mean + self.factors.size, tail = self.k_params - at
        cdef Filter* a = grid.filters + AR_FORWARD
        cdef Filter* b = grid.filters + AR_BACKWARD
        cdef double gain = 1.0
        if x.shape[0] < self.k_params or not rest.shape[0] == rest.shape[1] == tail:
            raise ValueError(f"expected {self.k_params} parameters, {tail} in the density")
        result = np.zeros((x.shape[0], x.shape[0]))
        cdef double[:, ::1] out = result
        if not self.load(&x[0], 0.0):
            return result
        with nogil:
            for j in range(x.shape[0]):
                out[j, j] = 1 / (n * filters) if self.k_mean <= j < at else (
                    self.scale**2 / location)
            for i in range(tail):
                for j in range(tail):
                    out[at + i, at + j] = rest[i, j] / n
            if self.series != NULL and not self.forced:
                gain = 0.01 + (total(a.coef, a.order + 1) * total(b.coef, b.order + 1))**2
            for j in range(self.k_mean):
                clear(self.base.w, grid.rows)
                copy(&self.design[j, 0], self.base.w + grid.data, n)
                push_forward(grid, &self.base)
                out[j, j] /= gain * dot(self.base.e, self.base.e, grid.rows) + 1e-300
        return result
