"""The forecast that averages over draws of the parameters, each forecast by the usual engines."""

import math

import numpy as np

from ngma._checks import Array
from ngma.arma.fitting import Fit, Formulation, Outlook
from ngma.arma.prediction import Series, engine_for
from ngma.arma.prediction.predictive import Component, Mixture, path_count
from .draws import parameter_draws

SHIFT_IS_TRUE = 1 / 3  # the probability that a wild last value is a true shift
MISTYPED_IS_TRUE = 0.002  # the same for one that looks like a keying error
PLAUSIBLE_SHIFT = 0.5  # each falls once a shift passes the range, and this share of the level


def averaged_forecast(fit: Fit, steps: int, outlook: Outlook) -> Mixture:
    """Return the distribution of the next values, less their mean at the estimates."""
    record, own, components = fit.parts.record, fit.formulation, list[Component]()
    future = outlook.design if outlook.later is None else outlook.later
    regressors = np.vstack([record.regressors.T, future[:, len(own.spec.powers) :]])

    def design(formulation: Formulation) -> Array:
        trend = formulation.spec.trend_columns(-fit.parts.offset, fit.nobs + len(future))
        return np.hstack([trend, regressors])

    n, estimated = len(record.errors), own.regression(fit.params, design(own), -fit.parts.offset)
    reference = estimated + own.spec.form.carry_over(
        record.errors, estimated, fit.process, own.spec.pattern
    )
    for orders, rows, weights in parameter_draws(fit):
        formulation = orders.like(own) if orders else own
        spec, layout, columns = formulation.spec, formulation.layout, design(formulation)
        for params, weight in zip(rows, weights, strict=True):
            seed, process = own.settings.seed ^ len(components), layout.process(params)
            regression = formulation.regression(params, columns, -fit.parts.offset)
            errors = record.errors - (regression - estimated)[:n]
            carried = spec.form.carry_over(errors, regression, process, spec.pattern)
            mean = regression + carried
            arrays = errors - carried[:n], record.scale_design, spec.pattern
            # Other data may be too short for another model's differences.
            if (series := Series(*arrays, process, seed, brief=True)).burn <= n:
                count = math.ceil(weight * path_count(steps))
                found = engine_for(series).forecast(n, steps, outlook.scale_design, count)
                components.append(Component(found, (mean - reference)[n : n + steps], count))
    return _with_shift(fit, Mixture(components), steps)


def _with_shift(fit: Fit, forecast: Mixture, steps: int) -> Mixture:
    """Allow that a last value which was set aside is true, and that the series stays there."""
    data = fit.formulation.data
    if not data.set_aside or (last := data.set_aside[-1]).row != data.rows.stop - 1:
        return forecast
    value, expected = data.all_y[[last.row]], fit.smoothed.interpolated[0, -1:]
    usual = data.transform.inverse(expected)[0]
    span = np.nanmax(data.observed) - np.nanmin(data.observed)
    beyond = abs(value[0] - usual) / max(span, PLAUSIBLE_SHIFT * abs(usual))
    share = (MISTYPED_IS_TRUE if last.mistyped else SHIFT_IS_TRUE) / max(beyond, 1.0) ** 2
    count, shift = round(share * path_count(steps)), data.transform.forward(value) - expected
    parts = (0 * shift, path_count(steps) - count), (shift, count)
    return Mixture([Component(forecast, np.resize(by, steps), size) for by, size in parts if size])
