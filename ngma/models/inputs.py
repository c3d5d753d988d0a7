"""From what users pass to arrays of floats with their labels."""

import dataclasses
import decimal
import numbers
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._checks import Array
from .._warnings import DataWarning, warn
from ..results.timeline import DATED, Timeline, check_order, check_spacing, parse

LARGEST = 1e150


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """The data as given, and the ``rows`` that remain once the ends are trimmed of NaN.

    ``labelled`` results are pandas objects. ``columns`` is None for unnamed regressors.
    """

    all_y: Array
    all_exog: Array
    all_labels: pd.Index | None
    rows: slice
    name: str
    columns: tuple[str, ...] | None
    labelled: bool

    @property
    def y(self) -> Array:
        return self.all_y[self.rows]

    @property
    def exog(self) -> Array:
        return self.all_exog[self.rows]

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(
            None if self.all_labels is None else self.all_labels[self.rows], len(self.y)
        )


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
        return where + (f" of column {names[column]!r}" if name == "exog" else "")

    if array.dtype.kind == "O":
        absent = pd.isna(array)
        for row, column in np.argwhere(~absent):
            if not isinstance(array[row, column], numbers.Real | decimal.Decimal | np.bool_):
                row, column = _first_unreadable(array, (row, column))
                raise TypeError(
                    f"{name} must hold numbers; got {array[row, column]!r} at "
                    f"{place(row, column)}. Convert text with pandas.to_numeric, and mark "
                    "missing values as NaN."
                )
        array = np.where(absent, np.nan, array)
    elif array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers; got dtype {array.dtype}. Convert it.")
    result = np.array(array, dtype=float)
    for row, column in np.argwhere(np.abs(result) > LARGEST)[:1]:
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


def column_names(exog: Any) -> tuple[str, ...] | None:
    if isinstance(exog, pd.DataFrame):
        return tuple(map(str, exog.columns))
    return (str(exog.name),) if isinstance(exog, pd.Series) and exog.name is not None else None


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


def untrimmed(endog: Any, exog: Any, dates: Any, freq: Any) -> Series:
    """Check and convert the data."""
    endog, exog = as_pandas(endog), as_pandas(exog)
    wide = isinstance(endog, pd.DataFrame) and endog.shape[1] != 1
    y = np.empty(endog.shape) if wide else floats("endog", endog)
    if y.shape[1] != 1:
        raise ValueError(
            f"endog must be one series; got {y.shape[1]} columns. Select one and pass any "
            "regressors as exog, or use fit_many."
        )
    if isinstance(exog, tuple) and len(exog) == 3 != len(y):
        raise TypeError(f"the second argument is exog; got {exog!r}. Pass order={exog!r} instead.")
    frames = [part for part in (endog, exog) if isinstance(part, pd.Series | pd.DataFrame)]
    labels = frames[0].index if frames else None
    exog = aligned(exog, labels, "endog")
    regressors = np.empty((len(y), 0)) if exog is None else floats("exog", exog)
    if len(regressors) != len(y):
        raise ValueError(
            f"exog must have a row for each of the {len(y)} values of endog; got "
            f"{len(regressors)}. Pass regressors for the same times."
        )
    labels = _dated(labels, dates, freq, len(y))
    if labels is not None:
        check_order(axis := parse(labels))
        check_spacing(axis)
    name = (column_names(endog) or ("y",))[0]
    return Series(y[:, 0], regressors, labels, slice(None), name, column_names(exog), bool(frames))


def _dated(labels: pd.Index | None, dates: Any, freq: Any, n: int) -> pd.Index | None:
    if dates is not None:
        labels = parse(pd.Index(as_pandas(dates)))
        if len(labels) != n:
            raise ValueError(f"dates must have {n} entries, as endog has; got {len(labels)}.")
    if freq is None:
        return labels
    axis = None if labels is None else parse(labels)
    if not isinstance(axis, DATED):
        raise ValueError(f"freq needs dates; got freq={freq!r} without them. Pass dates too.")
    check_order(axis)
    try:
        regular = type(axis)(axis, freq=freq)
    except ValueError:
        regular = None
    if regular is None or not regular.equals(axis):
        raise ValueError(
            f"the dates must follow freq={freq!r}; they do not. Omit freq, or call asfreq on "
            "the data so that absent dates become missing values."
        )
    return regular


