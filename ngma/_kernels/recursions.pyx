"""The residual recursions and their adjoints.

The MA filters are undone first, one backwards and one forwards in time (Hsu and
Breidt 2009, equations 2.5 and 2.2), which leaves a pure AR process ``v``. Its filters
then give the shocks, and its outermost values are standardised by their stationary
covariance. The map is linear and square, so it serves the data and each latent
variable's column alike.

The adjoint of a stage takes ``dy``, the objective's gradient in its output, and gives ``dx``,
that in its input, adding to the gradient in the filter's coefficients on the way:

    y = f(B) x:   dx = f(F) dy,     grad[k] += sum_t dy[t] x[t - k];
    f(B) y = x:   f(F) dx = dy,     grad[k] -= sum_t dx[t] y[t - k].

For a backward filter, swap B and F. ``pull_back`` runs the stages of ``push_forward`` in
reverse order on the same rows, so it needs the track as ``push_forward`` left it.
"""

from libc.math cimport fabs

from .factors cimport AR_BACKWARD, AR_FORWARD, MA_BACKWARD, MA_FORWARD
from .loops cimport axpy, clear, copy, dot, recurse


cdef Py_ssize_t track_size(const Grid* grid, Py_ssize_t lo, Py_ssize_t hi) noexcept nogil:
    return (5 if grid.ar_stage else 3) * (hi - lo + 2 * grid.pad)


cdef void place_track(const Grid* grid, Track* track, double* memory) noexcept nogil:
    """Point a track, whose rows are set, at ``track_size`` zeroed values."""
    cdef Py_ssize_t length = track.hi - track.lo + 2 * grid.pad
    clear(memory, track_size(grid, track.lo, track.hi))
    track.w = memory + grid.pad - track.lo
    track.adjoint = track.w + length
    track.v = track.mid = track.e = track.w + 2 * length
    if grid.ar_stage:
        track.mid = track.w + 3 * length
        track.e = track.w + 4 * length


cdef void add_track(
    const Grid* grid, double factor, const Track* track, Track* total,
) noexcept nogil:
    """Add ``factor`` times each stage of a track to one that covers its rows."""
    cdef Py_ssize_t lo = track.lo, n = track.hi - track.lo
    axpy(factor, track.w + lo, total.w + lo, n)
    axpy(factor, track.v + lo, total.v + lo, n)
    if grid.ar_stage:
        axpy(factor, track.mid + lo, total.mid + lo, n)
        axpy(factor, track.e + lo, total.e + lo, n)


