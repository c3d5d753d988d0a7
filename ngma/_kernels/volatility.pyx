"""Scales that change with time: the residual on row t is ``s sqrt(g[t])`` times a unit shock.

With ``w = 1 / sqrt(g)``, the log density gains ``sum_t counted[t] log w[t]``, and the density's
kernel sees ``z = w e``. Only the rows of observed values are counted: a latent value's volume
grows with the local scale, which cancels the term of its own row.

A process is a subclass with two passes. ``fill`` sets ``g`` from the residuals. ``pull_back``
takes ``dg``, the gradient in ``g``, and sets ``dterm`` and ``dvariance`` and adds to the
gradient in the residuals.

One that follows the past shocks also has ``k_state`` numbers that sum them up, from which
simulations and forecasts run on with ``next_scales`` and ``feed``. ``states`` has a row for each
of those numbers, and a column for each of n paths.
"""

import numpy as np

from libc.math cimport cos, exp, isfinite, sin, sqrt

from .filters cimport recurse
from .loops cimport axpy, clear, copy, dot, total


cdef extern from "volatility.h" nogil:
    void ng_squares(const double* e, double gain, double* squares, double* falls, Py_ssize_t n)
    void ng_squares_adjoint(
        const double* e, double gain, double alpha, double gamma, const double* slope,
        double* de, Py_ssize_t n)
    void ng_shrink(const double* g, const double* e, double* w, double* z, Py_ssize_t n)
    void ng_shrink_adjoint(
        const double* w, const double* z, const double* counted, double* psi, double* dg,
        Py_ssize_t n)
    void ng_sum_logs(const double* w, const double* counted, Py_ssize_t n, double* out)


cdef enum:
    # The squares before the sample are a mean of this many of the first, as in `arch`.
    BACKCAST = 75

cdef double BACKCAST_DECAY = 0.94
# The slope, for each row, of the penalty on a negative response to a fall.
cdef double PENALTY = 4.0


