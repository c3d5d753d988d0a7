"""The labels of a series: their positions, and those that come next."""

import contextlib
import numbers
import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ngma._warnings import DataWarning, warn
from ngma.core.encoding import plain
from .labels import DATED, SERIALS, TIMED, Reader, reader_of
from .rounding import Rounding, rounding_of
from .steps import UNREADABLE, with_step

JITTER = 0.01  # rounded labels may miss their even places by this share of a step
FARTHEST = 2**21  # a key may be at most this many steps past the sample


class Timeline:
    """Positions and labels for ``n`` observations; ``labels`` is None for plain arrays.

    ``spacing`` is the step of labels that are too few to show their own.
    """

    def __init__(self, labels: pd.Index | None, n: int, spacing: Any = None) -> None:
        self.labels, self.n, self.spacing = labels, n, spacing

    @cached_property
    def _reader(self) -> Reader:
        return reader_of(pd.RangeIndex(0) if self.labels is None else self.labels)

    @cached_property
    def _stated(self) -> pd.Index:
        return pd.RangeIndex(self.n) if self.labels is None else self._reader(self.labels)

    @cached_property
    def _rounding(self) -> Rounding | None:
        return rounding_of(self._stated)

    @cached_property
    def axis(self) -> pd.Index:
        """The labels as times or numbers, with their frequency if they have one."""
        axis = self._rounding(self._stated) if self._rounding else self._stated
        if isinstance(axis, pd.DatetimeIndex):
            return with_step(axis)
        return axis.astype(float) if isinstance(self.spacing, float) else axis

    def read(self, labels: pd.Index) -> pd.Index:
        """Return other labels as these were read, and in their time zone."""
        labels = labels if isinstance(labels, pd.MultiIndex) else plain(labels)
        try:
            found = labels if isinstance(labels, TIMED) else self._reader(labels)
        except UNREADABLE:
            found = labels
        unread = found.dtype.kind == "O" and not isinstance(self.axis, pd.MultiIndex)
        found = reader_of(found)(found) if unread else found
        zones = getattr(found, "tz", None), getattr(self.axis, "tz", None)
        found = found.tz_convert(zones[1]) if all(zones) else found
        alike = isinstance(found, pd.DatetimeIndex) and all(zones) == any(zones)
        return self._rounding(found) if self._rounding and alike else found

    @cached_property
    def step(self) -> Any:
        """What separates neighbouring labels, or None if they are not evenly spaced."""
        axis = self.axis
        if isinstance(axis, pd.RangeIndex):
            return axis.step
        if isinstance(axis, pd.DatetimeIndex):
            return axis.freq or self.spacing
        if isinstance(axis, pd.PeriodIndex):
            gaps = np.unique(np.diff(axis.asi8)).tolist() or [self.spacing or axis.freq.n]
            return gaps[0] if len(gaps) == 1 and gaps[0] > 0 else None
        if axis.dtype.kind not in "ifm" or self.n < 2:
            return self.spacing
        step = (axis[-1] - axis[0]) / (self.n - 1)
        if (
            not axis[-1] > axis[0]
            or not (abs(np.asarray((axis - axis[0]) / step) - np.arange(self.n)) < JITTER).all()
        ):
            return None
        if axis.dtype.kind == "i":
            return round(step) if len(np.unique(np.diff(axis))) == 1 else None
        return step

    def following(self, count: int) -> pd.Index:
        """Return the last label and the next ``count``; the labels must be evenly spaced."""
        axis, step, last = self.axis, self.step, self.axis[-1]
        if isinstance(axis, pd.DatetimeIndex):
            return _dates_from(axis[-1:], count + 1, step)
        if isinstance(axis, pd.PeriodIndex):
            ordinals = last.ordinal + step * np.arange(count + 1)
            return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=axis.dtype), name=axis.name)
        if isinstance(axis, pd.TimedeltaIndex):
            return pd.timedelta_range(
                last, periods=count + 1, freq=step, name=axis.name, unit=axis.unit
            )
        if axis.dtype.kind == "i":
            return pd.RangeIndex(last, last + step * (count + 1), step, name=axis.name)
        return pd.Index(last + step * np.arange(count + 1), name=axis.name)

    def same(self, expected: pd.Index, given: pd.Index) -> bool:
        """Test whether labels from `read` are those expected, up to rounding."""
        if len(expected) != len(given):
            return False
        with contextlib.suppress(*UNREADABLE):
            if expected.dtype.kind in "fm":
                return bool((abs(np.asarray((expected - given) / self.step)) < 5 * JITTER).all())
            return bool((expected == given).all())
        return False

    def span(self, start: int, stop: int) -> pd.Index:
        """Return the labels of a range of positions, which may run past the sample."""
        if stop <= self.n:
            return (self.axis if self.labels is None else self.labels)[start:stop]
        if self.step is None:
            warn(
                DataWarning,
                "The index is not evenly spaced, or was not read as times, so predictions are "
                "labelled by position. Pass index= to get_prediction to label them yourself.",
            )
            return pd.RangeIndex(start, stop)
        future = self.following(stop - self.n)[1 + max(start - self.n, 0) :]
        return future if start >= self.n else self.regular(self.axis[start:].append(future))

    def regular(self, labels: pd.Index) -> pd.Index:
        """Return labels that continue these, with their frequency if pandas lost it."""
        with contextlib.suppress(ValueError):
            if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex) and labels.freq is None:
                return type(labels)(labels, freq=self.step)
        return labels

    def position(self, name: str, key: Any, last: bool = False) -> int:
        """Return the position of an integer or a label; ``last`` picks the end of a range."""
        if isinstance(key, numbers.Integral) and not isinstance(key, bool | np.timedelta64):
            return self._integer(name, int(key))
        with contextlib.suppress(KeyError, *UNREADABLE):
            return self._label(key, last)
        beyond = ", or one that continues them" if self.step is not None else ""
        raise KeyError(
            f"{name} must be a position or one of the data's labels{beyond}; got {key!r}. "
            f"The labels run from {self.axis[0]} to {self.axis[-1]}."
        )

    def place_of(self, label: Any) -> int:
        """Return the `position` of a label, even of one that is an integer."""
        number = isinstance(label, numbers.Integral) and not isinstance(label, np.timedelta64)
        return self.position("label", float(label) if number else label)

    def _integer(self, name: str, key: int) -> int:
        axis = self.axis
        numbered = self.labels is not None and self.labels.dtype.kind == "i"
        if numbered and isinstance(axis, DATED) and key >= max(SERIALS[0], self.n):
            return self.position(name, self.read(pd.Index([key])).astype(str)[0])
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
            low, high = self.interval(key)
            if self._rounding and len(own := self._own_places(low, high)):
                return int(own[-1 if last else 0])
            return self._dated(low, high, last)
        if axis.dtype.kind in "ifm":
            written = isinstance(key, str) and axis.dtype.kind == "i"
            key = self.read(pd.Index([key]))[0] if written or isinstance(key, tuple) else key
            key = pd.Timedelta(key) if axis.dtype.kind == "m" else float(key)
            if self.step is not None:
                steps = self.n - 1 + (key - axis[-1]) / self.step
                if abs(steps - round(steps)) < 5 * JITTER and round(steps) >= 0:
                    return round(steps)
        return int(np.atleast_1d(np.arange(self.n)[axis.get_loc(key)])[-1 if last else 0])

    def _own_places(self, low: pd.Timestamp, high: pd.Timestamp) -> np.ndarray:
        """Return the positions whose labels, before rounding, lie between two moments."""
        if ((self.axis >= low) & (self.axis <= high)).any():
            return np.empty(0)
        return np.flatnonzero((self._stated >= low) & (self._stated <= high))

    def interval(self, key: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Return the first and last moments that a key names: "2020-03" names a month."""
        axis = self.axis
        if isinstance(key, tuple):
            key = self.read(pd.MultiIndex.from_tuples([key]))[0]
        elif isinstance(key, str):
            key = self._text(key.strip())
        ends = _ends(key) if isinstance(key, pd.Period) else (pd.Timestamp(key),) * 2
        if (zone := getattr(axis, "tz", None)) is None or ends[0].tz is not None:
            return ends
        low, high = (
            end.floor("us").tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
            for end, first in zip(ends, (True, False), strict=True)
        )
        return low, high

    def _text(self, key: str) -> Any:
        axis = self.axis
        if re.fullmatch(r"\d{4}[- :]?[Qq]\d", key):
            fiscal = isinstance(axis, pd.PeriodIndex) and axis.freqstr.startswith("Q")
            return pd.Period(re.sub("[- :]", "", key.upper()), axis.freq if fiscal else "Q")
        if not re.fullmatch(r"\d{4}(-\d\d?){0,2}([ T][\d:.]+)?", key):
            # Text in the style of the labels is read as they were.
            found = self.read(pd.Index([key], dtype=object))[0]
            found = pd.Timestamp(found) if isinstance(found, str) else found
            three_parts = len(re.findall(r"\w+", key)) == 3
            daily = isinstance(found, pd.Timestamp) and three_parts and ":" not in key
            own = self.labels is not None and self.labels.dtype.kind in "OU"
            if own or len(re.findall(r"\w+", key)) != 2 or isinstance(found, pd.Period):
                return found.to_period("D") if daily else found
        return pd.Period(key)

    def _dated(self, low: pd.Timestamp, high: pd.Timestamp, last: bool) -> int:
        """Return the first or last label between two moments or, as ARIMA does, the next one."""

        def count(labels: pd.Index) -> tuple[int, int]:
            """Return how many labels end before the interval, and how many start by its end."""
            first, final = low, high
            if isinstance(labels, pd.PeriodIndex):
                first, final = (pd.Period(end, labels.freq).ordinal for end in (low, high))
                first, labels = first - labels.freq.n + 1, labels.asi8
            return int(np.sum(labels < first)), int(np.sum(labels <= final))

        (before, through), ahead = count(self.axis), 4
        if through == self.n and self.step is not None:
            while (later := count(self.following(ahead)[1:]))[1] == ahead and ahead < FARTHEST:
                ahead *= 2
            before, through = before + later[0], through + later[1]
        if not through or ahead == FARTHEST or (before == self.n and self.step is None):
            raise KeyError(low)
        return max(before, through - 1) if last else before

    def plotted(self, start: int, stop: int, extended: bool = False) -> Any:
        """Return some times as a plot's axis takes them; ``extended`` ones may run past the end."""
        numeric = self.axis.dtype.kind in "iufM" or isinstance(self.axis, pd.PeriodIndex)
        if not numeric or (extended and self.step is None):
            return np.arange(start, stop)
        times = self.span(start, stop) if extended else self.axis[start:stop]
        return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times

    def describe(self, start: int = 0, end: int = -1) -> tuple[str, str]:
        """Return the labels at two positions, as a summary prints them."""
        first, last = self.axis[start], self.axis[end]
        if isinstance(first, pd.Timestamp):
            daily = first == first.normalize() and last == last.normalize()
            form = "%Y-%m-%d" if daily else "%Y-%m-%d %H:%M"
            return first.strftime(form), last.strftime(form)
        return str(first), str(last)


def _ends(period: pd.Period) -> tuple[pd.Timestamp, pd.Timestamp]:
    try:
        return period.start_time, period.end_time
    except (pd.errors.OutOfBoundsDatetime, OverflowError):  # pandas 2 counts them in nanoseconds
        first, last = (pd.Timestamp(str(period.asfreq(pd.offsets.Second(), how))) for how in "se")
        return first, last


def _dates_from(first: pd.DatetimeIndex, count: int, step: Any) -> pd.DatetimeIndex:
    """Return dates that pass over clock changes, and past the last that nanoseconds can count."""
    options = {"periods": count, "freq": step, "name": first.name}
    try:
        return pd.date_range(first[0], **options, unit=first.unit)
    except (pd.errors.OutOfBoundsDatetime, OverflowError):
        if first.unit != "ns":
            raise
        return _dates_from(first.as_unit("us"), count, step)
    except Exception:  # pandas 2 raises pytz's own classes for a time that a clock skips or repeats
        if first.tz is None:
            raise
    wall = _dates_from(first.tz_localize(None), count, step)
    return wall.tz_localize(first.tz, np.ones(count, dtype=bool), "shift_forward")
