"""Data that follow a dataset, or replace it."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ngma._checks import Array
from ngma._warnings import DataWarning, warn
from .calendar_terms import CalendarTerms, dates_at, day_numbers
from .dataset import Dataset, completed, trimmed, untrimmed
from .inputs import aligned, as_pandas
from .interventions import Interventions
from .regressors import Exog, Regressors
from .time import calendars
from .time.labels import DATED, Reader, parse
from .time.order import check_order
from .time.timeline import Timeline

LONG_AGO = 2**40  # so many times after it, a step is a constant and any other event is over


def future_regressors(
    data: Dataset, exog: Exog, count: int, spare: bool, beyond: int
) -> list[Array]:
    """Return the mean's and the scale's regressors for the ``count`` times after the sample.

    If the model can use ``spare`` later rows, any that are given are returned too. The mean's must
    run on for ``beyond`` more times.
    """
    found, unused = [], len(data.all_y) - data.rows.stop
    for side, given in data.sides(exog):
        given = as_pandas(given)
        rows = _rows_given(data.timeline, side, given, count) if spare else count
        if side is data.regressors and not side.values.shape[1]:
            rows = max(rows, count + beyond)
        elif side is data.regressors and beyond and rows < count + beyond:
            raise ValueError(
                f"with leads, a value depends on later regressors, so forecasting needs "
                f"{count + beyond} rows of exog: {count} for the steps and {beyond} beyond them; "
                f"got {0 if given is None else _rows_given(data.timeline, side, given, 0)}. Pass a "
                "scenario for those rows, or fit with exog_in='mean'."
            )
        found.append(next_rows(data.timeline, side, given, rows, unused))
    if data.terms:
        times = range(data.timeline.n, data.timeline.n + len(found[0]))
        found[0] = np.hstack([found[0], data.terms.columns(data.timeline, times)])
        _check_listed(data, times)
    return found


def _check_listed(data: Dataset, times: range) -> None:
    """Warn of a forecast that runs on for longer after the last holiday than any two are apart."""
    if not (data.terms.holidays and len(times) and len(days := data.terms.holidays.days) > 1):
        return
    if day_numbers(dates_at(data.timeline, times))[-1] > days[-1] + np.diff(days).max():
        warn(
            DataWarning,
            f"The holidays end on {days[-1].astype('datetime64[D]')}, so any later ones are "
            "forecast as ordinary days. Fit with the future's holidays too.",
        )


def next_rows(timeline: Timeline, side: Regressors, exog: Any, count: int, unused: int) -> Array:
    """Return some regressors at the next ``count`` times, matched by any labels."""
    future = side.rows(_future_rows(timeline, as_pandas(exog), count), count, "forecasting", unused)
    for row, column in np.argwhere(np.isnan(future))[:1]:
        name = (side.columns or range(future.shape[1]))[column]
        raise ValueError(
            f"future regressors must not be missing; {name!r} is NaN at step {row + 1}. Fill it in."
        )
    return future


def _rows_given(timeline: Timeline, side: Regressors, exog: Any, least: int) -> int:
    """Return for how many of the next times there are regressors, and no fewer than ``least``."""
    if isinstance(exog, dict):
        return max([least, *map(np.size, exog.values())])
    if not np.ndim(exog) or (np.ndim(exog) == 1 and side.values.shape[1] > 1):
        return least
    if isinstance(exog, pd.Series | pd.DataFrame) and timeline.step is not None:
        given, wanted = timeline.read(exog.index), timeline.following(len(exog))[1:]
        if isinstance(given, DATED) and type(given) is type(wanted):
            return max(int(np.cumprod(wanted.isin(given)).sum()), least)
    return max(len(exog), least)


def _future_rows(timeline: Timeline, exog: Any, count: int) -> Any:
    """Match labelled future regressors to the times forecast, and label those that are not."""
    if not isinstance(exog, pd.Series | pd.DataFrame):
        return exog
    given = timeline.read(exog.index)
    if timeline.step is not None:
        wanted = timeline.following(count)[1:]
        if isinstance(given, DATED) and type(given) is type(wanted):
            return aligned(exog.set_axis(given), wanted, "the times forecast")
        if len(given) == count and wanted.isin(given).all():
            return exog.set_axis(given).loc[wanted]
    if isinstance(given, DATED):
        check_order(given)
    return exog if timeline.step is None else _labelled(exog, wanted)


def _labelled(exog: Any, labels: pd.Index | None) -> Any:
    """Give a table that has only positions the labels of its times, which a formula may read."""
    positions = isinstance(exog, pd.DataFrame) and exog.index.equals(pd.RangeIndex(len(exog)))
    suits = positions and labels is not None and len(labels) == len(exog)
    return exog.set_axis(labels) if suits else exog


def replaced(old: Dataset, endog: Any, exog: Exog) -> Dataset:
    """Return other data with the same regressors. If they begin alike, the same are set aside."""
    # Data that auto_arima put on a calendar are followed by others on theirs.
    regular = old.automatic and (bool(old.removed) or old.timeline.step is not None)
    new = _read(endog, automatic=regular)
    new = trimmed(_with_regressors(old, new, exog, None, new.all_labels))
    if regular and (calendar := calendars.calendar_of(new.timeline)) and len(calendar.absent):
        new = completed(new, calendar)
        warn(*calendars.added(calendar))
    new = _with_terms(new, _events_in(old, new), _terms_in(old, new))
    new = dataclasses.replace(new, searched=old.searched)
    shared = min(old.vetted, len(new.all_y))
    if not (shared and np.array_equal(old.all_y[:shared], new.all_y[:shared], equal_nan=True)):
        return new
    aside = tuple(each for each in old.set_aside if each.row < shared)
    return dataclasses.replace(new, set_aside=aside, vetted=shared)


def _events_in(old: Dataset, new: Dataset) -> Interventions:
    """Return the events at their times in other data: by the labels, or else by position.

    Those that were found belong to their own series, so in one that differs they lie in the past.
    """
    if not old.events:
        return old.events
    lead = lead_of(old, new)
    if not any(event.found for event in old.events):
        if lead is None:
            raise ValueError(
                f"events are placed by label, so the new labels must fit {old.events[0].label}; "
                f"they start at {new.timeline.axis[0]}. Pass labels like the old, or fit anew."
            )
    elif lead is None or not (old.removed or _agree(old, new, lead)):
        lead = -LONG_AGO
    return old.events.shifted(lead)


def _terms_in(old: Dataset, new: Dataset) -> CalendarTerms:
    if not old.terms:
        return old.terms
    if (lead := lead_of(old, new)) is None:
        raise ValueError(
            f"cycles keep their phase by the labels, so those must be in step with "
            f"{old.terms.origin}; they start at {new.timeline.axis[0]}. Pass labels like the old, "
            "or fit anew."
        )
    return old.terms.shifted(lead)


def lead_of(old: Dataset, new: Dataset) -> int | None:
    """Return the position in the new data of the old data's first value, if that can be told."""
    if old.removed:
        # Only the labels that the events and the terms keep are left.
        if not (old.events or old.terms):
            return None
        time, label = (
            (old.events[0].time, old.events[0].label)
            if old.events
            else (old.terms.lead, old.terms.origin)
        )
        if new.all_labels is None:
            return int(label) - new.rows.start - time if label.isdigit() else 0
        with contextlib.suppress(KeyError):
            return new.timeline.place_of(label) - time
        return None
    if old.all_labels is None or new.all_labels is None:
        return old.rows.start - new.rows.start
    for sign, inner, outer in (1, old, new), (-1, new, old):
        with contextlib.suppress(KeyError):
            return sign * outer.timeline.place_of(inner.timeline.axis[0])
    return None


