"""The probability of a fall at each date, from the data up to it."""

from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.core.plots import literal, pyplot
from ngma.data.regressors import Exog

PATHS = 2000  # a probability is then good to about 0.015
LONGEST = 100  # steps; each date simulates this far


def probabilities(fit: Fit, drop: Any, within: Any) -> Array:
    """Return NaN at gaps, and where the dates ahead would need regressors that the data lack."""
    drop, within = _checks.real("drop", drop, 0), _checks.integer("within", within, 1, LONGEST)
    data, n = fit.formulation.data, fit.nobs
    if drop >= 1 and np.nanmin(data.observed) > 0:
        raise ValueError(
            f"drop is a share, so for a positive series it must be under 1; got {drop:g}. Pass "
            "0.25 for a fall of 25%."
        )
    beyond = 0 if data.regressors.values.shape[1] + data.scale.values.shape[1] else within
    times, filtered = range(n + beyond), fit.filtered
    regression = fit.parts.record.regression[fit.parts.offset :]
    if beyond:
        outlook = fit.formulation.outlook([fit.rivals[0]], times, Exog())
        regression, filtered = outlook.mean, filtered.given(outlook.later)
    mean, result = filtered.parts.mean(times, regression), np.full(n, np.nan)
    sizes = fit.params[fit.formulation.first_event :]
    first = max(filtered.first - 1, fit.layout.orders[0] - 1, 0)
    for t in range(first, min(n, len(times) - within)):
        if np.isnan(level := data.observed[t]):
            continue
        ahead, rng = range(t + 1, t + 1 + within), np.random.default_rng(t)
        found = filtered.engine.forecast(t + 1 + fit.parts.offset, within, None, PATHS)
        # An event that was found is unknown until it happens.
        known = data.events.known_at(t)
        unseen = data.events.effect(sizes, ahead) - known.effect(sizes, ahead)
        modelled = mean[ahead] - unseen + found.paths(PATHS, rng).T
        paths = fit.transform.inverse(data.rescaling_at(ahead, known).inverse(modelled))
        result[t] = np.mean(paths.min(axis=1) <= level - drop * abs(level))
    return result


def labelled(fit: Fit, values: Array) -> Any:
    data = fit.formulation.data
    return (
        pd.Series(values, data.timeline.span(0, fit.nobs), name="crash_probability")
        if data.labelled
        else values
    )


def plot(fit: Fit, drop: float, within: int, figsize: Any) -> Any:
    data, chances = fit.formulation.data, probabilities(fit, drop, within)
    figure, (top, bottom) = pyplot().subplots(
        2, sharex=True, figsize=figsize or (8, 4.8), layout="constrained"
    )
    times = data.timeline.plotted(0, fit.nobs)
    top.plot(times, data.observed, "k", linewidth=1)
    top.set_title(literal(data.name))
    bottom.plot(times, chances, linewidth=1)
    bottom.set(title=f"Probability of a fall of {drop:.0%} within {within} steps", ylim=(0, 1))
    return figure