def trimmed(series: Series, missing: str = "none", lagged: bool = False) -> Series:
    """Drop missing values at the ends, and deal with the rest as ``missing`` says.

    With ``lagged``, the regressors may start later than the series.
    """
    _checks.choice("missing", missing, ("none", "drop", "raise"))
    labels, absent = series.all_labels, np.isnan(series.all_y)
    holes = np.isnan(series.all_exog).any(axis=1)

    def place(row: Any) -> str:
        return f"position {row}" if labels is None else f"label {labels[row]}"

    if missing == "raise" and (absent | holes).any():
        raise ValueError(
            f"missing='raise' allows no NaN; there is one at {place(np.argmax(absent | holes))}. "
            "Pass missing='none' to integrate missing values of endog out."
        )
    usable = ~absent & ~(holes if missing == "drop" else np.logical_and.accumulate(holes & lagged))
    if not usable.any():
        raise ValueError(
            f"endog must have observed values; got {len(absent)} rows and none is complete. "
            "Check how the data were read."
        )
    rows = slice(int(np.argmax(usable)), len(usable) - int(np.argmax(usable[::-1])))
    if missing == "drop" and not usable[rows].all():
        warn(
            DataWarning,
            f"missing='drop' removed {np.sum(~usable[rows])} rows inside the series, which joins "
            "non-adjacent times and distorts the dynamics. Pass missing='none' to integrate "
            "missing values of endog out.",
        )
        kept = None if labels is None else labels[usable]
        y, exog = series.all_y[usable], series.all_exog[usable]
        return trimmed(dataclasses.replace(series, all_y=y, all_exog=exog, all_labels=kept))
    for row, column in np.argwhere(np.isnan(series.all_exog[rows]))[:1]:
        name = repr(series.columns[column]) if series.columns else f"column {column}"
        raise ValueError(
            f"regressors must not be missing; {name} is NaN at {place(rows.start + row)}. "
            "Fill it in, or cut the sample there: only endog's gaps can be integrated out."
        )
    return dataclasses.replace(series, rows=rows)


def matching_columns(exog: Any, series: Series, count: int, purpose: str) -> Array:
    """Return ``count`` rows of new regressors, in the columns of the old."""
    k, names = series.all_exog.shape[1], series.columns
    if exog is None:
        if k and count:
            raise ValueError(
                f"{purpose} needs {count} rows of the regressors {list(names or range(k))}; got "
                "exog=None. Pass their values as exog."
            )
        return np.empty((count, k))
    if not k:
        raise ValueError("exog must be None, as the model has no regressors. Omit it.")
    exog = as_pandas(exog)
    if (
        isinstance(exog, pd.Series)
        and count == 1
        and names
        and set(names) <= set(map(str, exog.index))
    ):
        exog = exog.to_frame().T
    if names and isinstance(exog, pd.DataFrame):
        exog = exog.rename(columns=str)
        if absent := [name for name in names if name not in exog.columns]:
            raise ValueError(
                f"exog must have the columns {list(names)}; it lacks {absent}. Rename its "
                "columns, or pass an array in that order."
            )
        exog = exog[list(names)]
    values = floats("exog", np.atleast_1d(exog) if np.isscalar(exog) else exog)
    values = values.T if count == 1 and values.shape == (k, 1) else values
    if values.shape != (count, k):
        raise ValueError(
            f"{purpose} needs exog of shape {(count, k)}, a row for each time; got "
            f"{values.shape}. Pass exactly those rows."
        )
    return values
