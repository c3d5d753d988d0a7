"""A series with its regressors and labels."""

import dataclasses
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import DataWarning, warn
from .boxcox import IDENTITY, Transform
from .calendar_terms import NO_TERMS, CalendarTerms
from .formula import Design
from .inputs import aligned, as_pandas, floats
from .interventions import NO_EVENTS, Interventions, Rescaling
from .regressors import Exog, Regressors, without_rounding_error
from .time.calendars import Calendar, check_spacing, usable_period
from .time.labels import DATED, Reader, blank, parse
from .time.order import check_order, newest_first
from .time.timeline import Timeline


class Size(NamedTuple):
    nobs: int
    missing: int


class SetAside(NamedTuple):
    """The row of a value that is treated as missing, and the probability that it is wrong.

    Files of format 3 say instead whether it looked ``mistyped``.
    """

    row: int
    mistyped: bool
    probability: float = math.nan


@dataclasses.dataclass(frozen=True, eq=False)
class Dataset:
    """The data as given, and the ``rows`` that remain once the ends are trimmed of NaN.

    ``scale`` holds the regressors of the volatility. ``labelled`` results are pandas objects. Once
    the values are ``removed``, only their size and the names remain. ``spacing`` is as in
    `Timeline`. The model is for the values' ``transform``, less those ``set_aside``, and has the
    ``events``. Whether to trust the values of the first ``vetted`` rows has been decided. If that
    was by the search for events, ``searched`` is the period that it used. The calendar's
    ``terms`` follow the regressors. If the data are `auto_arima`'s, they are ``automatic``, and new
    rows are put in order and on their calendar as the first were.
    """

    all_y: Array
    regressors: Regressors
    scale: Regressors
    all_labels: pd.Index | None
    rows: slice
    name: str
    labelled: bool
    removed: Size | None = None
    spacing: Any = None
    transform: Transform = IDENTITY
    set_aside: tuple[SetAside, ...] = ()
    vetted: int = 0
    events: Interventions = NO_EVENTS
    searched: int = 0
    terms: CalendarTerms = NO_TERMS
    automatic: bool = False

    def __post_init__(self) -> None:
        if not self.removed:
            self.transform.check(self.all_y, self.place)

    def place(self, row: Any) -> str:
        """Name a row of the data as given."""
        return f"position {row}" if self.all_labels is None else f"label {self.all_labels[row]}"

    @cached_property
    def y(self) -> Array:
        """The values that are modelled."""
        y = self.transform.forward(self.observed)
        return self.rescaling.forward(y) if self.events or self.terms else y

    @cached_property
    def rescaling(self) -> Rescaling:
        return self.rescaling_at(range(len(self.observed)))

    def rescaling_at(self, times: range, events: Interventions | None = None) -> Rescaling:
        """Return that of the closed times and of the events, or of some others in their place."""
        found = (self.events if events is None else events).rescaling(times)
        if self.terms:
            found.factor[self.terms.closed(self.timeline, times)] = 0.0
        return found

    @cached_property
    def known(self) -> Array:
        """The regressors and then the calendar's terms, a column each."""
        given = without_rounding_error(self.regressors.values[self.rows])
        if not self.terms:
            return given
        return np.hstack([given, self.terms.columns(self.timeline, range(len(given)))])

    @property
    def k_known(self) -> int:
        return self.regressors.values.shape[1] + len(self.terms.names)

    @property
    def cycle_sizes(self) -> dict[int, float]:
        """The cycles' coefficients, by their columns among the `known`."""
        first = self.regressors.values.shape[1]
        return {at: cycle.size for at, cycle in enumerate(self.terms.cycles, first)}

    @property
    def k_prior(self) -> int:
        """The number of coefficients that were estimated before the model's."""
        return self.transform.estimated + self.terms.spent

    def when_open(self, values: Array, start: int = 0) -> Array:
        """Return values from a time on, with NaN at those that the calendar has closed."""
        if not self.terms:
            return values
        times = range(start, start + len(values))
        return np.where(self.terms.closed(self.timeline, times), np.nan, values)

    @property
    def observed(self) -> Array:
        """The same in the data's units."""
        if self.removed:
            raise ValueError(
                "this needs the data, which remove_data dropped. Use apply to pass them again."
            )
        if not self.set_aside:
            return self.all_y[self.rows]
        y = self.all_y.copy()
        y[[each.row for each in self.set_aside]] = np.nan
        return y[self.rows]

    @cached_property
    def size(self) -> Size:
        return self.removed or Size(len(self.y), int(np.count_nonzero(np.isnan(self.y))))

    @cached_property
    def timeline(self) -> Timeline:
        labels = None if self.all_labels is None else self.all_labels[self.rows]
        return Timeline(labels, len(self.observed), self.spacing)

    def with_fitted_transform(self, period: int) -> "Dataset":
        """Return the data with any power chosen; a ``period`` of 1 leaves that to the dates."""
        events = self.events.columns(range(len(self.observed)))
        transform = self.transform.fitted(
            self.observed,
            np.hstack([self.regressors.values[self.rows], events]).T,
            lambda: period if period > 1 else usable_period(self.timeline),
        )
        return (
            self if transform is self.transform else dataclasses.replace(self, transform=transform)
        )

    def for_a_new_fit(self) -> "Dataset":
        return dataclasses.replace(self, events=self.events.estimable(len(self.y)))

    def sides(self, exog: Exog) -> list[tuple[Regressors, Any]]:
        """Pair the mean's and the scale's regressors with their new rows.

        Formulas take their variables by name, so one table can serve both.
        """
        shared = exog.scale is None and self.scale.formula is not None
        return [(self.regressors, exog.mean), (self.scale, exog.mean if shared else exog.scale)]

    def emptied(self) -> "Dataset":
        """Return the dataset with one blank row in place of its values."""
        labels = pd.RangeIndex(1) if self.labelled else None
        regressors = self.regressors.emptied(), self.scale.emptied()
        blank_row = np.zeros(1), *regressors, labels, slice(0, 1)
        kept: dict[str, Any] = {"transform": self.transform, "events": self.events}
        kept |= {"terms": self.terms, "automatic": self.automatic}
        return Dataset(*blank_row, self.name, self.labelled, self.size, **kept)


