"""The period that `auto_arima` uses, and the absent times that would put it out of step."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ngma import _checks
from ngma._warnings import Caution, SpecificationWarning
from ngma.arma.fitting.specification import MAX_DEGREE
from ngma.data.dataset import Dataset, completed
from ngma.data.time.calendars import Calendar, added, calendar_of, clock_change
from ngma.data.time.labels import DATED, are_years
from .differences import FEWEST_CYCLES

EVIDENT_SHARE = 0.1  # seasons must explain this much of the changes, which returns' weekdays do not
EVIDENT_LEVEL = 0.01  # the level of their test
WHOLE_CYCLES = 7, 24, 168  # whole weeks and days, which a calendar with closures does not have


class Seasons(NamedTuple):
    data: Dataset
    period: int
    cautions: list[Caution]


def seasons(data: Dataset, period: Any, decided: bool) -> Seasons:
    """Return the data on their calendar, and the period given or else the calendar's.

    If the seasonal difference has been ``decided``, few cycles are no matter.
    """
    given = None if period is None else _checks.integer("period", period, 1, MAX_DEGREE)
    calendar, cautions = calendar_of(data.timeline), []
    period = given or (calendar.period if calendar else 1)
    if calendar and len(calendar.absent):
        whole = completed(data, calendar)
        if _always_gaps(calendar) or (period > 1 and _evident(whole, period)):
            data, cautions = whole, [added(calendar)]
        else:
            period = given or 1
    if calendar and period > 1:
        cautions += filter(None, [clock_change(calendar)])
        if calendar.closures and period in WHOLE_CYCLES and period % calendar.period:
            message = (
                f"The dates repeat after {calendar.period} rows, so period={period} is out of step "
                "with them. Omit period, or add the times that are shut as NaN."
            )
            cautions.append(Caution(SpecificationWarning, message))
    dropped = None
    if not (calendar or given) and isinstance(data.timeline.axis, DATED) and len(data.y) > 2:
        dropped = "The dates follow no calendar, so they give no period", "Pass period, or period=1"
    elif period > MAX_DEGREE:
        reason = f"The dates' period of {period} is over the limit of {MAX_DEGREE}"
        dropped, period = (reason, "Pass Fourier terms as exog, and period=1"), 1
    elif len(data.y) < FEWEST_CYCLES * period and period > 1 and not decided:
        reason = f"A length of {len(data.y)} is under {FEWEST_CYCLES} cycles of the period {period}"
        dropped = reason, "To repeat the last cycle pass seasonal_d=1, or else period=1"
    if dropped:
        message = "{}, and the model has no seasons. {}.".format(*dropped)
        cautions.append(Caution(SpecificationWarning, message))
    return Seasons(data, period, cautions)


def _always_gaps(calendar: Calendar) -> bool:
    """A market's holidays are not missing values, and neither are the holes in a row count."""
    return not calendar.closures if isinstance(calendar.times, DATED) else are_years(calendar.times)


def _evident(data: Dataset, period: int) -> bool:
    """Test the seasons by an analysis of variance of the changes' ranks."""
    ranks = pd.Series(np.diff(data.y)).rank().dropna()
    means = ranks.groupby(ranks.index % period).transform("mean")
    if len(ranks) <= period or not ranks.var():
        return False
    share = means.var() / ranks.var()
    pvalue = stats.beta.sf(share, (period - 1) / 2, (len(ranks) - period) / 2)
    return bool(share > EVIDENT_SHARE and pvalue < EVIDENT_LEVEL)
