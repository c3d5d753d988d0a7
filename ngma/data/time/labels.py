"""What a series' labels stand for: dates, periods, durations, numbers, or nothing.

A series' own labels settle how to read them, and the same `Reader` then reads every key and every
new label, so that 03/02/2020 means one day throughout.
"""

import calendar
import contextlib
import re
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ngma._warnings import DataWarning, warn
from ngma.core.encoding import plain
from .rounding import rounding_of
from .steps import UNREADABLE, inferred_step
from .zones import zone_with

Reader = Callable[[pd.Index], pd.Index]

DATED = pd.DatetimeIndex, pd.PeriodIndex
TIMED = *DATED, pd.TimedeltaIndex
YEARS = 1500, 2200  # integers in this range are taken for years
STAMPS = 190001, 21001231  # integers in this range may be written months or days
SERIALS = 18_264, 55_153  # spreadsheets count days, and these are those from 1950 to 2050
SERIAL_ORIGIN = "1899-12-30"
DATE_NAME = re.compile(r"date|datum|fecha|stamp|day|week|month", re.IGNORECASE)
OFFSET = r"(?<=:\d\d)(?:\.\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"  # from UTC, after a time
# Months as spreadsheets write them, which pandas would read as days or not at all.
MONTH_FORMATS = "%b-%y", "%b %y", "%b%y", "%y-%b", "%m.%Y", "%m/%Y", "%m-%Y"
SHOWN = 15  # more dates than this do not all avoid weekends by chance
MOSTLY = 0.75  # if this share of the labels are times, the others are mistakes
# A last label like these is refused whatever the others are.
TOTALS = "total", "grand total", "sum", "all"
# What is left as a label when a row with semicolons is split at a decimal comma.
SPLIT_ROW = re.compile(r"\d\s*;\s*-?\d[\d.\s]*$")
# The parts of a year that may follow it as a level of the index.
PARTS = {"Q": 4, "M": 12}
MONTHS = {name.lower(): i for i, name in enumerate(calendar.month_abbr) if name}


def parse(index: pd.Index) -> pd.Index:
    """Return what the labels stand for."""
    axis = reader_of(index)(index)
    return rounded(axis) if (rounded := rounding_of(axis)) else axis


def reader_of(index: pd.Index) -> Reader:
    """Return the way to read these labels, or raise if they cannot be those of one series."""
    if isinstance(index, pd.MultiIndex):
        return _levels_reader(index)
    counted = isinstance(index, pd.RangeIndex) and index.start < STAMPS[0]
    if isinstance(index, TIMED) or counted or not len(index):
        return _unchanged
    index = _bare(index)
    if index.inferred_type == "string" and all(map(SPLIT_ROW.search, map(str, index))):
        raise ValueError(
            f"labels must not hold the values; got {index[0]!r}, as when a file is split at its "
            "decimal commas. Read it with read_csv(..., sep=';', decimal=',')."
        )
    for reader in _candidates(index):
        with contextlib.suppress(*UNREADABLE):
            reader(index)
            return reader
    _refuse_strays(index)
    return _bare


def may_be_serial(axis: pd.Index) -> bool:
    """Test whether some numbers are in the range of a spreadsheet's dates."""
    numbers = axis.dtype.kind in "iuf" and not isinstance(axis, pd.RangeIndex)
    return numbers and SERIALS[0] <= axis.min() and axis.max() <= SERIALS[1]


def are_years(axis: pd.Index) -> bool:
    return axis.dtype.kind in "iuf" and YEARS[0] <= axis.min() and axis.max() <= YEARS[1]


def blank(index: pd.Index) -> np.ndarray:
    """Return where a label is missing or empty."""
    if isinstance(index, pd.MultiIndex):
        return np.all([blank(index.get_level_values(i)) for i in range(index.nlevels)], axis=0)
    empty = index.dtype.kind in "OU" and [isinstance(x, str) and not x.strip() for x in index]
    return np.asarray(index.isna()) | np.asarray(empty, dtype=bool)


