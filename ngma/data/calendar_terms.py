"""Cycles, holidays and closed times: regressors that extend themselves along a calendar."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma._checks import Array, Indices, Mask
from .harmonics import Cycle
from .time.calendars import as_dates
from .time.labels import DATED
from .time.timeline import Timeline
from .time.zones import offsets_of


class LocalClock(NamedTuple):
    """The offset from UTC at tick 0, and the length of a tick, in seconds."""

    offset: float
    tick: float


class Holidays(NamedTuple):
    """The effect on one of the ``days`` is its ``level``, plus its ``share`` of the short cycles.

    Days count from 1970. On those that are ``closed`` the series is zero.
    """

    days: Indices
    level: Array
    share: Array
    closed: Mask

    def of(self, dates: pd.DatetimeIndex) -> Indices:
        """Return each date's holiday, or -1."""
        return pd.Index(self.days).get_indexer(day_numbers(dates))


def day_numbers(dates: pd.DatetimeIndex) -> Indices:
    return dates.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)


def dates_at(timeline: Timeline, times: range) -> pd.DatetimeIndex:
    if not isinstance(axis := timeline.axis, DATED) or (
        times.stop > timeline.n and timeline.step is None
    ):
        raise ValueError(
            f"holidays need dates that follow a calendar; the labels start at {axis[0]!r}, and "
            "cannot be extended. Pass a Series whose index has a frequency."
        )
    if times.stop > timeline.n:
        axis = axis.append(timeline.following(times.stop - timeline.n)[1:])
    return as_dates(axis[times.start : times.stop])


@dataclasses.dataclass(frozen=True, eq=False)
class CalendarTerms:
    """Shapes that were estimated before the model, which then gives each a size.

    Tick 0 is at the position ``lead``, which had the label ``origin``. Ticks are positions, but for
    the changes of any local ``clock``. ``shut`` marks the ticks of a cycle at which the series is
    always zero. The first ``short`` cycles are those that a holiday disturbs.

    The shapes used up ``spent`` coefficients, in effect. Their errors and their drift to come make
    a forecast's errors ``inflation`` times as large as the model's own.
    """

    cycles: tuple[Cycle, ...] = ()
    holidays: Holidays | None = None
    shut: Mask = dataclasses.field(default_factory=lambda: np.zeros(1, dtype=bool))
    clock: LocalClock | None = None
    short: int = 0
    lead: int = 0
    origin: str = ""
    spent: int = 0
    inflation: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.cycles or self.holidays or self.shut.any())

    @property
    def names(self) -> tuple[str, ...]:
        effect = self.holidays is not None and bool(self.holidays.level.any())
        return *(f"cycle.{cycle.period:g}" for cycle in self.cycles), *["holiday"] * effect

    def ticks(self, timeline: Timeline, times: range) -> Indices:
        ticks = np.arange(times.start, times.stop) - self.lead
        if not self.clock or getattr(timeline.axis, "tz", None) is None:
            return ticks
        moved = offsets_of(dates_at(timeline, times)).total_seconds() - self.clock.offset
        return ticks + np.round(moved.to_numpy() / self.clock.tick).astype(int)

    def columns(self, timeline: Timeline, times: range) -> Array:
        """Return a column for each of the `names`."""
        result, ticks = np.empty((len(times), len(self.names))), self.ticks(timeline, times)
        for at, cycle in enumerate(self.cycles):
            result[:, at] = cycle.at(ticks) / cycle.size
        if self.holidays and len(self.names) > len(self.cycles):
            which = self.holidays.of(dates_at(timeline, times))
            effect = self.holidays.level[which] + self.holidays.share[which] * self.usual(ticks)
            result[:, -1] = np.where(which >= 0, effect, 0.0)
        return result

    def usual(self, ticks: Indices) -> Array:
        """Return the sum of the short cycles."""
        return sum((cycle.at(ticks) for cycle in self.cycles[: self.short]), np.zeros(len(ticks)))

    def closed(self, timeline: Timeline, times: range) -> Mask:
        result = self.shut[self.ticks(timeline, times) % len(self.shut)]
        if self.holidays and self.holidays.closed.any():
            which = self.holidays.of(dates_at(timeline, times))
            result |= (which >= 0) & self.holidays.closed[which]
        return result

    def shifted(self, by: int) -> "CalendarTerms":
        return dataclasses.replace(self, lead=self.lead + by) if self else self

    def state(self) -> dict[str, Any]:
        """Return the saved form."""
        return vars(self) | {
            "cycles": [list(dataclasses.astuple(cycle)) for cycle in self.cycles],
            "holidays": self.holidays and list(self.holidays),
            "clock": self.clock and list(self.clock),
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "CalendarTerms":
        parts: dict[str, Any] = {
            "cycles": tuple(Cycle(*fields) for fields in state.get("cycles", ())),
            "holidays": state.get("holidays") and Holidays(*state["holidays"]),
            "clock": state.get("clock") and LocalClock(*state["clock"]),
        }
        return cls(**state | parts)


NO_TERMS = CalendarTerms()
