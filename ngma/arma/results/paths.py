"""Paths that a fitted model gives: simulated series and impulse responses."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ngma import _checks, polynomials as poly
from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.arma.inference.simulation import burn_in, stationary
from ngma.arma.likelihoods import Process
from ngma.arma.prediction import Series
from ngma.arma.prediction.dynamics import continued
from ngma.data.regressors import Exog
from .outcomes import forecast
from .prediction import MAX_SIMULATED


def simulate(
    fit: Fit,
    nsimulations: int,
    anchor: Any,
    repetitions: int | None,
    exog: Exog,
    rng: np.random.Generator,
) -> Any:
    steps = _checks.integer("nsimulations", nsimulations, 1, MAX_SIMULATED)
    count = 1 if repetitions is None else repetitions
    count = _checks.integer("repetitions", count, 1, MAX_SIMULATED // steps)
    series = fit.formulation.data
    named = {None: 0, "start": 0, "end": fit.nobs}
    start = named[anchor] if anchor in named else series.timeline.position("anchor", anchor)
    if start > fit.nobs:
        raise ValueError(f"anchor must not be past the sample's end; got {anchor!r}. Use 'end'.")
    times = range(start, start + steps)
    regression, future, _, later = fit.formulation.outlook([fit.rivals[0]], times, exog)
    filtered = fit.filtered.given(later)
    mean = filtered.parts.mean(times, regression)
    if start + fit.parts.offset > min(filtered.parts.series.burn, fit.parts.times.stop):
        errors = forecast(filtered, start, steps, future).paths(count, rng).T
    else:
        errors = _from_the_start(fit, filtered.parts.series, start, steps, future, count, rng)
    paths = fit.transform.inverse(series.rescaling_at(times).inverse(mean + errors)).T
    if not series.labelled:
        return paths[:, 0] if repetitions is None else paths[:, None, :]
    labels = series.timeline.span(start, start + steps)
    if repetitions is None:
        return pd.Series(paths[:, 0], labels, name=series.name)
    return pd.DataFrame(paths, labels, pd.MultiIndex.from_product([[series.name], range(count)]))


def _from_the_start(
    fit: Fit, series: Series, start: int, steps: int, future: Array | None, count: int, rng: Any
) -> Array:
    """Return stationary paths, which keep the values that set the level."""
    process = fit.process
    known = process.scale * series.levels[: series.burn]
    design = fit.parts.record.scale_design
    design = (design if future is None else np.hstack([design, future]))[:, len(known) :]

    def shocks(size: int) -> Array:
        return process.sigma * process.dist.rvs(size, rng)

    level = fit.smoothed.posterior.level
    fresh = [stationary(process, steps, shocks, design, level) for _ in range(count)]
    past = np.tile(known, (count, 1))
    paths = np.hstack([past, continued(series.pattern, past, np.array(fresh))])
    return paths[:, start + fit.parts.offset :][:, :steps]


def impulse_responses(
    fit: Fit, steps: int, orthogonalized: bool, cumulative: bool, leads: int
) -> Any:
    steps = _checks.integer("steps", steps, 0, MAX_SIMULATED)
    leads = _checks.integer("leads", leads, 0, MAX_SIMULATED)
    summed = _checks.flag("cumulative", cumulative)
    response = responses(fit.process, fit.formulation.spec.pattern, steps, leads, summed)
    if _checks.flag("orthogonalized", orthogonalized):
        response = response * math.sqrt(fit.kept.get("variance") or fit.smoothed.variance)
    if not fit.formulation.data.labelled:
        return response
    return pd.Series(response, pd.RangeIndex(-leads, steps + 1), name=fit.formulation.data.name)


def responses(process: Process, pattern: Array, steps: int, leads: int, cumulative: bool) -> Array:
    a, b, c, d = process.filters
    # The shock at time 0 is e at time len(d) - len(b), and d reaches back from there.
    before = leads + burn_in(process).after + len(b) + len(d)
    length = before + steps + 1 + burn_in(process).after
    response = poly.impulse_response(process.gain * np.convolve(c, d[::-1]), a, length)
    response = np.r_[np.zeros(before - len(b) + 1), response]
    response = lfilter([1.0], b, response[::-1])[::-1][: before + steps + 1]
    response = lfilter([1.0], pattern, response)
    return (np.cumsum(response) if cumulative else response)[before - leads :]