def _unchanged(index: pd.Index) -> pd.Index:
    return index


def _bare(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index), name=index.name)
    return plain(index)


def _candidates(index: pd.Index) -> list[Reader]:
    kind = index.inferred_type
    if kind in ("integer", "floating", "mixed-integer-float"):
        stamped = [_stamps] * bool(len(index) > 1 and STAMPS[0] <= index[0] <= STAMPS[1])
        serial = [_serial] * bool(may_be_serial(index) and _dated_by_serials(index))
        return [*stamped, *serial, _integers, lambda labels: _bare(labels).astype(float)]
    if kind == "period":
        return [lambda labels: pd.PeriodIndex(_bare(labels))]
    if kind in ("timedelta", "timedelta64"):
        return [lambda labels: pd.TimedeltaIndex(_bare(labels))]
    if kind in ("date", "datetime", "datetime64"):
        return [_dates]
    if kind != "string":
        return []
    first = str(index[0]).strip()
    if re.fullmatch(r"\d{4}[- :]?[Qq]\d|[Qq]\d[- /]?\d{4}", first):
        return [_quarters]
    if re.fullmatch(r"\d{4}[Mm]\d\d?|\d{4}[01]\d", first):
        return [_months]
    if re.fullmatch(r"\d{1,4}", first):
        return [_integers]
    if re.fullmatch(r"\d{4}-?W\d\d?", first):
        return [_weeks]
    if len(re.findall(r"[^\W\d]+|\d+", first)) == 2:
        fixed: list[Reader] = [
            _fiscal_years,
            *(partial(_formatted, form) for form in MONTH_FORMATS),
        ]
        return [*fixed, partial(_text_dates, False)] if re.search(r"\d{4}", first) else fixed
    if not re.search(r"\d{4}|\d+\W\w+\W\d+", first):
        return []
    # 01/02/20 is ambiguous; the reading that is in order, evenly spaced and shortest wins.
    merits: dict[Reader, tuple] = {}
    for reader in (
        partial(_text_dates, False),
        partial(_text_dates, True),
        partial(_formatted, "%y-%m-%d"),
    ):
        with contextlib.suppress(*UNREADABLE):
            dates = reader(index)
            regular = inferred_step(dates) is not None
            ordered = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
            merits[reader] = ordered, regular, dates.min() - dates.max()
    return sorted(merits, key=merits.__getitem__, reverse=True)


def _integers(index: pd.Index) -> pd.Index:
    numbers = pd.to_numeric(_bare(index))
    if numbers.hasnans or not (numbers == numbers.astype("int64")).all():
        raise ValueError("the labels are not whole numbers")
    return numbers.astype("int64")


def _dates(index: pd.Index) -> pd.Index:
    index = _bare(index)
    if isinstance(index, pd.DatetimeIndex) or not getattr(index[0], "tzinfo", None):
        return pd.DatetimeIndex(pd.to_datetime(index))
    offsets = pd.to_timedelta([each.utcoffset() for each in index])
    return _in_their_zone(pd.DatetimeIndex(pd.to_datetime(index, utc=True)), offsets)


