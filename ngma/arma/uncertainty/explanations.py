"""Doubt about what happened to a series: the search for events on a fit's own record.

A search costs far more than a forecast. So values that `auto_arima` has not seen are searched only
if one of them surprised the model.
"""

import numpy as np

from ngma._checks import Array
from ngma.arma.fitting import Fit, Outlook, once_per_fit
from ngma.arma.prediction.predictive import Affine, Component, Mixture, Predictive, path_count
from ngma.data.time.calendars import usable_period
from ngma.events.forecast import OUTER, Future, RivalForecast, rival_forecasts
from ngma.events.found import explanation_of, searched_length
from ngma.events.observations import Observations
from ngma.events.search import Findings, search
from .surprises import RECENT, surprised


def findings_in(fit: Fit, most: int) -> Findings | None:
    """Search the last values as they were recorded, after any regressors and typed events."""
    model, record, offset = fit.formulation, fit.parts.record, fit.parts.offset
    data, times = model.data, range(-offset, fit.nobs)
    earlier = data.events.rescaling(times).inverse(record.errors + record.regression)[:offset]
    values = np.r_[data.transform.inverse(earlier), data.when_open(data.all_y[data.rows])]
    dated = 1 if data.terms else usable_period(data.timeline)
    period = data.searched or model.spec.differences[2] or dated
    regressors = np.vstack([record.regressors, _typed(fit, times)])[:, -most:]
    return search(
        Observations(values[-most:], regressors, period, data.transform, data.cycle_sizes)
    )


def _typed(fit: Fit, times: range) -> Array:
    """Return a row for each typed event, at its estimated rate."""
    events = fit.formulation.data.events
    rates = np.r_[fit.params[fit.formulation.first_event :], 0.0]
    rows = [event.shape(times, rates[at + 1]) for event, at in events.placed() if not event.found]
    return np.reshape(rows, (len(rows), len(times)))


def decided(fit: Fit) -> bool:
    """Test whether `auto_arima` has had its say on every value."""
    return fit.formulation.data.vetted >= fit.formulation.data.rows.stop


@once_per_fit
def recent_findings(fit: Fit) -> Findings | None:
    """For a fit that `auto_arima` made, these are the findings that it had."""
    data = fit.formulation.data
    most = searched_length(data) + fit.parts.offset if decided(fit) and data.searched else RECENT
    return fit.findings or findings_in(fit, most)


@once_per_fit
def in_doubt(fit: Fit) -> bool:
    """Test whether a forecast should consult the search."""
    return bool(fit.formulation.data.searched) if decided(fit) else surprised(fit)


def rivals_of(fit: Fit, times: range, outlook: Outlook) -> list[RivalForecast]:
    """Return the other explanations' forecasts at the times with which an outlook ends."""
    if not (in_doubt(fit) and (findings := recent_findings(fit))):
        return []
    future = outlook.design[-len(times) :, len(fit.formulation.spec.powers) :].T
    regressors = np.vstack([future, _typed(fit, times)])
    own = explanation_of(fit.formulation.data, findings.data.n)
    return rival_forecasts(findings, own, Future(times.start - fit.nobs, regressors))


def with_rivals(fit: Fit, forecast: Predictive, level: Array, outlook: Outlook) -> Predictive:
    """Mix a forecast of the values less a ``level`` with the other explanations'.

    Each of those has the centre and the width that the pilot gives it, and this forecast's shape.
    """
    if not (data := fit.formulation.data).searched:
        return _with_shift(fit, forecast, len(level))
    if not (rivals := rivals_of(fit, range(fit.nobs, fit.nobs + len(level)), outlook)):
        return forecast
    low, centre, high = forecast.quantiles(np.array([1 - OUTER, 0.5, OUTER]))
    paths, parts = path_count(len(level)), list[Component]()
    is_open = ~np.isnan(data.when_open(level, fit.nobs))
    for probability, _, band, _ in rivals:
        widths = 2 * band.half_width * data.terms.inflation * is_open
        stretch = np.maximum(widths / (high - low), Affine.LEAST_STRETCH)
        moved = Affine(forecast, (band.centre - level) * is_open - stretch * centre, stretch)
        parts.append(Component(moved, round(probability * paths)))
    parts.append(Component(forecast, paths - sum(part.size for part in parts)))
    return Mixture([part for part in parts if part.size > 0])


def _with_shift(fit: Fit, forecast: Predictive, steps: int) -> Predictive:
    """Return the forecast of a fit from a file of format 3, whose last value may be set aside.

    No search weighed that value, and it had these fixed chances of being a lasting shift.
    """
    data = fit.formulation.data
    if not data.set_aside or (last := data.set_aside[-1]).row != data.rows.stop - 1:
        return forecast
    value, expected = data.all_y[[last.row]], fit.smoothed.interpolated[0, -1:]
    usual = data.transform.inverse(expected)[0]
    beyond = abs(value[0] - usual) / max(np.ptp(data.observed[~np.isnan(data.y)]), abs(usual) / 2)
    share = (0.002 if last.mistyped else 1 / 3) / max(beyond, 1.0) ** 2
    count, shift = round(share * path_count(steps)), data.transform.forward(value) - expected
    moved = Affine(forecast, np.resize(shift, steps))
    parts = Component(forecast, path_count(steps) - count), Component(moved, count)
    return Mixture([part for part in parts if part.size])
