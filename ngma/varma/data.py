"""Several series and their regressors, checked and converted."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import DataWarning, warn
from ngma.data.dataset import regressors_of, with_frequency
from ngma.data.inputs import aligned, as_pandas, floats
from ngma.data.new_rows import check_following
from ngma.data.regressors import Regressors
from ngma.data.time.calendars import check_spacing
from ngma.data.time.labels import parse
from ngma.data.time.order import check_order
from ngma.data.time.timeline import Timeline

MOST_SERIES = 16  # beyond this, a few large shocks cannot pin down a rotation


@dataclasses.dataclass(frozen=True, eq=False)
class VectorData:
    """``y`` has a column for each series. If it came as ``pandas``, outputs are labelled too."""

    y: Array
    names: tuple[str, ...]
    regressors: Regressors
    labels: pd.Index | None
    pandas: bool

    def __post_init__(self) -> None:
        # Rounding depends on the order in memory, which a frame and its saved copy must share.
        object.__setattr__(self, "y", np.ascontiguousarray(self.y))

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.labels, len(self.y))

    @property
    def exog_names(self) -> tuple[str, ...]:
        count = self.regressors.values.shape[1]
        return self.regressors.columns or tuple(f"x{j + 1}" for j in range(count))

    def place(self, row: int) -> str:
        return f"position {row}" if self.labels is None else f"label {self.labels[row]}"

    def rows(self, kept: Any) -> "VectorData":
        labels = None if self.labels is None else self.labels[kept]
        regressors = self.regressors.replacing(self.regressors.values[kept])
        return dataclasses.replace(self, y=self.y[kept], regressors=regressors, labels=labels)

    def labelled(self, values: Array, start: int, columns: Any = None) -> Any:
        """Return rows from a time on, as a frame if the data were one."""
        if not self.pandas:
            return values.copy()
        index = self.timeline.span(start, start + len(values))
        return pd.DataFrame(values, index, list(columns or self.names), copy=True)


def vector_data(
    endog: Any, exog: Any = None, dates: Any = None, freq: Any = None, missing: str = "none"
) -> VectorData:
    _checks.choice("missing", missing, ("none", "drop", "raise"))
    endog, exog = as_pandas(endog), as_pandas(exog)
    framed = isinstance(endog, pd.Series | pd.DataFrame)
    y = _numbers(endog)
    if not 0 < y.shape[1] <= MOST_SERIES:
        remedy = "Transpose it." if y.shape[1] > len(y) else "Select the series to model."
        raise ValueError(
            f"endog must have a column for each of 1 to {MOST_SERIES} series; got shape "
            f"{y.shape}. {remedy}"
        )
    names = _checks.column_names(endog) or tuple(f"y{j + 1}" for j in range(y.shape[1]))
    labels = endog.index if framed else None
    regressors = regressors_of("exog", exog, labels, len(y))
    if dates is not None and len(labels := parse(pd.Index(as_pandas(dates)))) != len(y):
        raise ValueError(f"dates must have {len(y)} entries, as endog has; got {len(dates)}.")
    data = VectorData(y, names, regressors, with_frequency(labels, freq), framed)
    every = [*names, *data.exog_names]
    if repeated := [name for name in every if every.count(name) > 1]:
        raise ValueError(
            f"each column needs its own name; {repeated[0]!r} is repeated. Rename one."
        )
    if data.labels is not None:
        check_order(axis := parse(data.labels))
        check_spacing(axis)
    return _complete(data, missing == "drop")


def _numbers(endog: Any) -> Array:
    if not isinstance(endog, pd.DataFrame) or all(kind.kind == "f" for kind in endog.dtypes):
        return floats("each series", endog)
    for name, kind in endog.dtypes.items():
        if kind.kind in "mM" or isinstance(kind, pd.PeriodDtype):
            raise TypeError(
                f"each series must hold numbers; column {name!r} holds times. Make it the index, "
                f"with set_index({name!r})."
            )
    try:
        return floats("each series", endog)
    except TypeError as error:
        raise TypeError(f"{error} If it holds the dates, make it the index.") from None


def _complete(data: VectorData, drop: bool) -> VectorData:
    holes = np.isnan(np.hstack([data.y, data.regressors.values]))
    if not holes.any():
        return data
    if not drop or holes.any(axis=1).all():
        row, column = np.argwhere(holes)[0]
        raise ValueError(
            f"a vector model allows no missing values; column "
            f"{[*data.names, *data.exog_names][column]!r} is NaN at {data.place(row)}. Cut the "
            "sample, as dropna() does after differencing, or fill the value in."
        )
    kept = np.flatnonzero(~holes.any(axis=1))
    if joined := kept[-1] - kept[0] + 1 - len(kept):
        warn(
            DataWarning,
            f"missing='drop' removed {joined} rows inside the series, which joins non-adjacent "
            "times and distorts the dynamics. Fill those values in, or cut the sample.",
        )
    return data.rows(kept if joined else slice(kept[0], kept[-1] + 1))


def _matched(old: VectorData, endog: Any) -> tuple[Array, pd.Index | None]:
    """Return new rows in the old columns, and any labels."""
    endog, names = as_pandas(endog), list(old.names)
    if isinstance(endog, pd.Series) and len(names) > 1:
        endog = endog.to_frame().T
    if isinstance(endog, pd.DataFrame) and old.pandas:
        if absent := [name for name in names if name not in map(str, endog.columns)]:
            raise ValueError(
                f"the new data must have the columns {names}; they lack {absent}. Rename the "
                "columns, or pass an array in that order."
            )
        endog = endog.rename(columns=str)[names]
    y = _numbers(endog)
    y = y.T if np.ndim(endog) == 1 and len(names) > 1 else y
    if y.shape[1] != len(names):
        raise ValueError(
            f"the new data must have {len(names)} columns; got the shape {y.shape}. Pass a row for "
            "each time."
        )
    return y, endog.index if isinstance(endog, pd.Series | pd.DataFrame) else None


def replaced(old: VectorData, endog: Any, exog: Any) -> VectorData:
    """Return other rows of the same series and regressors."""
    y, labels = _matched(old, endog)
    values = old.regressors.rows(
        aligned(as_pandas(exog), labels, "endog"), len(y), "the new data", 0
    )
    if labels is not None:
        check_order(axis := parse(labels))
        check_spacing(axis)
    data = VectorData(y, old.names, old.regressors.replacing(values), labels, labels is not None)
    return _complete(data, drop=False)


def joined(old: VectorData, endog: Any, exog: Any) -> VectorData:
    """Return the data with rows that follow them."""
    (y, labels), timeline = _matched(old, endog), old.timeline
    if old.labels is None:
        every = None
    elif labels is None:
        every = timeline.span(0, len(old.y) + len(y))
    else:
        check_following(timeline, timeline.axis[:0], following := timeline.read(labels))
        every = timeline.regular(timeline.axis.append(following))
    values = old.regressors.rows(
        aligned(as_pandas(exog), labels, "endog"), len(y), "the new data", 0
    )
    regressors = old.regressors.replacing(np.vstack([old.regressors.values, values]))
    data = VectorData(np.vstack([old.y, y]), old.names, regressors, every, old.pandas)
    return _complete(data, drop=False)
