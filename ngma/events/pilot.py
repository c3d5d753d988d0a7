"""The pilot: one small ARIMA model, fitted under each explanation to give its probability.

It is fitted by Gauss-Newton steps, with the shocks reweighted as EM does for a t. The integrals
over the coefficients and the events' sizes are Laplace's approximation. A seasonal difference is
conditional on the first cycle, whose values are scored as typical ones, so that all forms compare.
"""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices, Mask
from ngma._kernels.pilot import Covariance, LeastSquares, pad_variance
from ngma.data.interventions import USUAL_RATE, Intervention
from . import explanations, shocks
from .explanations import DECAY_RATES, RATE_SD, SIZE_SCALE, Explanation
from .filters import BOUNDS, Form
from .observations import Explanatory, Observations
from .shocks import PilotShocks

DIFFUSE = 1e6  # the variance of a missing level, in shocks; far more would cost the factor digits
LARGEST_VARIANCE = 1e8  # the same bound for a huge shock's
COEFFICIENT_SD = 10.0  # the prior of the mean's coefficients, in units of the series' spread
FILTER_SD = 0.6  # that of a uniform from -1 to 1
LONGEST_STEP = 0.4  # of a filter's coefficient
MOST_STEPS = 15  # a fit that has not settled by then is on a flat ridge
SETTLED = 0.1  # a step that gains less than this is the last
FEWEST_SPARE = 4  # a scale needs this many degrees of freedom


class Pilot(NamedTuple):
    """A fit, or a start for one. ``score`` is the log of the prior times the likelihood.

    ``x`` is the filter and ``beta`` the mean's coefficients. ``levels`` are the series less its
    mean and events, with the missing ones estimated. ``mixing`` has each shock's variance over the
    square of its scale, and the shock of time ``t`` is at ``t + 1``.
    """

    explanation: Explanation
    form: Form
    x: Array
    beta: Array
    levels: Array
    mixing: Array
    shocks: PilotShocks
    score: float = -math.inf

    @classmethod
    def start(cls, data: Observations, explanation: Explanation, form: Form, x: Array) -> "Pilot":
        beta, ones = np.zeros(2 + len(data.regressors.free)), np.ones(data.n + 2)
        model = PilotShocks(1.0, shocks.DF[2], ones)
        return cls(explanation, form, x, beta, np.full(data.n, np.nan), ones[1:], model)

    def scale_at(self, times: Indices | int) -> Array:
        return self.shocks.scale * self.shocks.relative[times + 1]

    def forwards(self) -> "Pilot":
        """Return a start with the same spectrum, whose roots are all outside the circle."""
        form, x = self.form._replace(leads=0, noninvertible=False), self.x.copy()
        if self.form.leads == 1:
            x[:2] = (x[0] + x[1]) / (1 + x[0] * x[1] + 1e-12), -x[0] * x[1]
        return (
            self if form == self.form else self._replace(form=form, x=x).freed(0, len(self.mixing))
        )

    def freed(self, first: int, last: int) -> "Pilot":
        """Return a start in which the shocks that some values enter count in full."""
        mixing = self.mixing.copy()
        for lag in {0, self.form.season}:
            mixing[max(first + lag - 1, 0) : last + lag + 4] = 1.0
        return self._replace(mixing=mixing)


class Mean(NamedTuple):
    """At some times, a value is ``factor * (known + level)``. ``design`` has the mean's columns."""

    design: Array
    known: Array
    factor: Array

    @classmethod
    def of(cls, data: Observations, pilot: Pilot, times: range, regressors: Explanatory) -> "Mean":
        design = np.empty((2 + len(regressors.free), len(times)))
        trend = np.arange(times.start, times.stop) / data.n - 0.5
        design[0], design[1] = data.spread, pilot.form.trend * data.spread * trend
        design[2:] = regressors.free
        known, factor = data.centre + regressors.offset + pilot.beta @ design, np.ones(len(times))
        for event in pilot.explanation.events:
            if event.closes:
                factor[event.reaches(times)] = 0.0
            elif event.log_factor:
                factor *= np.exp(event.log_factor * event.shape(times))
            else:
                known += event.jump * event.shape(times)
        return cls(design, known, factor)


