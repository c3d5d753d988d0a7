"""The pilot: one small ARIMA model, fitted under each explanation to give its probability.

It is fitted by Gauss-Newton steps, with the shocks reweighted as EM does for a t. The integrals
over the coefficients and the events' sizes are Laplace's approximation. A seasonal difference is
conditional on the first cycle, whose values are scored as typical ones, so that all forms compare.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices, Mask
from ngma.data.interventions import USUAL_RATE, Intervention
from . import explanations, shocks
from .explanations import DECAY_RATES, RATE_SD, SIZE_SCALE, Explanation
from .filters import BOUNDS, Covariance, Form, filtered, transposed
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
        self.scored = ~missing & (np.cumsum(~missing) > start.form.season)
        self.levels = _filled(data.y / (mean.factor + missing) - mean.known, missing, start.levels)
        self.variance = variance = start.shocks.scale**2
        self.mixing = np.minimum(start.mixing, LARGEST_VARIANCE)
        pad = np.pi / 2 * np.abs(start.form.padded(self.levels)).mean() ** 2 / variance
        shock_variances = self.mixing * start.shocks.relative[:-1] ** 2
        self.covariance = Covariance(
            start.form, start.x, shock_variances, DIFFUSE * missing, min(pad, DIFFUSE)
        )
        events = event_columns(start.explanation.events, mean.known + self.levels, times)
        self.columns = np.vstack([mean.design, events])
        self.rows = self.covariance.differenced(np.vstack([self.columns, self.levels]))
        self.solved = self.covariance.solve(self.rows)
        products = self.rows @ self.solved.T / variance
        self.precision, pull = self._priors(self.scored)
        self.information = products[:-1, :-1] + np.diag(self.precision)
        self.step = np.linalg.solve(self.information, products[:-1, -1] + pull)
        self.w = self.rows[-1] - self.step @ self.rows[:-1]
        self.weights = self.solved[-1] - self.step @ self.solved[:-1]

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

    @property
    def shocks(self) -> Array:
        return self.covariance.shocks * transposed(self.covariance.ma, self.weights)

    @property
    def errors(self) -> Array:
        """The estimated errors of the padded levels."""
        return self.covariance.errors * transposed(self.covariance.whole, self.weights)


def _filled(levels: Array, missing: Mask, earlier: Array) -> Array:
    """Return the levels with a first guess at those that are missing."""
    if not missing.any():
        return levels
    gaps, seen = np.flatnonzero(missing), np.flatnonzero(~missing)
    guess = np.interp(gaps, seen, levels[seen])
    levels[gaps] = np.where(np.isnan(earlier[gaps]), guess, earlier[gaps])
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
        x = np.clip(x + damping * move, -BOUNDS, BOUNDS)
    return fit


def _stepped(data: Observations, start: Pilot) -> tuple[Pilot, Array]:
    """Return the fit at a start's filter, and the filter's next step."""
    regression, form = Regression(data, start), start.form
    covariance, missing, k = regression.covariance, regression.missing, len(start.beta)
    estimated, errors = regression.shocks, regression.errors
    moved = regression.levels - regression.step @ regression.columns
    levels = moved - errors[covariance.inside]
    move, log_volume, spent = _filter_step(regression, moved, estimated, errors)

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
    score -= errors @ (errors / (covariance.errors + 1e-300)) / model.scale**2 / 2
    score += log_volume + spent * math.log(model.scale / start.shocks.scale)

    beta, explanation = start.beta + regression.step[:k], regression.explanation()
    score -= (beta @ beta) / COEFFICIENT_SD**2 / 2 + k * math.log(COEFFICIENT_SD)
    score += (len(regression.step) - k) * math.log(2 * math.pi) / 2
    gaps = np.where(missing, levels, np.nan)
    fit = Pilot(explanation, form, start.x, beta, gaps, model.mixing(estimated), model)
    return fit._replace(score=score + _log_prior(data, fit, regression.scored)), move


def _filter_step(
    regression: Regression, levels: Array, estimated: Array, errors: Array
) -> tuple[Array, float, float]:
    """Return the filter's step, the log volume of all coefficients, and their effective number."""
    start, covariance, form = regression.start, regression.covariance, regression.start.form
    u = form.padded(levels) - (
        errors[form.season :] - errors[: -form.season] if form.season else errors
    )
    # Each polynomial is linear in each coefficient.
    rows = []
    for j, x in enumerate(start.x + np.eye(len(start.x))):
        if j < 2:
            pairs = zip(covariance.ar, form.ar(x), strict=True)
            rows.append(filtered([(lag, old - new) for (lag, old), new in pairs], u))
        else:
            changes = zip(covariance.ma, form.ma(x), strict=True)
            rows.append(filtered([(lag, new - old) for (lag, old), (_, new) in changes], estimated))
    slopes, k = np.array(rows), len(regression.step)
    solved = covariance.solve(slopes) / regression.variance
    information = np.empty((k + len(rows),) * 2)
    information[:k, :k] = regression.information
    information[k:, :k] = cross = solved @ regression.rows[:-1].T
    information[:k, k:], information[k:, k:] = cross.T, solved @ slopes.T
    precision = np.concatenate([regression.precision, [FILTER_SD**-2] * len(rows)])
    information[k:, k:] += np.diag(precision[k:])
    sizes = np.sqrt(information.diagonal())
    root = np.linalg.cholesky(information / np.outer(sizes, sizes))
    log_volume = -np.log(root.diagonal() * sizes).sum() - len(rows) * math.log(FILTER_SD)
    spent = len(sizes) - (np.linalg.inv(root) ** 2).sum(axis=0) @ (precision / sizes**2)

    gradient = solved @ regression.w - form.determinant_slopes(start.x, len(regression.w))
    corner = root[k:, k:] * sizes[k:, None]
    free = (np.abs(start.x) < BOUNDS) | (gradient * start.x < 0)
    move = np.zeros(len(rows))
    move[free] = np.linalg.solve((corner @ corner.T)[np.ix_(free, free)], gradient[free])
    return move / max(np.abs(move).max() / LONGEST_STEP, 1.0), log_volume, spent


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
