"""Reasons why a predicted mean may not be what its reader takes it for."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

from ngma._checks import Array
from ngma._warnings import ForecastWarning, warn
from ngma.arma.fitting import Decomposition, Fit
from ngma.arma.likelihoods import innovations_algorithm
from ngma.core import diagnostics
from ngma.data.differencing import difference
from .outcomes import Outcomes

UPPER = 0.975  # the probability of the usual upper limit
ROUNDING = 1 + 1e-6  # a certain value's mean may pass its limit by this factor
OFF_CENTRE = 2.4  # standard errors of the mean of skewed shocks; 1% of symmetric series pass it
PLAINLY = 4.0  # the same, if they are not skewed that way
SKEWED = 0.3  # the skewness that counts
LONG_TAIL = 1.5  # this skewness is evidence in itself
OFF_TAIL = 1.7  # so that this many standard errors suffice
TIED_AT_CENTRE = 0.3  # so is this share of shocks tied at the centre
OFF_TIES = 1.4  # for which this many suffice
MATERIAL = 0.1  # less than this share of a standard deviation is not worth a warning
# A series ends on a rise if its record is in this last share of it, and it is still half as high.
RECENT = 0.1
COLLAPSE = 0.15  # a first step that gives back this share of the rise is a collapse


def announced_mean(outcomes: Outcomes) -> Array:
    """Return the means, and issue any warnings about them."""
    for message in _reasons(outcomes):
        warn(ForecastWarning, message)
    return outcomes.moments.mean


def _reasons(outcomes: Outcomes) -> Iterator[str]:
    fit = outcomes.fit
    dist, noncausal = fit.process.dist, fit.process.split.inside(1).noncausal
    if message := fit.transform.without_means(outcomes.moments.exist):
        yield message
    elif dist.tail <= 1:
        yield (
            f"Shocks with the density {dist.label} have no mean, so neither has the series, and "
            "these predictions can be erratic. Use the median, get_forecast(...).median, "
            "or fit with dist=StudentT(df=3)."
        )
    elif not dist.gaussian and (bias := _bias(fit)):
        # Under a noncausal filter the shocks that bias a forecast are not simply the next ones.
        size = f"too {'low' if bias > 0 else 'high'}, by about {abs(bias):.3g} one step ahead"
        size += fit.transform.scale_words
        yield (
            f"The shocks are skewed, and the {dist.name} density centres nearer their median than "
            f"their mean, so these predictions are {'biased' if noncausal else size}. For means, "
            "fit with dist='normal'."
        )
    if fit.transform.power is not None and outcomes.forecast:
        yield from _far_tail(outcomes)
    if noncausal and outcomes.forecast and outcomes.origin == fit.nobs:
        yield from _collapse(outcomes.filtered.parts, outcomes.forecast.mean[0])


def _far_tail(outcomes: Outcomes) -> Iterator[str]:
    """Undoing a transform can send a forecast to infinity, or let its far tail decide its mean."""
    means, power = outcomes.moments.mean, outcomes.fit.transform.power
    if endless := int(np.isinf(means).sum()):
        yield (
            f"{endless} of the predictions are infinite: the model's trend has passed the largest "
            f"value that boxcox={power:g} can reach. Use boxcox=0 or more."
        )
    elif above := int(
        np.sum(
            (means > outcomes.quantiles(np.array([UPPER]))[0] * ROUNDING) & outcomes.moments.exist
        )
    ):
        yield (
            f"{above} of the means lie above their 95% intervals, since a few huge outcomes decide "
            "them. Use the median, get_forecast(...).median."
        )


def _bias(fit: Fit) -> float:
    """Return by how much the density's centre misses the one-step mean, or 0 if that is unclear."""
    dist = fit.process.dist
    # After extend, the history still decides the forecasts.
    used = np.flatnonzero(~np.isnan(fit.parts.record.errors))[fit.formulation.spec.burn :]
    scales = fit.smoothed.posterior.scales(used)
    if not diagnostics.testable(
        z := fit.smoothed.posterior.innovations[used] / scales / fit.process.sigma
    ):
        return 0.0
    error, (ar, ma) = z.std() / math.sqrt(len(z)), fit.process.polynomials
    # The sign of the series' response to a lasting shift in the shocks.
    sign = math.copysign(1.0, ar.sum() * ma.sum())
    if abs(z.mean()) < max(OFF_TIES * error, MATERIAL * z.std()):
        return 0.0
    # An omitted drift moves the centre and the mean alike, and is not the density's doing.
    span = tuple(np.quantile(z, [0.05, 0.95]) + np.array([-1e-9, 1e-9]))
    centre = optimize.minimize_scalar(lambda c: -dist.logpdf(z - c).sum(), bounds=span).x
    miss = min(z.mean(), z.mean() - centre, key=abs)
    tied = np.mean(np.abs(z - np.median(z)) < 0.01 * z.std()) > TIED_AT_CENTRE
    # A wrong phase can hide in the shocks a skewness that the series shows.
    series = sign * fit.parts.series.changes
    skew = max(stats.skew(values) * np.sign(miss) for values in (z, series) if np.ptp(values))
    off = OFF_TIES if tied else OFF_TAIL if skew > LONG_TAIL else OFF_CENTRE
    needed = PLAINLY if skew < SKEWED else off
    if abs(miss) < max(needed * error, MATERIAL * z.std()):
        return 0.0
    return sign * miss * fit.process.scale * np.mean(scales)


def _collapse(parts: Decomposition, next_error: float) -> Iterator[str]:
    levels = parts.process.scale * parts.series.levels
    values: Array = difference(np.r_[levels, next_error], parts.formulation.spec.pattern)
    if len(values) < 4:
        return
    *_, last, forecast = heights = values - np.median(values[:-1])
    recent = heights[:-1][-max(round(RECENT * len(values)), 3) :] * np.sign(last)
    if recent.max() < np.max(heights[:-1] * np.sign(last)) or not abs(last) > recent.max() / 2:
        return
    linear = forecast - innovations_algorithm(values, parts.process)[0][-1]
    fall = 1 - forecast / last
    if fall > max(COLLAPSE, 1 - linear / last):
        subject = "differenced series ends" if parts.formulation.spec.burn else "series ends"
        yield (
            f"The {subject} near its extreme, which this noncausal fit reads as a bubble: it "
            f"forecasts that {fall:.0%} of the move is undone in one step. If the series is "
            "simply growing, take logs and difference, or pass noncausal=0."
        )
