"""The check that labels are in order."""

import numpy as np
import pandas as pd

from ngma._warnings import DataWarning, warn
from .labels import TIMED, are_years

MERGE = "Merge its rows or, if the clocks went back, call tz_localize(zone, ambiguous='infer')"


def newest_first(axis: pd.Index) -> bool:
    """Test whether times descend, and say that the rows will be turned round."""
    timed = isinstance(axis, TIMED) or (len(axis) > 0 and are_years(axis))
    if not (timed and len(axis) > 1 and axis.is_unique and axis.is_monotonic_decreasing):
        return False
    warn(
        DataWarning,
        "The rows are newest first, so they were put in the order of time, which all the results "
        "have. Pass y.iloc[::-1] to do that yourself.",
    )
    return True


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
