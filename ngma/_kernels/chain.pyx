"""The order in which a block's latents are drawn, and the stages between resamplings.

With the proposal's precision ``L L'`` and centre ``m``, latents are drawn from the last to
the first:

    u[j] = m[j] - sum_{k > j} L[k, j] (u[k] - m[k]) / L[j, j] + width * xi / L[j, j],

where ``xi`` is a t variate. For normal ``xi`` and a width of 1 that is exactly ``N(m, (L L')^-1)``.

The weights' variance grows exponentially with the number of latents, unless the draws are
resampled on the way. That needs rows to be finished early, so neighbours must be drawn together.
Gaps are neighbours in time. Under a long season the neighbours are the latents of one day of the
week, say, and then those of the next.

A row is *open* from the first stage that draws a latent which moves it much, and *closes* with its
last latent. A latent is *live* until no row or link needs it, and then *retires*.
"""

from libc.math cimport fabs

from .loops cimport dot
from .panels cimport cholesky, lower_row

cdef enum:
    # Gaps drawn in one stage; a remainder up to LEFTOVER joins the last.
    GROUP = 8
    LEFTOVER = 4
    # Seasons are drawn in turn from this period on, so many in one stage.
    LONG_SEASON = 40
    SEASONS = 12

# Between stages a link drops the terms that move its latent by less than this many deviations.
cdef double WEAK_LINK = 1e-4
# A latent opens the rows that it moves by this many scales.
cdef double OPENING = 0.03