def _in_their_zone(instants: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.Index:
    if (zone := zone_with(instants, offsets)) is None:
        warn(
            DataWarning,
            "The labels' offsets from UTC are those of no time zone, so seasons follow UTC and not "
            "the local clock. Convert the labels with tz_convert.",
        )
    return instants.tz_convert(zone or "UTC")


def _serial(index: pd.Index) -> pd.Index:
    seconds = np.round(86_400 * _bare(index).to_numpy(float)).astype("int64")
    return pd.DatetimeIndex(
        pd.to_datetime(seconds, unit="s", origin=SERIAL_ORIGIN), name=index.name
    )


def _dated_by_serials(index: pd.Index) -> bool:
    """Row numbers are in the same range, so it takes a name, or the rhythm of months or weeks."""
    if index.hasnans or DATE_NAME.search(str(index.name)):
        return not index.hasnans
    dates = _serial(index)
    monthly = (dates.day == 1).all() or dates.is_month_end.all()
    return len(dates) > SHOWN and bool(monthly or set(dates.day_of_week) == set(range(5)))


def _quarters(index: pd.Index) -> pd.Index:
    text = _bare(index).str.replace("[- :/]", "", regex=True).str.upper()
    return pd.PeriodIndex(text.str.replace(r"(Q\d)(\d{4})", r"\2\1", regex=True), freq="Q")


def _stamps(index: pd.Index) -> pd.Index:
    """Read 202401 as a month, and 20240131 as a day."""
    text = _integers(index).astype(str)
    if not text.str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(\d\d)?").all():
        raise ValueError("these are not dates")
    return _months(text) if len(text[0]) == 6 else _formatted("%Y%m%d", text)


def _formatted(form: str, index: pd.Index) -> pd.Index:
    dates = pd.to_datetime(_bare(index).str.strip(), format=form)
    return _in_one_piece(dates) if "%y" in form else dates


def _in_one_piece(dates: pd.Index) -> pd.Index:
    """Mend a series that was cut in two where years of two digits change their century."""
    if (cut := np.flatnonzero(np.diff(dates.year) == -99)).size == 1:
        return (dates[: cut[0] + 1] - pd.DateOffset(years=100)).append(dates[cut[0] + 1 :])
    return dates


def _weeks(index: pd.Index) -> pd.Index:
    return _formatted("%GW%V-%u", _bare(index).str.replace("-", "").str.strip() + "-1")


def _fiscal_years(index: pd.Index) -> pd.Index:
    """Read 2012/13 as 2012."""
    parts = _bare(index).to_series().str.extract(r"^\s*(\d{4})[-/](\d\d|\d{4})\s*$").astype("int64")
    if ((parts[1] - parts[0]) % 100 != 1).any():
        raise ValueError("these are not fiscal years")
    return pd.Index(parts[0].to_numpy(), name=index.name)


def _months(index: pd.Index) -> pd.Index:
    text = _bare(index).str.strip()
    return pd.PeriodIndex(text.str[:4] + "-" + text.str[4:].str.lstrip("Mm"), freq="M")


def _text_dates(dayfirst: bool, index: pd.Index) -> pd.Index:
    text = _bare(index).str.strip()
    dayfirst = dayfirst and not re.match(r"\d{4}", text[0])
    if re.search(OFFSET, text[0]):
        instants = _written(text, dayfirst, utc=True)
        wall = _written(text.str.replace(OFFSET, "", regex=True), dayfirst)
        return _in_their_zone(instants, (wall - instants.tz_convert(None)).round("min"))
    # Meters call the midnight that ends a day its 24th hour.
    late = np.asarray(text.str.contains(r"[ T]24:00"))
    dates = _written(text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True), dayfirst)
    dates = dates.where(~late, dates + pd.offsets.Day()) if late.any() else dates
    return dates if re.search(r"\d{4}", text[0]) else _in_one_piece(dates)