def _agree(old: Dataset, new: Dataset, lead: int) -> bool:
    """Test whether the two have the same values wherever both have one."""
    first, second = old.all_y[old.rows][max(-lead, 0) :], new.all_y[new.rows][max(lead, 0) :]
    return not (np.abs(first[: len(second)] - second[: len(first)]) > 0).any()


def _with_terms(data: Dataset, events: Interventions, terms: CalendarTerms) -> Dataset:
    y = data.all_y[data.rows]
    data = dataclasses.replace(data, events=events.reopened(y), terms=terms)
    if terms and len(ignored := np.flatnonzero(np.isnan(data.when_open(y)) & (np.abs(y) > 0))):
        warn(
            DataWarning,
            f"{len(ignored)} values that are not zero fall at times that used to be closed, first "
            f"at {data.place(data.rows.start + ignored[0])}, and only a refit uses them.",
        )
    return data


def joined(old: Dataset, endog: Any, exog: Exog) -> Dataset:
    """Return the old data followed by the new."""
    (new, kept), labels = _after(old, endog, exog), None
    if old.all_labels is not None and new.all_labels is not None:
        parts = old.all_labels[:kept], new.all_labels
        if type(parts[0]) is not type(parts[1]) or parts[0].dtype != parts[1].dtype:
            parts = old.timeline.read(parts[0]), old.timeline.read(parts[1])
        labels = old.timeline.regular(parts[0].append(parts[1]))
    y = np.r_[old.all_y[:kept], new.all_y]
    pairs = (old.regressors, new.regressors), (old.scale, new.scale)
    mean, scale = (
        later.replacing(np.r_[first.values[:kept], later.values]) for first, later in pairs
    )
    whole = dataclasses.replace(
        old, all_y=y, regressors=mean, scale=scale, all_labels=labels, vetted=min(old.vetted, kept)
    )
    return _with_terms(trimmed(whole), old.events, old.terms)