cdef class Chain(Workspace):
    """For one block at a time: `arrange`, fit the proposal, `condition`, and `schedule`."""

    def __init__(self, Problem problem, Columns columns, Proposal proposal, double width):
        self.problem, self.columns, self.proposal, self.width = problem, columns, proposal, width

    cdef int arrange(self, const Block* block) except -1 nogil:
        """Set the order and the stages."""
        cdef Py_ssize_t i, count = block.stop - block.start, period = self.problem.factors.period
        cdef Py_ssize_t gaps = self.problem.grid.data
        cdef Py_ssize_t top = min(block.stop, gaps + self.problem.gaps.shape[0])
        self.block, self.count, self.k_stages = block, count, 0
        self.order = self.ints(&self.order_memory, 3 * count + period)
        self.stops, self.horizons = self.order + count, self.order + 2 * count
        # Reordering fills the band, so it must be mostly full already.
        self.by_season = LONG_SEASON <= period <= count <= 2 * self.columns.band.width
        if self.by_season:
            self._order_by_season()
            return 0
        for i in range(count):
            self.order[i] = block.stop - 1 - i
        while top - max(block.start, gaps) > GROUP + LEFTOVER:
            top -= GROUP
            self.stops[self.k_stages] = block.stop - top
            self.k_stages += 1
        self.stops[self.k_stages] = count
        self.k_stages += 1
        return 0

    cdef void _order_by_season(self) noexcept nogil:
        """Sort the latents by counting those of each season."""
        cdef Py_ssize_t j, season, period = self.problem.factors.period
        cdef Py_ssize_t shift = period * (self.problem.gap_width // period + 1)
        cdef int* starts = self.horizons + self.count
        cdef int at = 0
        for season in range(period):
            starts[season] = 0
        for j in range(self.block.start, self.block.stop):
            starts[(self.problem.latent_row(j) + shift) % period] += 1
        for season in range(period):
            starts[season], at = at, at + starts[season]
            if (period - 1 - season) % SEASONS == 0 and at > (
                    self.stops[self.k_stages - 1] if self.k_stages else 0):
                self.stops[self.k_stages] = at
                self.k_stages += 1
        for j in range(self.block.start, self.block.stop):
            season = (self.problem.latent_row(j) + shift) % period
            self.order[starts[season]] = j
            starts[season] += 1

    cdef int _reordered(self, Band* factor) except -1 nogil:
        """Replace a factor by that of the same precision with the latents in reverse `order`."""
        cdef Py_ssize_t i, k, j, other, start, count = self.count
        cdef double log_det, lost = 1.0
        cdef Band old = factor[0]
        factor.width, factor.first = count - 1, self.ints(&self.range_memory, 2 * count)
        factor.last = factor.first + count
        factor.lower = self.doubles(&self.factor_memory, count * count)
        for i in range(count):
            factor.first[i], factor.last[i] = 0, count - 1
            for k in range(i + 1):
                j, other = self.order[count - 1 - i], self.order[count - 1 - k]
                start = old.first[max(j, other)]
                lower_row(factor, i)[k] = dot(
                    lower_row(&old, j) + start, lower_row(&old, other) + start,
                    max(min(j, other) + 1 - start, 0))
        cholesky(factor, 0, count, &log_det, &lost)
        return 0

    cdef int condition(self) except -1 nogil:
        """Set each mode's links."""
        cdef Py_ssize_t i, j, k, count = self.count, modes = self.proposal.k_modes
        cdef Py_ssize_t end = count if self.by_season else self.block.stop
        cdef Py_ssize_t most = modes * count * (
            count if self.by_season else self.columns.band.width + 1)
        cdef double* value = self.doubles(&self.value_memory, most)
        cdef int* index = self.ints(&self.index_memory, most)
        cdef double pivot, weak = WEAK_LINK if self.k_stages > 1 else 0.0
        cdef const double* centre
        cdef const double* row
        cdef Link* link
        cdef Band factor
        cdef int mode, terms
        self.links = <Link*>self.reserve(&self.link_memory, modes * count * sizeof(Link))
        self.cost = 0.0
        for mode in range(modes):
            factor, centre = self.proposal.mode_factor(mode), self.proposal.mode_centre(mode)
            if self.by_season:
                self._reordered(&factor)
            for i in range(count):
                link, j, terms = self.links + mode * count + i, end - 1 - i, 0
                pivot, link.latent = lower_row(&factor, j)[j], self.order[i]
                link.base, link.spread = centre[link.latent], self.width / pivot
                for k in range(j + 1, factor.last[j] + 1):
                    row = lower_row(&factor, k)
                    if not fabs(row[j]) <= weak * row[k]:
                        value[terms], index[terms] = -row[j] / pivot, self.order[end - 1 - k]
                        link.base -= value[terms] * centre[index[terms]]
                        terms += 1
                value[terms], index[terms] = link.spread, link.latent
                link.value, link.index, link.terms = value, index, terms + 1
                value, index = value + link.terms, index + link.terms
                self.cost += link.terms
        return 0

    cdef int schedule(self, const Rows* rows) except -1 nogil:
        """List each stage's rows and latents, for one mode."""
        cdef const Block* block = self.block
        cdef Py_ssize_t i, j, k, s, t, furthest, count = self.count, size = block.hi - block.lo
        cdef int* place = self.ints(&self.span_memory, 3 * count + 2 * size) - block.start
        cdef int* drawn = place + count
        cdef int* needed = drawn + count
        cdef int* opens = needed + block.stop - block.lo
        cdef int* closes = opens + size
        cdef double large = OPENING * self.problem.scale
        for s in range(self.k_stages):
            self.horizons[s] = self.stops[s]
            for i in range(self.stops[s - 1] if s else 0, self.stops[s]):
                j = self.order[i]
                place[j], drawn[j] = i, s
                for k in range(self.links[i].terms):
                    needed[self.links[i].index[k]] = s
        for t in range(block.lo, block.hi):
            opens[t], furthest = self.k_stages, 0
            for k in range(rows.start[t], rows.start[t + 1]):
                j = rows.latent[k]
                furthest = max(furthest, place[j])
                if fabs(rows.value[k]) * self.links[place[j]].spread > large:
                    opens[t] = min(opens[t], drawn[j])
            closes[t] = drawn[self.order[furthest]]
            for k in range(rows.start[t], rows.start[t + 1]):
                needed[rows.latent[k]] = max(needed[rows.latent[k]], closes[t])
            for s in range(opens[t], closes[t]):
                self.horizons[s] = max(self.horizons[s], furthest + 1)
                self.cost += rows.start[t + 1] - rows.start[t]
        for s in range(self.k_stages):
            for i in range(self.stops[s], self.horizons[s]):
                self.cost += self.links[i].terms
        self._list(&self.open_rows, opens, closes, 0, block.lo, block.hi)
        self._list(&self.closing_rows, closes, closes, 1, block.lo, block.hi)
        self._list(&self.live_latents, drawn, needed, 0, block.start, block.stop)
        self._list(&self.retiring_latents, needed, needed, 1, block.start, block.stop)
        return 0

    cdef int _list(
        self, Lists* lists, const int* starts, const int* stops, int shift, Py_ssize_t lo,
        Py_ssize_t hi,
    ) except -1 nogil:
        """List each item from lo to hi in the stages from its start up to its stop plus a shift."""
        cdef Py_ssize_t item, s
        cdef int at = 0
        cdef int* ends = self.ints(&lists.start_memory, self.k_stages + 1) + 1
        lists.start = ends - 1
        for s in range(self.k_stages + 1):
            lists.start[s] = 0
        for item in range(lo, hi):
            for s in range(starts[item], stops[item] + shift):
                ends[s] += 1
        # Each end counts up from its stage's start as the stage is filled.
        for s in range(self.k_stages):
            ends[s], at = at, at + ends[s]
        lists.items = self.ints(&lists.item_memory, at)
        for item in range(lo, hi):
            for s in range(starts[item], stops[item] + shift):
                lists.items[ends[s]] = item
                ends[s] += 1
        return 0
