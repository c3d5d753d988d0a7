"""The power of a Box-Cox transform: checked, or chosen."""

import dataclasses
from typing import Any

import numpy as np

from ngma import _checks
from ngma.data.boxcox import Transform
from ngma.data.dataset import Dataset
from ngma.data.robust import screened
from ngma.data.time.calendars import usable_period
from ngma.events.tails import ROUNDING

# Larger powers overflow, and no data call for them.
LARGEST_POWER = 5.0
# Below 0 a forecast has no mean, and above 1 its limits are seldom better.
POWERS = np.arange(11) / 10
# The prior's centre is this plus the noise in the logs, since a small power turns much noise into
# absurd upper limits. It also turns a short series' drift into compound growth, so the second
# figure over the length is added too. All were set on the odd-numbered series of M3.
USUAL_POWER, SHORT, PRIOR_WIDTH = 0.2, 12.0, 0.22


def checked(data: Dataset, boxcox: Any) -> Dataset:
    """Return the data with the power that a user gave; for ``"auto"``, with the power 1."""
    if boxcox is None:
        return data
    if isinstance(boxcox, str):
        _checks.choice("boxcox, if not a number,", boxcox, ("auto",))
        boxcox = 1.0
    transform = Transform(_checks.real("boxcox", boxcox, -LARGEST_POWER, LARGEST_POWER))
    return dataclasses.replace(data, transform=transform)


def chosen(data: Dataset, boxcox: Any, period: int) -> Dataset:
    """Return the data with, for ``"auto"``, the power that best evens out their swings.

    That is the mode of a posterior whose likelihood is Laplace's, with the Jacobian, for the misses
    of a median smoother. It needs no orders, and a few wild values cannot decide it.
    """
    if not isinstance(boxcox, str):
        return data
    regressors = data.regressors.values[data.rows].T
    period = period if period > 1 else usable_period(data.timeline)
    # Over their geometric mean, the values have the same Jacobian at every power.
    y = data.observed / np.exp(np.nanmean(np.log(data.observed)))
    misses = [screened(Transform(p).forward(y), regressors, period).misses for p in POWERS]
    sizes = np.maximum(np.abs(misses).mean(axis=1), ROUNDING)
    n = np.sum(~np.isnan(y))
    centre = min(USUAL_POWER + float(np.std(misses[0])) + SHORT / n, 1.0)
    scores = -n * np.log(sizes) - 0.5 * ((POWERS - centre) / PRIOR_WIDTH) ** 2
    return dataclasses.replace(data, transform=Transform(float(POWERS[np.argmax(scores)]), True))
