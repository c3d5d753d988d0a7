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

A ``step`` is the signal's number of lanes for a filter in B, and minus that for one in F.
"""

from libc.math cimport fabs

from .factors cimport AR_BACKWARD, AR_FORWARD, MA_BACKWARD, MA_FORWARD
from .filters cimport apply_filter, correlate, recurse, spread_back, triangle, triangle_adjoint
from .loops cimport clear, copy
from .panels cimport scale_rows, to_rows


cdef int stages(const Grid* grid) noexcept nogil:
    """How many arrays a track needs."""
    return 5 if grid.ar_stage else 3


cdef void place_track(
    const Grid* grid, Track* track, double* memory, Py_ssize_t stride,
) noexcept nogil:
    """Point a track, whose rows are set, at `stages` arrays that start ``stride`` apart."""
    track.w = memory + (grid.pad - track.lo) * track.lanes
    track.adjoint = track.w + stride
    track.v = track.mid = track.e = track.w + 2 * stride
    if grid.ar_stage:
        track.mid = track.w + 3 * stride
        track.e = track.w + 4 * stride


cdef void add_track(
    const Grid* grid, const double* factors, const Track* track, Track* total,
) noexcept nogil:
    """Add each stage of a track's lanes, times their factors, to a signal that covers its rows."""
    cdef Py_ssize_t lo = track.lo, at = lo * track.lanes, n = track.hi - track.lo
    if grid.filters[MA_BACKWARD].order:
        to_rows(track.w + at, factors, n, track.lanes, total.w + lo)
    to_rows(track.v + at, factors, n, track.lanes, total.v + lo)
    if grid.ar_stage:
        to_rows(track.mid + at, factors, n, track.lanes, total.mid + lo)
        to_rows(track.e + at, factors, n, track.lanes, total.e + lo)


cdef inline Py_ssize_t lanes_of(Py_ssize_t step) noexcept nogil:
    return step if step > 0 else -step


