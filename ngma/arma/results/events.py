"""The tables of a fit's events, of the values that look wrong, and of those that are missing."""

import math

import numpy as np
import pandas as pd
from scipy import special

from ngma._checks import Array, Indices
from ngma.arma.fitting import Fit, once_per_fit
from ngma.arma.uncertainty.explanations import RECENT, decided, findings_in, recent_findings
from ngma.data.boxcox import TransformedPredictions
from ngma.distributions import Normal
from ngma.events.pilot import expected_values

COLUMNS = "label", "kind", "size", "probability", "rate", "factor"


def interpolation(fit: Fit) -> pd.DataFrame:
    gaps = np.flatnonzero(np.isnan(fit.formulation.data.observed))
    mean, variance = _interpolated(fit, gaps)
    labels = fit.formulation.data.timeline.span(0, fit.nobs)[gaps]
    return pd.DataFrame({"mean": mean, "mean_se": np.sqrt(variance)}, labels)


def _interpolated(fit: Fit, gaps: Indices) -> Array:
    """Return a row of means and a row of variances, in the data's units."""
    if not len(gaps):
        return np.empty((2, 0))
    rescaling, (mean, variance) = fit.formulation.data.rescaling, fit.smoothed.interpolated
    mean, variance = rescaling.inverse(mean)[gaps], (rescaling.factor**2 * variance)[gaps]

    def quantiles(probabilities: Array, rows: slice) -> Array:
        """Only two moments are known on the modelled scale, so the rest is taken as normal."""
        return mean[rows] + np.outer(special.ndtri(probabilities), np.sqrt(variance[rows]))

    return np.array(
        fit.transform.moments(TransformedPredictions(mean, variance, quantiles, Normal()))[:2]
    )


def _labels(fit: Fit, places: Indices) -> pd.Index | Indices:
    data = fit.formulation.data
    if data.all_labels is None:
        return places + data.rows.start
    return data.timeline.span(0, fit.nobs)[places].to_flat_index()


def _set_aside(fit: Fit) -> Indices:
    data = fit.formulation.data
    return np.array([each.row - data.rows.start for each in data.set_aside], dtype=np.intp)


@once_per_fit
def _suspects(fit: Fit) -> tuple[Indices, Array]:
    """Return the places of the values that look wrong and yet were used, and what was expected."""
    n, settled = len(fit.parts.record.errors), decided(fit) and fit.formulation.data.searched
    findings = None if settled else recent_findings(fit) if n <= RECENT else findings_in(fit, n)
    if findings is None:
        return np.empty(0, dtype=np.intp), np.empty(0)
    places = np.array(sorted(findings.best.explanation.errors), dtype=np.intp) - fit.parts.offset
    places = np.setdiff1d(places[places >= 0], _set_aside(fit))
    expected = expected_values(findings.data, findings.best)[places + fit.parts.offset]
    return places, fit.transform.inverse(expected * findings.data.unit)


def outliers_table(fit: Fit) -> pd.DataFrame:
    data, aside, (used, expected) = fit.formulation.data, _set_aside(fit), _suspects(fit)
    places = np.r_[aside, used]
    columns = {
        "label": _labels(fit, places),
        "value": data.all_y[data.rows][places],
        "expected": np.r_[_interpolated(fit, aside)[0], expected],
        "set_aside": np.arange(len(places)) < len(aside),
    }
    return pd.DataFrame(columns, columns["label"]).rename_axis(None).iloc[np.argsort(places)]


def events_table(fit: Fit) -> pd.DataFrame:
    data, rows = fit.formulation.data, list[tuple[int, tuple]]()
    values = dict(zip(fit.layout.names, fit.params.tolist(), strict=True))
    for event in data.events:
        inside = 0 <= event.time < fit.nobs and not data.removed
        label = _labels(fit, np.array([event.time]))[0] if inside else event.label
        size, rate = [*(values[name] for name in event.names), math.nan, math.nan][:2]
        rate = rate if event.rate is None else event.rate if event.kind == "decay" else math.nan
        probability = 1.0 if event.probability is None else event.probability
        factor = math.exp(event.log_factor) if event.log_factor else math.nan
        rows.append((event.time, (label, event.kind, size, probability, rate, factor)))
    if len(places := _set_aside(fit)):
        sizes = data.transform.forward(data.all_y[data.rows][places])
        sizes = sizes - data.rescaling.inverse(fit.smoothed.interpolated[0])[places]
        parts = places.tolist(), _labels(fit, places), sizes, data.set_aside
        for time, label, size, each in zip(*parts, strict=True):
            rows.append((time, (label, "error", size, each.probability, math.nan, math.nan)))
    rows.sort(key=lambda pair: pair[0])
    table = pd.DataFrame([row for _, row in rows], columns=COLUMNS)
    return table.astype(dict.fromkeys(COLUMNS[2:], float))