cdef class Scales(Workspace):
    """A process with the given ``terms``. It belongs to at most one ``Problem``.

    ``free`` holds ``(position, low, high)`` for each term that an optimiser may move. An angle
    maps by its sine to that interval or, if the interval is infinite, is the term itself.
    """

    def __init__(self, terms, free):
        cdef Py_ssize_t j, k = len(terms)
        self.k_terms, self.k_free = k, len(free)
        self.free = self.ints(&self.free_memory, self.k_free)
        self.term = self.doubles(&self.term_memory, 2 * k + 3 * self.k_free)
        self.dterm = self.term + k
        self.middle = self.dterm + k
        self.radius = self.middle + self.k_free
        self.chain = self.radius + self.k_free
        for j in range(k):
            self.term[j] = terms[j]
        for j, (position, low, high) in enumerate(free):
            if not 0 <= position < k:
                raise ValueError(f"there is no term at {position}")
            self.free[j] = position
            self.middle[j], self.radius[j] = 0.5 * (low + high), 0.5 * (high - low)

    cdef int attach(self, const Grid* grid, Py_ssize_t lag) except -1:
        """Take a problem's rows; a value's row has the shock ``lag`` times later."""
        cdef Py_ssize_t t
        if self.rows:
            raise ValueError("these scales already belong to a problem")
        self.rows, self.data, self.data_end = grid.rows, grid.data, grid.data_end
        self.dg = self.doubles(&self.row_memory, 5 * self.rows)
        self.w = self.dg + self.rows
        self.z = self.w + self.rows
        self.counted = self.z + self.rows
        self.g = self.counted + self.rows
        for t in range(self.rows):
            self.counted[t] = self.data <= t < self.data_end
        return 0

    cdef int mark_gaps(self, const Py_ssize_t[::1] gaps, Py_ssize_t skipped) except -1:
        """Take the gaps' places among the values, the first ``skipped`` of which have no row."""
        cdef Py_ssize_t j, row
        self.gap_rows = self.ints(&self.gap_memory, gaps.shape[0])
        for j in range(gaps.shape[0]):
            row = self.data + max(gaps[j], 0) - skipped
            if self.counted[row]:
                self.counted[row], self.gap_rows[self.k_gaps] = 0.0, row
                self.k_gaps += 1
        return 0

    cdef bint load(self, const double* free, bint angles) noexcept nogil:
        """Set the free terms; false if they define no process."""
        cdef Py_ssize_t j
        for j in range(self.k_free):
            self.term[self.free[j]], self.chain[j] = free[j], 1.0
            if angles and isfinite(self.radius[j]):
                self.term[self.free[j]] = self.middle[j] + self.radius[j] * sin(free[j])
                self.chain[j] = self.radius[j] * cos(free[j])
        return self.prepare()

    cdef bint prepare(self) noexcept nogil:
        return True

    cdef double fill(self, const double* e) noexcept nogil:
        """Set ``g``, and return any penalty. ``gain * e`` is the shock over sigma."""
        return 0.0

    cdef void pull_back(self, const double* e, double* de) noexcept nogil:
        pass

    cdef double standardise(self, const double* e) noexcept nogil:
        """Set ``z``, and return what the scales add to the log density."""
        cdef double logs, penalty = self.fill(e)
        ng_shrink(self.g, e, self.w, self.z, self.rows)
        ng_sum_logs(self.w, self.counted, self.rows, &logs)
        return logs - penalty

    cdef void standardise_adjoint(self, const double* e, double* psi) noexcept nogil:
        """Turn ``psi`` from the gradient in ``z`` into that in ``e``."""
        ng_shrink_adjoint(self.w, self.z, self.counted, psi, self.dg, self.rows)
        self.pull_back(e, psi)

    cdef void gradient(self, double* grad) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.k_free):
            grad[j] = self.chain[j] * self.dterm[self.free[j]]

    cdef void next_scales(self, const double* states, Py_ssize_t n, double* out) noexcept nogil:
        """Set the part of each path's next scale that follows its past shocks."""
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = 1.0

    cdef void feed(
        self, double* states, const double* u, const double* scales, Py_ssize_t n,
    ) noexcept nogil:
        """Move each state on by a shock over sigma, ``u``, whose scale was ``scales``."""

    cdef void feed_unseen(self, double* states, const double* scales, Py_ssize_t n) noexcept nogil:
        """After `feed`, add what is expected of a further shock of that scale."""

    def rest(self, double level, double variance):
        """Return the state after squares that were always ``level``."""
        return np.zeros(self.k_state)

    def advance(
        self, double[:, ::1] states, const double[:, ::1] shocks, double variance,
        bint standardised, const double[::1] unseen=None,
    ):
        """Feed the states a row of shocks for each step, and return the shocks' scales.

        ``shocks`` holds u or, if ``standardised``, u over its scale. ``unseen`` is 1 at the steps
        where a gap hides a shock, and 0 elsewhere.
        """
        cdef Py_ssize_t t, i, n = shocks.shape[1]
        if states.shape[0] != self.k_state or states.shape[1] != n or n == 0:
            raise ValueError(f"expected a state of {self.k_state} values for each path")
        if unseen is not None and unseen.shape[0] != shocks.shape[0]:
            raise ValueError("unseen must have an entry for each step")
        result = np.empty((shocks.shape[0], n))
        cdef double[:, ::1] scales = result
        cdef double[::1] u = np.empty(n)
        cdef double* state = &states[0, 0] if self.k_state else NULL
        self.variance = variance
        with nogil:
            for t in range(shocks.shape[0]):
                self.next_scales(state, n, &scales[t, 0])
                for i in range(n):
                    u[i] = shocks[t, i] * (scales[t, i] if standardised else 1.0)
                self.feed(state, &u[0], &scales[t, 0], n)
                if unseen is not None and unseen[t]:
                    self.feed_unseen(state, &scales[t, 0], n)
        return result