def event_columns(events: tuple[Intervention, ...], whole: Array, times: range) -> Array:
    """Return the derivatives in each size and rate, of a series that is ``whole`` unscaled."""
    rows = []
    for event in events:
        if not event.closes:
            base = whole if event.log_factor else 1.0
            rows.append(base * event.shape(times))
        if event.kind == "decay":
            size = event.log_factor or event.jump
            rows.append(size * base * event.slope(times, event.rate or 0.0))
    return np.array(rows).reshape(len(rows), len(times))


class Regression:
    """Generalised least squares for the mean and the events, at a start's filter and weights."""

    def __init__(self, data: Observations, start: Pilot) -> None:
        self.data, self.start, times = data, start, range(data.n)
        self.mean = mean = Mean.of(data, start, times, data.regressors)
        self.missing = missing = ~data.seen | (mean.factor == 0)
        missing[list(start.explanation.errors)] = True
        # A seasonal difference uses up the first cycle's worth of values.
        self.scored = ~missing
        self.scored[self.scored.nonzero()[0][: start.form.season]] = False
        self.levels = _filled(data.y / (mean.factor + missing) - mean.known, missing, start.levels)
        self.variance = variance = start.shocks.scale**2
        self.mixing = np.minimum(start.mixing, LARGEST_VARIANCE)
        pad = pad_variance(self.levels, start.form.season) / variance
        shock_variances = self.mixing * start.shocks.relative[:-1] ** 2
        self.covariance = Covariance(
            start.form, start.x, shock_variances, DIFFUSE * missing, min(pad, DIFFUSE)
        )
        events = event_columns(start.explanation.events, mean.known + self.levels, times)
        self.columns = np.concatenate([mean.design, events, self.levels[None]])
        self.fit = LeastSquares(self.covariance, self.columns, variance, *self._priors(self.scored))
        self.information, self.step = self.fit.information, self.fit.step

    @cached_property
    def rows(self) -> Array:
        """``w`` for the columns, of which the levels are the last."""
        return self.covariance.differenced(self.columns)

    @cached_property
    def residual_rows(self) -> Array:
        """The same, with the last as the step leaves it."""
        return np.vstack([self.rows[:-1], self.rows[-1] - self.step @ self.rows[:-1]])

    def _priors(self, scored: Mask) -> tuple[Array, Array]:
        """Return the coefficients' prior precisions, and the gradient of prior and Jacobian."""
        start, times = self.start, range(self.data.n)
        precision = [COEFFICIENT_SD**-2] * len(start.beta)
        pull = (-start.beta / COEFFICIENT_SD**2).tolist()
        for event in start.explanation.events:
            if not event.closes:
                # A size's own prior is all but flat, and this only keeps its step finite.
                width = SIZE_SCALE**2 * self.variance + event.jump**2
                precision.append(1 / (1 + event.log_factor**2 if event.log_factor else width))
                pull.append(-event.shape(times) @ scored if event.log_factor else 0.0)
            if event.kind == "decay":
                rate = event.rate or 0.0
                precision.append(RATE_SD**-2)
                jacobian = event.log_factor * event.slope(times, rate) @ scored
                pull.append((USUAL_RATE - rate) / RATE_SD**2 - jacobian)
        return np.array(precision), np.array(pull)

    def explanation(self) -> Explanation:
        """Return the explanation with the events' new sizes."""
        steps, events = iter(self.step[len(self.start.beta) :].tolist()), []
        for event in self.start.explanation.events:
            if event.log_factor and not event.closes:
                log_factor = event.log_factor + min(max(next(steps), -1.0), 1.0)
                event = dataclasses.replace(event, log_factor=log_factor or 1e-9)
            elif not event.closes:
                event = dataclasses.replace(event, jump=event.jump + next(steps))
            if event.kind == "decay":
                rate = min(max((event.rate or 0) + next(steps), DECAY_RATES[0]), DECAY_RATES[1])
                event = dataclasses.replace(event, rate=rate)
            events.append(event)
        return self.start.explanation._replace(events=tuple(events))


def _filled(levels: Array, missing: Mask, earlier: Array) -> Array:
    """Return the levels with a first guess at those that are missing."""
    np.copyto(levels, earlier, where=missing)
    if len(gaps := (missing & np.isnan(earlier)).nonzero()[0]):
        seen = np.flatnonzero(~missing)
        levels[gaps] = np.interp(gaps, seen, levels[seen])
    return levels


