"""The labels of a series: their order, their positions, and those that come next."""

import contextlib
import numbers
import re
import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._warnings import DataWarning, warn

DATED = pd.DatetimeIndex, pd.PeriodIndex


def parse(index: pd.Index) -> pd.Index:
    """Return dates or integers where the labels stand for them, and otherwise the labels."""
    if isinstance(index, (*DATED, pd.RangeIndex)) or not len(index):
        return index
    if isinstance(index, pd.MultiIndex):
        return _parse_levels(index)
    if isinstance(index, pd.CategoricalIndex):
        return parse(pd.Index(list(index), name=index.name))
    kind = index.inferred_type
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if kind in ("integer", "floating") and (index == index.astype("int64")).all():
            return index.astype("int64")
        if kind == "period":
            return pd.PeriodIndex(index)
        if kind in ("date", "datetime", "datetime64"):
            return pd.DatetimeIndex(pd.to_datetime(index, utc=bool(getattr(index[0], "tzinfo", 0))))
        if kind == "string":
            return _parse_text(index)
    return index


def _parse_levels(index: pd.MultiIndex) -> pd.Index:
    """Use the one level that varies, as in a slice of a panel."""
    varying = [i for i in range(index.nlevels) if index.get_level_values(i).nunique() > 1]
    return parse(index.get_level_values(varying[0])) if len(varying) == 1 else index


def _parse_text(index: pd.Index) -> pd.Index:
    text = index.str.strip()
    if re.fullmatch(r"\d{1,4}", text[0]):
        return text.astype("int64")
    if re.fullmatch(r"\d{4}[- :]?[Qq]\d", text[0]):
        return pd.PeriodIndex(text.str.replace("[- :]", "", regex=True).str.upper(), freq="Q")
    if re.fullmatch(r"\d{4}[Mm]\d\d?|\d{4}[01]\d", text[0]):
        return pd.PeriodIndex(text.str[:4] + "-" + text.str[4:].str.lstrip("Mm"), freq="M")
    if not re.search(r"\d{4}|\d+\W\w+\W\d+", text[0]):
        return index
    readings = []
    for dayfirst in (False,) if re.match(r"\d{4}", text[0]) else (False, True):
        with contextlib.suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            zoned = bool(re.search(r":\d\d(Z|[+-]\d\d:?\d\d)$", text[0]))
            readings.append(pd.to_datetime(text, dayfirst=dayfirst, utc=zoned))
    # 01/02/2020 is ambiguous; the reading that is in order and evenly spaced wins.
    return max(
        readings,
        key=lambda dates: (dates.is_monotonic_increasing, _with_freq(dates).freq is not None),
        default=index,
    )