cdef class LogLinear(Scales):
    """``g[t] = exp(2 design[:, t] . terms)``; shocks beyond the data take the nearest column.

    A column belongs to the shock of its time or, if ``by_value``, to the residual that its value
    mostly gives. Those differ by the roots inside the circle.
    """

    cdef const double[:, ::1] design
    cdef Py_ssize_t offset
    cdef bint by_value

    def __init__(self, terms, free, const double[:, ::1] design, bint by_value=False):
        Scales.__init__(self, terms, free)
        if design.shape[0] != self.k_terms or design.shape[1] == 0:
            raise ValueError("the design must have a row for each term")
        self.design, self.by_value = design, by_value

    cdef int attach(self, const Grid* grid, Py_ssize_t lag) except -1:
        self.offset = (0 if self.by_value else lag) + grid.skipped - grid.data
        return Scales.attach(self, grid, lag)

    cdef inline Py_ssize_t time(self, Py_ssize_t row) noexcept nogil:
        return min(max(row + self.offset, 0), self.design.shape[1] - 1)

    cdef double fill(self, const double* e) noexcept nogil:
        cdef Py_ssize_t j, t
        cdef double log_scale
        for t in range(self.rows):
            log_scale = 0.0
            for j in range(self.k_terms):
                log_scale += self.term[j] * self.design[j, self.time(t)]
            self.g[t] = exp(2 * log_scale)
        return 0.0

    cdef void pull_back(self, const double* e, double* de) noexcept nogil:
        cdef Py_ssize_t j, t
        clear(self.dterm, self.k_terms)
        for t in range(self.rows):
            for j in range(self.k_terms):
                self.dterm[j] += 2 * self.g[t] * self.dg[t] * self.design[j, self.time(t)]