def fitted(data: Observations, start: Pilot, target: float = -math.inf) -> Pilot:
    """Return the fit from a start. It is given up once it plainly cannot reach a ``target``.

    Each score rests on the weights of the step before, so only the last is to be trusted.
    """
    fit, damping, x = start._replace(score=-math.inf), 1.0, start.x
    for step in range(MOST_STEPS):
        try:
            later, move = _stepped(data, fit._replace(x=x))
        except (np.linalg.LinAlgError, ArithmeticError, ValueError):
            break
        if not math.isfinite(later.score):
            break
        gain, fit = later.score - fit.score, later
        if abs(gain) < SETTLED or (step and fit.score + 4 * abs(gain) < target):
            break
        damping *= 0.5 if gain < 0 and step > 1 else 1.0
        x = np.minimum(np.maximum(x + damping * move, -BOUNDS), BOUNDS)
    return fit


def _stepped(data: Observations, start: Pilot) -> tuple[Pilot, Array]:
    """Return the fit at a start's filter, and the filter's next step."""
    regression, form = Regression(data, start), start.form
    covariance, missing, k = regression.covariance, regression.missing, len(start.beta)
    found, slopes = regression.fit, form.determinant_slopes(start.x.tolist(), data.n - form.season)
    move, half_log_information, spent = found.filter_step(FILTER_SD**-2, slopes, BOUNDS.tolist())
    move /= max(max(map(abs, move.tolist())) / LONGEST_STEP, 1.0)
    log_volume, estimated = -half_log_information - len(move) * math.log(FILTER_SD), found.shocks

    counted = np.concatenate([[False], ~missing])
    counted[: form.season + 1] = False
    terms = data.n - form.season - int(np.count_nonzero(missing))
    if (dof := terms - spent) < FEWEST_SPARE:
        raise ValueError("too few values")
    score, model = shocks.scored(estimated, counted, dof, terms, data.least_scale, start.shocks)
    # The volume of the shocks and levels that the data do not determine.
    score += np.log(regression.mixing).sum() / 2 - covariance.half_log_determinant
    score += np.log(start.shocks.relative[:-1][counted]).sum()
    score += np.count_nonzero(missing) * math.log(DIFFUSE) / 2
    score += data.first_cycle if form.season else 0.0
    score -= found.error_squares / model.scale**2 / 2
    score += log_volume + spent * math.log(model.scale / start.shocks.scale)

    beta, explanation = start.beta + regression.step[:k], regression.explanation()
    score -= (beta @ beta) / COEFFICIENT_SD**2 / 2 + k * math.log(COEFFICIENT_SD)
    score += (len(regression.step) - k) * math.log(2 * math.pi) / 2
    gaps = np.where(missing, found.levels, np.nan)
    fit = Pilot(explanation, form, start.x, beta, gaps, model.mixing(estimated), model)
    return fit._replace(score=score + _log_prior(data, fit, regression.scored)), move


def _log_prior(data: Observations, fit: Pilot, scored: Mask) -> float:
    """Return that of the explanation, with the Jacobian of any factors."""
    errors, events = fit.explanation
    if not (errors or events):
        return 0.0
    mean, total = Mean.of(data, fit, range(data.n), data.regressors), 0.0
    expected = mean.factor * (mean.known + fit.levels)
    if errors:
        rows = np.array(sorted(errors), dtype=np.intp)
        scales = fit.scale_at(rows) * np.where(mean.factor[rows] > 0, mean.factor[rows], 1.0)
        total += explanations.error_prior(data, rows, expected[rows], scales)
    for event in events:
        scale = float(fit.scale_at(event.time))
        scale *= (mean.factor[event.time - 1] or 1.0) if event.closes else 1.0
        total += explanations.event_prior(data, event, _level(data, event, expected), scale)
    return total - np.log(mean.factor[scored]).sum()


def _level(data: Observations, event: Intervention, expected: Array) -> float:
    """Return what the series would have been at an event's time, without it."""
    value = data.y[event.time] if np.isnan(expected[event.time]) else expected[event.time]
    return 0.0 if event.closes else value / math.exp(event.log_factor) - event.jump


def expected_values(data: Observations, fit: Pilot) -> Array:
    """Return what was expected in place of each missing value, and NaN elsewhere."""
    mean = Mean.of(data, fit, range(data.n), data.regressors)
    return mean.factor * (mean.known + fit.levels)


def first_jump(data: Observations, fit: Pilot, event: Intervention) -> float:
    """Return what an event added at its own time, though it may be a factor."""
    level = _level(data, event, expected_values(data, fit))
    return level * math.expm1(event.log_factor) + event.jump