cdef void convolve(
    const Filter* f, Py_ssize_t step, const double* x, double* y,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Set ``y = f(B) x`` (step 1) or ``f(F) x`` (step -1) on the given rows."""
    cdef int k
    if stop > start:
        copy(x + start, y + start, stop - start)
        for k in range(f.terms):
            axpy(f.coef[f.lag[k]], x + start - step * f.lag[k], y + start, stop - start)


cdef void convolve_adjoint(
    Filter* f, Py_ssize_t step, const double* x, const double* dy, double* dx,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    cdef int k, lag
    if stop > start:
        axpy(1.0, dy + start, dx + start, stop - start)
        for k in range(f.terms):
            lag = f.lag[k]
            axpy(f.coef[lag], dy + start, dx + start - step * lag, stop - start)
            f.grad[lag] += dot(dy + start, x + start - step * lag, stop - start)


cdef void deconvolve(
    const Filter* f, Py_ssize_t step, double* y, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    recurse(f.coef, f.lag, f.terms, step, y + (start if step > 0 else stop - 1),
            stop - start)


cdef void deconvolve_adjoint(
    Filter* f, Py_ssize_t step, const double* y, double* dy,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    cdef int k
    if stop > start:
        clear(dy + (stop if step > 0 else start - f.order), f.order)
        deconvolve(f, -step, dy, start, stop)
        for k in range(f.terms):
            f.grad[f.lag[k]] -= dot(dy + start, y + start - step * f.lag[k], stop - start)


cdef void whiten(
    Filter* f, Py_ssize_t edge, Py_ssize_t step, Track* track, double* dmid,
) noexcept nogil:
    """Standardise the values from ``edge`` inwards or, given ``dmid``, pull back.

    That is ``e = W mid``, where the triangle W has ``W' W = Cov(mid)^-1`` for unit shocks.
    """
    cdef Py_ssize_t k, j, row, source
    for k in range(f.order):
        row = edge + step * k
        if not track.lo <= row < track.hi:
            continue
        if dmid == NULL:
            track.e[row] = 0.0
        for j in range(k + 1):
            source = edge + step * j
            if dmid == NULL:
                track.e[row] += f.whitener[k * f.order + j] * track.mid[source]
            else:
                dmid[source] += f.whitener[k * f.order + j] * track.adjoint[row]
                f.whitener_grad[k * f.order + j] += track.adjoint[row] * track.mid[source]


cdef void shrink(const Grid* grid, double* x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(start, start if grid.shrink == NULL else stop):
        x[t] *= grid.shrink[t]


cdef void push_forward(const Grid* grid, Track* track) noexcept nogil:
    """Fill the track from the input in ``w``."""
    cdef Filter* a = grid.filters + AR_FORWARD
    cdef Filter* b = grid.filters + AR_BACKWARD
    cdef Py_ssize_t lo = track.lo, hi = track.hi, start = max(lo, grid.data)
    cdef Py_ssize_t turn = grid.last - b.order
    deconvolve(grid.filters + MA_BACKWARD, -1, track.w, start, min(hi, grid.data_end))
    copy(track.w + lo, track.v + lo, hi - lo)
    deconvolve(grid.filters + MA_FORWARD, 1, track.v, start, min(hi, grid.last))
    if not grid.ar_stage:
        return
    # Before `turn`, mid is the causal process b(F) v; after it, the anticausal a(B) v.
    copy(track.v + lo, track.mid + lo, hi - lo)
    convolve(b, -1, track.v, track.mid, max(lo, grid.first), min(hi, turn))
    convolve(a, 1, track.v, track.mid, max(lo, turn), min(hi, grid.last))
    convolve(a, 1, track.mid, track.e, max(lo, a.order), min(hi, turn))
    convolve(b, -1, track.mid, track.e, max(lo, turn), min(hi, grid.rows - b.order))
    whiten(a, 0, 1, track, NULL)
    whiten(b, grid.rows - 1, -1, track, NULL)
    shrink(grid, track.e, lo, hi)


cdef void pull_back(const Grid* grid, Track* track, double* scratch) noexcept nogil:
    """Add the track's part to the filters' gradients.

    Afterwards ``adjoint`` is the gradient in the input on the rows of the series.
    ``scratch`` holds ``rows + 2 * pad`` values.
    """
    cdef Filter* a = grid.filters + AR_FORWARD
    cdef Filter* b = grid.filters + AR_BACKWARD
    cdef Py_ssize_t lo = track.lo, hi = track.hi, start = max(lo, grid.data)
    cdef Py_ssize_t turn = grid.last - b.order
    cdef double* g = track.adjoint
    cdef double* dmid = scratch + grid.pad
    if grid.ar_stage:
        shrink(grid, g, lo, hi)
        clear(dmid + lo - grid.pad, hi - lo + 2 * grid.pad)
        convolve_adjoint(a, 1, track.mid, g, dmid, max(lo, a.order), min(hi, turn))
        convolve_adjoint(b, -1, track.mid, g, dmid, max(lo, turn),
                         min(hi, grid.rows - b.order))
        whiten(a, 0, 1, track, dmid)
        whiten(b, grid.rows - 1, -1, track, dmid)
        clear(g + lo, hi - lo)
        convolve_adjoint(b, -1, track.v, dmid, g, max(lo, grid.first), min(hi, turn))
        convolve_adjoint(a, 1, track.v, dmid, g, max(lo, turn), min(hi, grid.last))
    deconvolve_adjoint(grid.filters + MA_FORWARD, 1, track.v, g, start,
                       min(hi, grid.last))
    deconvolve_adjoint(grid.filters + MA_BACKWARD, -1, track.w, g, start,
                       min(hi, grid.data_end))


cdef Py_ssize_t decay_length(
    const Filter* f, double tolerance, Py_ssize_t limit, double* scratch, double* gain,
) noexcept nogil:
    """Steps until the response of ``1 / f`` stays below tolerance, at most ``limit``.

    ``scratch`` holds ``limit + f.order`` values. ``gain`` rises to the response's peak.
    """
    cdef double* y = scratch + f.order
    cdef Py_ssize_t done = 0, quiet = 0, size, t
    if f.order == 0:
        return 0
    clear(scratch, f.order)
    while done < limit:
        size = min(limit - done, 16 + done // 4)
        clear(y + done, size)
        if done == 0:
            y[0] = 1.0
        deconvolve(f, 1, y, done, done + size)
        for t in range(done, done + size):
            gain[0] = max(gain[0], fabs(y[t]))
            quiet = quiet + 1 if fabs(y[t]) < tolerance else 0
            # The margin keeps a slow oscillation's zero crossing from passing as decay.
            if quiet >= f.order + t // 16:
                return t + 1 - quiet + f.order
        done += size
    return limit