cdef void convolve(
    const Filter* f, Py_ssize_t step, const double* x, double* y,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Set ``y = f(B) x`` or ``f(F) x`` on the given rows."""
    cdef Py_ssize_t at = start * lanes_of(step), n = (stop - start) * lanes_of(step)
    if n > 0:
        apply_filter(f.coef, f.lag, f.terms, step, x + at, y + at, n)


cdef void convolve_adjoint(
    Filter* f, Py_ssize_t step, const double* x, const double* dy, double* dx,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    cdef Py_ssize_t at = start * lanes_of(step), n = (stop - start) * lanes_of(step)
    if n > 0:
        spread_back(f.coef, f.lag, f.terms, step, dy + at, dx + at, n)
        correlate(f.lag, f.terms, step, x + at, dy + at, n, 1.0, f.grad)


cdef void deconvolve(
    const Filter* f, Py_ssize_t step, double* y, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    if f.terms:
        recurse(f.coef, f.lag, f.terms, step,
                y + (start if step > 0 else stop - 1) * lanes_of(step), stop - start)


cdef void deconvolve_adjoint(
    Filter* f, Py_ssize_t step, const double* y, double* dy,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    cdef Py_ssize_t lanes = lanes_of(step), at = start * lanes
    if stop > start and f.terms:
        clear(dy + (stop if step > 0 else start - f.order) * lanes, f.order * lanes)
        deconvolve(f, -step, dy, start, stop)
        correlate(f.lag, f.terms, step, y + at, dy + at, (stop - start) * lanes, -1.0, f.grad)


cdef void whiten(
    Filter* f, Py_ssize_t edge, Py_ssize_t step, Track* track, double* dmid,
) noexcept nogil:
    """Standardise the values from ``edge`` inwards or, given ``dmid``, pull back.

    That is ``e = W mid``, where the triangle W has ``W' W = Cov(mid)^-1`` for unit shocks.
    """
    cdef Py_ssize_t at = edge * track.lanes
    cdef Py_ssize_t start = track.lo - edge if step > 0 else edge + 1 - track.hi
    cdef Py_ssize_t stop = min(start + track.hi - track.lo, <Py_ssize_t>f.order)
    if start >= stop:
        return
    if dmid == NULL:
        triangle(f.whitener, f.order, start, stop, step, track.mid + at, track.e + at)
    else:
        triangle_adjoint(f.whitener, f.whitener_grad, f.order, start, stop, step, track.mid + at,
                         dmid + at, track.adjoint + at)


cdef void shrink(const Grid* grid, const Track* track, double* x) noexcept nogil:
    if grid.shrink != NULL:
        x += track.lo * track.lanes
        scale_rows(grid.shrink + track.lo, x, track.hi - track.lo, track.lanes, x)


cdef void push_forward(const Grid* grid, Track* track) noexcept nogil:
    """Fill the track from the input in ``w``."""
    cdef Filter* a = grid.filters + AR_FORWARD
    cdef Filter* b = grid.filters + AR_BACKWARD
    cdef Py_ssize_t lo = track.lo, hi = track.hi, start = max(lo, grid.data), lanes = track.lanes
    cdef Py_ssize_t turn = grid.last - b.order, after = max(lo, grid.last)
    deconvolve(grid.filters + MA_BACKWARD, -lanes, track.w, start, min(hi, grid.data_end))
    copy(track.w + lo * lanes, track.v + lo * lanes, (hi - lo) * lanes)
    deconvolve(grid.filters + MA_FORWARD, lanes, track.v, start, min(hi, grid.last))
    if not grid.ar_stage:
        return
    # Before `turn`, mid is the causal process b(F) v; after it, the anticausal a(B) v. Beyond the
    # ends the latents are those values already.
    copy(track.v + lo * lanes, track.mid + lo * lanes, (min(hi, grid.first) - lo) * lanes)
    convolve(b, -lanes, track.v, track.mid, max(lo, grid.first), min(hi, turn))
    convolve(a, lanes, track.v, track.mid, max(lo, turn), min(hi, grid.last))
    copy(track.v + after * lanes, track.mid + after * lanes, (hi - after) * lanes)
    convolve(a, lanes, track.mid, track.e, max(lo, a.order), min(hi, turn))
    convolve(b, -lanes, track.mid, track.e, max(lo, turn), min(hi, grid.rows - b.order))
    whiten(a, 0, lanes, track, NULL)
    whiten(b, grid.rows - 1, -lanes, track, NULL)
    shrink(grid, track, track.e)


cdef void pull_back(const Grid* grid, Track* track, double* scratch) noexcept nogil:
    """Add the track's part to the filters' gradients.

    Afterwards ``adjoint`` is the gradient in the input on the rows of the series.
    ``scratch`` is as long as one of the track's arrays, with their padding.
    """
    cdef Filter* a = grid.filters + AR_FORWARD
    cdef Filter* b = grid.filters + AR_BACKWARD
    cdef Py_ssize_t lo = track.lo, hi = track.hi, start = max(lo, grid.data), lanes = track.lanes
    cdef Py_ssize_t turn = grid.last - b.order
    cdef double* g = track.adjoint
    cdef double* dmid = scratch + (grid.pad - lo) * lanes
    if grid.ar_stage:
        shrink(grid, track, g)
        clear(scratch, (hi - lo + 2 * grid.pad) * lanes)
        convolve_adjoint(a, lanes, track.mid, g, dmid, max(lo, a.order), min(hi, turn))
        convolve_adjoint(b, -lanes, track.mid, g, dmid, max(lo, turn),
                         min(hi, grid.rows - b.order))
        whiten(a, 0, lanes, track, dmid)
        whiten(b, grid.rows - 1, -lanes, track, dmid)
        clear(g + lo * lanes, (hi - lo) * lanes)
        convolve_adjoint(b, -lanes, track.v, dmid, g, max(lo, grid.first), min(hi, turn))
        convolve_adjoint(a, lanes, track.v, dmid, g, max(lo, turn), min(hi, grid.last))
    deconvolve_adjoint(grid.filters + MA_FORWARD, lanes, track.v, g, start, min(hi, grid.last))
    deconvolve_adjoint(grid.filters + MA_BACKWARD, -lanes, track.w, g, start,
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
