"""The period that an automatic model is given."""

from typing import Any

import pandas as pd

from ngma import _checks
from ngma._warnings import SpecificationWarning, warn
from ngma.arma.fitting.specification import MAX_DEGREE
from ngma.data.time.calendars import usable_period
from ngma.data.time.timeline import Timeline


def of_labels(labels: pd.Index) -> int:
    """Return the period that ``auto_arima`` would take from the labels: none for minutes."""
    period = usable_period(Timeline(labels, len(labels)))
    return period if period <= MAX_DEGREE else 1


def usable(name: str, period: Any) -> Any:
    """Return a period that was asked for, or 1 with a warning if it is too long."""
    if period is None or _checks.integer(name, period, 1) <= MAX_DEGREE:
        return period
    warn(
        SpecificationWarning,
        f"A period can be at most {MAX_DEGREE}; got {name}={period}, so the model has no seasons. "
        "Pass Fourier terms as regressors.",
    )
    return 1
