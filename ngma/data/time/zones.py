"""The time zone behind some offsets from UTC, which are all that a text file keeps of it."""

import contextlib
import datetime
import zoneinfo
from typing import Any

import pandas as pd

# Many zones share their clock changes, so a well-known one stands for each set.
USUAL = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


def offsets_of(dates: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    return dates.tz_localize(None) - dates.tz_convert(None)


def zone_with(instants: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> Any:
    """Return a zone that has those offsets at those instants, or None if there is none."""
    if offsets.nunique() == 1:
        return datetime.timezone(offsets[0].to_pytimedelta())
    first = instants[0].to_pydatetime(warn=False)
    for name in *USUAL, *sorted(zoneinfo.available_timezones()):
        with contextlib.suppress(KeyError):
            near = first.astimezone(zoneinfo.ZoneInfo(name)).utcoffset() == offsets[0]
            if near and (offsets_of(instants.tz_convert(name)) == offsets).all():
                return name
    return None
