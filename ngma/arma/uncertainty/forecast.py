"""The forecast that averages over draws of the parameters, each forecast by the usual engines."""

import math
from functools import partial

import numpy as np

from ngma._checks import Array
from ngma.arma.fitting import Fit, Formulation, Outlook
from ngma.arma.prediction import Predictive, Series, engine_for
from ngma.arma.prediction.predictive import Affine, Component, Digest, Mixture, path_count
from .draws import parameter_draws

FEW_STEPS = 24  # up to this horizon, keeping each draw's whole forecast takes little memory


def _forecast(series: Series, steps: int, future: Array | None, count: int) -> Predictive:
    return engine_for(series).forecast(len(series.errors), steps, future, count)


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
                make = partial(_forecast, series, steps, outlook.scale_design, count)
                # With leads a forecast holds every generation of its particles.
                heavy = process.split.inside(1).noncausal and steps > FEW_STEPS
                found = Digest(make, len(components), count) if heavy else make()
                components.append(
                    Component(Affine(found, (mean - reference)[n : n + steps]), count)
                )
    return Mixture(components)
