"""Checks that labels are in order, and that none is left out."""

import numpy as np
import pandas as pd

from ngma._warnings import DataWarning, warn
from .labels import TIMED, are_years

MERGE = "Merge its rows or, if the clocks went back, call tz_localize(zone, ambiguous='infer')"


def check_order(axis: pd.Index) -> None:
    """Refuse times that do not ascend, and warn of numbers that do not."""
    if isinstance(axis, pd.MultiIndex):
        if len(axis) < 2 or not axis.is_monotonic_decreasing:
            return
        strict, at = are_years(axis.get_level_values(0)), 0
    else:
        strict = isinstance(axis, TIMED) or (len(axis) > 0 and are_years(axis))
        ordered = strict or axis.dtype.kind in "iuf"
        if not ordered or (
            axis.is_monotonic_increasing and (not isinstance(axis, TIMED) or axis.is_unique)
        ):
            return
        if axis.hasnans:
            raise ValueError(
                f"every value must have a label; that at position {np.argmax(axis.isna())} has "
                "none. Drop the row, or give it its time."
            )
        at = int(np.argmin(np.asarray(axis[1:] > axis[:-1])))
    found = f"{axis[at + 1]} comes after {axis[at]}"
    if strict and not axis.is_unique:
        repeated = axis[axis.duplicated()]
        stacked = 2 * len(repeated) >= len(axis)
        remedy = "Pass stacked series to fit_many, a column each" if stacked else MERGE
        raise ValueError(f"times must be distinct; {repeated[0]} is repeated. {remedy}.")
    if strict:
        raise ValueError(
            f"times must be in increasing order; {found}. Reversed time turns an invertible "
            "model into a non-invertible one. Sort the data with sort_index(), after converting "
            "any text labels with pandas.to_datetime."
        )
    warn(
        DataWarning,
        f"The index is not in increasing order ({found}); rows are taken in the order given. "
        "Reversed time flips invertibility, so call sort_index() if the labels are times, or "
        "reset_index(drop=True) if they are not.",
    )


def skipped(axis: pd.Index) -> str:
    """Describe any absent weeks, months or years; absent days may be a trading calendar's."""
    if isinstance(axis, pd.PeriodIndex):
        axis = axis.to_timestamp()
    if len(axis) < 3 or getattr(axis, "freq", None) is not None:
        return ""
    if isinstance(axis, pd.DatetimeIndex):
        days = np.diff(axis.tz_localize(None).normalize()) // np.timedelta64(1, "D")
        steps = np.diff(12 * axis.year + axis.month) if days.min() >= 25 else days / 7
    elif axis.dtype.kind == "i" and are_years(axis):
        steps = np.diff(axis)
    else:
        return ""
    if steps.min() < 1 or (steps % steps.min()).any() or not np.ptp(steps):
        return ""
    at = int(np.argmax(steps > steps.min()))
    return f"{int(steps.sum() / steps.min()) - len(steps)} times, first after {axis[at]}"


def check_spacing(axis: pd.Index) -> None:
    if absent := skipped(axis):
        warn(
            DataWarning,
            f"The index skips {absent}, so non-adjacent values are treated as neighbours. Add "
            "those times as NaN, with asfreq or reindex, and they will be integrated out.",
        )