def untrimmed(
    endog: Any,
    exog: Any = None,
    dates: Any = None,
    freq: Any = None,
    scale: Any = None,
    reader: Reader = parse,
    automatic: bool = False,
) -> Dataset:
    """Check and convert the data. If they are ``automatic``, absent times are for the caller."""
    endog, exog = as_pandas(endog), as_pandas(exog)
    wide = isinstance(endog, pd.DataFrame) and endog.shape[1] != 1
    y = np.empty(endog.shape) if wide else floats("endog", endog)
    if not y.shape[1]:
        raise ValueError(
            "endog must be one series; got a table with no columns. If it came from a file, check "
            "the separator, as in read_csv(..., sep=';')."
        )
    if y.shape[1] != 1:
        raise ValueError(
            f"endog must be one series; got {y.shape[1]} columns. Select one and pass any "
            "regressors as exog, or use fit_many."
        )
    if isinstance(exog, tuple) and len(exog) == 3 != len(y):
        raise TypeError(f"the second argument is exog; got {exog!r}. Pass order={exog!r} instead.")
    frames = [part for part in (endog, exog) if isinstance(part, pd.Series | pd.DataFrame)]
    labels = frames[0].index if frames else None
    regressors = regressors_of("exog", exog, labels, len(y))
    scale = regressors_of("scale_exog", scale, labels, len(y))
    labels = labels if dates is None else pd.Index(as_pandas(dates))
    if labels is not None and len(labels) != len(y):
        raise ValueError(f"dates must have {len(y)} entries, as endog has; got {len(labels)}.")
    if labels is not None and (empty := blank(labels) & np.isnan(y[:, 0])).any():
        # A spreadsheet's blank rows are not times.
        y, labels = y[~empty], labels[~empty]
        regressors, scale = (side.replacing(side.values[~empty]) for side in (regressors, scale))
    labels = with_frequency(labels if dates is None else parse(labels), freq)
    if labels is not None:
        axis = reader(labels)
        if automatic and newest_first(axis):
            y, labels, axis = y[::-1].copy(), labels[::-1], axis[::-1]
            regressors, scale = (side.replacing(side.values[::-1]) for side in (regressors, scale))
        check_order(axis)
        if not automatic:
            check_spacing(axis)
    name = (_checks.column_names(endog) or ("y",))[0]
    parts = y[:, 0], regressors, scale, labels, slice(None), name, bool(frames)
    return Dataset(*parts, automatic=automatic)


def regressors_of(argument: str, exog: Any, labels: pd.Index | None, n: int) -> Regressors:
    exog, formula = exog if isinstance(exog, Design) else (as_pandas(exog), None)
    exog = aligned(exog, labels, "endog")
    values = np.empty((n, 0)) if exog is None else floats(argument, exog)
    if len(values) != n:
        raise ValueError(
            f"{argument} must have a row for each of the {n} values of endog; got "
            f"{len(values)}. Pass regressors for the same times."
        )
    return Regressors(values, _checks.column_names(exog), formula, argument)


def with_frequency(labels: pd.Index | None, freq: Any) -> pd.Index | None:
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


def trimmed(series: Dataset, missing: str = "none") -> Dataset:
    """Drop missing values at the ends, and deal with the rest as ``missing`` says.

    A formula's regressors may start later than the series, as a lag does.
    """
    _checks.choice("missing", missing, ("none", "drop", "raise"))
    labels, absent = series.all_labels, np.isnan(series.all_y)
    sides = series.regressors, series.scale
    if len(absent) and not any(
        np.count_nonzero(np.isnan(part))
        for part in (series.all_y, *(side.values for side in sides))
    ):
        return dataclasses.replace(series, rows=slice(0, len(absent)))
    holes = np.isnan(np.hstack([side.values for side in sides])).sum(axis=1) > 0
    lagged = series.regressors.formula is not None
    place = series.place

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
        exog, scale = (side.replacing(side.values[usable]) for side in sides)
        y = series.all_y[usable]
        return trimmed(
            dataclasses.replace(series, all_y=y, regressors=exog, scale=scale, all_labels=kept)
        )
    if holes[rows].any():
        side = next(side for side in sides if np.isnan(side.values[rows]).any())
        row, column = np.argwhere(np.isnan(side.values[rows]))[0]
        name = repr(side.columns[column]) if side.columns else f"column {column}"
        raise ValueError(
            f"regressors must not be missing; {name} is NaN at {place(rows.start + row)}. "
            "Fill it in, or cut the sample there: only endog's gaps can be integrated out."
        )
    return dataclasses.replace(series, rows=rows)


def completed(data: Dataset, calendar: Calendar) -> Dataset:
    """Return the data with a missing value at each absent time.

    The likelihood does not read the regressors there, so their neighbours' serve.
    """
    n = len(calendar.times)
    y, before = np.full(n, np.nan), np.searchsorted(calendar.places[1:], np.arange(n), "right")
    y[calendar.places] = data.all_y[data.rows]
    mean, scale = (s.replacing(s.values[data.rows][before]) for s in (data.regressors, data.scale))
    return dataclasses.replace(
        data, all_y=y, regressors=mean, scale=scale, all_labels=calendar.times, rows=slice(0, n)
    )