def _written(text: pd.Index, dayfirst: bool, utc: bool = False) -> pd.Index:
    """Spreadsheets leave the time off a midnight, so the others' form is tried with one added."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if (timed := np.asarray(text.str.contains(":"))).any() and not timed.all():
            clock = re.search(r"[ T]+\d+(:\d+)+", text[timed][0])
            text = text.where(timed, text + re.sub(r"\d", "0", clock[0] if clock else ""))
        try:
            return pd.to_datetime(text, dayfirst=dayfirst, utc=utc)
        except ValueError:
            if not text.str.match(r"\d{4}-\d\d-\d\d").all():
                raise
            return pd.to_datetime(text, format="ISO8601", utc=utc)


def _refuse_strays(index: pd.Index) -> None:
    """Raise if a few labels, such as a table's "Total", keep the rest from being times."""

    def form(label: object) -> str:
        if not isinstance(label, str):
            return type(label).__name__
        return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", label.strip()))

    forms = pd.Series([form(label) for label in index])
    usual = (forms == forms.mode()[0]).to_numpy()
    total = len(index) > 2 and str(index[-1]).strip().lower() in TOTALS
    usual = np.arange(len(index)) < len(index) - 1 if total else usual
    if total or (
        MOSTLY <= usual.mean() < 1 and _is_time(parse(pd.Index(list(index[usual]))), numbers=True)
    ):
        raise ValueError(
            f"every label must be a time, as most are; got {index[~usual][0]!r} at position "
            f"{np.argmin(usual)}. Drop that row if it is a total or a note, or correct its label."
        )


def _is_time(axis: pd.Index, numbers: bool = False) -> bool:
    return isinstance(axis, TIMED) or (axis.dtype.kind in "iuf" if numbers else are_years(axis))


def _levels_reader(index: pd.MultiIndex) -> Reader:
    """Read the one level that varies, as in a slice of a panel, or a year and its parts."""
    levels = {i: index.get_level_values(i) for i in range(index.nlevels)}
    varying = [i for i, level in levels.items() if level.nunique() > 1]
    readers = {i: reader_of(level) for i, level in levels.items()}
    axes = {i: readers[i](level) for i, level in levels.items()}
    for year in (i for i in range(index.nlevels - 1) if are_years(axes[i])):
        for freq in PARTS if set(varying) <= {year, year + 1} else ():
            with contextlib.suppress(*UNREADABLE):
                periods, first = _year_parts(year, freq, index), str(levels[year + 1][0]).lower()
                # Numbers must run on to be months, but names are months in any order.
                written = first[0] == "q" if freq == "Q" else first[:3] in MONTHS
                if written or (np.diff(periods.asi8) == 1).mean() >= 0.9:
                    return partial(_year_parts, year, freq)
    if len(varying) == 1:
        return lambda labels: readers[varying[0]](labels.get_level_values(varying[0]))
    times = [i for i in varying if _is_time(axes[i])]
    named = [i for i in varying if not _is_time(axes[i], numbers=True) and not _seasons(axes[i])]
    restarts = any(
        i != varying[0]
        and not axes[i].is_monotonic_increasing
        and not isinstance(axes[i], pd.TimedeltaIndex)
        for i in times
    )
    if restarts or (named and (named[0] == varying[0] or times) and len(named) < len(varying)):
        group = next(i for i in [*named, *varying] if i not in times or i == varying[0])
        raise ValueError(
            f"endog must be one series; its index stacks {levels[group].nunique()} of them in "
            f"level {index.names[group] or group!r}. Select one, or pass endog.unstack({group}) "
            "to fit_many. If that level is a part of the year, use swaplevel().sort_index()."
        )
    return _unchanged


def _numbered(level: pd.Index) -> np.ndarray:
    """Return the numbers of months or quarters, which may be written "Jan" or "Q1"."""
    names = (str(label).strip().lower() for label in level)
    return np.array([MONTHS.get(name[:3]) or int(float(name.lstrip("qm"))) for name in names])


def _seasons(level: pd.Index) -> bool:
    with contextlib.suppress(*UNREADABLE):
        return bool(len(_numbered(level.unique())))
    return False


def _year_parts(level: int, freq: str, index: pd.Index) -> pd.Index:
    years = _integers(index.get_level_values(level))
    parts = _numbered(index.get_level_values(level + 1))
    if not ((parts >= 1) & (parts <= PARTS[freq])).all():
        raise ValueError("these are not the parts of a year")
    ordinals = (years.to_numpy() - 1970) * PARTS[freq] + parts - 1
    return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(freq)))