cdef class Garch(Scales):
    """The terms are p alphas, p gammas if ``asymmetric``, and q betas.

    With u the shock over sigma, v the density's variance and ``calm = 1 - sum(beta)``,

        g[t] = calm + sum_i (alpha[i] + gamma[i] [u[t-i] < 0]) u[t-i]^2 / v + sum_j beta[j] g[t-j].

    Before the first row every square is ``level``, half of them are falls, and g is at rest:
    ``1 + level * response / (v * calm)``, where ``response = sum(alpha) + sum(gamma) / 2``. So
    zero alphas and gammas give g = 1 throughout. ``level`` is an exponentially weighted mean of
    the first squares.

    Least squares takes one shock's worth out of the residuals around a gap. So on a gap's row its
    expected square, ``v g[t]``, is added to ``u[t]^2``, and half of that counts as a fall.

    The adjoint solves ``slope[t] = dg[t] + sum_j beta[j] slope[t+j]`` backwards, where a gap's row
    adds ``sum_i (alpha[i] + gamma[i] / 2) slope[t+i]``. Each term's gradient is then the product of
    ``slope`` with what the term multiplies.

    Entry i of a state is what the past adds to g at i steps ahead, so the next g is ``calm`` plus
    its first entry.
    """

    cdef Py_ssize_t p, q, pad, first_beta
    cdef bint asymmetric
    cdef double calm, response
    cdef readonly double level
    cdef int* lags
    cdef double* feedback  # 1 - beta(B)
    cdef double* squares
    cdef double* falls
    cdef double* weights  # of the backcast
    cdef Buffer lag_memory, feedback_memory, history_memory

    def __init__(self, terms, free, Py_ssize_t p, bint asymmetric):
        cdef Py_ssize_t j
        Scales.__init__(self, terms, free)
        self.p, self.asymmetric, self.first_beta = p, asymmetric, p * (1 + asymmetric)
        self.q = self.k_terms - self.first_beta
        if p < 1 or self.q < 0:
            raise ValueError(f"{self.k_terms} terms are too few for {p} lags")
        self.k_state = self.pad = max(p, self.q)
        self.lags = self.ints(&self.lag_memory, self.q)
        self.feedback = self.doubles(&self.feedback_memory, self.q + 1)
        for j in range(self.q):
            self.lags[j] = j + 1
        self.prepare()

    cdef int attach(self, const Grid* grid, Py_ssize_t lag) except -1:
        cdef Py_ssize_t t, length = grid.rows + 2 * self.pad
        cdef double whole
        Scales.attach(self, grid, lag)
        self.weights = self.doubles(&self.history_memory, BACKCAST + 4 * length)
        clear(self.weights, BACKCAST + 4 * length)
        # These reach `pad` rows beyond each end.
        self.squares = self.weights + BACKCAST + self.pad
        self.falls = self.squares + length
        self.g = self.falls + length
        self.dg = self.g + length
        for t in range(self.early()):
            self.weights[t] = BACKCAST_DECAY * self.weights[t - 1] if t else 1.0
        whole = total(self.weights, BACKCAST)
        for t in range(BACKCAST):
            self.weights[t] /= whole
        return 0

    cdef inline Py_ssize_t early(self) noexcept nogil:
        return min(<Py_ssize_t>BACKCAST, self.data_end - self.data)

    cdef inline double alpha(self, Py_ssize_t i) noexcept nogil:
        return self.term[i] if i < self.p else 0.0

    cdef inline double gamma(self, Py_ssize_t i) noexcept nogil:
        """An optimiser may pass the bound ``alpha + gamma >= 0``, where `fill` penalises it."""
        if not self.asymmetric or i >= self.p:
            return 0.0
        return max(self.term[self.p + i], -self.term[i])

    cdef inline double beta(self, Py_ssize_t j) noexcept nogil:
        return self.term[self.first_beta + j] if j < self.q else 0.0

    cdef inline double at_rest(self, double level, double variance) noexcept nogil:
        return 1 + level * self.response / (variance * self.calm)

    cdef bint prepare(self) noexcept nogil:
        cdef Py_ssize_t j
        self.calm, self.response = 1.0, 0.0
        for j in range(self.q):
            self.feedback[j + 1] = -self.beta(j)
            self.calm -= self.beta(j)
        for j in range(self.p):
            self.response += self.alpha(j) + 0.5 * self.gamma(j)
        return self.calm > 0

    cdef double fill(self, const double* e) noexcept nogil:
        cdef Py_ssize_t i, t, done = 0, rows = self.rows
        cdef double excess = 0.0
        ng_squares(e, self.gain, self.squares, self.falls, rows)
        self.level = dot(self.weights, self.squares + self.data, self.early())
        for t in range(-self.pad, 0):
            self.squares[t], self.falls[t] = self.level, 0.5 * self.level
            self.g[t] = self.at_rest(self.level, self.variance)
        for t in range(rows):
            self.g[t] = self.calm
        for i in range(self.p):
            axpy(self.alpha(i) / self.variance, self.squares - 1 - i, self.g, rows)
            if self.asymmetric:
                axpy(self.gamma(i) / self.variance, self.falls - 1 - i, self.g, rows)
                excess += self.gamma(i) - self.term[self.p + i]
        for i in range(self.k_gaps):
            t = self.gap_rows[i]
            recurse(self.feedback, self.lags, self.q, 1, self.g + done, t + 1 - done)
            self._fill_gap(t)
            done = t + 1
        recurse(self.feedback, self.lags, self.q, 1, self.g + done, rows - done)
        return PENALTY * rows * excess

    cdef void _fill_gap(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t i
        self.squares[t] += self.variance * self.g[t]
        self.falls[t] += 0.5 * self.variance * self.g[t]
        for i in range(min(self.p, self.rows - 1 - t)):
            self.g[t + 1 + i] += (self.alpha(i) + 0.5 * self.gamma(i)) * self.g[t]

    cdef double _solve_slopes(self, double* slope) noexcept nogil:
        """Turn ``dg`` into ``slope``, and return the gradient in the log of the gaps' squares."""
        cdef Py_ssize_t i, k, t, last = self.rows - 1
        cdef double pull, result = 0.0
        for k in range(self.k_gaps - 1, -1, -1):
            t, pull = self.gap_rows[k], 0.0
            recurse(self.feedback, self.lags, self.q, -1, slope + last, last - t)
            for i in range(self.p):
                pull += (self.alpha(i) + 0.5 * self.gamma(i)) * slope[t + 1 + i]
            slope[t] += pull
            result += pull * self.g[t]
            last = t
        recurse(self.feedback, self.lags, self.q, -1, slope + last, last + 1)
        return result

    cdef void pull_back(self, const double* e, double* de) noexcept nogil:
        cdef Py_ssize_t i, t, rows = self.rows
        cdef double* slope = self.dg
        cdef double v = self.variance, drest = 0.0, dlevel = 0.0, dalpha, dgamma, dresponse, dcalm
        # The gaps' squares grow with v, which undoes their share of the terms below.
        self.dvariance = self._solve_slopes(slope) / v
        # Lag i + 1 reaches the values before the sample from the first i + 1 rows.
        for i in range(self.pad):
            drest += self.beta(i) * total(slope, i + 1)
            dlevel += (self.alpha(i) + 0.5 * self.gamma(i)) * total(slope, i + 1) / v
        dlevel += drest * self.response / (v * self.calm)
        dresponse = drest * self.level / (v * self.calm)
        dcalm = total(slope, rows) - dresponse * self.response / self.calm
        for i in range(self.q):
            self.dterm[self.first_beta + i] = dot(slope, self.g - 1 - i, rows) - dcalm
        for i in range(self.p):
            self.dterm[i] = dalpha = dot(slope, self.squares - 1 - i, rows) / v + dresponse
            self.dvariance -= self.alpha(i) * dalpha / v
            if self.asymmetric:
                dgamma = dot(slope, self.falls - 1 - i, rows) / v + 0.5 * dresponse
                self.dvariance -= self.gamma(i) * dgamma / v
                if self.gamma(i) > self.term[self.p + i]:
                    self.dterm[i] += PENALTY * rows - dgamma
                    dgamma = PENALTY * rows
                self.dterm[self.p + i] = dgamma
            ng_squares_adjoint(e, self.gain, self.alpha(i) / v, self.gamma(i) / v, slope + 1 + i,
                               de, rows)
        for t in range(self.early()):
            de[self.data + t] += 2 * dlevel * self.weights[t] * self.gain**2 * e[self.data + t]

    def rest(self, double level, double variance):
        cdef Py_ssize_t i
        g = self.at_rest(level, variance)
        parts = [(self.alpha(i) + 0.5 * self.gamma(i)) * level / variance + self.beta(i) * g
                 for i in range(self.k_state)]
        return np.cumsum(parts[::-1])[::-1].copy()

    cdef void next_scales(self, const double* states, Py_ssize_t n, double* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef double calm = self.calm
        for i in range(n):
            out[i] = sqrt(calm + states[i])

    cdef void feed(
        self, double* states, const double* u, const double* scales, Py_ssize_t n,
    ) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double rise, fall, beta
        cdef double* state
        for j in range(self.k_state):
            state, beta, rise = states + j * n, self.beta(j), self.alpha(j) / self.variance
            fall = rise + self.gamma(j) / self.variance
            if j + 1 < self.k_state:
                copy(state + n, state, n)
            else:
                clear(state, n)
            for i in range(n):
                state[i] += (beta * scales[i] * scales[i]
                             + (fall if u[i] < 0 else rise) * u[i] * u[i])

    cdef void feed_unseen(self, double* states, const double* scales, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i, j
        for j in range(self.p):
            for i in range(n):
                states[j * n + i] += (self.alpha(j) + 0.5 * self.gamma(j)) * scales[i] * scales[i]
