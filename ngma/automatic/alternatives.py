"""The fits that `auto_arima` passed over, and their weights in an averaged forecast."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngma.arma.fitting import Alternative, Fit, GaussianOrders, fitter
from .stepwise import GAUSSIAN, Trial

RUNNERS_UP = 10  # an averaged forecast draws on this many of the best Gaussian fits
TEMPERING = 1 / 3  # a search flatters its winner, so their Akaike weights are raised to this power
# Differences matter far ahead, where one-step scores say little, so this much of a lead is ignored.
SLACK = 10.0


class OtherDifferences(NamedTuple):
    """The best small fit with other differences, and the tests' odds against those chosen."""

    trial: Trial
    odds: float


def alternatives_to(
    fit: Fit, ranked: Sequence[Trial], otherwise: Sequence[OtherDifferences]
) -> tuple[Alternative, ...]:
    """Return those of the chosen ``fit``; ``ranked`` has the Gaussian fits with its differences."""
    close = ranked[:RUNNERS_UP] if fit.method is GAUSSIAN else []
    pairs = [(t, math.exp(TEMPERING * (close[0].aicc - t.aicc) / 2)) for t in close[1:]]
    total = 1 + sum(weight for _, weight in pairs)
    for trial, odds in otherwise:
        # The others are Gaussian, so they also trail by what the chosen shocks gained.
        behind = _behind(trial, ranked[0]) + max(ranked[0].bic - fit.criteria["bic"], 0.0) / 2
        pairs.append((trial, total * odds * math.exp(-TEMPERING * max(behind - SLACK, 0.0))))
    return tuple(
        Alternative(GaussianOrders.of(trial.formulation), trial.params, -math.log(weight))
        for trial, weight in pairs
        if weight and len(trial.params)
    )


def _behind(trial: Trial, leader: Trial) -> float:
    """Return by how much Akaike's score of a fit trails, on the values that both predict."""
    first = max(each.formulation.spec.burn for each in (trial, leader))
    own, best = (
        float(np.nansum(fitter.evaluated(each.formulation, each.params, "none").log_scores[first:]))
        - each.size
        for each in (trial, leader)
    )
    return best - own