def _with_freq(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(dates, freq="infer") if dates.freq is None else dates


def check_order(axis: pd.Index) -> None:
    """Refuse dates that do not ascend, and warn of numbers that do not."""
    dated = isinstance(axis, (*DATED, pd.TimedeltaIndex))
    if not (dated or axis.dtype.kind in "iuf" or isinstance(axis, pd.MultiIndex)):
        return
    if axis.is_monotonic_increasing and (not dated or axis.is_unique):
        return
    if isinstance(axis, pd.MultiIndex):
        if not axis.is_monotonic_decreasing:
            return
        at = 0
    else:
        at = int(np.argmin(np.asarray(axis[1:] > axis[:-1])))
    found = f"{axis[at + 1]} comes after {axis[at]}"
    if dated or (axis.dtype.kind in "iuf" and axis.min() >= 1500 and axis.max() <= 2200):
        raise ValueError(
            f"dates must be present, distinct and in increasing order; {found}. Reversed time "
            "turns an invertible model into a non-invertible one. Sort the data with "
            "sort_index(), and merge any repeated dates."
        )
    warn(
        DataWarning,
        f"The index is not in increasing order ({found}); rows are taken in the order given. "
        "Reversed time flips invertibility, so call sort_index() if the labels are times, or "
        "reset_index(drop=True) if they are not.",
    )


def check_spacing(axis: pd.Index) -> None:
    """Warn of absent weeks, months or years; absent days may be a trading calendar's."""
    if isinstance(axis, pd.PeriodIndex):
        axis = axis.to_timestamp()
    if len(axis) < 3 or getattr(axis, "freq", None) is not None:
        return
    if isinstance(axis, pd.DatetimeIndex):
        days = np.diff(axis.tz_localize(None).normalize()) // np.timedelta64(1, "D")
        steps = np.diff(12 * axis.year + axis.month) if days.min() >= 25 else days / 7
    elif axis.dtype.kind == "i" and axis[0] >= 1500 and axis[-1] <= 2200:
        steps = np.diff(axis)
    else:
        return
    if steps.min() >= 1 and not (steps % steps.min()).any() and np.ptp(steps):
        at = int(np.argmax(steps > steps.min()))
        warn(
            DataWarning,
            f"The index skips {int(steps.sum() / steps.min()) - len(steps)} times, first after "
            f"{axis[at]}, so non-adjacent values are treated as neighbours. Add those times as "
            "NaN, with asfreq or reindex, and they will be integrated out.",
        )


class Timeline:
    """Positions and labels for ``n`` observations; ``labels`` is None for plain arrays."""

    def __init__(self, labels: pd.Index | None, n: int) -> None:
        self.labels, self.n = labels, n

    @cached_property
    def axis(self) -> pd.Index:
        """The labels as dates or numbers, with their frequency if they have one."""
        axis = pd.RangeIndex(self.n) if self.labels is None else parse(self.labels)
        return _with_freq(axis) if isinstance(axis, pd.DatetimeIndex) else axis

    @cached_property
    def step(self) -> Any:
        """What separates neighbouring labels, or None if they are not evenly spaced."""
        axis = self.axis
        if isinstance(axis, pd.RangeIndex):
            return axis.step
        if isinstance(axis, pd.DatetimeIndex):
            return axis.freq
        if isinstance(axis, pd.PeriodIndex):
            return axis.freq if (np.diff(axis.asi8) == axis.freq.n).all() else None
        if axis.dtype.kind not in "ifm" or self.n < 2:
            return None
        step = (axis[-1] - axis[0]) / (self.n - 1)
        if not (abs(axis[1:] - axis[:-1] - step) < 1e-6 * step).all():
            return None
        return round(step) if axis.dtype.kind == "i" else step

    def following(self, count: int) -> pd.Index:
        """Return the last label and the next ``count``; the labels must be evenly spaced."""
        axis, step, last = self.axis, self.step, self.axis[-1]
        if isinstance(axis, pd.DatetimeIndex):
            return pd.date_range(last, periods=count + 1, freq=step, name=axis.name, unit=axis.unit)
        if isinstance(axis, pd.PeriodIndex):
            return pd.period_range(last, periods=count + 1, freq=step, name=axis.name)
        if axis.dtype.kind == "i":
            return pd.RangeIndex(last, last + step * (count + 1), step, name=axis.name)
        return pd.Index(last + step * np.arange(count + 1), name=axis.name)

    def span(self, start: int, stop: int) -> pd.Index:
        """Return the labels of a range of positions, which may run past the sample."""
        if stop <= self.n:
            return (self.axis if self.labels is None else self.labels)[start:stop]
        if self.step is None:
            warn(
                DataWarning,
                "The index is not evenly spaced, so it cannot be extended and predictions are "
                "labelled by position. Pass index= to get_prediction to label them yourself.",
            )
            return pd.RangeIndex(start, stop)
        future = self.following(stop - self.n)[1 + max(start - self.n, 0) :]
        if start >= self.n:
            return future
        whole = self.axis[start:].append(future)
        return pd.DatetimeIndex(whole, freq=self.step) if type(whole) is pd.DatetimeIndex else whole

    def position(self, name: str, key: Any, last: bool = False) -> int:
        """Return the position of an integer or a label; ``last`` picks the end of a range."""
        if isinstance(key, numbers.Integral) and not isinstance(key, bool):
            return self._integer(name, int(key))
        with contextlib.suppress(KeyError, TypeError, ValueError):
            if self.axis.dtype.kind == "i" and isinstance(key, str):
                return self._label(int(key), last)
            return self._label(key, last)
        beyond = ", or one that continues them" if self.step is not None else ""
        raise KeyError(
            f"{name} must be a position or one of the data's labels{beyond}; got {key!r}. "
            f"The labels run from {self.axis[0]} to {self.axis[-1]}."
        )

    def _integer(self, name: str, key: int) -> int:
        axis = self.axis
        # With years as labels, 2030 is a year and not the 2031st observation.
        if axis.dtype.kind == "i" and self.step and key >= axis[0] >= max(2 * self.n, 1000):
            with contextlib.suppress(KeyError):
                return self._label(key, False)
        if key < -self.n:
            raise KeyError(f"{name} must be at least {-self.n}; got {key}. Pass a later position.")
        return key + self.n if key < 0 else key

    def _label(self, key: Any, last: bool) -> int:
        axis = self.axis
        if isinstance(axis, DATED):
            if isinstance(key, str) and "Q" in key.upper():
                fiscal = isinstance(axis, pd.PeriodIndex) and axis.freqstr.startswith("Q")
                key = pd.Period(key, axis.freq if fiscal else "Q")
            moment = key.to_timestamp() if isinstance(key, pd.Period) else pd.Timestamp(key)
            ends = axis[[0, -1]]
            ends = ends.to_timestamp() if isinstance(ends, pd.PeriodIndex) else ends
            if ends.tz is not None and moment.tz is None:
                moment = moment.tz_localize(ends.tz)
            whole = isinstance(key, pd.Period) or (isinstance(key, str) and not ends.tz)
            key = key if whole else moment
            if self.step is not None:
                gap = (ends[1] - ends[0]) / (self.n - 1) if self.n > 1 else pd.Timedelta(days=1)
                count = int(1.5 * max((moment - ends[1]) / gap, 0)) + 400
                axis = axis.append(self.following(min(count, 2_000_000))[1:])
        elif self.step is not None and key > axis[-1]:
            steps = (key - axis[-1]) / self.step
            if abs(steps - round(steps)) < 1e-6:
                return self.n - 1 + round(steps)
        if isinstance(key, pd.Period) and isinstance(axis, DATED):
            times = axis.start_time if isinstance(axis, pd.PeriodIndex) else axis.tz_localize(None)
            found = np.flatnonzero((key.start_time <= times) & (times <= key.end_time))
        else:
            found = np.atleast_1d(np.arange(len(axis))[axis.get_loc(key)])
        if not len(found):
            raise KeyError(key)
        return int(found[-1 if last else 0])

    def describe(self, start: int = 0, end: int = -1) -> tuple[str, str]:
        """Return the labels at two positions, as a summary prints them."""
        first, last = self.axis[start], self.axis[end]
        if isinstance(first, pd.Timestamp):
            daily = first == first.normalize() and last == last.normalize()
            form = "%Y-%m-%d" if daily else "%Y-%m-%d %H:%M"
            return first.strftime(form), last.strftime(form)
        return str(first), str(last)
