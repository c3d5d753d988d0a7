"""The values that are missing or look misrecorded, and what was expected in their place."""

import contextlib
import dataclasses

import numpy as np
import pandas as pd
from scipy import special

from ngma._checks import Array, Indices
from ngma._warnings import ForecastWarning, warn
from ngma.arma.fitting import Fit, Outlook, Provenance, fitter, once_per_fit
from ngma.data.boxcox import IDENTITY, TransformedPredictions
from ngma.data.time.calendars import usable_period
from ngma.distributions import Normal
from ngma.events import set_aside
from ngma.events.gross_errors import GrossErrors, gross_errors
from .outcomes import Outcomes

# A forecast hangs on some values if, without them, one of these quantiles moves by this share of
# the distance between the outer two: for normal errors, half a standard deviation.
COMPARED, MOVED = np.array([0.1, 0.5, 0.9]), 0.2


def interpolation(fit: Fit) -> pd.DataFrame:
    gaps = np.flatnonzero(np.isnan(fit.formulation.data.y))
    mean, variance = _interpolated(fit, gaps)
    return pd.DataFrame({"mean": mean, "mean_se": np.sqrt(variance)}, _labels(fit)[gaps])


def _labels(fit: Fit) -> pd.Index:
    return fit.formulation.data.timeline.span(0, fit.nobs)


def _interpolated(fit: Fit, gaps: Indices) -> Array:
    """Return a row of means and a row of variances, in the data's units."""
    if not len(gaps):
        return np.empty((2, 0))
    mean, variance = fit.smoothed.interpolated[:, gaps]

    def quantiles(probabilities: Array, rows: slice) -> Array:
        """Only two moments are known on the modelled scale, so the rest is taken as normal."""
        return mean[rows] + np.outer(special.ndtri(probabilities), np.sqrt(variance[rows]))

    return np.array(
        fit.transform.moments(TransformedPredictions(mean, variance, quantiles, Normal()))[:2]
    )


@once_per_fit
def suspected(fit: Fit) -> GrossErrors:
    """Return the values in the fit's record that look misrecorded, and yet were used."""
    record, model = fit.parts.record, fit.formulation
    period = model.spec.differences[2] or usable_period(model.data.timeline)
    y = record.errors + record.regression
    # Taking the regression out and putting it back would lose ties and zeros to rounding.
    y[fit.parts.offset :] = model.data.y
    return gross_errors(y, record.regressors, period, fit.transform)


def table(fit: Fit) -> pd.DataFrame:
    data, (used, expected, _) = fit.formulation.data, suspected(fit)
    aside = np.array([each.row - data.rows.start for each in data.set_aside], dtype=np.intp)
    own = used >= fit.parts.offset
    places = np.r_[aside, used[own] - fit.parts.offset]
    labels = _labels(fit)[places] if data.all_labels is not None else places + data.rows.start
    columns = {
        "label": labels.to_flat_index() if isinstance(labels, pd.Index) else labels,
        "value": data.all_y[data.rows][places],
        "expected": np.r_[_interpolated(fit, aside)[0], fit.transform.inverse(expected[own])],
        "set_aside": np.arange(len(places)) < len(aside),
    }
    return pd.DataFrame(columns, columns["label"]).rename_axis(None).iloc[np.argsort(places)]


def warn_if_they_matter(fit: Fit, times: range, outlook: Outlook) -> None:
    """Warn if a forecast would be another without the suspect values that nobody has vetted."""
    data = fit.formulation.data
    if data.vetted >= data.rows.stop:
        return
    fresh = suspected(fit).places >= (
        data.vetted and fit.parts.offset + data.vetted - data.rows.start
    )
    if not fresh.any():
        return
    suspects = suspected(fit).only(fresh)
    steps = range(max(times.start, fit.nobs), times.stop)
    design = outlook.design[-len(steps) :]

    def quantiles(each: Fit) -> Array:
        mean = each.formulation.regression(each.params, design, steps.start)
        ahead = outlook._replace(mean=mean, design=design)
        return Outcomes(each, steps, fit.nobs, ahead).quantiles(COMPARED)

    # If the model cannot even be fitted without them, it hangs on them all the more.
    with contextlib.suppress(ValueError):
        own, clean = quantiles(fit), quantiles(corrected(fit, suspects))
        if (np.abs(own - clean) <= MOVED * (clean[-1] - clean[0])).all():
            return
    places = (suspects.places[suspects.places >= fit.parts.offset] - fit.parts.offset).tolist()
    named = set_aside.listed(data, places) or "one before the values given to extend"
    warn(
        ForecastWarning,
        f"This forecast hangs on outliers that look misrecorded: {named}."
        f"{set_aside.MAYBE_A_SHIFT * (fit.nobs - 1 in places)} See results.outliers. If they are "
        "errors, mark them as NaN and fit again, as auto_arima does.",
    )


def corrected(fit: Fit, errors: GrossErrors) -> Fit:
    """Return the fit with the expected values in its record, and refitted if it was estimated."""
    data = fit.formulation.data
    history = fit.history.during(0)
    own = errors.places >= fit.parts.offset
    earlier, y = errors.places[~own], data.all_y.copy()
    history.errors[earlier] = errors.expected[~own] - history.regression[earlier]
    rows = errors.places[own] - fit.parts.offset + data.rows.start
    # A transform has no value beyond its range, so the data's own bound those expected.
    bounds = (-np.inf, np.inf) if data.transform is IDENTITY else (np.nanmin(y), np.nanmax(y))
    y[rows] = np.clip(data.transform.inverse(errors.expected[own]), *bounds)
    model = dataclasses.replace(fit.formulation, data=dataclasses.replace(data, all_y=y))
    if fit.provenance is not Provenance.ESTIMATED:
        return fitter.carried(fit, model, history)
    held = {name: value for name, value in fit.held.items() if name not in fit.unidentified}
    return fitter.estimated(model, fit.method, "none", fit.options | {"search": 1}, held=held)
