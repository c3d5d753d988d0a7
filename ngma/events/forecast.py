"""What each explanation says of the future, and the probabilities of those that disagree."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.signal import lfilter, lfiltic

from ngma._checks import Array
from .explanations import Explanation
from .filters import dense
from .observations import Observations
from .pilot import Mean, Pilot, Regression, event_columns
from .search import Findings

# Two forecasts are alike if their 80% limits are within this share of the narrower one's width:
# for normal errors, half a standard deviation.
OUTER, ALIKE = 0.9, 0.2
SLIGHT = 0.003  # a less probable explanation is left out of forecasts


class Band(NamedTuple):
    """A forecast's centre, and half the width of its 80% interval, on the modelled scale."""

    centre: Array
    half_width: Array

    def distance(self, other: "Band") -> float:
        """Return the most that a limit differs, in widths of the narrower interval."""
        moves = np.abs(self.centre - other.centre) + np.abs(self.half_width - other.half_width)
        return float(np.max(moves / (2 * np.minimum(self.half_width, other.half_width) + 1e-300)))


class RivalForecast(NamedTuple):
    """Another explanation's, and its `Band.distance` from that of the model's own."""

    probability: float
    explanation: Explanation
    band: Band
    distance: float


class Future(NamedTuple):
    """The steps that are ``skipped``, and then a column of ``regressors`` for each one forecast."""

    skipped: int
    regressors: Array


def band(data: Observations, fit: Pilot, future: Future) -> Band:
    """Return the pilot's forecast.

    The mean's columns are forecast as the levels are. What that misses of their true future is
    the forecast's slope in their coefficients, which gives those coefficients' share of its spread.
    """
    fit, (skipped, regressors) = fit.forwards(), future
    steps = skipped + regressors.shape[1]
    times = range(data.n + skipped, data.n + steps)
    regression = Regression(data, fit)
    covariance = regression.covariance
    shocks, errors = covariance.estimates(covariance.solve(regression.rows))
    pasts = regression.columns - errors[:, covariance.inside]
    ar, ma = dense(covariance.whole), dense(covariance.ma)
    states = [lfiltic(ma, ar, x[::-1], e[::-1]) for x, e in zip(pasts, shocks, strict=True)]
    carried = lfilter(ma, ar, np.zeros((len(states), steps)), zi=np.array(states))[0][:, skipped:]

    mean = Mean.of(data, fit, times, data.standardized(regressors))
    whole = mean.known + carried[-1]
    slopes = np.vstack([mean.design, event_columns(fit.explanation.events, whole, times)])
    slopes -= carried[:-1]
    unseen = int(np.argmin(regression.missing[::-1]))
    response = lfilter(ma, ar, np.eye(1, unseen + steps)[0])
    variance = fit.scale_at(data.n) ** 2 * np.cumsum(response**2)[unseen + skipped :]
    variance += (slopes * np.linalg.solve(regression.information, slopes)).sum(axis=0)
    half_width = special.stdtrit(fit.shocks.df, OUTER) * np.sqrt(variance)
    unit = data.unit * mean.factor
    return Band(unit * (whole + regression.step @ slopes), unit * half_width)


def rival_forecasts(findings: Findings, own: Explanation, future: Future) -> list[RivalForecast]:
    """Return the forecasts that differ from that of a model's ``own`` explanation, likeliest first.

    Doubts at different times are taken one at a time, since two that both matter are rare.
    """
    data, best = findings.data, findings.best
    leader = band(data, best, future)
    weighed = {best.explanation.key: (1.0, best, leader)}
    for time in findings.rivals:
        likely = [pair for pair in findings.weighed(time)[1:] if pair[0] > SLIGHT]
        bands = [(p, fit, band(data, fit, future)) for p, fit in likely]
        moving = [each for each in bands if each[2].distance(leader) > ALIKE]
        rest = max(1 - math.fsum(p for p, *_ in moving), SLIGHT)
        weighed |= {fit.explanation.key: (p / rest, fit, found) for p, fit, found in moving}
    if own.key != best.explanation.key:
        # The model's filter was learnt with nothing amiss, as the best explanation's was.
        leader = band(data, best._replace(explanation=own).freed(0, data.n), future)
    total = math.fsum(odds for odds, *_ in weighed.values())
    rivals = (
        RivalForecast(odds / total, fit.explanation, found, found.distance(leader))
        for odds, fit, found in weighed.values()
    )
    return sorted((r for r in rivals if r.distance > ALIKE), key=lambda r: -r.probability)