def continued(old: Dataset, endog: Any, exog: Exog) -> tuple[Dataset, int]:
    """Return the new data alone, and the number of missing values in between."""
    new, kept = _after(old, endog, exog)
    if new.all_labels is not None and old.timeline.step is not None:
        # A single new label cannot show its own frequency.
        later = old.timeline.following(kept - old.rows.stop + len(new.all_y))
        new = dataclasses.replace(
            new, all_labels=later[-len(new.all_y) :], spacing=old.timeline.step
        )
    new = trimmed(new)
    between = kept - old.rows.stop + new.rows.start
    back = -old.size.nobs - between
    return _with_terms(new, old.events.shifted(back), old.terms.shifted(back)), between


def _read(endog: Any, reader: Reader = parse, automatic: bool = False) -> Dataset:
    return untrimmed(
        np.atleast_1d(endog) if np.isscalar(endog) else endog, reader=reader, automatic=automatic
    )


def _with_regressors(
    old: Dataset, new: Dataset, exog: Exog, unused: int | None, labels: pd.Index | None
) -> Dataset:
    def matched(given: Any) -> Any:
        if isinstance(given, dict) or new.all_labels is None:
            return _labelled(as_pandas(given), labels)
        return aligned(as_pandas(given), new.all_labels, "endog")

    mean, scale = (
        side.continued(matched(given), len(new.all_y), unused) for side, given in old.sides(exog)
    )
    same: dict[str, Any] = {"transform": old.transform, "automatic": old.automatic}
    return dataclasses.replace(new, regressors=mean, scale=scale, **same)


def _after(old: Dataset, endog: Any, exog: Exog) -> tuple[Dataset, int]:
    """Return data that continue the series, and how many of the old rows precede them."""
    timeline, endog = old.timeline, as_pandas(endog)
    # A few new labels cannot show how they are to be read, so the old ones check them.
    new = _read(endog, timeline.read, old.automatic)
    if old.automatic and (calendar := _following_calendar(old, new)):
        # The regressors are matched to the rows as given, before any are added.
        new = _with_regressors(old, new, exog, len(old.all_y) - old.rows.stop, new.all_labels)
        new = completed(dataclasses.replace(new, labelled=old.labelled, name=old.name), calendar)
        warn(*calendars.added(calendar))
        return new, old.rows.stop
    count, kept, labels = len(new.all_y), len(old.all_y), new.all_labels
    if old.all_labels is None:
        labels = None
    elif labels is None:
        if timeline.step is None:
            raise ValueError(
                "new values need labels, as the index cannot be extended; got none. Pass a Series."
            )
        labels = timeline.following(kept - old.rows.stop + count)[1 + kept - old.rows.stop :]
    elif count:
        kept = old.rows.stop + check_following(
            timeline, timeline.read(old.all_labels)[old.rows.stop :], timeline.read(labels)
        )
    new = _with_regressors(old, new, exog, len(old.all_y) - kept, labels)
    return dataclasses.replace(new, all_labels=labels, labelled=old.labelled, name=old.name), kept


def _following_calendar(old: Dataset, new: Dataset) -> calendars.Calendar | None:
    """Return the times from the old data's end to the new labels', if those skip some of them."""
    timeline, blank = old.timeline, len(old.all_y) - old.rows.stop
    if timeline.step is None or new.all_labels is None or old.all_labels is None:
        return None
    labels, count = timeline.read(new.all_labels), len(new.all_y)
    if not (count and isinstance(labels, DATED) and type(labels) is type(timeline.axis)):
        return None
    try:
        last = timeline.position("label", labels[-1]) - timeline.n
    except KeyError:
        return None
    if not count + blank <= last <= count + timeline.n:
        return None
    times = timeline.following(last + 1)[1:]
    places = times.get_indexer(labels)
    return calendars.Calendar(times, places, 1) if places.min() >= 0 else None


def check_following(timeline: Timeline, blank: pd.Index, labels: pd.Index) -> int:
    """Check that new labels follow on; return how many ``blank`` last rows they leave unfilled."""
    if timeline.step is None:
        check_order(timeline.axis.append(labels))
        return int(np.sum(~blank.isin(labels))) if len(blank) else 0
    expected = timeline.following(len(blank) + len(labels))[1:]
    zones = getattr(expected, "tz", None), getattr(labels, "tz", None)
    if isinstance(labels, pd.DatetimeIndex) and any(zones) and not all(zones):
        raise ValueError(
            f"the new labels must continue the data's, whose time zone is {zones[0]}; got "
            f"{zones[1]}. Convert them with tz_localize."
        )
    for skip in range(len(blank) + 1):
        if timeline.same(expected[skip : skip + len(labels)], labels):
            return skip
    lacking = next((f", without {time}" for time in expected if time not in labels), "")
    raise ValueError(
        f"the new labels must continue the data's, from {expected[0]} with no gaps; got "
        f"{labels[0]} to {labels[-1]}{lacking}. Pass exactly the next times, with NaN for any "
        "that one series lacks."
    )
