"""From what users pass to arrays of floats."""

import decimal
import numbers
from typing import Any

import numpy as np
import pandas as pd

from ngma._checks import Array

LARGEST = 1e150  # the square of a larger value overflows


def as_pandas(values: Any) -> Any:
    """Return pandas for another library's named data, and anything else unchanged."""
    library = type(values).__module__.partition(".")[0]
    if library == "polars":
        if hasattr(values, "columns"):
            return pd.DataFrame({name: as_pandas(values[name]) for name in values.columns})
        plain = values.to_numpy() if values.dtype.is_numeric() else values.to_list()
        return pd.Series(plain, name=values.name or None)
    if library in ("xarray", "pyarrow") and hasattr(values, "to_pandas"):
        return values.to_pandas()
    return pd.DataFrame(values) if isinstance(values, dict) else values


def floats(name: str, values: Any) -> Array:
    """Return a new array with a column for each variable, and NaN for missing values."""
    labels = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be rectangular; its rows differ in length.") from None
    if array.dtype.kind in "US" and array.ndim:
        array = np.asarray(values, dtype=object)
    if array.ndim not in (1, 2):
        got = f"shape {array.shape}" if array.ndim else f"{type(values).__name__} {values!r:.40}"
        raise TypeError(f"{name} must be a sequence of numbers; got {got}. Pass a Series or array.")
    array = array[:, None] if array.ndim == 1 else array

    def place(row: int, column: int) -> str:
        where = f"position {row}" if labels is None else f"label {labels[row]}"
        names = values.columns if isinstance(values, pd.DataFrame) else range(array.shape[1])
        return where + (f" of column {names[column]!r}" if name != "endog" else "")

    if array.dtype.kind == "O":
        absent = pd.isna(array)
        for row, column in np.argwhere(~absent):
            if not isinstance(array[row, column], numbers.Real | decimal.Decimal | np.bool_):
                row, column = _first_unreadable(array, (row, column))
                raise TypeError(
                    f"{name} must hold numbers; got {array[row, column]!r} at "
                    f"{place(row, column)}. Convert text with pandas.to_numeric, and mark "
                    "missing values as NaN. For decimal commas, read the file with decimal=','."
                )
        array = np.where(absent, np.nan, array)
    elif array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers; got dtype {array.dtype}. Convert it.")
    result = np.array(array, dtype=float)
    if np.count_nonzero(huge := np.abs(result) > LARGEST):
        row, column = np.argwhere(huge)[0]
        raise ValueError(
            f"{name} must be finite, and under {LARGEST:g} in size; got {result[row, column]} at "
            f"{place(row, column)}. Correct the value, or mark it as missing with NaN."
        )
    return result


def _first_unreadable(array: Any, default: tuple[int, int]) -> tuple[int, int]:
    """Find the entry to blame: one bad cell makes a file reader keep a whole column as text."""
    for (row, column), value in np.ndenumerate(array):
        try:
            if not pd.isna(value):
                float(value)
        except (TypeError, ValueError):
            return row, column
    return default


def aligned(exog: Any, labels: pd.Index | None, owner: str) -> Any:
    """Return the regressors' rows for the given labels."""
    if (
        labels is None
        or not isinstance(exog, pd.Series | pd.DataFrame)
        or exog.index.equals(labels)
    ):
        return exog
    absent = labels[~labels.isin(exog.index)]
    if len(absent) or not exog.index.is_unique:
        fault = f"lacks {absent[0]}" if len(absent) else "repeats a label"
        raise ValueError(
            f"exog must have one row for each label of {owner}; its index {fault}. Give both the "
            "same index, or pass exog.to_numpy() to match rows by position."
        )
    return exog.loc[labels]
